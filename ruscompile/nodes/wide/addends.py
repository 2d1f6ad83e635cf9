"""What the adders take in: digits, and slots in which coins pick one of several small digits.

A digit of 1/2^d of a slot's weight stands in that slot with the chance 2^-d, so on average the slot
is worth the sum of its digits. Thus any number of small digits cost one input of an adder, so long
as their weights add up to no more than the slot's. The price is that each run misses by up to that
weight, which costs its square in error.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ruscompile.ir.steps import Bit, Flaw, Step, Toss, Wire
from ruscompile.nodes.wide.parities import as_call, either

_FAIR = Fraction(1, 2)


class Digit(NamedTuple):
    """±2^level units. It is negative where the parity of the input bits in `mask` differs from bit
    number (address · pieces + piece) of `signs`."""

    level: int
    mask: int
    signs: int


# A digit, or a fair coin between two such trees: that for 0, and that for 1.
Draw = Digit | tuple["Draw", "Draw"]


@dataclass(frozen=True)
class Addend:
    """One input of the adders, worth ±2^level units. It is a slot unless one digit fills it.

    `cells` is the number of bits in a digit's `signs`.
    """

    level: int
    digits: tuple[Digit, ...]
    cells: int

    @property
    def is_slot(self) -> bool:
        return self.digits[0].level != self.level

    @functools.cached_property
    def _draw(self) -> Draw:
        """The tree is built from its deepest digits up. Constants +1 and -1 fill any gaps in it."""
        gap = (Digit(0, 0, 0), Digit(0, 0, (1 << self.cells) - 1))
        row: list[Draw] = []
        for level in range(min(digit.level for digit in self.digits), self.level):
            row = [*(digit for digit in self.digits if digit.level == level), *row]
            row += [gap] * (len(row) % 2)
            row = list(zip(row[::2], row[1::2], strict=True))
        return row[0] if row else self.digits[0]

    def tosses(self, name: str, wire: Wire, weight: float) -> list[Step]:
        """Toss the coins that pick a digit, on a `wire` in |0>, and remember them as `name`."""

        def below(draw: Draw, depth: int) -> list[Step]:
            if isinstance(draw, Digit):
                return []
            coin = Bit(None, f"{name}_{depth}")
            zero, one = (below(side, depth + 1) for side in draw)
            return [Toss((wire,), coin, _FAIR), *either(coin, one, zero)]

        return as_call(below(self._draw, 0), flaw=slot_flaw(weight))

    def picked(self, name: str, steps_for: Callable[[Digit], Sequence[Step]]) -> list[Step]:
        """The steps for whichever digit the coins called `name` picked."""

        def below(draw: Draw, depth: int) -> list[Step]:
            if isinstance(draw, Digit):
                return list(steps_for(draw))
            zero, one = (below(side, depth + 1) for side in draw)
            return either(Bit(None, f"{name}_{depth}"), one, zero)

        return below(self._draw, 0)


def slot_flaw(weight: float) -> Flaw:
    """A turn by ±w whose mean sign is m gives cos w - i·m·sin w on average.

    The square of its size is at least cos² w, and its argument is within tan w - w of m·w.
    """
    return Flaw(lost=math.sin(weight) ** 2, drift=math.tan(weight) - weight)
