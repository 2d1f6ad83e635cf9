"""Multi-controlled gates in Clifford+T, against their matrices, with the global phase."""

import itertools

import cirq
import numpy as np
import pytest

from ruscompile.gate_sets.toffolis import Toffolis
from ruscompile.ir.cancellation import cancelled
from ruscompile.ir.steps import (
    If,
    Measure,
    Reset,
    compute_and,
    gate,
    inverse,
    toggle_up_to_phase,
)
from ruscompile.lowering.wires import allocate

GATES = {"h": cirq.H, "x": cirq.X, "z": cirq.Z, "s": cirq.S, "t": cirq.T}
GATES |= {"sdg": cirq.S**-1, "tdg": cirq.T**-1}


def operation(step):
    qubits = [cirq.LineQubit(wire) for wire in step.wires]
    match step:
        case Measure():
            return cirq.measure(*qubits, key="m")
        case Reset():
            return cirq.reset(*qubits)
        case If():
            return operation(step.step).with_classical_controls("m")
    return GATES[step.name].on(qubits[-1]).controlled_by(*qubits[:-1])


def check(steps, wires, toffolis):
    """Returns the T count and the helpers used. `steps` may use further wires that start in |0>."""
    spare = itertools.count(100)
    held = [gate("z", wire) for wire in range(wires)] * 2  # keeps those wires live throughout
    expanded = [part for step in steps for part in toffolis(step, spare)]
    lowered, width = allocate([*held, *expanded, *held])
    random = np.random.default_rng(0)
    start = np.zeros((2**wires, 2 ** (width - wires)), complex)
    start[:, 0] = random.normal(size=2**wires) + 1j * random.normal(size=2**wires)
    start = start.ravel() / np.linalg.norm(start)

    def final(circuit, seed=0):
        simulator = cirq.Simulator(dtype=np.complex128, seed=seed, split_untangled_states=False)
        operations = cirq.Circuit.from_moments(*map(operation, circuit))
        order = cirq.LineQubit.range(width)
        return simulator.simulate(operations, None, order, start.copy()).final_state_vector

    for seed in range(3):
        assert np.allclose(final(lowered, seed), final(steps))
    assert not (toffolis.unitary and any(isinstance(step, Measure) for step in lowered))
    return sum(getattr(step, "name", "") in ("t", "tdg") for step in lowered), width - wires


@pytest.mark.parametrize(
    ("controls", "helpers", "unitary", "t_count"),
    [(2, 0, False, 7), (2, 1, False, 4), (2, 1, True, 7), (3, 1, False, 11), (4, 3, False, 12),
     (5, 2, False, 24), (6, 3, False, 28), (8, 1, False, 51), (7, 3, True, 47)],
)  # fmt: skip
def test_controlled_x(controls, helpers, unitary, t_count):
    steps = [gate("x", *range(controls + 1))]
    count, used = check(steps, controls + 1, Toffolis(helpers, unitary))
    assert count == t_count
    assert used <= helpers


@pytest.mark.parametrize("name", ["s", "sdg"])
@pytest.mark.parametrize(("wires", "helpers"), [(2, 0), (3, 1), (5, 1), (5, 3)])
def test_controlled_s(name, wires, helpers):
    assert check([gate(name, *range(wires))], wires, Toffolis(helpers))[1] <= helpers


@pytest.mark.parametrize(("unitary", "t_count"), [(False, 12), (True, 16)])
def test_toffolis_in_their_roles(unitary, t_count):
    compute = [compute_and(0, 1, 4), toggle_up_to_phase(4, 2, 3)]
    steps = [*compute, gate("s", 3), *inverse(compute)]
    assert check(steps, 4, Toffolis(0, unitary)) == (t_count, 1)
    assert cancelled([*inverse(compute), *compute]) == []
    assert cancelled([compute[1], compute[1]]) != []
