"""What the circuit of a Walsh series costs, where every rotation has about the same price.

It mirrors `nodes.series.circuit`. The Walsh search and the pieces of the deep fitter both use it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ruscompile.gate_sets.prices import Prices
from ruscompile.gate_sets.words import EIGHTH
from ruscompile.ir.expr import Array
from ruscompile.nodes.series.circuit import has_flag
from ruscompile.nodes.series.terms import MOST_CONTROLS

# A rotation is priced before their number is known. The price grows only as its logarithm, so one
# guess serves for series of ten terms and of a thousand.
TYPICAL_ROTATIONS = 64


@dataclass(frozen=True)
class TermPrices:
    """In T gates, for a series that is conditional on `controls` bits and has `helpers` ancillas.

    `held_and` is the price of computing an AND into an ancilla and clearing it again.
    """

    rotation: float
    toffoli: float
    held_and: float
    helpers: int
    controls: int = 0

    @staticmethod
    def of(prices: Prices, synthesis_error: float, helpers: int) -> TermPrices:
        rotation = float(prices.rotation(TYPICAL_ROTATIONS, synthesis_error))
        return TermPrices(rotation, prices.toffoli, prices.held_and, helpers)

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
        """Their price with a rotation each, and with as many merged as the ancillas allow."""
        is_held = self.helpers and not self.controls
        alone = count * (self.rotation + (self.held_and if is_held else 2 * self.toffoli))
        merged = np.maximum(count - 1, 0) // 2 * (self.helpers >= 2)
        return alone, (count - merged) * self.rotation + (2 * count + 4 * merged) * self.toffoli

    def of_terms(self, coefficients: Array) -> float:
        """The whole series, with its condition."""
        sizes = np.abs(coefficients[coefficients != 0])
        if not len(sizes):
            return 0.0
        is_exact = sizes == self.nearest_exact(sizes)
        counts = np.unique(sizes[~is_exact], return_counts=True)[1]
        total = self.group(counts).sum() + is_exact.sum() * self.exact_term
        if self.is_flagged and len(sizes) == 1:
            return replace(self, helpers=0).of_terms(sizes)  # a lone term is always halved
        return float(total + self.overhead)
