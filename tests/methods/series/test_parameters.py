"""An Angle times a function of registers, held to plain Python through every export."""

import math

import cirq
import numpy as np
import pytest
import qiskit.qasm2
import qiskit.qasm3
import sympy
from qiskit.quantum_info import Operator
from scipy.linalg import block_diag, expm

import ruscompile as rc
from ruscompile.analysis.approximation import approximation
from ruscompile.nodes import Scaled, Walsh

g, h = rc.Angle("g", (-1, 2)), rc.Angle("h", (0.5, 0.6))
k = rc.Register("k", 3, signed=True)
RAW = [0, 1, 2, 3, -4, -3, -2, -1]
PAULIS = {"x": cirq.X, "y": cirq.Y, "z": cirq.Z}


def f(k):
    return 5 * math.cos(k) + k


GOAL = rc.approximate(f, k)


def ideal(angles, axis):
    """With any target as the lowest qubit."""
    if axis == "phase":
        return np.diag(np.exp(1j * np.array(angles)))
    return block_diag(*(expm(-1j * angle * cirq.unitary(PAULIS[axis])) for angle in angles))


def in_cirq(compiled, **values):
    qubits = [*compiled.registers.get("control", ()), *compiled.registers["k"][::-1]]
    qubits += [compiled.target] if compiled.program.has_target else []
    return cirq.resolve_parameters(compiled.circuit, values).unitary(qubit_order=qubits)


def in_qiskit(circuit, value):
    return Operator(circuit.assign_parameters([value] * circuit.num_parameters)).data


@pytest.mark.parametrize("axis", ["x", "y", "z", "phase"])
def test_it_stays_symbolic_with_the_exact_global_phase(axis):
    compiled = rc.compile(rc.Program(g * GOAL, 1e-9, axis=axis), unitary=True)
    assert compiled.report.bound_evidence == "every input"
    assert compiled.report.expected_rotations == 8 - (axis == "phase")
    saved = rc.compile(rc.loads(rc.dumps(compiled.program)))
    circuits = compiled.to_qiskit(), qiskit.qasm3.loads(compiled.to_qasm())
    assert cirq.read_json(json_text=cirq.to_json(compiled.circuit)) == compiled.circuit
    for value in (-0.7, 1.9):
        wanted = ideal([value * f(raw) for raw in RAW], axis)
        found = [in_cirq(compiled, g=value), in_cirq(saved, g=value)]
        found += [in_qiskit(circuit, value) for circuit in circuits]
        found.append(in_cirq(compiled.inverse(), g=value).conj().T)
        assert all(np.allclose(each, wanted, atol=1e-9) for each in found)


@pytest.mark.parametrize("axis", ["y", "phase"])
def test_controlled_and_bound(axis):
    program, angles = rc.Program(GOAL * g, 1e-3, axis=axis), [0.3 * f(raw) for raw in RAW]
    controlled = rc.compile(program, controlled=True)
    assert np.allclose(in_cirq(controlled, g=0.3), ideal([0] * 8 + angles, axis))
    old = rc.compile(program, values={"g": 0.3}, qasm_version=2, unitary=True).to_qasm()
    assert np.allclose(Operator(qiskit.qasm2.loads(old)).data, ideal(angles, axis))
    gates = rc.compile(program, values={"g": 0.3}, gates="clifford+t")
    run = rc.simulate(gates, {"k": "all"}, exact=True)
    assert run.distance <= gates.report.error_bound <= 1e-3


def test_on_takes_a_symbol_or_a_number_and_cirq_can_invert_it():
    compiled, qubits = rc.compile(rc.Program(g * GOAL, 1e-9, axis="phase")), cirq.LineQubit.range(3)
    wanted = ideal([0.4 * f(raw) for raw in RAW], "phase")
    symbolic = compiled.on(k=qubits[::-1], g=2 * sympy.Symbol("t"))
    assert np.allclose(cirq.Circuit(compiled.on(k=qubits[::-1], g=0.4)).unitary(), wanted)
    backwards = cirq.resolve_parameters(cirq.Circuit(cirq.inverse(symbolic)), {"t": -0.2})
    assert np.allclose(backwards.unitary(), wanted)
    with pytest.raises(rc.RuscompileError, match="give a number or a symbol"):
        compiled.on(k=qubits, g=cirq.rx(0.2))


def test_a_register_takes_one_phase_gate_for_each_bit():
    compiled = rc.compile(rc.Program(rc.multiply(g, rc.Register("k", 3)), 1e-3, axis="phase"))
    gates = [line for line in compiled.to_qasm().splitlines() if "*in_g" in line]
    assert gates == [f"p({2.0**j}*in_g) in_k[{j}];" for j in range(3)]
    assert (compiled.report.qubits, compiled.report.error_bound) == (0, 0)


@pytest.mark.parametrize(
    ("expr", "angle"),
    [
        ((2 * g - h + 1) * GOAL, lambda g, h, k: (2 * g - h + 1) * f(k)),
        (g * k - 0.5 * (h * GOAL) + h, lambda g, h, k: g * k - 0.5 * h * f(k) + h),
        (rc.multiply(rc.multiply(h, k), k, "walsh") + g, lambda g, h, k: h * k * k + g),
        (
            rc.approximate(lambda g, h, k: g * f(k) / 3 - (h if k > 0 else 1), g, h, k),
            lambda g, h, k: g * f(k) / 3 - (h if k > 0 else 1),
        ),
    ],
)
def test_any_goal_that_is_affine_in_its_angles(expr, angle):
    compiled = rc.compile(rc.Program(expr, 1e-6), unitary=True)
    assert compiled.report.bound_evidence == "every input"
    wanted = ideal([angle(1.5, 0.52, raw) for raw in RAW], "x")
    assert np.allclose(in_cirq(compiled, g=1.5, h=0.52), wanted, atol=1e-6)


def test_the_bound_covers_the_whole_domain():
    x = rc.Register("k", 7, domain=(0, 1))
    compiled = rc.compile(rc.Program(g * rc.approximate(np.exp, x), 1e-2, axis="phase"))
    phases = np.angle(np.diag(in_cirq(compiled, g=2)) / np.exp(2j * np.exp(np.arange(128) / 128)))
    assert 1e-3 < np.abs(phases).max() <= compiled.report.error_bound + 1e-12 <= 1e-2


def test_a_miss_by_whole_turns_at_the_ends_is_still_a_miss():
    a, bit = rc.Angle("a", (0, 2)), rc.Register("b", 1)
    nodes = Scaled(a, Walsh([bit], [(0, 0.5 + 2 * np.pi), (1, -0.5)]))
    assert approximation(nodes, a * bit).error > 1


def test_other_products_are_still_refused():
    for left, right in [(g, h), (k, k), (rc.Angle("b", (0, 1), scalable=False), k), (g, g * k)]:
        with pytest.raises(rc.RuscompileError, match="multiply"):
            left * right
    with pytest.raises(rc.RuscompileError, match="reads bits"):
        rc.compile(rc.Program(rc.approximate(lambda g, k: g * g * k, g, k, method="walsh"), 1e-3))


def test_with_no_error_the_series_is_exact():
    compiled = rc.compile(rc.Program(g * GOAL, axis="phase"))
    assert compiled.report.error_bound < 1e-12
    wanted = ideal([0.7 * f(raw) for raw in RAW], "phase")
    assert np.abs(in_cirq(compiled, g=0.7) - wanted).max() < 1e-12
