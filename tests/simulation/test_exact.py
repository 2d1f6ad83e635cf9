"""The exact mode, against the paper's formulas and against dense matrices summed by the test."""

import math

import cirq
import numpy as np
import pytest
from cases import CASES, GAMMA, a, b, values_for
from circuits import Experiment, gb, par, trace_distance

import ruscompile as rc
from ruscompile import GB, PAR
from ruscompile.nodes import Balanced, Octave, Walsh
from ruscompile.simulation import simulate

x = rc.Register("x", 2, (0.1, 0.9))


def exact(expr, values, target="any", noise=None, **options):
    compiled = rc.compile(rc.Program(expr, target=target), **options)
    return simulate(compiled, values, exact=True, noise=noise)


class DenseSum:
    """Every branch on dense matrices, one for each setting of the classical bits.

    It adds the noise of docs/simulation.md itself, and follows a loop until nothing is left.
    """

    def __init__(self, compiled, rate, values):
        self.rate = rate
        self.registers = {qubit for qubits in compiled.registers.values() for qubit in qubits}
        self.experiment = Experiment(compiled, 0.0, **values)
        self.shape = (2,) * (2 * len(self.experiment.qubits))
        start = np.outer(self.experiment.start, self.experiment.start.conj())
        ends = self.run(self.experiment.circuit, {frozenset(): start.reshape(self.shape)})
        self.state = sum(ends.values()).reshape(start.shape)

    def apply(self, kraus, qubits, state):
        axes = [self.experiment.qubits.index(qubit) for qubit in qubits]
        mirrored = [axis + len(self.experiment.qubits) for axis in axes]
        tensors = [np.reshape(k, (2,) * (2 * len(qubits))).astype(complex) for k in kraus]
        halves = ((k, cirq.targeted_left_multiply(k, state, axes)) for k in tensors)
        return sum(cirq.targeted_left_multiply(k.conj(), half, mirrored) for k, half in halves)

    def run(self, circuit, states):
        for operation in circuit.all_operations():
            if isinstance(operation, cirq.CircuitOperation):
                states = self.call(operation, states)
            else:
                states = merged(new for old in states.items() for new in self.step(operation, *old))
        return states

    def call(self, operation, states):
        if not operation.repeat_until:
            for _ in range(operation.repetitions):
                states = self.run(operation.circuit, states)
            return states
        flag, done = str(operation.repeat_until.keys[0]), []
        while any(np.abs(state).max() > 1e-12 for state in states.values()):
            after = self.run(operation.circuit, states)
            done += [item for item in after.items() if flag not in item[0]]
            states = merged((ones - {flag}, state) for ones, state in after.items() if flag in ones)
        return merged([*done, *states.items()])

    def step(self, operation, ones, state):
        qubits = operation.qubits
        if any(str(key) not in ones for key in cirq.control_keys(operation)):
            return [(ones, state)]
        plain = operation.without_classical_controls()
        if cirq.is_measurement(plain):
            key = cirq.measurement_key_name(plain)
            state = self.apply(cirq.kraus(cirq.bit_flip(self.rate)), qubits, state)
            zero, one = (self.apply([np.diag(row)], qubits, state) for row in np.eye(2))
            return [(ones - {key}, zero), (ones | {key}, one)]
        state = self.apply(cirq.kraus(plain), qubits, state)
        for qubit in qubits if self.rate and cirq.has_unitary(plain) else ():
            channel = cirq.phase_flip if qubit in self.registers else cirq.depolarize
            state = self.apply(cirq.kraus(channel(self.rate)), [qubit], state)
        return [(ones, state)]


def merged(items):
    states = {}
    for ones, state in items:
        states[ones] = states.get(ones, 0) + state
    return states


@pytest.mark.parametrize("target", ["any", "zero"])
@pytest.mark.parametrize("name", CASES)
def test_every_node_gives_its_formula(name, target):
    expr, angle = CASES[name]
    result = exact(expr, values_for(rc.Program(expr)), target)
    assert result.angle == pytest.approx(angle, abs=1e-12)
    assert result.distance < 1e-12
    assert result.dirty_probability < 1e-14


def at_x(function):
    return lambda x: function(0.1 + 0.2 * x)


SUMMED = {
    "gearbox": (GB(a, 0.9), gb(0.5, 0.9), {"a": 0.5}, "any"),
    "bare PAR": (PAR(a, 0.2), par(0.3, 0.2), {"a": 0.3}, "zero"),
    "slices": (3 * GB(a), 3 * gb(0.3), {"a": 0.3}, "any"),
    "leak": (GB(x), at_x(gb), {"x": [0, 1, 3]}, "any"),
    "balanced": (Balanced([GB(a)], 0.9), gb(0.5), {"a": 0.5}, "any"),
    "measured cache": (0.5 * rc.Cache(a, 0.4, 0.5), 0.25, {"a": 0.5}, "any"),
    "coherent cache": (0.5 * rc.Cache(x, 0.6, 0.7), at_x(lambda v: v / 2), {"x": [0, 3]}, "zero"),
}


@pytest.mark.parametrize("rate", [0, 0.02])
@pytest.mark.parametrize("name", SUMMED)
def test_distance_is_that_of_a_dense_sum_over_branches(name, rate):
    expr, ideal, values, target = SUMMED[name]
    angles = {name: value for name, value in values.items() if name != "x"}
    compiled = rc.compile(rc.Program(expr, target=target), values=angles)
    wanted = Experiment(compiled, ideal, **values).wanted
    state = DenseSum(compiled, rate, values).state
    result = simulate(compiled, values, exact=True, noise=rate)
    expected = trace_distance(state, np.outer(wanted, wanted.conj()))
    assert result.distance == pytest.approx(expected, abs=1e-9)
    assert rate or result.distance <= result.error_bound + 1e-12


def test_attempts_are_one_over_the_chance_of_success():
    def attempts(angle):
        return 1 / (math.cos(angle) ** 4 + math.sin(angle) ** 4)

    result = exact(5 * GB(GB(a)), {"a": 0.7})
    expected = {"GB(a)": attempts(0.7), "GB(GB(a))": attempts(gb(0.7))}
    assert result.attempts == pytest.approx(expected, abs=1e-12)


def test_attempts_on_a_superposition_are_the_mean_over_its_values():
    each = [exact(GB(x), {"x": k}).attempts["GB(x)"] for k in range(4)]
    assert exact(GB(x), {"x": "all"}).attempts["GB(x)"] == pytest.approx(np.mean(each))


def test_a_million_slices_stay_accurate():
    u, v = a / 1000, b / 1000
    result = exact(
        10**6 * PAR(u, v, math.pi / 4 - GB(GAMMA, u) - GB(GAMMA, v)), {"a": 0.4, "b": 0.7}
    )
    assert result.angle == pytest.approx(0.28, abs=1e-10)
    assert result.distance < 1e-9


def test_every_value_of_eight_bits_at_once():
    result = exact(GB(rc.Register("k", 8, (0, 0.5))), {"k": "all"})
    angles = [branch.angle for branch in result.branches]
    assert angles == pytest.approx([gb(k / 512) for k in range(256)], abs=1e-12)
    assert 0.01 < result.distance <= result.error_bound
    assert result.angle is None


def test_a_circuit_with_no_loop_takes_every_value_of_fourteen_bits():
    result = exact(rc.Register("k", 14, (0, 1)), {"k": "all"})
    assert result.distance < 1e-12
    assert result.branches[5000].angle == pytest.approx(5000 / 2**14)


@pytest.mark.parametrize("is_exact", [True, False])
@pytest.mark.parametrize("bits", [16, 24])
def test_wide_registers_that_the_circuit_permutes(bits, is_exact):
    k = rc.Register("k", bits, signed=True)
    masks = [3, 6, 2 ** (bits - 1) + 1, 2**10 + 4, 12]
    expr = Octave(k, "scale") + Walsh([k], [(mask, 0.1) for mask in masks]) + GB(0.4)
    values = [3, -700, 2 ** (bits - 2) + 5]
    result = simulate(rc.compile(rc.Program(expr)), {"k": values}, exact=is_exact, shots=5, seed=1)

    def ideal(value):
        series = sum(0.1 * (-1) ** (value & mask).bit_count() for mask in masks)
        return math.copysign(2.0 ** -math.ceil(math.log2(abs(value))), value) + series + gb(0.4)

    assert [branch.values["k"] for branch in result.branches] == values
    assert [branch.angle for branch in result.branches] == pytest.approx(list(map(ideal, values)))
    assert result.distance < 1e-11


def test_registers_too_wide_for_machine_integers():
    u, v = (rc.Register(name, 40, (0, 0.5)) for name in "uv")
    compiled = rc.compile(rc.Program(GB(u, v)))
    for is_exact in (True, False):
        result = simulate(compiled, {"u": [2**39, 7], "v": 2**39}, exact=is_exact, shots=4)
        assert result.branches[0].angle == pytest.approx(gb(0.25, 0.25))


def test_clifford_t_gates_come_within_their_bound():
    program = rc.Program(PAR(a, b, 0.9), error=1e-3)
    compiled = rc.compile(program, values={"a": 0.4, "b": 0.7}, gates="clifford+t")
    result = simulate(compiled, {"a": 0.4}, exact=True)
    assert 1e-9 < abs(result.angle - par(0.4, 0.7, 0.9)) <= result.error_bound
    with pytest.raises(rc.RuscompileError, match=r"a was bound to 0\.4"):
        simulate(compiled, {"a": 0.5}, exact=True)


def test_a_circuit_with_no_gate_takes_no_noise():
    assert exact(0, {}, noise=0.5).distance == 0


def test_a_wrong_gate_shows_in_the_result(monkeypatch):
    """The figures come from the gates, and not from the nodes' formulas."""
    from ruscompile.ir import steps
    from ruscompile.nodes import gearbox

    monkeypatch.setattr(gearbox, "UNDO_FAILURE", steps.Gate("rx", (0,), -math.pi / 2))
    assert exact(GB(a), {"a": 0.5}).distance > 0.2


@pytest.mark.parametrize(
    ("expr", "values", "message"),
    [
        (GB(rc.Register("k", 14, (0, 0.5))), {"k": "all"}, "superpose fewer values"),
        (GB(rc.Register("k", 24, (0, 0.5))), {"k": "all"}, "over the limit"),
        (GB(*[a] * 20), {"a": 0.3}, "too large"),
        (0.5 * rc.Cache(a, 1e-5, 1e-5), {"a": 0.3}, "a Cache holds"),
    ],
)
def test_what_would_not_fit_is_refused(expr, values, message):
    with pytest.raises(rc.RuscompileError, match=message):
        exact(expr, values)
