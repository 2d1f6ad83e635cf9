"""A bound covers every input, or else it is called an estimate."""

import math
import re

import numpy as np
import pytest
import sympy
from exported import angle_in_gates

import ruscompile as rc
from ruscompile.analysis.angle_proof import check_angle
from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.bound import error_bound
from ruscompile.analysis.leak_proof import check_leak
from ruscompile.nodes import Balanced, Walsh

a, b, c = (rc.Angle(name, (0, 1)) for name in "abc")
K = sympy.Symbol("k")


def unit(bits, name="x", **options):
    return rc.Register(name, bits, (0, 1), **options)


def build(expr, error=1e-3, **options):
    return rc.compile(rc.Program(expr, error), **options)


@pytest.mark.parametrize(
    ("f", "bits", "evidence"),
    [
        (lambda k: np.where(k == 123457, np.pi / 2, 0), 21, "every input"),
        (lambda k: np.where(k == 123457, np.pi / 2, 0), 32, "analytic"),
        (lambda k: math.pi / 2 if k in {123457} else 0, 48, "analytic"),
        (sympy.Piecewise((sympy.pi / 2, sympy.Eq(K, 123457)), (0, True)), 30, "analytic"),
        (lambda k: {123457: math.pi / 2}.get(k, 0), 21, "every input"),
    ],
)
def test_a_spike_is_built(f, bits, evidence):
    compiled = build(rc.approximate(f, rc.Register("k", bits)))
    assert compiled.report.bound_evidence == evidence
    for k, wanted in [(123457, math.pi / 2), (123456, 0), (123457 + 2 ** (bits - 1), 0)]:
        assert angle_in_gates(compiled, k=k) == pytest.approx(wanted, abs=1e-3)


def test_a_spike_in_two_registers_or_an_inner_goal_is_built():
    i, j = rc.Register("i", 14, signed=True), rc.Register("j", 14)
    inner = rc.approximate(lambda i, j: 0.8 * (i == -1234 and j == 777), i, j)
    compiled = build(rc.approximate(lambda v: v * v, inner))
    assert angle_in_gates(compiled, i=-1234, j=777) == pytest.approx(0.64, abs=1e-3)
    assert angle_in_gates(compiled, i=-1234, j=776) == pytest.approx(0, abs=1e-3)


def test_a_spike_is_not_taken_for_a_constant_when_no_error_is_given():
    with pytest.raises(rc.RuscompileError, match="needs an error"):
        build(rc.approximate(lambda k: 1.0 * (k == 123457), rc.Register("k", 32)), None)


@pytest.mark.parametrize("cusp", [0.3137, 0.41])
def test_a_cusp_is_within_its_bound(cusp):
    def f(v):
        return np.sqrt(np.abs(v - cusp))

    compiled = build(rc.approximate(f, unit(32), method="walsh"), 1e-2)
    assert compiled.report.bound_evidence == "analytic"
    for k in (round(cusp * 2**32) + step for step in (-1, 0, 1, 4096)):
        assert (
            abs(angle_in_gates(compiled, x=k) - f(k / 2**32)) <= compiled.report.error_bound <= 1e-2
        )


def bump(width):
    return lambda *v: 0.5 * np.exp(-sum((u - 0.3137) ** 2 for u in v) / width**2)


@pytest.mark.parametrize(
    ("f", "inputs", "values", "method"),
    [
        (bump(2e-4), [a, b], {"a": 0.3137, "b": 0.3137}, "auto"),
        (bump(1e-7), [a, b], {"a": 0.9, "b": 0.9}, "auto"),
        (bump(1e-3), [a, b, c], {}, "auto"),
        (lambda v: v + (v == 0.3137), [a], {}, "direct"),
        (lambda u, v: u - v + (0.5 if math.fabs(u - 0.3137) < 1e-9 else 0), [a, b], {}, "direct"),
    ],
)
def test_a_bump_in_angles_is_refused_with_its_place(f, inputs, values, method):
    with pytest.raises(rc.RuscompileError, match=r"at a = 0\.313[67]") as refusal:
        build(rc.approximate(f, *inputs, method=method), values=values)
    assert refusal.value.best > 1e-3


def test_a_miss_at_the_bound_values_is_refused_even_where_f_can_only_be_sampled():
    goal = rc.approximate(lambda v: 0.5 * (repr(v) == "0.3137"), a, method="direct")
    with pytest.raises(rc.RuscompileError, match=r"at a = 0\.3137"):
        build(goal, values={"a": 0.3137})


def test_parts_on_separate_inputs_add_their_bounds():
    registers = [unit(10, name) for name in "xyz"]
    goals = [rc.approximate(lambda v: np.exp(-v * v), r, method="walsh") for r in registers]
    compiled = build(sum(goals), 1e-2)
    truth, worst = np.exp(-((np.arange(1024) / 1024) ** 2)), []
    for pick in (np.argmin, np.argmax):
        at = dict.fromkeys(registers, np.zeros(1024, int))
        found = [angle_of(compiled.program.expr, at | {r: np.arange(1024)}) for r in registers]
        ks = [int(pick(angles - truth)) for angles in found]
        worst.append(
            abs(
                math.remainder(
                    angle_in_gates(compiled, **dict(zip("xyz", ks, strict=True))) - truth[ks].sum(),
                    math.pi,
                )
            )
        )
    assert compiled.report.bound_evidence == "every input"
    assert max(worst) == pytest.approx(compiled.report.error_bound, abs=1e-9)


@pytest.mark.parametrize("times", [10, 20, 200 / 0.5773])
def test_a_multiple_of_a_cache_cannot_wrap_out_of_sight(times):
    with pytest.raises(rc.RuscompileError, match="Cache"):
        build(times * np.pi * rc.Cache(a, 0.1, 0.02), 0.05)


def test_a_narrow_feature_of_a_cache_is_in_the_bound():
    # This PAR is flat, but for a turn through π where its argument passes π/2.
    node = rc.PAR(rc.Cache(a / 1000, 0.1, 0.01) + (math.pi / 2 + 0.07), 1e-5)
    assert build(node, None).report.error_bound > 0.9


@pytest.mark.parametrize(
    ("goal", "error"),
    [
        (rc.approximate(lambda v: math.exp(-v * v), a, method="deep"), 1e-7),
        (rc.approximate(lambda u, v: np.cos(u + v / 2), a, b, method="deep"), 1e-3),
        (rc.approximate(lambda v: np.sin(v) / v if v else 1, a, method="chebyshev"), 1e-3),
        (rc.approximate(np.sin, unit(30), method="deep"), 1e-2),
        (rc.approximate(lambda u, v: u * np.sin(v), unit(16), unit(16, "y"), method="walsh"), 5e-2),
        (rc.reciprocal(rc.Register("k", 26), method="walsh"), 3e-2),
    ],
)
def test_a_proof_holds_on_random_inputs_and_is_tight(goal, error):
    compiled = build(goal, error)
    random = np.random.default_rng(1)
    points = {
        s: random.random(50_000)
        if isinstance(s, rc.Angle)
        else random.integers(2**s.bits, size=50_000) >> random.choice([0, 0, s.bits - 6], 50_000)
        for s in compiled.program.inputs
    }
    worst = np.abs(angle_of(compiled.program.expr, points) - angle_of(goal, points)).max()
    assert compiled.report.bound_evidence == "analytic"
    assert worst <= compiled.report.approximation_error <= 1.3 * worst


@pytest.mark.parametrize("seed", range(4))
def test_cells_and_a_listing_agree_on_a_random_series(seed):
    random = np.random.default_rng(seed)
    x, y = rc.Register("x", 11, (-1, 1), signed=True), unit(11, "y")
    masks = [
        1 << int(p) | 1 << int(q)
        for p, q in random.choice([*range(2, 10), *range(12, 22)], (30, 2))
    ]
    series = Walsh([x, y], [(m, random.normal() / 50) for m in masks], (1 << 10, seed % 2 << 10))
    nodes = rc.DeepGB([series + x, y / 3], [0.3, 0.5]) + series - x
    goal = rc.approximate(lambda u, v: np.abs(u - 0.3) * v / 4, x, y)
    found = check_angle(nodes, goal, None).approximation
    points = {x: np.repeat(np.arange(-1024, 1024), 512), y: np.tile(np.arange(0, 2048, 4), 2048)}
    rough = np.abs(angle_of(nodes - goal, points))
    near = {x: np.full(2048, points[x][rough.argmax()]), y: np.arange(2048)}
    worst = np.abs(angle_of(nodes - goal, near)).max()
    assert worst <= found.error <= 1.5 * worst


@pytest.mark.parametrize(
    "node",
    [
        rc.GB(unit(30) / 8),
        rc.OAA(rc.PAR(unit(20) / 8, 0.3)) + rc.GB(rc.GB(unit(20, "y") / 8 + 0.5)),
        rc.GB(unit(5) / 8 + a),
        Balanced([rc.GB(a / 4)], 1.0),
    ],
)
def test_the_proved_leak_is_near_the_sampled_one(node):
    program = rc.Program(node)
    proved, sampled = check_leak(program, None).bound, error_bound(program)
    assert (sampled.evidence, proved.evidence != "grid") == ("grid", True)
    assert 0.97 < proved.total / sampled.total < 1.3


def test_a_leak_that_no_sample_meets_is_in_the_bound():
    k = rc.Register("k", 32)
    spike = Walsh([k], [(0, 0.6)], (2**32 - 1, 123457))
    assert build(rc.GB(spike + 0.1), None).report.error_bound > 0.1


def test_an_estimate_is_called_one_everywhere(command):
    source = "import numpy as np, ruscompile as rc\na = rc.Angle('a', (0, 1))\n"
    source += "program = rc.Program(rc.approximate(lambda v: float(repr(v)) / 2, a), 0.3)\n"
    with open("p.py", "w") as file:
        file.write(source)
    texts = [command(*words)[1] for words in (["build", "p.py"], ["compare", "p.py"])]
    texts.append(command("run", "p.py", "--set", "a=0.5")[1])
    command("report", "p.py", "-o", "p.html")
    for name in ("p.qasm", "p.html"):
        with open(name, encoding="utf-8") as file:
            texts.append(file.read())
    for text in texts:
        assert re.search(r"(?s)estimate.*NumPy", text)
        assert "from that is at most" not in text


def test_run_refuses_a_miss_at_the_inputs_that_it_is_given(command):
    with open("p.py", "w") as file:
        file.write("import ruscompile as rc\nf = lambda v: 0.5 * (repr(v) == '0.3137')\n")
        file.write("program = rc.Program(rc.approximate(f, rc.Angle('a', (0, 1))), 1e-2)\n")
    status, _, errors = command("run", "p.py", "--set", "a=0.2,0.3137")
    assert status and "off by 0.5 at a = 0.3137" in errors


@pytest.mark.parametrize(
    ("f", "other", "error", "cause"),
    [
        (lambda v: 0.7 + v * v / 100, rc.Angle("b", (1, 2)), 1e-3, "leak a phase"),
        (lambda v: 1.5705 + v * v / 1000, rc.Angle("b", (0.2, 1)), 1e-2, "off by π"),
    ],
)
def test_a_par_that_passes_a_quarter_turn_is_not_blamed_on_precision(f, other, error, cause):
    with pytest.raises(rc.RuscompileError, match=f"{cause}.*π/2.*superposed=False"):
        build(rc.PAR(rc.approximate(f, unit(4), method="walsh"), other), error)


def test_a_spike_of_a_half_turn_is_a_phase_that_a_unitary_must_keep():
    k = rc.Register("k", 16, superposed=False)
    compiled = build(rc.approximate(lambda k: math.pi * (k == 12345), k), unitary=True)
    assert angle_of(compiled.program.expr, {k: np.array([12345])}) == pytest.approx(
        math.pi, abs=1e-3
    )


def test_a_spike_is_found_even_where_the_nodes_cannot_be_bounded():
    x, y = unit(16), unit(16, "y")
    plain = rc.approximate(lambda u, v: max(u + v - 0.9, 0), x, y, method="reduce")
    nodes = build(plain, 2e-2).program

    def spiked(u, v):
        return max(u + v - 0.9, 0) + 0.5 * (u == 12345 / 2**16 and v == 777 / 2**16)

    check = check_angle(nodes.expr, rc.approximate(spiked, x, y), 2e-2)
    assert check.places[0] == {x: 12345, y: 777}
    assert check.seen == pytest.approx(0.5, abs=2e-2)


@pytest.mark.parametrize("f", [lambda v: np.sin(v) / v, lambda v: (math.exp(v) - 1) / v])
def test_a_removable_gap_between_the_samples_of_an_angle_is_built_as_an_estimate(f):
    goal = rc.approximate(f, rc.Angle("a", (-0.37, 1)))
    compiled = build(goal)
    assert compiled.report.bound_evidence == "grid"
    for value in (-0.3, 1e-6, 0.9):
        run = rc.simulate(compiled, {"a": value}, exact=True)
        assert run.angle == pytest.approx(f(value), abs=1e-3)
    with pytest.raises(rc.RuscompileError, match=r"nan at a = 0\.0"):
        build(goal, values={"a": 0.0})


def test_a_pole_between_the_samples_is_refused():
    with pytest.raises(rc.RuscompileError, match=r"at a = "):
        build(rc.approximate(lambda v: v + 1e-12 / v, rc.Angle("a", (-0.37, 1))))
