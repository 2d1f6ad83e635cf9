"""A guess at the series of an energy that can be neither traced nor listed.

An energy with one `if` for each term has too many paths to trace. But most are quadratic in their
bits, and then their values at the inputs with at most two bits set give every coefficient. Like any
method this only proposes: with no trace, the bound that the compiler reports is an estimate.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ruscompile.analysis.angles import angle_of
from ruscompile.ir import Goal, Input, Register
from ruscompile.ir.expr import Array
from ruscompile.ir.graph import find
from ruscompile.ir.inputs import raw_integers
from ruscompile.limits import LISTED_BITS, QUICKLY_LISTED_BITS

_MOST_BITS = 128  # the calls grow with the square of the bits, and so does the time of each
_CHECKS = 256  # random inputs, which turn down a poor guess before the compiler spends time on it
_ROUNDING = 1e-14  # of the largest angle: a smaller coefficient counts as 0


def guessed_quadratic(goal: Goal, registers: Sequence[Register]) -> dict[int, float] | None:
    """The coefficient of each mask, or None if the goal needs no guess or is not quadratic."""
    bits = sum(register.bits for register in registers)
    untraced = [part for part in find(goal, Goal) if part.is_untraced]
    is_listable = bits <= LISTED_BITS and all(part.can_list(2**bits) for part in untraced)
    if not untraced or is_listable or not QUICKLY_LISTED_BITS < bits <= _MOST_BITS:
        return None

    # With b as the vector of bits, the angle is zero + b·singles + b·pairs·b.
    unit, (first, second) = np.eye(bits, dtype=np.int64), np.triu_indices(bits, 1)
    zero = _angles(goal, registers, 0 * unit[:1])[0]
    singles = _angles(goal, registers, unit) - zero
    pairs = np.zeros((bits, bits))
    both = _angles(goal, registers, unit[first] + unit[second])
    pairs[first, second] = both - zero - singles[first] - singles[second]

    rows = np.random.default_rng(0).integers(0, 2, (_CHECKS, bits))
    wanted = _angles(goal, registers, rows)
    guess = zero + rows @ singles + (rows @ pairs * rows).sum(axis=1)
    rounding = _ROUNDING * np.abs(wanted).max()
    if np.abs(guess - wanted).max() > rounding * len(both):
        return None

    # Each bit is (1 - its Walsh function) / 2.
    terms = {0: zero + singles.sum() / 2 + pairs.sum() / 4}
    terms |= {1 << i: c for i, c in enumerate(-singles / 2 - (pairs + pairs.T).sum(axis=1) / 4)}
    places = zip(first.tolist(), second.tolist(), strict=True)
    terms |= {1 << i | 1 << j: pairs[i, j] / 4 for i, j in places}
    return {mask: float(c) for mask, c in terms.items() if abs(c) > rounding}


def _angles(goal: Goal, registers: Sequence[Register], rows: Array) -> Array:
    """At one input for each row of bits, in which each register has its lowest bit first."""
    points: dict[Input, Array] = {}
    start = 0
    for register in registers:
        bits = rows[:, start : start + register.bits] @ (1 << np.arange(register.bits))
        points[register] = raw_integers(register, bits)
        start += register.bits
    return angle_of(goal, points)
