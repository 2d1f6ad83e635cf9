"""Reading the lowered circuit's operations back, for the printers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import cirq
import sympy

from ruscompile.lowering.to_cirq import FIXED_GATES

_NAMES = {gate: name for (name, _), gate in FIXED_GATES.items()}


class Spelling(NamedTuple):
    """A one-qubit gate, or `reset`, on the last qubit. Any earlier qubits control it."""

    name: str
    controls: int = 0
    angle: str = ""


def spell(operation: cirq.Operation) -> Spelling:
    gate = operation.gate
    if isinstance(gate, cirq.ResetChannel):
        return Spelling("reset")
    if isinstance(gate, cirq.Rx | cirq.Rz):
        name = "rx" if isinstance(gate, cirq.Rx) else "rz"
        return Spelling(name, angle=f"({_angle(gate._json_dict_()['rads'])})")
    base = gate.sub_gate if isinstance(gate, cirq.ControlledGate) else gate
    assert base is not None
    return Spelling(_NAMES[base], len(operation.qubits) - 1)


def _angle(radians: Any) -> str:
    if isinstance(radians, sympy.Basic):
        factor, symbol = radians.as_coeff_Mul()
        return f"{_number(float(factor))}*in_{symbol.name}"
    for name, value in (("pi", math.pi), ("pi/2", math.pi / 2), ("pi/4", math.pi / 4)):
        if abs(radians) == value:
            return name if radians > 0 else f"-{name}"
    return _number(radians)


def _number(value: float) -> str:
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")  # OpenQASM 2 requires the point


def operations(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    """Without the identity that keeps an idle target in the circuit."""
    return (op for op in circuit.all_operations() if not isinstance(op.gate, cirq.IdentityGate))


def condition_key(operation: cirq.ClassicallyControlledOperation) -> str:
    (condition,) = operation.classical_controls
    return str(condition.keys[0])


def loop_flag(loop: cirq.CircuitOperation) -> tuple[str, cirq.Qid]:
    """The key that a loop repeats on, and the ancilla that it is read from."""
    assert loop.repeat_until is not None
    key = str(loop.repeat_until.keys[0])
    reads = (
        op for op in loop.circuit.all_operations() if isinstance(op.gate, cirq.MeasurementGate)
    )
    return key, next(op.qubits[0] for op in reads if cirq.measurement_key_name(op) == key)


def comments(circuit: cirq.AbstractCircuit) -> list[str]:
    """A line that names the node. Whatever the name holds, it stays a comment."""
    return [comment(str(tag)) for tag in circuit.tags if tag]


def comment(text: str) -> str:
    return "// " + "".join(char if char.isprintable() else " " for char in text)
