"""A Qiskit circuit, built directly: Qiskit takes minutes to parse a large OpenQASM 3 file.

It holds only Qiskit's standard gates, so Aer runs it as it is. A circuit that measures nothing
holds no control flow either, since Qiskit could then neither invert nor control it.
"""

from __future__ import annotations

import functools
import math
import uuid
from collections.abc import Iterator
from typing import Any

from ruscompile.errors import RuscompileError
from ruscompile.export.control_flow import (
    ControlFlow,
    Counted,
    IfElse,
    Instruction,
    Readout,
    Routine,
    Statement,
    UntilZero,
    children_first,
)
from ruscompile.export.wiring import Qubit, Wiring, meaning
from ruscompile.ir.steps import ROTATIONS, Gate, Query, Reset
from ruscompile.limits import MAX_QISKIT_OPERATIONS

try:
    from qiskit import circuit as qk
    from qiskit.circuit.library import get_standard_gate_name_mapping
except ImportError:
    raise RuscompileError(
        "to_qiskit needs Qiskit, which is not installed: run pip install qiskit, or install "
        "ruscompile with its qiskit extra"
    ) from None

_STANDARD = get_standard_gate_name_mapping()
_AS_PHASE = {"s": math.pi / 2, "sdg": -math.pi / 2}


def to_qiskit(wiring: Wiring, must_be_flat: bool) -> qk.QuantumCircuit:
    """With `must_be_flat`, repeats that are too long to write out are refused, and not looped."""
    flow = ControlFlow(wiring)
    unrolled = _unrolled_size(flow.root)
    is_flat = must_be_flat or (not flow.root.measures and unrolled <= MAX_QISKIT_OPERATIONS)
    size = unrolled if is_flat else flow.root.size
    if size > MAX_QISKIT_OPERATIONS:
        raise RuscompileError(
            f"the Qiskit circuit would hold {size:,} operations, and the limit is "
            f"{MAX_QISKIT_OPERATIONS:,}. Qiskit cannot share a subtree: use the Cirq circuit or "
            "QIR, allow a larger error, or nest less"
        )
    registers = [qk.QuantumRegister(size, name) for name, size in wiring.registers.items()]
    registers += [qk.ClassicalRegister(flow.bits, "c")] if flow.bits else []
    phases = (c * _parameter(f"in_{name}") for name, c in wiring.angle_phases.items())
    phase = sum(phases, wiring.phase)
    circuit = qk.QuantumCircuit(*registers, name="ruscompile", global_phase=phase)
    _extend(circuit, _Assembler(circuit, is_flat).instructions(flow.root))
    return circuit


class _Assembler:
    """Turns routines into Qiskit's instructions, on the qubits and bits of `circuit`."""

    def __init__(self, circuit: qk.QuantumCircuit, is_flat: bool) -> None:
        self._circuit, self._is_flat = circuit, is_flat
        self._qubits = {Qubit(r.name, k): q for r in circuit.qregs for k, q in enumerate(r)}
        self._places = {bit: k for k, bit in enumerate([*circuit.qubits, *circuit.clbits])}
        self._instructions: dict[Routine, list[Any]] = {}
        self._plain: dict[object, Any] = {}

    def instructions(self, routine: Routine) -> list[Any]:
        if routine not in self._instructions:
            parts = map(self._translated, routine.statements)
            self._instructions[routine] = [each for part in parts for each in part]
        return self._instructions[routine]

    def _translated(self, statement: Statement) -> Iterator[Any]:
        bits = self._circuit.clbits
        match statement:
            case Instruction(step, on):
                if (key := meaning(step, on)) not in self._plain:
                    qubits = [self._qubits[qubit] for qubit in on]
                    self._plain[key] = qk.CircuitInstruction(_operation(step), qubits)
                yield self._plain[key]
            case Routine():
                yield from self.instructions(statement)
            case Readout(qubit, bit):
                yield qk.CircuitInstruction(qk.Measure(), [self._qubits[qubit]], [bits[bit]])
            case IfElse(bit, if_one, if_zero):
                build = functools.partial(qk.IfElseOp, (bits[bit], True))
                yield self._control_flow(build, [r for r in (if_one, if_zero) if r], bits[bit])
            case UntilZero(bit, _, body):
                yield from self.instructions(statement.raising)
                build = functools.partial(qk.WhileLoopOp, (bits[bit], True))
                yield self._control_flow(build, [body], bits[bit])
            case Counted(times, body) if self._is_flat:
                yield from self.instructions(body) * times
            case Counted(times, body):
                build = functools.partial(qk.ForLoopOp, range(times), None)
                yield self._control_flow(build, [body])

    def _control_flow(self, build: Any, routines: list[Routine], *conditions: Any) -> Any:
        """The `if`, `while` or `for` that `build` makes from a circuit for each routine.

        Qiskit wants those circuits to have the same wires, so each gets all that any of them uses.
        """
        parts = [self.instructions(routine) for routine in routines]
        # A long word repeats a few instruction objects, and asking each for its wires is slow.
        distinct = {id(each): each for part in parts for each in part}.values()
        used = {wire for each in distinct for wire in each.qubits + each.clbits}
        wires = sorted(used.union(conditions), key=self._places.__getitem__)
        bodies = [qk.QuantumCircuit(wires, name="body") for _ in parts]
        for body, part in zip(bodies, parts, strict=True):
            _extend(body, part)
        return qk.CircuitInstruction(build(*bodies), bodies[0].qubits, bodies[0].clbits)


def _extend(circuit: qk.QuantumCircuit, instructions: list[Any]) -> None:
    # Qiskit documents `_append` as its fast path for instructions that are known to be valid.
    for instruction in instructions:
        circuit._append(instruction)


def _operation(step: Gate | Query | Reset) -> Any:
    if isinstance(step, Reset):
        return qk.Reset()
    if isinstance(step, Query):
        return _STANDARD[step.gate].base_class(2 * step.multiple * _parameter(f"in_{step.name}"))
    name, controls = step.name, len(step.wires) - 1
    radians = [step.radians] if name in ROTATIONS else []
    if controls and name in _AS_PHASE:
        name, radians = "p", [_AS_PHASE[name]]
    plain = _STANDARD[name].base_class(*radians)
    return plain.control(controls, annotated=False) if controls else plain


def _parameter(name: str) -> qk.Parameter:
    """Equal names give equal Parameters. Qiskit would otherwise refuse to join two circuits."""
    return qk.Parameter(name, uuid=uuid.uuid5(uuid.NAMESPACE_OID, f"ruscompile.{name}"))


def _unrolled_size(root: Routine) -> int:
    """`root.size`, if every counted loop is written out too."""
    sizes: dict[Routine, int] = {}
    for routine in children_first(root):
        loops = (s for s in routine.statements if isinstance(s, Counted))
        sizes[routine] = len(routine.statements) + sum(sizes[inner] for inner in routine.inner)
        sizes[routine] += sum((loop.times - 1) * sizes[loop.body] for loop in loops)
    return sizes[root]
