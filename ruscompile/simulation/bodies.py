"""A Cirq circuit, read into matrices that act on numbered qubits.

A *body* is one sub-circuit, and is read once however many places call it. The target is held in its
X basis. Its rotations are diagonal there, so they add no entries to a sparse state.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import cirq
import numpy as np

from ruscompile.simulation.experiment import TARGET_BIT
from ruscompile.simulation.sparse import Array


@dataclass(frozen=True)
class Channel:
    """Kraus operators on the qubits `bits`, applied only if the keys `conditions` last read 1.

    `controls` is a bit mask of control qubits. Only a unitary has any.
    """

    kraus: tuple[Array, ...]
    bits: tuple[int, ...]
    controls: int = 0
    conditions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Measurement:
    bit: int
    key: str


@dataclass(frozen=True)
class BodyCall:
    """Apply `body` a number of times, or repeat it until it has measured 0 into `flag`."""

    body: Body
    times: int = 1
    flag: str | None = None


BodyStep = Channel | Measurement | BodyCall


@dataclass(eq=False)
class Body:
    """The steps of one sub-circuit. `callers` counts the places that call it."""

    steps: Sequence[BodyStep] = field(repr=False)
    callers: int = 1

    def __post_init__(self) -> None:
        self.is_unitary: bool = all(map(_is_unitary, self.steps))
        self.qubits: int = 0  # a bit mask of the qubits that it touches
        for step in self.steps:
            self.qubits |= _qubits(step)


class Reader:
    """Turns Cirq circuits into bodies. `bodies` lists them, each after those that it calls."""

    def __init__(self, qubits: Sequence[cirq.Qid], number_type: Any = np.complex128) -> None:
        self._bit = {qubit: bit for bit, qubit in enumerate(qubits)}
        self._number_type = number_type
        self._read: dict[int, Body] = {}
        self._kraus: dict[Any, tuple[Any, tuple[Array, ...]]] = {}
        self._words: dict[Any, cirq.Gate] = {}
        self.bodies: list[Body] = []

    def body(self, circuit: cirq.AbstractCircuit) -> Body:
        if known := self._read.get(id(circuit)):
            known.callers += 1
            return known
        # An operation on no qubit is a global phase, which no state shows.
        steps = [self._step(op.untagged) for op in circuit.all_operations() if op.qubits]
        if not all(map(_is_unitary, steps)):
            groups = itertools.groupby(steps, _is_unitary)
            steps = [
                step
                for is_unitary, group in groups
                for step in (self._gathered(list(group)) if is_unitary else group)
            ]
        self._read[id(circuit)] = self._added(steps)
        return self._read[id(circuit)]

    def _added(self, steps: Sequence[BodyStep]) -> Body:
        self.bodies.append(Body(steps))
        return self.bodies[-1]

    def _gathered(self, unitaries: list[BodyStep]) -> list[BodyStep]:
        """Consecutive unitaries as one body.

        A unitary body is worked out on state vectors, which are far smaller than density matrices.
        """
        return unitaries if len(unitaries) == 1 else [BodyCall(self._added(unitaries))]

    def _step(self, operation: cirq.Operation) -> BodyStep:
        if isinstance(operation, cirq.CircuitOperation):
            flag = operation.repeat_until and str(operation.repeat_until.keys[0])
            return BodyCall(self.body(operation.circuit), int(operation.repetitions), flag)  # type: ignore[arg-type]
        conditions = tuple(sorted(str(c.keys[0]) for c in operation.classical_controls))
        operation = operation.without_classical_controls().untagged
        gate, bits = operation.gate, [self._bit[qubit] for qubit in operation.qubits]
        if isinstance(operation, cirq.CircuitOperation):
            gate = self._as_one_gate(operation)
        if isinstance(gate, cirq.MeasurementGate):
            return Measurement(bits[0], gate.key)
        controls: list[int] = []
        if isinstance(gate, cirq.ControlledGate) and _has_plain_controls(gate):
            controls, bits = bits[: gate.num_controls()], bits[gate.num_controls() :]
            gate = gate.sub_gate
            if TARGET_BIT in controls:  # in the X basis, the target is no simple control
                controls.remove(TARGET_BIT)
                gate, bits = gate.controlled(), [TARGET_BIT, *bits]
        place = bits.index(TARGET_BIT) if TARGET_BIT in bits else None
        kraus = self._matrices(gate or operation, place)
        return Channel(kraus, tuple(bits), sum(1 << bit for bit in controls), conditions)

    def _as_one_gate(self, word: cirq.CircuitOperation) -> cirq.Gate:
        """A conditional word of gates on one or two qubits, with any noise, multiplied out."""
        key = id(word.circuit), word.repetitions
        if key not in self._words:
            whole = word.circuit if word.repetitions == 1 else word.mapped_circuit()
            self._words[key] = _multiplied_out(whole, word.qubits)
        return self._words[key]

    def _matrices(self, gate: Any, target_place: int | None) -> tuple[Array, ...]:
        """The gate's Kraus operators. `target_place` says which of its qubits is the target."""
        if (id(gate), target_place) not in self._kraus:
            given = [_tidy(matrix).astype(self._number_type) for matrix in cirq.kraus(gate)]
            if len(given) == 1:
                # Cirq's matrix is unitary only to double precision, and the defect would grow
                # over millions of slices. One Newton step removes it at the working precision.
                given = [1.5 * u - 0.5 * u @ u.conj().T @ u for u in given]
            kraus = tuple(_in_x_basis(matrix, target_place) for matrix in given if matrix.any())
            # The gate is stored too, so that Python cannot reuse its id for another.
            self._kraus[id(gate), target_place] = gate, kraus
        return self._kraus[id(gate), target_place][1]


def _multiplied_out(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> cirq.Gate:
    if cirq.has_unitary(circuit):
        return cirq.MatrixGate(circuit.unitary(qubits))
    total = np.eye(4 ** len(qubits))
    for operation in circuit.all_operations():
        total = (
            cirq.kraus_to_superoperator(cirq.kraus(cirq.Moment(operation).expand_to(qubits)))
            @ total
        )
    return cirq.KrausChannel(cirq.superoperator_to_kraus(total, atol=1e-14))


def _has_plain_controls(gate: cirq.ControlledGate) -> bool:
    all_ones = list(gate.control_values.expand()) == [(1,) * gate.num_controls()]
    return all_ones and cirq.has_unitary(gate.sub_gate)


def _tidy(matrix: Array) -> Array:
    """`matrix` with rounding residue, such as cos(π/2) = 6e-17, set to zero to keep it sparse.

    A matrix close to the identity is left alone: its small entries are a real, tiny rotation.
    """
    matrix = np.asarray(matrix, complex)
    if np.abs(matrix - np.eye(len(matrix))).max() < 1e-9:
        return matrix
    real, imaginary = (np.where(abs(part) < 2e-16, 0, part) for part in (matrix.real, matrix.imag))
    return real + 1j * imaginary


def _in_x_basis(matrix: Array, place: int | None) -> Array:
    """`matrix` between Hadamard gates on its qubit number `place`."""
    if place is None:
        return matrix
    shaped = matrix.reshape(2**place, 2, -1, 2**place, 2, len(matrix) >> (place + 1))
    for axis in (1, 4):
        zero, one = shaped.take(0, axis), shaped.take(1, axis)
        shaped = np.stack([zero + one, zero - one], axis)
    return shaped.reshape(matrix.shape) / 2


def _is_unitary(step: BodyStep) -> bool:
    if isinstance(step, Channel):
        return len(step.kraus) == 1 and not step.conditions
    return isinstance(step, BodyCall) and step.body.is_unitary


def _qubits(step: BodyStep) -> int:
    if isinstance(step, Channel):
        return step.controls | sum(1 << bit for bit in step.bits)
    return 1 << step.bit if isinstance(step, Measurement) else step.body.qubits
