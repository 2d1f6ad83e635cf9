"""method="deep", judged by running the lowered gates against the function itself."""

import math

import numpy as np
import pytest
from circuits import Experiment

import ruscompile as rc
from ruscompile.analysis.angles import angle_of
from ruscompile.errors import AccuracyError, NotApplicableError, WidthError
from ruscompile.ir.graph import find
from ruscompile.methods.deep.method import synthesise
from ruscompile.methods.request import Request
from ruscompile.nodes import DeepGB, Repeat, Walsh

a, b = rc.Angle("a", (0, 1)), rc.Angle("b", (1, 3))
p, q = (rc.Angle(name, (-0.5, 0.5), scalable=False) for name in "pq")
x, y = rc.Register("x", 4, (0, 1)), rc.Register("y", 4, (-1, 1), signed=True)


def deep(function, *args):
    return rc.approximate(function, *args, method="deep")


def build(goal, error, **options):
    return rc.compile(rc.Program(goal, error), **options)


def assert_rotates(compiled, function, *points):
    """`function` takes what the circuit takes: radians, and raw integers."""
    assert find(compiled.program.expr, DeepGB), "a small register may get a table, with no loop"
    for point in points:
        miss = Experiment(compiled, function(**point), **point).worst_shot(3)
        assert miss <= compiled.report.error_bound + 1e-9


def sigmoid(v):
    return 1 / (1 + math.exp(-v))


@pytest.mark.parametrize(
    ("function", "domain", "most_t"),
    [(lambda v: 1 / v, (1, 2), 1300), (lambda v: math.exp(-v * v), (0, 1), 1050)],
)
def test_superposed_register_keeps_its_coherence(function, domain, most_t):
    compiled = build(deep(function, rc.Register("x", 8, domain)), 2**-9, max_qubits=3)
    assert compiled.report.expected_t <= most_t
    assert_rotates(compiled, lambda x: function(domain[0] + x / 256), {"x": 0}, {"x": 255})
    for held in ([0, 255], [0, 40, 90, 128, 200, 255]):
        assert rc.simulate(compiled, {"x": held}, exact=True).distance <= 2**-9


def test_wide_register_drops_low_bits_and_meets_the_error_between_the_fitted_points():
    wide = rc.Register("x", 24, (1, 2))
    nodes = synthesise(Request(rc.reciprocal(wide, "deep"), 3e-4))
    assert find(nodes, DeepGB)
    raw = np.random.default_rng(5).integers(1 << 24, size=100_000)
    assert (
        np.abs(np.exp(1j * (angle_of(nodes, {wide: raw}) - 1 / (1 + raw / 2**24))) - 1).max() < 3e-4
    )
    assert all(len(series.terms) <= 15 for series in find(nodes, Walsh))


def test_black_boxes_multiply_on_two_qubits_and_failures_do_no_harm():
    compiled = build(rc.multiply(p, q, "deep"), 1e-5)
    assert compiled.report.qubits == 2
    assert compiled.report.expected_queries <= 64
    shots = list((run := Experiment(compiled, -0.25, p=0.5, q=-0.5)).shots(5))
    shots += (corner := Experiment(compiled, 0.25, p=0.5, q=0.5)).shots(60)
    assert max(run.miss(state) for state, _ in shots[:5]) <= 1e-5
    assert max(corner.miss(state) for state, _ in shots[5:]) <= 1e-5
    assert any(len(tries) > 1 for _, records in shots for tries in records.values())


CASES = {
    "angle": (deep(math.log, b), lambda b: math.log(b)),
    "black box": (deep(math.exp, p), lambda p: math.exp(p)),
    "half a black box": (deep(lambda v: v / 2, p), lambda p: p / 2),
    "affine mix": (deep(np.tanh, x - 2 * a + 0.3), lambda x, a: math.tanh(x / 16 - 2 * a + 0.3)),
    "mix with a black box": (deep(np.cos, p + a / 2), lambda p, a: math.cos(p + a / 2)),
    "neuron": (
        deep(lambda u, v: sigmoid(1.3 * u - 0.7 * v), x, y),
        lambda x, y: sigmoid(1.3 * x / 16 - 0.7 * y / 8),
    ),
    "separable": (
        deep(lambda u, v: np.exp(u) + np.cos(v) + 2, a, p),
        lambda a, p: math.exp(a) + math.cos(p) + 2,
    ),
    "scaled product": (-0.3 * rc.multiply(a, b, "deep"), lambda a, b: -0.3 * a * b),
    "product and more": (deep(lambda u, v: u * v + u**3 + 1, a, b), lambda a, b: a * b + a**3 + 1),
    "node of two inputs": (
        deep(np.exp, rc.PAR(p, q)),
        lambda p, q: math.exp(math.atan(math.tan(p) * math.tan(q))),
    ),
    "goal of two inputs": (deep(np.exp, rc.multiply(p, q, "deep")), lambda p, q: math.exp(p * q)),
}
POINTS = [
    {"a": 0, "b": 3, "p": -0.5, "q": 0.5, "x": 15, "y": -8},
    {"a": 0.83, "b": 1.4, "p": 0.37, "q": 0.21, "x": 6, "y": 5},
]


@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_argument(name):
    goal, function = CASES[name]
    names = [source.name for source in rc.Program(goal).inputs]
    points = ({n: point[n] for n in names} for point in POINTS)
    assert_rotates(build(goal, 3e-3), function, *points)


def test_node_of_one_input_is_fitted_in_that_input():
    compiled = build(deep(np.exp, rc.GB(a)), 1e-3)
    assert compiled.report.qubits == 2
    assert_rotates(compiled, lambda a: math.exp(math.atan(math.tan(a) ** 2)), {"a": 0.9})


def test_large_range_repeats_one_gearbox():
    compiled = build(deep(lambda v: 100 * v * v, a), 1e-2)
    assert find(compiled.program.expr, Repeat)
    assert_rotates(compiled, lambda a: 100 * a * a, {"a": 0.77})


@pytest.mark.parametrize("qubits", [2, 4])
def test_corner_splits_the_register_within_the_qubits_allowed(qubits):
    def kinked(v):
        return math.exp(2 * v) if v < 0 else 1 - math.sin(2 * v)

    signed = rc.Register("x", 12, (-1, 1), signed=True)
    compiled = build(deep(kinked, signed), 1e-4, max_qubits=qubits)
    assert compiled.report.qubits <= qubits
    assert len(find(compiled.program.expr, DeepGB)) >= 2
    assert_rotates(compiled, lambda x: kinked(x / 2048), {"x": -2048}, {"x": 777})
    assert rc.simulate(compiled, {"x": [-2048, -1, 0, 2047]}, exact=True).distance <= 1e-4


def test_table_is_only_asked_for_values_that_the_register_holds():
    table = [math.cos(k / 200) for k in range(256)]
    compiled = build(deep(lambda k: table[k], rc.Register("k", 8)), 1e-3)
    assert_rotates(compiled, lambda k: table[k], *({"k": k} for k in (0, 101, 255)))


def test_a_rough_function_of_few_bits_becomes_a_series_with_no_loop():
    table = [0.1, 0.9, 0.3, 0.2, 1.0, 0.0, 2.0, 0.5]
    compiled = build(deep(lambda k: table[k], rc.Register("k", 3)), 1e-2)
    assert not find(compiled.program.expr, DeepGB)
    assert Experiment(compiled, lambda k: table[k], k=range(8)).worst_shot(1) <= 1e-2


@pytest.mark.parametrize("source", [a, x, p, 0.4, rc.Register("one", 1), a + b - a - b])
def test_constant_needs_no_loop(source):
    report = build(deep(lambda v: 0.7, source), 1e-6).report
    assert (report.qubits, report.expected_rotations) == (1, 1)


def test_same_program_gives_the_same_file():
    first, second = (build(deep(np.sin, a), 1e-4).to_qasm() for _ in range(2))
    assert first == second


def test_refusal_gives_the_best_error_and_the_way_out():
    wide = rc.Angle("w", (-2, 2), scalable=False)
    with pytest.raises(AccuracyError, match=r"best reached is .*scalable=True") as refusal:
        build(deep(np.square, wide), 1e-3)
    assert refusal.value.best > 1e-3


@pytest.mark.parametrize(
    ("request_", "error", "words"),
    [
        (Request(deep(np.hypot, a, b), 1e-3), NotApplicableError, "weighted sum"),
        (Request(deep(lambda u, v: np.exp(u + np.e * v), p, q), 1e-3), NotApplicableError, "ratio"),
        (Request(deep(np.exp, a), None), NotApplicableError, "needs an error"),
        (Request(deep(np.exp, a), 1e-9, cost_limit=100), NotApplicableError, "below 100"),
        (Request(deep(np.exp, a), 1e-3, max_qubits=1), WidthError, "--max-qubits 2"),
    ],
)
def test_what_it_cannot_do(request_, error, words):
    with pytest.raises(error, match=words):
        synthesise(request_)
