"""method="walsh": its circuits on superposed registers, its costs, and its refusals."""

import math
from collections import defaultdict

import cirq
import numpy as np
import pytest
from circuits import Experiment, gb
from hypothesis import given, settings
from hypothesis import strategies as st

import ruscompile as rc
from ruscompile.analysis.approximation import approximation
from ruscompile.errors import NotApplicableError
from ruscompile.gate_sets.prices import MODELS, SYNTHESES
from ruscompile.ir.graph import find
from ruscompile.methods.request import Request
from ruscompile.methods.series.method import synthesise
from ruscompile.nodes import Walsh

TABLE = np.random.default_rng(1).uniform(-4, 4, 32).tolist()
a, b = rc.Register("a", 4, (0, 1)), rc.Register("b", 3, (-1, 1), signed=True)
k, signed = rc.Register("k", 5), rc.Register("k", 7, signed=True)


def series(f, *inputs):
    return rc.approximate(f, *inputs, method="walsh")


def build(goal, error, **options):
    return rc.compile(rc.Program(goal, error=error), **options)


def unit(name, bits):
    return rc.Register(name, bits, (0, 1))


def angle_by_gates(compiled, **integers):
    """Runs the gates on a sparse state, since a simulator cannot hold a wide register."""
    bits = dict.fromkeys(compiled.ancillas, 0)
    for name, qubits in compiled.registers.items():
        bits |= {qubit: integers[name] >> j & 1 for j, qubit in enumerate(qubits)}
    states = {(0, *bits.values()): 1 + 0j}
    place = {qubit: index for index, qubit in enumerate([compiled.target, *bits])}
    for operation in flat(compiled.circuit):
        matrix, places = cirq.unitary(operation), [place[qubit] for qubit in operation.qubits]
        after = defaultdict(complex)
        for state, amplitude in states.items():
            column = matrix[:, int("".join(str(state[p]) for p in places), 2)]
            for row in np.flatnonzero(column):
                changed = dict(zip(places, map(int, f"{row:0{len(places)}b}"), strict=True))
                moved = tuple(changed.get(p, bit) for p, bit in enumerate(state))
                after[moved] += amplitude * column[row]
        states = {state: amplitude for state, amplitude in after.items() if abs(amplitude) > 1e-14}
    stay, flip = (states.get((bit, *bits.values()), 0) for bit in (0, 1))
    assert abs(stay) ** 2 + abs(flip) ** 2 == pytest.approx(1)
    return math.atan((1j * flip / stay).real)


def flat(circuit):
    for operation in circuit.all_operations():
        if isinstance(operation.untagged, cirq.CircuitOperation):
            yield from flat(operation.untagged.mapped_circuit())
        else:
            yield operation


CASES = {
    "product": (rc.multiply(a, b, "walsh"), lambda a, b: a / 16 * b / 4),
    "signed reciprocal": (rc.reciprocal(signed, "walsh"), lambda k: 1 / k if k else 0),
    "scaled": (-2.5 * series(math.exp, a), lambda a: -2.5 * math.exp(a / 16)),
    "table": (series(TABLE.__getitem__, k), lambda k: TABLE[k]),
    "step": (series(lambda v: 0.9 if v > 20 else -0.2, signed), lambda k: 0.9 if k > 20 else -0.2),
    "nested": (
        series(np.sin, rc.multiply(rc.GB(a), b) + 0.2),
        lambda a, b: math.sin(gb(a / 16) * b / 4 + 0.2),
    ),
}


@pytest.mark.parametrize("qubits", [1, 2, 3])
@pytest.mark.parametrize("case", CASES)
def test_superposition_of_every_input(case, qubits):
    goal, ideal = CASES[case]
    compiled = build(goal, 2e-3, max_qubits=qubits)
    values = {source.name: source.integers for source in compiled.program.inputs}
    miss = Experiment(compiled, ideal, **values).worst_shot(1)
    assert miss <= compiled.report.error_bound + 1e-9 <= 2e-3 + 1e-9
    assert compiled.report.qubits <= qubits
    assert compiled.report.leak == 0


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from([0.0, 0.01, 0.3, -1.1, math.pi / 4]), min_size=8, max_size=8),
    st.sampled_from([0.2, 1e-2, 1e-9]),
)
def test_each_entry_of_any_table_meets_the_bound(table, error):
    compiled = build(series(table.__getitem__, rc.Register("k", 3)), error)
    for index, wanted in enumerate(table):
        miss = abs(angle_by_gates(compiled, k=index) - wanted)
        assert miss <= compiled.report.error_bound + 1e-12 <= error + 1e-12


@pytest.mark.parametrize(
    ("goal", "bits", "most"),
    [
        (rc.multiply(unit("a", 8), unit("b", 8), "walsh"), 8, 1200),
        (rc.multiply(unit("a", 16), unit("b", 16), "walsh"), 16, 4500),
        (rc.reciprocal(rc.Register("a", 8), "walsh"), 8, 1200),
        (rc.reciprocal(rc.Register("a", 16), "walsh"), 16, 10_500),
        (rc.reciprocal(rc.Register("a", 8, (1, 2)), "walsh"), 8, 800),
        (series(lambda v: np.exp(-v * v), unit("a", 8)), 8, 850),
    ],
)
def test_cost_of_the_benchmark_tasks(goal, bits, most):
    report = build(goal, 2.0 ** -(bits + 1)).report
    assert report.expected_t <= most
    assert report.qubits <= (3 if goal.args[0].children[0].domain else 5)


@pytest.mark.parametrize(
    ("goal", "bits", "most", "qubits"),
    [
        (rc.multiply(unit("a", 8), unit("b", 8)), 8, 170, 3),
        (rc.multiply(unit("a", 16), unit("b", 16)), 16, 800, 3),
        (rc.reciprocal(rc.Register("a", 8)), 8, 250, 6),
        (rc.reciprocal(rc.Register("a", 16, (1, 2))), 16, 550, 3),
    ],
)
def test_cost_of_the_benchmark_tasks_when_mixed(goal, bits, most, qubits):
    report = build(goal, 2.0 ** -(bits + 1), synthesis="mixed").report
    assert report.expected_t <= most
    assert report.qubits <= qubits


def test_the_split_of_the_error_follows_the_gate_set():
    goal, error = series(np.exp, unit("a", 10)), 1e-3
    spent = {
        name: synthesise(Request(goal, error, prices=prices))
        for name, prices in {"model": MODELS["rus"], **SYNTHESES}.items()
    }
    spent = {name: approximation(node, goal).error / error for name, node in spent.items()}
    assert spent["mixed"] < 0.5 < spent["fallback"] <= 1
    assert 0.9 < spent["model"] <= 1


@pytest.mark.parametrize("qubits", [2, 3, 4, 5])
def test_mixed_pieces_fit_the_qubits_allowed(qubits):
    compiled = build(rc.reciprocal(signed, "walsh"), 1e-2, synthesis="mixed", max_qubits=qubits)
    assert compiled.report.qubits <= qubits
    run = rc.simulate(compiled, {"k": [-64, -3, 0, 1, 9]}, exact=True)
    assert run.distance <= compiled.report.error_bound <= 1e-2


@pytest.mark.parametrize(
    ("goal", "error", "evidence", "ideal", "points"),
    [
        (
            rc.multiply(unit("a", 24), unit("b", 24), "walsh"),
            1e-4,
            "analytic",
            lambda a, b: a * b / 2**48,
            [{"a": 0, "b": 0}, {"a": 2**24 - 1, "b": 0}, {"a": 9_876_543, "b": 12_345_678}],
        ),
        (
            series(np.sin, unit("a", 21)),
            1e-3,
            "every input",
            lambda a: math.sin(a / 2**21),
            [{"a": 0}, {"a": 1_234_567}, {"a": 2**21 - 1}],
        ),
        (
            series(np.sin, rc.Register("a", 40, (-1, 1), signed=True)),
            1e-3,
            "analytic",
            lambda a: math.sin(a / 2**39),
            [{"a": -(2**39)}, {"a": -1}, {"a": 123_456_789_012}],
        ),
    ],
    ids=["polynomial", "listed", "leading bits"],
)
def test_wide_registers(goal, error, evidence, ideal, points):
    compiled = build(goal, error)
    assert compiled.report.bound_evidence == evidence
    for point in points:
        miss = abs(angle_by_gates(compiled, **point) - ideal(**point))
        assert miss <= compiled.report.error_bound + 1e-12


@pytest.mark.parametrize("terms", [[(1, 0.3)], [(0, 0.1), (1, 0.2)]], ids=["halved", "flagged"])
@pytest.mark.parametrize("controls", [9, 19])
def test_a_long_condition_reads_every_bit_with_narrow_gates(controls, terms):
    compiled = build(Walsh([rc.Register("a", 20)], terms, (2 ** (controls + 1) - 2, 4)), 1e-6)
    assert max(len(operation.qubits) for operation in flat(compiled.circuit)) == 9
    assert angle_by_gates(compiled, a=4) == pytest.approx(0.3)
    for bit in {1, 2, 8, 9, min(15, controls), controls}:
        assert angle_by_gates(compiled, a=4 ^ 1 << bit) == pytest.approx(0)


def test_a_pole_between_the_samples_of_a_wide_register_is_found():
    compiled = build(rc.reciprocal(rc.Register("a", 32), "walsh"), 1e-2)
    assert compiled.report.error_bound <= 1e-2
    assert len(find(compiled.program.expr, Walsh)) > 1


def test_a_symmetric_staircase_is_cut_at_its_steps():
    report = build(series(lambda v: np.floor(7 * v) / 7, unit("a", 14)), 1e-6).report
    assert report.expected_rotations < 200  # one series would take thousands


def test_eighth_turns_need_no_rotation():
    goal = series(lambda v: math.pi / 4 * (v % 2) + 1e-5 * v, k)
    assert build(goal, 1e-3).report.expected_rotations == 0


@pytest.mark.parametrize(("f", "rotations"), [(lambda v: 0 * v, 0), (lambda v: 0.3, 1)])
def test_constant_functions(f, rotations):
    compiled = build(series(f, a), 1e-6)
    assert compiled.report.expected_rotations == rotations
    assert angle_by_gates(compiled, a=5) == pytest.approx(f(5), abs=1e-6)


def test_the_same_goal_gives_the_same_file():
    first, second = (build(rc.reciprocal(signed, "walsh"), 1e-3).to_qasm() for _ in range(2))
    assert first == second


@pytest.mark.parametrize(
    ("goal", "error", "message"),
    [
        (series(np.sin, rc.Angle("t", (0, 1))), 1e-3, "t is an Angle"),
        (series(np.sin, a), None, "needs an error"),
        (series(np.log, a), 1e-3, "-inf at a = 0"),
        (series(np.sin, unit("a", 40)), 1e-9, "needs a polynomial"),
        (series(lambda v: float(repr(v**0.5)), unit("a", 25)), 1e-3, "write it with NumPy"),
        (rc.multiply(rc.Register("a", 30), rc.Register("b", 30), "walsh"), 1e-3, "scale it down"),
    ],
)
def test_refusals(goal, error, message):
    with pytest.raises(rc.RuscompileError, match=message):
        build(goal, error)


@pytest.mark.parametrize("bits", [4, 16])
def test_it_gives_up_past_the_cost_limit(bits):
    goal = rc.multiply(unit("a", bits), unit("b", bits), "walsh")
    with pytest.raises(NotApplicableError, match="more than 50 T"):
        synthesise(Request(goal, 1e-4, cost_limit=50))
