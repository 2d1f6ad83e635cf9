"""Wide circuits in each export, run by other people's simulators."""

import math
import re

import numpy as np
import pytest
import qir_qis
import qirrunner
from circuits import rx
from qir_cases import agrees
from qiskit import QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit_aer import AerSimulator
from wide_cases import WIDE, built

import ruscompile as rc


def misses_on_aer(rotation, angles, shots):
    """How far each shot is from the ideal, and their mean. The gradient is made and then undone."""
    registers = {register.name: register for register in rotation.qregs}
    (target,), witness = registers["target"], QuantumRegister(1, "witness")
    gradient = QuantumCircuit(*rotation.qregs)
    for depth, qubit in enumerate(list(registers.get("gradient", []))[::-1], 1):
        gradient.h(qubit)
        gradient.p(-math.tau / 2**depth, qubit)
    circuit = QuantumCircuit(*rotation.qregs, witness, *rotation.cregs)
    circuit.h([target, *registers["in_x"]])
    circuit.cx(target, witness)
    for part in (gradient, rotation, gradient.inverse()):
        circuit.compose(part, range(part.num_qubits), inplace=True)
    circuit.save_statevector(pershot=True)
    backend = AerSimulator(method="statevector", seed_simulator=1, max_parallel_threads=1)
    circuit = transpile(circuit, backend, optimization_level=0)
    states = np.array(backend.run(circuit, shots=shots).result().data()["statevector"])
    shape = (2, 2 ** len(registers.get("gradient", [])), len(angles), -1, 2)
    wanted = np.zeros(states.shape[1], complex).reshape(shape)
    wanted[:, 0, :, 0, :] = np.stack([rx(angle) for angle in angles], axis=1)
    wanted = wanted.ravel() / np.linalg.norm(wanted)
    overlaps = states @ wanted.conj()
    misses = states * overlaps.conj()[:, None] - np.outer(abs(overlaps) ** 2, wanted)
    return np.sqrt(abs(1 - abs(overlaps) ** 2)), np.linalg.norm(misses.mean(axis=0))


@pytest.mark.parametrize(
    ("name", "by_text"),
    [*((name, False) for name in WIDE), ("slot in a lookup", True), ("gradient", True)],
)
def test_aer_reaches_the_angles(name, by_text):
    compiled = built(WIDE[name], **{"gates": "clifford+t"} if name == "gradient" else {})
    rotation = qasm3.loads(compiled.to_qasm()) if by_text else compiled.to_qiskit()
    has_coins = compiled.report.has_coins
    each, mean = misses_on_aer(rotation, WIDE[name][2], 300 if has_coins else 6)
    assert has_coins == ("slot" in name)
    # A slot of 0.1 misses by about that in each shot, and leaving out a digit would bias by 0.025.
    assert each.max() < (0.15 if has_coins else 1e-6)
    assert mean < 0.015


@pytest.mark.parametrize("name", WIDE)
def test_qir_is_valid_and_turns_the_target(name):
    compiled = built(WIDE[name], synthesis="mixed", error=0.02)
    for value in (2, 5):
        text = compiled.to_qir(x=value)
        qir_qis.validate_qir(qir_qis.qir_ll_to_bc(text))
        handler = qirrunner.OutputHandler()
        qirrunner.run_bytes(text.encode(), shots=500, rng_seed=1, output_fn=handler.handle)
        found = re.findall(r"^OUTPUT\tRESULT\t(\d)", handler.get_output(), re.MULTILINE)
        assert agrees(list(map(int, found)), math.sin(WIDE[name][2][value]) ** 2)


@pytest.mark.parametrize("name", ["adders", "gradient"])
def test_openqasm_2_holds_those_without_coins(name):
    compiled = built(WIDE[name], gates="clifford+t", error=1e-4, qasm_version=2)
    each, _ = misses_on_aer(qasm2.loads(compiled.to_qasm()), WIDE[name][2], 4)
    assert each.max() <= compiled.report.error_bound + 1e-6


def test_a_goal_built_wide_for_openqasm_2_has_no_coins():
    goal = rc.approximate(np.exp, rc.Register("x", 5, (0, 1)), method="walsh")
    compiled = rc.compile(rc.Program(goal, 1e-3), synthesis="fallback", wide=True, qasm_version=2)
    assert qasm2.loads(compiled.to_qasm()).num_qubits == compiled.report.qubits + 5 > 10


def test_the_bloq_has_the_gradient_as_a_wire():
    counting = pytest.importorskip("qualtran.resource_counting")
    compiled = built(WIDE["gradient"], gates="clifford+t")
    for bloq in (compiled.to_qualtran(), compiled.to_qualtran().adjoint()):
        wires = {wire.name: wire.bitsize for wire in bloq.signature}
        assert wires == {"target": 1, "in_x": 3, "gradient": 5}
        assert counting.get_cost_value(bloq, counting.QubitCount()) == compiled.report.qubits + 8
        assert (
            counting.get_cost_value(bloq, counting.QECGatesCost()).t == compiled.report.expected_t
        )
