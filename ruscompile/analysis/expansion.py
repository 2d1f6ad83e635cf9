"""The exact Walsh series of a program that is a polynomial in its registers."""

from __future__ import annotations

from collections.abc import Sequence

from ruscompile.ir import Expr, Register
from ruscompile.ir.graph import walk
from ruscompile.ir.inputs import offsets
from ruscompile.ir.series import WalshPolynomial

# A loop turns by every bit of its argument dozens of times, so it can hardly beat a series with
# this many terms for each bit. That covers any quadratic in up to 78 bits.
_SHORT = 40


def expansion(root: Expr, registers: Sequence[Register]) -> dict[int, float] | None:
    """The coefficient of each mask over `registers`, or None if `root` is not a polynomial."""
    starts = offsets(registers)
    found: dict[Expr, WalshPolynomial] = {}
    try:
        for expr in walk(root):
            found[expr] = expr.polynomial(found, starts)
    except Exception:  # a user's function may fail on a WalshPolynomial in any way
        return None
    return found[root].terms


def is_short(exact: dict[int, float] | None, registers: Sequence[Register]) -> bool:
    """Whether there is an exact series, with few terms for the number of bits."""
    bits = sum(register.bits for register in registers)
    return exact is not None and sum(map(bool, exact.values())) <= _SHORT * bits
