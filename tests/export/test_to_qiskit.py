"""`to_qiskit`, run on Aer with no transpiling, and used as a gate."""

import math
import sys

import numpy as np
import pytest
from cases import CASES, a, values_for
from circuits import gb, rx
from qiskit import QuantumCircuit, QuantumRegister, qasm3
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

import ruscompile as rc

x = rc.Register("x", 3, (0, 1))
FUNCTIONS = {
    "series": (rc.approximate(np.exp, x, method="walsh"), np.exp(np.arange(8) / 8)),
    "loops": (2 * rc.GB(0.75 + x / 16), [2 * gb(0.75 + k / 128) for k in range(8)]),
}


def distance(built, angles, shots):
    """From exp(-i angles[k] X), with the target in a Bell pair and k in an equal superposition."""
    circuit = QuantumCircuit(*built.qregs, QuantumRegister(1, "witness"), *built.cregs)
    circuit.h(0)
    circuit.cx(0, -1)
    for qubit in circuit.qubits[-1 - int(math.log2(len(angles))) : -1]:
        circuit.h(qubit)
    circuit.compose(built, range(built.num_qubits), inplace=True)
    circuit.save_statevector(pershot=True)
    backend = AerSimulator(method="statevector", seed_simulator=1, max_parallel_threads=1)
    states = np.array(backend.run(circuit, shots=shots).result().data()["statevector"])
    wanted = np.zeros(states.shape[1], complex).reshape(2, len(angles), -1, 2)
    wanted[:, :, 0, :] = np.stack([rx(angle) for angle in angles], axis=1)
    wanted = wanted.ravel() / np.linalg.norm(wanted)
    return np.linalg.norm(states - np.outer(states @ wanted.conj(), wanted), axis=1)


@pytest.mark.parametrize("name", CASES)
def test_aer_reaches_the_formula(name):
    node, angle = CASES[name]
    program = rc.Program(node)
    values = {f"in_{name}": value for name, value in values_for(program).items()}
    built = rc.compile(program).to_qiskit().assign_parameters(values)
    assert distance(built, [angle], shots=12).max() < 1e-9


@pytest.mark.parametrize("synthesis", ["gridsynth", "fallback", "mixed"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_clifford_t_on_a_superposed_register(name, synthesis):
    node, angles = FUNCTIONS[name]
    compiled = rc.compile(rc.Program(node, error=1e-3), gates="clifford+t", synthesis=synthesis)
    misses = distance(compiled.to_qiskit(), angles, shots=60)
    # Measured circuits are right only on average: the mean infidelity is at most the distance.
    assert np.mean(misses**2) <= 1.5e-3
    assert (name, synthesis) != ("series", "gridsynth") or misses.max() <= 1e-3


def test_the_ladder_of_an_offline_gearbox_runs_loops_inside_branches():
    built = rc.compile(rc.Program(rc.OfflineGB(0.6), error=1e-4)).to_qiskit()
    assert distance(built, [gb(0.6)], shots=60).max() < 0.01


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_controlled_phase_and_its_inverse(name):
    node, angles = FUNCTIONS[name]
    program = rc.Program(node, error=1e-4, axis="phase")
    compiled = rc.compile(program, controlled=True)
    for sign, built in ((1, compiled.to_qiskit()), (-1, compiled.inverse().to_qiskit())):
        assert [r.name for r in built.qregs if r.name != "anc"] == ["control", "in_x"]
        circuit = built.copy_empty_like()
        circuit.global_phase = 0
        circuit.h(circuit.qubits[-4:])
        circuit.compose(built, inplace=True)
        circuit.save_statevector()
        result = AerSimulator(seed_simulator=1).run(circuit, shots=1).result()
        state = np.asarray(result.get_statevector()).reshape(8, 2, -1)[:, :, 0]
        wanted = np.exp(sign * 1j * np.outer(angles, [0, 1])) / 4
        assert abs(np.vdot(wanted, state)) > 1 - 1e-4


def test_the_inputs_come_last_sorted_by_name():
    program = rc.Program(rc.Register("z", 1) / 3 + rc.Register("b", 1) / 7, error=0.05)
    built = rc.compile(program, controlled=True, synthesis="fallback").to_qiskit()
    assert [r.name for r in built.qregs] == ["target", "anc", "control", "in_b", "in_z"]


def test_the_registers_and_parameters_are_those_of_the_file():
    compiled = rc.compile(rc.Program(3 * rc.GB(a + x) + rc.Angle("θ", (0, 1))))
    direct, parsed = compiled.to_qiskit(), qasm3.loads(compiled.to_qasm())
    assert (direct.qregs, direct.cregs) == (parsed.qregs, parsed.cregs)
    assert [p.name for p in direct.parameters] == [p.name for p in parsed.parameters]
    assert direct.count_ops() == parsed.count_ops()
    assert len(direct.compose(compiled.to_qiskit()).parameters) == 2


@pytest.mark.parametrize("gates", ["rotations", "clifford+t"])
def test_a_unitary_circuit_is_appended_inverted_and_controlled_with_its_phase(gates):
    y = rc.Register("y", 2, (0, 1))
    program = rc.Program(3 * rc.approximate(np.exp, y, method="walsh"), error=0.02)
    built = rc.compile(program, gates=gates, unitary=True).to_qiskit()
    assert built.num_qubits == 3
    wanted = sum(np.kron(np.diag(np.eye(4)[k]), rx(3 * math.exp(k / 4))) for k in range(4))
    controlled = np.kron(np.eye(8), np.diag([1, 0])) + np.kron(wanted, np.diag([0, 1]))
    for part, matrix in (
        (built.to_gate(), wanted),
        (built.inverse(), wanted.conj().T),
        (built.to_gate().control(annotated=True), controlled),
    ):
        circuit = QuantumCircuit(part.num_qubits)
        circuit.append(part, circuit.qubits)
        assert np.linalg.norm(Operator(circuit).data - matrix, 2) <= 0.02


def test_slices_stay_a_loop_and_deep_nesting_is_refused():
    assert rc.compile(rc.Program(10**12 * rc.GB(a))).to_qiskit().count_ops() == {"for_loop": 1}
    node = a
    for _ in range(25):
        node = rc.GB(node)
    with pytest.raises(rc.RuscompileError, match="Qiskit cannot share a subtree"):
        rc.compile(rc.Program(node)).to_qiskit()


def test_without_qiskit_the_message_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "ruscompile.export.to_qiskit", raising=False)
    monkeypatch.setitem(sys.modules, "qiskit", None)
    with pytest.raises(rc.RuscompileError, match="pip install qiskit"):
        rc.compile(rc.Program(a)).to_qiskit()
