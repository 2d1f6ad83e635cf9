"""The method "reduce": what it finds, and its gates against plain Python."""

import math
import random

import cirq
import numpy as np
import pytest
from circuits import Experiment
from exported import angle_in_gates

import ruscompile as rc
from ruscompile.analysis.angle_proof import check_angle
from ruscompile.analysis.reduced_inputs import on_reduced_inputs
from ruscompile.comparison import compare
from ruscompile.ir.graph import find, inputs_of
from ruscompile.ir.scopes import Derived, Scope
from ruscompile.methods.reductions.breakpoints import breaks_along
from ruscompile.methods.reductions.surface import Surface
from ruscompile.nodes import Compared, DeepGB, Summed

UNIT = (0, 1)


def x(bits, domain=UNIT, **options):
    return [rc.Register("x", bits, domain, **options)]


def several(*widths, domain=UNIT, **options):
    return [rc.Register(n, bits, domain, **options) for n, bits in zip("abc", widths, strict=False)]


def value(register, k):
    """As the manual defines it."""
    if register.domain is None:
        return k
    low, high = register.domain
    rank = k + register.signed * 2 ** (register.bits - 1)
    return low + rank * (high - low) / (2**register.bits - register.endpoint)


def coulomb(*differences):
    distance = math.sqrt(sum(d * d for d in differences))
    return 0.1 / distance if distance else 0.0


def built(f, args, error, method="reduce", axis="x", **options):
    program = rc.Program(rc.approximate(f, *args, method=method), error, axis=axis)
    return rc.compile(program, **options)


def kinds(compiled):
    return sorted(type(scope).__name__ for scope in find(compiled.program.expr, Scope))


def assert_right_at(compiled, f, registers, points):
    assert compiled.report.bound_evidence != "grid"
    assert compiled.report.error_bound <= compiled.report.error
    for point in points:
        wanted = f(*map(value, registers, point))
        found = angle_in_gates(
            compiled, **{r.name: k for r, k in zip(registers, point, strict=True)}
        )
        assert abs(math.remainder(found - wanted, math.pi)) <= compiled.report.error_bound + 1e-11


def telling_points(compiled, registers, count=10):
    """The ends, some at random, and both sides of each comparison of an input."""
    draw = random.Random(0)
    points = [[r.integers[end] for r in registers] for end in (0, -1)]
    points += [[draw.choice(r.integers) for r in registers] for _ in range(count)]
    for scope in find(compiled.program.expr, Compared):
        for k in (bound - side for bound in scope.bounds for side in (0, 1)):
            if scope.register in registers:
                points.append([k if r == scope.register else r.integers[-2] for r in registers])
    return points


ONE, SUM = ["Compared"], ["Compared", "Summed"]
FOUND = {
    "put": (lambda s: 0.01 * max(97.3 - s, 0), x(12, (50, 150), endpoint=True), 1e-4, ONE),
    "spread": (lambda v: min(max(v - 0.3137, 0), 0.27), x(12), 1e-4, ONE),
    "butterfly": (lambda v: max(0.2 - abs(v - 0.47), 0), x(12), 1e-4, ONE),
    "digital": (lambda v: 0.7 if v > 0.6173 else 0, x(14), 1e-6, ONE),
    "signed size": (lambda k: abs(k + 217) / 1000, x(11, None, signed=True), 1e-5, ONE),
    "curved call": (lambda v: max(math.exp(v) - 1.4, 0), x(11), 1e-3, ONE),
    "wide call": (lambda v: max(v - 0.3137, 0), x(40), 1e-6, ONE),
    "basket": (
        lambda a, b: max(0.6 * a + 0.4 * b - 0.52, 0),
        several(7, 7),
        1e-4,
        [*SUM, "Summed"],
    ),
    "unequal": (lambda a, b: max(a + b - 0.77, 0), several(5, 9), 1e-4, SUM),
    "weighted digital": (lambda a, b: 0.5 * (2 * a - b > 0.41), several(8, 8), 1e-4, SUM),
    "three": (lambda a, b, c: max(a + b - c - 0.7, 0), several(6, 6, 6), 1e-4, [*SUM, "Summed"]),
    "wide sum": (lambda a, b: max(a + b - 0.9, 0), several(20, 20), 1e-5, SUM),
    "odd weights": (lambda a, b: abs(3 * a + 5 * b - 2.9) / 5, several(6, 6), 1e-4, None),
    "kernel": (lambda a, b: math.exp(-20 * (a - b) ** 2), several(6, 6), 1e-2, None),
    "wide well": (
        lambda a, b: -0.1 * (1 - math.exp(1.442 - 8.24 * abs(a - b))) ** 2,
        several(11, 11),
        1e-2,
        None,
    ),
    "odd": (lambda v: 0.5 + 0.03 * v / (v * v + 4e-4), x(9, (-1, 1)), 1e-3, ["Folded"]),
    "odd and signed": (lambda k: k and 1 / k, x(9, None, signed=True), 1e-3, ["Folded"]),
    "odd difference": (lambda a, b: math.tanh(30 * (a - b)), several(7, 7), 1e-3, None),
    "best of": (lambda a, b: max(a, b, 0.61) - 0.61, several(8, 8), 1e-4, ["Compared", "Sorted"]),
    "barrier": (lambda a, b: (a > 0.37) * max(b - 0.61, 0), several(7, 7), 1e-4, ONE * 2),
    "summands": (lambda a, b: max(a - 0.37, 0) + b / 3, several(13, 13), 1e-4, ONE),
    "nucleus": (coulomb, several(5, 5, domain=None, signed=True), 1e-3, ["Folded"] * 2),
}


@pytest.mark.parametrize("name", FOUND)
def test_a_structure_is_found_and_built_right(name):
    f, registers, error, scopes = FOUND[name]
    compiled = built(f, registers, error)
    assert kinds(compiled) == scopes or (scopes is None and "Summed" in kinds(compiled))
    assert_right_at(compiled, f, registers, telling_points(compiled, registers))


def test_a_pair_potential_is_checked_on_every_input_through_its_differences():
    registers = [rc.Register(axis + end, 5) for axis in "xyz" for end in "12"]
    differences = [registers[i] - registers[i + 1] for i in (0, 2, 4)]
    compiled = built(coulomb, differences, 3e-3, method="auto")
    assert compiled.report.bound_evidence == "every input"
    assert compiled.report.qubits <= 8
    (choice,) = compiled.report.methods
    assert choice.method == "reduce"
    assert all(word in choice.reason for word in ("added (x1 - x2)", "folded", "corners"))
    near = [[7, 7 + i, 20 + j, 20, 31, 31 - k] for i, j, k in np.ndindex(2, 2, 3)]
    points = [*near, [0, 31, 31, 0, 0, 31], *telling_points(compiled, registers, 5)]
    assert_right_at(
        compiled, lambda *k: coulomb(k[0] - k[1], k[2] - k[3], k[4] - k[5]), registers, points
    )


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        (lambda v: np.maximum(v - 0.3137, 0), [0.3137]),
        (lambda v: np.sin(5 * v) + 1e-3 * (v > 0.777), [0.777]),
        (lambda v: np.interp(v, [0, 0.11, 0.52, 0.9, 1], [0, 1, 0.2, 0.3, 0]), [0.11, 0.52, 0.9]),
        (lambda v: np.maximum(v - 0.45, 0) ** 2, [0.45]),
        (lambda v: np.exp(-30 * v * v), []),
        (lambda v: np.sqrt(v), []),
        (lambda v: np.tanh(300 * (v - 0.4)), []),
    ],
)
@pytest.mark.parametrize("bits", [10, 16, 32])
def test_breakpoints_are_those_of_the_function(f, expected, bits):
    registers = x(bits)
    breaks = breaks_along(Surface.of(rc.approximate(f, *registers), registers), 0)
    assert [rank / 2**bits for rank in breaks] == pytest.approx(expected, abs=2**-bits + 3e-5)


@pytest.mark.parametrize(
    ("f", "args"),
    [
        (lambda v: math.exp(-v * v), x(16)),
        (lambda a, b: a * b, several(16, 16)),
        (lambda a, b: max(a * b - 0.3, 0), several(6, 6)),
        (lambda a, b: max(a + math.sqrt(2) * b - 1, 0), several(8, 8)),
    ],
)
def test_it_declines_where_there_is_nothing_to_find(f, args):
    with pytest.raises(rc.RuscompileError, match="no sum, kink, step, symmetry or sharp peak"):
        built(f, args, 1e-4)


def test_it_declines_an_angle():
    with pytest.raises(rc.RuscompileError, match="on no Angle"):
        built(abs, [rc.Angle("t", (-1, 1))], 1e-2)


@pytest.mark.parametrize("bits", [10, 13])
def test_one_input_that_breaks_the_sum_is_not_missed(bits):
    registers, needle = several(bits, bits, domain=None), (934, 777)

    def f(a, b):
        return np.maximum(a + b - 700, 0) / 2**bits + 0.3 * (a == needle[0]) * (b == needle[1])

    with pytest.raises(rc.RuscompileError, match=r"(off by|reached is) 0\.3"):
        built(f, registers, 1e-4)


def ramp_of_sum(a, b, slope):
    total = Derived("total", a.bits + 1)
    return Summed(a, b, 0, False, True, total, slope * total)


@pytest.mark.parametrize("domain", [UNIT, (0.1, 0.4)])
def test_the_reduced_check_trusts_only_what_it_sees_in_the_goal(domain):
    a, b = several(14, 14, domain=domain)
    nodes = ramp_of_sum(a, b, a.step) + 2 * domain[0]
    for goal in (rc.approximate(abs, a + b), rc.approximate(lambda a, b: abs(a + b), a, b)):
        reduced = on_reduced_inputs(nodes, goal)
        assert not {a, b} & {source for side in reduced[:2] for source in inputs_of(side)}
        found = check_angle(nodes, goal, 1e-9).approximation
        assert (found.evidence, found.error <= 1e-9) == ("every input", True)
    other = rc.approximate(abs, a + 1.001 * b)
    assert on_reduced_inputs(nodes, other) is None
    assert check_angle(nodes, other, 1e-9).approximation.error > 1e-4 * domain[1]


def test_a_step_that_rounding_blurs_is_not_taken_for_a_function_of_the_sum():
    a, b = several(11, 11, domain=(0, 0.3))
    total, flag = Derived("total", 12), Derived("flag", 1)

    def sums(rank):
        return {i * a.step + (rank - i) * a.step for i in range(rank)}

    bound = next(rank for rank in range(1000, 2000) if min(sums(rank)) < rank * a.step)
    nodes = Summed(a, b, 0, False, True, total, Compared(total, [bound], flag, 0.5 * flag))
    edge = bound * a.step
    goal = rc.approximate(lambda a, b: 0.5 * (a + b >= edge), a, b)
    assert check_angle(nodes, goal, 1e-3).approximation.error == pytest.approx(0.5)


def test_a_sum_that_cannot_be_traced_is_an_estimate_beyond_24_bits():
    def opaque(a, b):
        return np.frombuffer(np.atleast_1d(np.maximum(a + b - 0.9, 0)).tobytes()).reshape(
            np.shape(a)
        )

    assert built(opaque, several(14, 14), 1e-4).report.bound_evidence == "grid"


def call(a, b):
    return max(a + b - 0.9, 0)


SMALL = several(4, 4)
EVERY = {"a": list(range(16)), "b": list(range(16))}


def small_call(a, b):
    return call(a / 16, b / 16)


@pytest.mark.parametrize("synthesis", [None, "gridsynth"])
def test_a_superposition_survives_saving_and_the_inverse(synthesis):
    options = {"gates": "clifford+t"} if synthesis else {}
    compiled = built(call, SMALL, 1e-2, **options)
    again = rc.compile(rc.loads(rc.dumps(compiled.program)), **options)
    assert "Summed" in kinds(again)
    assert Experiment(again, small_call, **EVERY).worst_shot(1) <= again.report.error_bound + 1e-9
    back = Experiment(compiled.inverse(), lambda a, b: -small_call(a, b), **EVERY)
    assert back.worst_shot(1) <= 1e-2


@pytest.mark.parametrize("synthesis", ["fallback", "mixed"])
def test_measured_synthesis_stays_within_the_bound(synthesis):
    compiled = built(call, several(9, 9), 1e-4, synthesis=synthesis)
    assert kinds(compiled) == SUM
    assert compiled.report.qubits <= 6
    run = rc.simulate(compiled, {"a": [3, 400], "b": [60, 61]}, exact=True)
    wanted = [call(branch.values["a"] / 512, branch.values["b"] / 512) for branch in run.branches]
    assert [branch.ideal for branch in run.branches] == pytest.approx(wanted)
    assert run.distance <= compiled.report.error_bound <= 1e-4


def test_a_limit_on_qubits_is_met_or_refused():
    compiled = built(call, SMALL, 1e-3, max_qubits=4)
    assert compiled.report.qubits <= 4
    assert Experiment(compiled, small_call, **EVERY).worst_shot(1) <= 1e-3
    with pytest.raises(rc.RuscompileError, match="does not fit in 2 qubits"):
        built(call, SMALL, 1e-3, max_qubits=2)
    assert built(call, SMALL, 1e-3, method="auto", max_qubits=2).report.qubits <= 2


@pytest.mark.parametrize("gates", ["rotations", "clifford+t"])
def test_a_controlled_unitary_phase_is_exact_with_its_global_phase(gates):
    def f(v):
        return max(v - 0.3137, 0)

    compiled = built(f, x(5), 1e-2, axis="phase", controlled=True, unitary=True, gates=gates)
    control, *bits = cirq.LineQubit.range(6)
    circuit = cirq.Circuit(
        cirq.H.on_each(control, *bits), compiled.on(x=bits[::-1], control=control)
    )
    order = [*sorted(circuit.all_qubits() - {control, *bits}), control, *bits]
    state = circuit.final_state_vector(qubit_order=order, dtype=np.complex128)
    wanted = np.exp(1j * np.array([on * f(k / 32) for on in (0, 1) for k in range(32)]))
    assert np.abs(8 * state[:64] - wanted).max() <= 1e-2


def test_a_gearbox_serves_a_smooth_function_of_a_wide_sum():
    registers = several(14, 14, superposed=False)
    compiled = built(lambda a, b: math.sin(a + b), registers, 1e-5)
    assert kinds(compiled) == ["Summed"]
    assert find(compiled.program.expr, DeepGB)
    run = rc.simulate(compiled, {"a": 1234, "b": 15555}, exact=True)
    assert run.angle == pytest.approx(math.sin((1234 + 15555) / 2**14), abs=1e-5)


def test_compare_shows_the_gain():
    program = rc.Program(rc.approximate(lambda v: max(v - 0.3137, 0), *x(10)), 1e-4)
    best, second, *_ = compare(program)
    assert best.method == "reduce"
    assert best.report.expected_t < second.report.expected_t / 2


def test_the_commands_take_a_saved_reduction(command, tmp_path):
    (tmp_path / "call.json").write_text(rc.dumps(built(call, SMALL, 1e-3).program))
    assert command("run", "call.json", "--exact", "--set", "a=12", "--set", "b=9")[0] == 0
    assert command("build", "call.json", "--format", "qasm2", "-o", "call.qasm")[0] == 0
    assert command("report", "call.json", "-o", "call.html")[0] == 0
    assert "Summed: (a + b)" in (tmp_path / "call.html").read_text(encoding="utf-8")
