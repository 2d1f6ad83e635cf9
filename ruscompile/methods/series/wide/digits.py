"""Writing tables as sums of binary digits, from the largest weight down.

A digit takes the sign of what is left of each entry, and is subtracted from it. That leaves no
entry larger than the digit's own weight, so a table of size m needs about log₂(m / w) digits to
come within w.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.ir.expr import Array
from ruscompile.ir.steps import Flaw
from ruscompile.nodes.wide.addends import slot_flaw
from ruscompile.nodes.wide.node import HEAVIEST_SLOT, LOWEST_LEVEL

_HAIR = 1e-9  # of a weight. It keeps rounding from costing a digit where a size is a power of two
# In a slot it is the sum of the weights that costs, and not the number of digits. So a table's
# first few are taken only where little of their weight is wasted. In effect that rounds its size up
# to three binary digits, which on average adds a little.
_THRIFTY_DIGITS, _THRIFT, _ROUNDED_UP = 3, 0.8, 1.07
_MS_PER_LEVEL, _MS_PER_ENTRY = 0.05, 1e-5


class Taken(NamedTuple):
    """One digit: its level, the row of its table, and the entries where it is negative."""

    level: int
    row: int
    is_negative: Array


class Ladder:
    """The `digits` taken so far, none below `level`, and what they have `left` of the tables."""

    def __init__(self, values: Array, dropped: Array, unit: float) -> None:
        self.left, self._dropped, self.unit = values.copy(), dropped, unit
        self._sizes = np.abs(values).max(axis=1)
        self._misses = np.abs(values).sum(axis=0) + dropped  # on each piece
        self.level = math.frexp(self._sizes.max() / unit)[1] + 1
        self.digits: list[Taken] = []
        self._small_digits = np.zeros(len(values), int)  # how many each table has in slots

    def copy(self) -> Ladder:
        twin = Ladder(self.left, self._dropped, self.unit)
        twin.level, twin.digits = self.level, list(self.digits)
        return twin

    @property
    def weight(self) -> float:
        return self.unit * 2.0**self.level

    @property
    def bias(self) -> float:
        """A bound on the error of the digits so far: the sum of the sizes that they leave."""
        return float(self._misses.max())

    @property
    def likely_mass(self) -> float:
        """About what the digits below this level will weigh in all, in its own weights."""
        is_constant = self.left.shape[1] == 1
        rounded = self.rests * (1 if is_constant else _ROUNDED_UP)
        return float(np.minimum(rounded, 1).sum()) * (1 - _HAIR)

    @property
    def rests(self) -> Array:
        """What is left of each table, in weights of this level."""
        return self._sizes / self.weight

    def step_down(self) -> Array:
        """Take the digits of the next level, and give the rows of their tables."""
        self.level -= 1
        self._take(rows := self._fewest_digits())
        return rows

    def down_to_slots(self, variance: float) -> None:
        """Take whole digits until slots for the rest would spread by no more than `variance`."""
        while self.level > LOWEST_LEVEL and (
            2 * self.weight > HEAVIEST_SLOT
            or math.ceil(self.likely_mass) * self.weight**2 > variance
        ):
            self.step_down()

    def finish(self, bias: float, for_slots: bool) -> None:
        """Go on down until the error is at most `bias`, if it can be."""
        while self.bias > bias and self.level > LOWEST_LEVEL:
            rows = self._least_weight() if for_slots else self._fewest_digits()
            if len(rows):
                self._take(rows := self._enough(rows, bias))
                self._small_digits[rows] += for_slots
            else:
                self.level -= 1

    def _fewest_digits(self) -> Array:
        """The tables that need a digit here, or for which it saves the next one."""
        rows, largest, smallest = self._near()
        after = np.maximum(largest - self.weight, self.weight - smallest)
        return rows[(largest > self.weight * (1 + _HAIR)) | (after <= largest / 2)]

    def _least_weight(self) -> Array:
        """The tables for which a digit here wastes little, or which are past caring."""
        rows, largest, smallest = self._near()
        middle = (largest + smallest) / 2 / self.weight
        is_needed = (middle >= 1 - _HAIR) | (largest > self.weight * (1 + _HAIR))
        return rows[
            np.where(self._small_digits[rows] < _THRIFTY_DIGITS, middle >= _THRIFT, is_needed)
        ]

    def _near(self) -> tuple[Array, Array, Array]:
        """The tables that a digit here could shrink, and their largest and smallest entries."""
        rows = np.flatnonzero(self._sizes > self.weight / 2)
        return rows, self._sizes[rows], np.abs(self.left[rows]).min(axis=1)

    def _enough(self, rows: Array, bias: float) -> Array:
        """As few of `rows` as meet `bias`, the largest first. All of them if even that fails."""
        if self.bias - len(rows) * self.weight > bias:
            return rows
        rows = rows[np.argsort(-self._sizes[rows], kind="stable")]
        sizes = np.abs(self.left[rows])
        gains = (sizes - np.abs(sizes - self.weight)).cumsum(axis=0)
        fits = (self._misses - gains).max(axis=1) <= bias
        return rows[: fits.argmax() + 1] if fits.any() else rows

    def _take(self, rows: Array) -> None:
        before = self.left[rows]
        self.left[rows] = after = before - np.where(before < 0, -self.weight, self.weight)
        self._sizes[rows] = np.abs(after).max(axis=1)
        self._misses += (np.abs(after) - np.abs(before)).sum(axis=0)
        self.digits += map(Taken, [self.level] * len(rows), rows.tolist(), before < 0)
        work.spend(_MS_PER_LEVEL + _MS_PER_ENTRY * before.size)


class Places(NamedTuple):
    """The level of each addend, in order, and whether it is a slot."""

    levels: Array
    is_slot: Array


class Packing(NamedTuple):
    """How the digits below the level `cut` go into slots.

    The spread of slots of one level can only move in steps of four. So some are `heavy`, of twice
    the weight, which halves their number. Once all are, some of the digits of the level `cut`
    itself are `moved` into heavy slots too, two to each.
    """

    cut: int
    light: int = 0
    heavy: int = 0
    moved: int = 0

    @staticmethod
    def fewest(ladder: Ladder, cut: int, mass: float, variance: float) -> Packing:
        """The fewest addends that spread by at most `variance`, for small digits of this `mass`."""
        edge = sum(digit.level == cut for digit in ladder.digits)
        options = (
            Packing(cut, math.ceil(max(-room, 0)), heavy, min(math.floor(max(room, 0)), edge))
            for heavy in range(math.ceil((mass + edge) / 2) + 1)
            for room in [2 * heavy - mass]
        )
        first, *others = options
        fitting = (packing for packing in others if packing.flaw(ladder.unit).lost <= variance)
        return min([first, *fitting], key=lambda p: p.light + p.heavy - p.moved)

    def flaw(self, unit: float) -> Flaw:
        light, heavy = (slot_flaw(unit * 2.0**level) for level in (self.cut, self.cut + 1))
        return Flaw(*(self.light * a + self.heavy * b for a, b in zip(light, heavy, strict=True)))

    def places(self, ladder: Ladder) -> Places:
        rows = [(digit.level, True) for digit in ladder.digits if digit.level >= self.cut]
        rows = rows[: len(rows) - self.moved]
        rows += [(self.cut, False)] * self.light + [(self.cut + 1, False)] * self.heavy
        levels, is_whole = np.array(sorted(rows), int).reshape(-1, 2).T
        return Places(levels, is_whole == 0)

    def addends(self, ladder: Ladder) -> list[tuple[int, list[Taken]]]:
        """The level and the digits of each addend, in the order of `places`."""
        whole = sum(digit.level >= self.cut for digit in ladder.digits) - self.moved
        slots: list[tuple[int, list[Taken]]] = []
        # The digits come largest first and are powers of two, so each slot fills exactly.
        room = 0
        for digit in ladder.digits[whole:]:
            if not room:
                slots.append((self.cut + (len(slots) < self.heavy), []))
                room = 1 << slots[-1][0] - LOWEST_LEVEL
            slots[-1][1].append(digit)
            room -= 1 << digit.level - LOWEST_LEVEL
        addends = slots + [(digit.level, [digit]) for digit in ladder.digits[:whole]]
        return sorted(addends, key=lambda addend: addend[0])
