"""Rotations whose direction is set by bits.

Z reverses an X rotation. So a bit chooses the direction with Clifford gates alone, and a value of
n bits costs n + 1 rotations, where controlled rotations would cost 2n.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ruscompile.lowering.ops import Bit, Held, If, Step, Wire, gate, rotate

Sign = Held | Bit


def signed_rotations(terms: Iterable[tuple[Sequence[Sign], float]], wire: Wire) -> list[Step]:
    """For each term, a rotation of `wire` by its weight, reversed where its bits' parity is odd."""
    steps: list[Step] = []
    frame: Sequence[Sign] = ()
    for signs, weight in [*(term for term in terms if term[1]), ((), 0.0)]:
        changes = [s for s in frame if s not in signs] + [s for s in signs if s not in frame]
        steps += [_reverse(sign, wire) for sign in changes] + rotate(wire, weight)
        frame = signs
    return steps


def _reverse(sign: Sign, wire: Wire) -> Step:
    return If(sign, gate("z", wire)) if isinstance(sign, Bit) else gate("z", sign, wire)
