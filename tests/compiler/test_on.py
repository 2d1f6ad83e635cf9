import cirq
import numpy as np
import pytest
import sympy
from cases import a, b
from circuits import gb, par, rx, simulator, trace_distance

import ruscompile as rc

q, r, s, t = cirq.LineQubit.range(4)


def turned_by(circuit, angle, qubit=q, **symbols):
    """The distance of `qubit`, after `circuit`, from |0> turned by `angle`."""
    order = [qubit, *(circuit.all_qubits() - {qubit})]
    state = simulator().simulate(circuit, symbols, qubit_order=order).final_density_matrix
    half = len(state) // 2
    reduced = np.einsum("aibi->ab", state.reshape(2, half, 2, half))
    wanted = rx(angle)[:, 0]
    return trace_distance(reduced, np.outer(wanted, wanted.conj()))


def test_two_placements_share_no_key_or_ancilla():
    compiled = rc.compile(rc.Program(rc.PAR(a, b)))
    first, second = compiled.on(target=q, a=0.4, b=0.7), compiled.on(q, a=0.2, b=sympy.Symbol("v"))
    assert set(first.qubits) & set(second.qubits) == {q}
    assert cirq.measurement_key_names(first).isdisjoint(cirq.measurement_key_names(second))
    assert turned_by(cirq.Circuit(first, second), par(0.4, 0.7) + par(0.2, -0.5), v=-0.5) < 1e-9


def test_lent_ancillas_and_an_outer_loop_with_repetition_ids():
    compiled = rc.compile(rc.Program(rc.GB(rc.GB(a, 1))))
    once = cirq.FrozenCircuit(compiled.on(q, a=0.9, ancillas=[r, s, t]))
    circuit = cirq.Circuit(cirq.CircuitOperation(once, repetitions=5, use_repetition_ids=True))
    assert circuit.all_qubits() == {q, r, s, t}
    assert turned_by(circuit, 5 * gb(gb(0.9, 1))) < 1e-9


def test_register_qubits_run_from_the_lowest_bit():
    compiled = rc.compile(rc.Program(rc.GB(0.3 * rc.Register("target", 2))))
    circuit = cirq.Circuit(cirq.X(s), compiled.on(q, {"target": [r, s]}))
    assert turned_by(circuit, gb(0.6)) < 1e-9


class Oracle(cirq.testing.SingleQubitGate):
    """It has no inverse or power of its own, and a global phase."""

    def _unitary_(self):
        return 1j * rx(0.35)


@pytest.mark.parametrize("gate", [cirq.rx(0.7), cirq.X ** (0.7 / np.pi), Oracle()])
def test_the_users_own_gate_as_a_black_box(gate):
    box = rc.Angle("box", (0, 0.5), scalable=False)
    compiled = rc.compile(rc.Program(rc.GB(2 * box) - box))
    assert turned_by(cirq.Circuit(compiled.on(q, box=gate)), gb(0.7) - 0.35) < 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [r]}, "needs 2 qubits, not 1"),
        ({}, "needs 2 qubits, not 0"),
        ({"x": [q, r]}, "different qubits"),
        ({"x": [1, 2]}, "Cirq qubits"),
        ({"x": [r, s], "y": 1}, "no input named 'y'"),
        ({"x": [r, s], "a": 2}, "outside its domain"),
        ({"x": [r, s], "a": cirq.rx(2.5)}, "outside its domain"),
        ({"x": [r, s], "a": cirq.H}, "not a rotation about X"),
        ({"x": [r, s], "a": cirq.CZ}, "one qubit"),
        ({"x": [r, s], "a": cirq.rx(0.2)}, "cannot be divided"),
        ({"x": [r, s], "ancillas": []}, "needs 1 ancillas"),
    ],
)
def test_bad_placements(arguments, message):
    compiled = rc.compile(rc.Program(rc.GB(a / 2 + rc.Register("x", 2))))
    with pytest.raises(rc.RuscompileError, match=message):
        compiled.on(q, **arguments)
