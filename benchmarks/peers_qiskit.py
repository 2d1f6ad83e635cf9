"""The tasks built from Qiskit's library gates, transpiled at level 0, with its gridsynth.

`UCRXGate` holds one angle for each input, so it is tried up to 20 input bits. It does not use the
error allowed to drop any. `ExactReciprocalGate` is alike, and rotates by arcsin(1/a), which stands
in for 1/a. A product is one doubly controlled `rx` for each pair of bits, less those that fit in
the error. All but `ExactReciprocalGate` are checked by simulation up to 8 input bits.
"""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Callable

import numpy as np
import rotations
from peers_tasks import INTEGER_INVERSE, PRODUCT, Construction, Cost, Task
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import ExactReciprocalGate, RXGate, UCRXGate
from qiskit.quantum_info import Statevector

from ruscompile.ir.steps import eighths

_ROTATIONS = ["rx", "ry", "rz", "p"]
_BASIS = [*_ROTATIONS, "t", "tdg", "ccx", "cx", "cz", "h", "s", "sdg", "x", "z"]
_MOST_LISTED_BITS = 20  # these gates take one angle for each input
_MOST_SIMULATED_BITS = 8
_SAMPLED_ROTATIONS = 200
_TOFFOLI = 7  # T gates in Qiskit's ccx


def constructions(task: Task) -> list[Construction]:
    builders: dict[str, Callable[[Task], QuantumCircuit]] = {}
    if task.name == PRODUCT:
        builders["doubly controlled rx"] = _controlled_rotations
    if task.input_bits <= _MOST_LISTED_BITS:
        builders["UCRXGate"] = _multiplexer
        if task.name == INTEGER_INVERSE:
            builders["ExactReciprocalGate"] = _exact_reciprocal
    return [functools.partial(_cost, name, build, task) for name, build in builders.items()]


def _multiplexer(task: Task) -> QuantumCircuit:
    circuit = QuantumCircuit(1 + task.input_bits)
    circuit.append(UCRXGate((2 * task.table()).tolist()), circuit.qubits)
    return circuit


def _exact_reciprocal(task: Task) -> QuantumCircuit:
    """It rotates by arcsin(1/a) about Y, which stands in for 1/a about X."""
    circuit = QuantumCircuit(1 + task.bits)
    circuit.append(ExactReciprocalGate(task.bits, 2.0**-task.bits), [*range(1, task.bits + 1), 0])
    return circuit


def _controlled_rotations(task: Task) -> QuantumCircuit:
    """One for each pair of bits, less the smallest ones that fit in the error."""
    circuit = QuantumCircuit(1 + task.input_bits)
    dropped = 0.0
    for i, j in sorted(itertools.product(range(task.bits), repeat=2), key=sum):
        angle = 2.0 ** (i + j - 2 * task.bits)
        dropped += angle
        if dropped > task.error:
            gate = RXGate(2 * angle).control(2, annotated=False)
            circuit.append(gate, [1 + i, 1 + task.bits + j, 0])
    return circuit


def _cost(name: str, build: Callable[[Task], QuantumCircuit], task: Task) -> Cost:
    circuit = transpile(build(task), basis_gates=_BASIS, optimization_level=0)
    if task.input_bits <= _MOST_SIMULATED_BITS and build is not _exact_reciprocal:
        _check(circuit, task)
    counts: Counter[str] = Counter()
    angles = []
    for step in circuit.data:
        if step.name not in _ROTATIONS:
            counts["t" if step.name == "tdg" else step.name] += 1
        elif (turns := eighths(float(step.params[0]))) is None:
            angles.append(float(step.params[0]) / 2)
        else:
            counts["t"] += turns % 2
    t = task.rotations_t(angles, rotations.qiskit, _SAMPLED_ROTATIONS)
    t += _TOFFOLI * counts["ccx"] + counts["t"]
    return Cost(name, t, circuit.num_qubits - task.input_bits)


def _check(circuit: QuantumCircuit, task: Task) -> None:
    state = Statevector.from_label("+" * task.input_bits + "0").evolve(circuit).data
    angles = np.arctan((1j * state[1::2] / state[::2]).real)
    if np.abs(angles - task.table()).max() > task.error * (1 + 1e-9):
        raise AssertionError(f"Qiskit's circuit for {task} misses its error")
