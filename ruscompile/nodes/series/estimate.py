"""About how many T gates a series takes, from its coefficients alone.

A search prices thousands of series, and cannot lower each. So every search that builds series
steers by these formulas: one for the gates of a `Walsh`, and one for those of a `WalshSum`. When a
circuit changes, `tests/nodes/series/test_estimate.py` shows whether its formula must follow.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.ir.steps import EIGHTH
from ruscompile.nodes.series.term_gates import MOST_CONTROLS
from ruscompile.nodes.series.walsh_gates import has_flag

Cost = Callable[[Array], Array]  # of a rotation by each of some angles

# In T gates. A tiny term costs next to none under mixed synthesis, but it adds a coin and about 600
# bytes to the file. On 16-bit functions, this price cost no T gates against 0.02, while 0.2 saved
# under a tenth of the file for up to 9% more T gates.
TERM_PRICE = 0.05
# About what `FlagTree` spends on each piece of a chain of 16 octaves, counted from its circuit.
TOFFOLIS_PER_FLAG = 3.5
# The deep fitter never prunes a weight whose price is 0, so even the smallest keeps this share.
_LEAST_SHARE = 0.02


@dataclass(frozen=True)
class TermPrices:
    """For a series that is conditional on `controls` bits, and has `helpers` ancillas."""

    rotation: float  # a typical one
    toffoli: float
    held_and: float  # computing an AND into an ancilla, and clearing it again
    helpers: int
    by_angle: Cost | None = None  # only where a small rotation costs less, as under mixed synthesis
    controls: int = 0

    def in_rotations(self) -> TermPrices:
        """The same prices, with a typical rotation as the unit in place of a T gate."""
        unit, cost = self.rotation, self.by_angle
        by_angle = cost and (lambda angles: cost(angles) / unit)
        return TermPrices(1.0, self.toffoli / unit, self.held_and / unit, self.helpers, by_angle)

    def shares(self, angles: Array) -> Array:
        """The price of a rotation by each of `angles`, as a share of that of a typical one."""
        if self.by_angle is None:
            return np.ones(np.shape(angles))
        return np.clip(self.by_angle(angles) / self.rotation, _LEAST_SHARE, 1.0)

    def under(self, controls: int) -> TermPrices:
        return replace(self, controls=controls)

    @property
    def is_flagged(self) -> bool:
        """Whether an ancilla holds the condition, so that each term takes one rotation."""
        return has_flag(self.controls, self.helpers)

    @property
    def is_halved(self) -> bool:
        """Whether each term takes two rotations of half the size, for lack of ancillas."""
        return self.controls > 0 and not self.is_flagged

    @property
    def overhead(self) -> float:
        """Computing and clearing the condition, and the phase on its flag."""
        narrowing = max(self.controls - MOST_CONTROLS, 0) if self.helpers else 0
        test = 2 * (max(self.controls - 1, 0) + narrowing) * self.toffoli
        return test + self.is_flagged * (self.rotation + self.held_and - self.toffoli)

    @property
    def exact_term(self) -> float:
        """A term whose rotations need no synthesis, and one T gate at most."""
        return 1 + self.toffoli * self.is_flagged + self.is_halved

    def nearest_exact(self, sizes: Array) -> Array:
        step = EIGHTH * (2 if self.is_halved else 1)
        return np.round(sizes / step) * step

    def group(self, count: Any) -> Any:
        """`count` terms of one size. Each full adder turns three into a single and a majority."""
        majorities = (count - 1) // 2
        singles = count - 2 * majorities
        if self.is_flagged:
            toffolis = singles * self.toffoli + majorities * (2 * self.toffoli + self.held_and)
            return (singles + majorities) * self.rotation + toffolis
        once = singles * self.rotation + np.minimum(*self._majorities(majorities))
        return once * (2 if self.is_halved else 1)

    def merges_twice(self, count: int) -> bool:
        """Whether a second chain of adders pays, on the majorities of `count` equal terms."""
        one_level, two_levels = self._majorities((count - 1) // 2)
        return bool(two_levels < one_level)

    def _majorities(self, count: Any) -> tuple[Any, Any]:
        """The price of so many majorities with a rotation each, and with a second chain."""
        is_held = self.helpers and not self.controls
        alone = count * (self.rotation + (self.held_and if is_held else 2 * self.toffoli))
        merged = np.maximum(count - 1, 0) // 2 * (self.helpers >= 2)
        return alone, (count - merged) * self.rotation + (2 * count + 4 * merged) * self.toffoli

    def of_walsh(self, coefficients: Array) -> float:
        """A Walsh node with its condition, where every rotation has the typical price."""
        sizes = np.abs(coefficients[coefficients != 0])
        if not len(sizes):
            return 0.0
        if self.is_flagged and len(sizes) == 1:
            return replace(self, helpers=0).of_walsh(sizes)  # a lone term is always halved
        is_exact = sizes == self.nearest_exact(sizes)
        counts = np.unique(sizes[~is_exact], return_counts=True)[1]
        total = self.group(counts).sum() + is_exact.sum() * self.exact_term
        return float(total + self.overhead)

    def of_sum_part(self, coefficients: Array) -> float:
        """One part of a WalshSum, with each rotation priced `by_angle`, before any AND is found."""
        cost = self.by_angle
        assert cost is not None
        if not self.controls or not len(coefficients):
            return float((cost(coefficients) + TERM_PRICE).sum())
        each = 2 * (cost(coefficients / 2) + TERM_PRICE)  # as two halves
        if self.helpers > min(self.controls - 1, 2):  # there is a work qubit beside the flag's own
            each = np.minimum(each, cost(coefficients) + self.toffoli)
        # The largest term is as a rule the constant, whose unconditional half all pieces share.
        largest = np.abs(coefficients).argmax()
        each[largest] = cost(coefficients[largest] / 2)
        unshared = 2 * (self.controls - 1)
        test = min(unshared, TOFFOLIS_PER_FLAG) if self.helpers >= 2 else unshared
        return float(each.sum()) + test * self.toffoli
