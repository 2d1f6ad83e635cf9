"""The two ways to choose the terms of a series, according to how the gate set prices a rotation.

With whole rotations, gridsynth or fallback, a small rotation costs as much as any. The error is
then best spent on having fewer: terms are dropped, made equal in size so that adders merge them, or
moved to multiples of π/8. Under mixed synthesis a rotation costs in proportion to its angle, and at
a rate hundreds of times below what the same angle costs as error. Moving a coefficient to suit the
circuit then never pays, and only the very smallest terms are dropped.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.methods.series.polynomial import cheapest_terms, largest_terms
from ruscompile.methods.series.terms import cheapest_in_tube, shortest_in_tube
from ruscompile.methods.series.tube import Tube
from ruscompile.nodes.series.estimate import TermPrices


@dataclass(frozen=True)
class Fitter(ABC):
    prices: TermPrices

    @staticmethod
    def at(prices: TermPrices) -> Fitter:
        """The one that suits these prices."""
        return TrueSizes(prices) if prices.by_angle else FewestRotations(prices)

    def under(self, controls: int) -> Fitter:
        """For a piece that is selected by so many bits."""
        return replace(self, prices=self.prices.under(controls))

    @abstractmethod
    def price(self, coefficients: Array) -> float: ...

    def estimate(self, tube: Tube) -> float:
        """About the price of `terms_in`, or a little more, in far less time."""
        return self.price(tube.needed_terms)

    @abstractmethod
    def terms_in(self, tube: Tube, work: float) -> dict[int, float]:
        """A cheap series inside the tube, by mask. `work` bounds the search."""

    @abstractmethod
    def terms_near(self, exact: dict[int, float], error: float) -> dict[int, float]:
        """A cheap series whose coefficients differ from `exact` by at most `error` in all."""


class FewestRotations(Fitter):
    def price(self, coefficients: Array) -> float:
        return self.prices.of_walsh(coefficients)

    def estimate(self, tube: Tube) -> float:
        # The search will make sizes equal if they differ by about the smallest term or less.
        # Rounding them to that step imitates it.
        sizes = np.abs(tube.needed_terms)
        step = sizes.min(initial=tube.tolerance.min() / 4)
        exact = self.prices.nearest_exact(sizes)
        is_exact = (exact > 0) & (np.abs(sizes - exact) < step)
        return self.price(np.where(is_exact, exact, np.ceil(sizes / (2 * step)) * step))

    def terms_in(self, tube: Tube, work: float) -> dict[int, float]:
        return cheapest_in_tube(tube, self.prices, work)

    def terms_near(self, exact: dict[int, float], error: float) -> dict[int, float]:
        return cheapest_terms(exact, error, self.prices)


class TrueSizes(Fitter):
    def price(self, coefficients: Array) -> float:
        return self.prices.of_sum_part(coefficients)

    def terms_in(self, tube: Tube, work: float) -> dict[int, float]:
        # Only terms that cost under one T gate may be moved. The dearer ones often have exactly
        # equal sizes, which an AND cancels best.
        assert tube.spectrum and self.prices.by_angle
        sizes = np.abs(tube.spectrum.coefficients)
        return shortest_in_tube(tube, sizes[self.prices.by_angle(sizes) < 1].max(initial=0.0), work)

    def terms_near(self, exact: dict[int, float], error: float) -> dict[int, float]:
        return largest_terms(exact, error)
