"""The two ways to choose the terms of a series, according to how the gate set prices a rotation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ruscompile.gate_sets.prices import TYPICAL_ANGLE
from ruscompile.ir.expr import Array
from ruscompile.methods.series.layout.pursuit import Cost
from ruscompile.methods.series.polynomial import cheapest_terms, largest_terms
from ruscompile.methods.series.search import cheapest_in_tube, shortest_in_tube
from ruscompile.methods.series.term_prices import TermPrices
from ruscompile.methods.series.tube import Tube

# In T gates. A tiny term costs next to none under mixed synthesis, but it adds a coin and about 600
# bytes to the file. On 16-bit functions, this price cost no T gates against 0.02, while 0.2 saved
# under a tenth of the file for up to 9% more T gates.
TERM_PRICE = 0.05
# About what `FlagTree` spends on each piece of a chain of 16 octaves, counted from its circuit.
_TOFFOLIS_PER_FLAG = 3.5


class Fitter(Protocol):
    """For a series on a piece that `under` has said how many bits select."""

    @property
    def rotation(self) -> float:
        """The price of a typical rotation."""

    def under(self, controls: int) -> Fitter: ...

    def price(self, coefficients: Array) -> float: ...

    def estimate(self, tube: Tube) -> float:
        """About the price of `terms_in`, or a little more, in far less time."""

    def terms_in(self, tube: Tube, work: float) -> dict[int, float]:
        """A cheap series inside the tube, by mask. `work` bounds the search."""

    def terms_near(self, exact: dict[int, float], error: float) -> dict[int, float]:
        """A cheap series whose coefficients differ from `exact` by at most `error` in all."""


@dataclass(frozen=True)
class FewestRotations:
    """Where every rotation costs alike, spend the error on dropping terms and making them equal."""

    prices: TermPrices

    @property
    def rotation(self) -> float:
        return self.prices.rotation

    def under(self, controls: int) -> FewestRotations:
        return FewestRotations(self.prices.under(controls))

    def price(self, coefficients: Array) -> float:
        return self.prices.of_terms(coefficients)

    def estimate(self, tube: Tube) -> float:
        assert tube.spectrum is not None
        # Take it that sizes within about the smallest kept term of each other can be made equal.
        sizes = np.abs(tube.spectrum.coefficients[: tube.spectrum.needed])
        step = sizes.min(initial=tube.tolerance.min() / 4)
        exact = self.prices.nearest_exact(sizes)
        is_exact = (exact > 0) & (np.abs(sizes - exact) < step)
        return self.price(np.where(is_exact, exact, np.ceil(sizes / (2 * step)) * step))

    def terms_in(self, tube: Tube, work: float) -> dict[int, float]:
        return cheapest_in_tube(tube, self.prices, work)

    def terms_near(self, exact: dict[int, float], error: float) -> dict[int, float]:
        return cheapest_terms(exact, error, self.prices)


@dataclass(frozen=True)
class TrueSizes:
    """Under mixed synthesis, keep every term at its true size, and drop only the very smallest.

    A small rotation costs in proportion to its angle, and at a rate hundreds of times below what
    the same angle costs as error. So moving a coefficient to suit the circuit never pays.
    """

    cost: Cost
    toffoli: float
    helpers: int
    controls: int = 0

    @property
    def rotation(self) -> float:
        return float(self.cost(np.array(TYPICAL_ANGLE)))

    def under(self, controls: int) -> TrueSizes:
        return replace(self, controls=controls)

    def price(self, coefficients: Array) -> float:
        if not self.controls or not len(coefficients):
            return float((self.cost(coefficients) + TERM_PRICE).sum())
        each = 2 * (self.cost(coefficients / 2) + TERM_PRICE)
        if self.helpers > min(self.controls - 1, 2):
            each = np.minimum(each, self.cost(coefficients) + self.toffoli)
        # The largest term is as a rule the constant, whose unconditional half all pieces share.
        largest = np.abs(coefficients).argmax()
        each[largest] = self.cost(coefficients[largest] / 2)
        unshared = 2 * (self.controls - 1)
        test = min(unshared, _TOFFOLIS_PER_FLAG) if self.helpers >= 2 else unshared
        return float(each.sum()) + test * self.toffoli

    def estimate(self, tube: Tube) -> float:
        assert tube.spectrum is not None
        return self.price(tube.spectrum.coefficients[: tube.spectrum.needed])

    def terms_in(self, tube: Tube, work: float) -> dict[int, float]:
        # Sizes that are exactly equal suit an AND best, so the dear terms are not disturbed.
        sizes = np.abs(tube.spectrum.coefficients) if tube.spectrum else np.zeros(0)
        return shortest_in_tube(tube, sizes[self.cost(sizes) < 1].max(initial=0.0), work)

    def terms_near(self, exact: dict[int, float], error: float) -> dict[int, float]:
        return largest_terms(exact, error)
