"""What all the scopes ask of their fields, and do to their operands."""

from __future__ import annotations

from typing import Any

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.ir import Register
from ruscompile.ir.scopes import MOST_SCRATCH, Derived
from ruscompile.ir.steps import Held, Step, gate

# Scratch ancillas are free again while the body runs. A Walsh series and the synthesis of its
# rotations use three there, so three of scratch do not widen the circuit.
DEFAULT_SCRATCH = 3


def check_registers(what: str, operands: list[Any], results: list[Any]) -> None:
    if not all(isinstance(operand, Register) for operand in operands):
        raise RuscompileError(f"{what} reads registers, and nothing else")
    is_superposed = any(operand.superposed for operand in operands)
    for result in results:
        if not isinstance(result, Derived) or result.superposed != is_superposed:
            raise RuscompileError(
                f"a result of {what} is a Derived register, which is superposed "
                "exactly if one of the operands is"
            )
    if len({*operands, *results}) < len(operands) + len(results):
        raise RuscompileError(f"the operands and the results of {what} must all differ")


def checked_scratch(count: Any) -> int:
    return checks.whole(count, "the scratch ancillas of a scope", 1, MOST_SCRATCH)


def to_rank(register: Register) -> list[Step]:
    """Two's complement differs from the rank only in the top bit."""
    return complement(register.wires[-1:] * register.signed)


def complement(wires: list[Held]) -> list[Step]:
    return [gate("x", wire) for wire in wires]
