"""The inputs of a QIR program. Its entry point takes no arguments, so all are fixed in its text."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

from ruscompile.errors import RuscompileError
from ruscompile.export.control_flow import Instruction
from ruscompile.export.wiring import Qubit
from ruscompile.ir import Angle, Input, Program, Register
from ruscompile.ir.state import State
from ruscompile.ir.steps import Gate, gate


def starting_integers(
    program: Program, bound: Collection[Input], given: Mapping[str, Any]
) -> dict[str, int]:
    """The raw integer of each register, by name. `bound` holds the Angles that have values."""
    if program.axis == "phase":
        raise RuscompileError(
            'a QIR program records its target, and axis="phase" has none: use --format qasm3 or '
            'to_qiskit, or axis="z" for a phase on a target'
        )
    for source in program.inputs:
        if isinstance(source, Angle) and (source not in bound or source.name in given):
            name = source.name
            raise RuscompileError(
                f"QIR has no parameters, so the angle {name} needs its value when the program is "
                f'compiled: give one with --set {name}=VALUE, or values={{"{name}": VALUE}}'
            )
    checked = program.bind(given)
    if program.gradient in checked:
        raise RuscompileError("a QIR program prepares its phase gradient itself: give it no value")
    if isinstance(program.expr, State) and checked.keys() & set(program.expr.registers):
        raise RuscompileError("the registers of a prepared state start at 0: give them no value")
    held = (s for s in program.inputs if isinstance(s, Register) and s != program.gradient)
    return {register.name: int(checked.get(register, 0)) for register in held}


def recorded(program: Program) -> dict[str, Qubit]:
    """The qubits that are measured at the end, by their labels."""
    if not isinstance(program.expr, State):
        return {"target": Qubit("target", 0)}
    qubits = (Qubit(program.wire_name(r), j) for r in program.expr.registers for j in range(r.bits))
    return {str(qubit): qubit for qubit in qubits}


def starting_gates(program: Program, integers: Mapping[str, int]) -> list[Instruction]:
    """Gates that set the registers, in two's complement, and that prepare any phase gradient."""
    start = []
    for register in program.registers:
        for position in range(register.bits):
            if register == program.gradient:
                turn = -2 * math.pi / 2 ** (register.bits - position)
                gates = [gate("h", 0), Gate("rz", (0,), turn)]
            else:
                gates = [gate("x", 0)] * (integers[register.name] >> position & 1)
            start += [
                Instruction(g, (Qubit(program.wire_name(register), position),)) for g in gates
            ]
    return start
