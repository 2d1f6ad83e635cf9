"""The gate set's prices in the fitter's own unit, which is one typical rotation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ruscompile.gate_sets.prices import TYPICAL_ANGLE, Prices
from ruscompile.ir.expr import Array
from ruscompile.methods.series.term_prices import TYPICAL_ROTATIONS, TermPrices

# Pruning never touches a weight whose price is 0, so even the smallest keeps this much.
_LEAST_PRICE = 0.02


@dataclass(frozen=True)
class RelativePrices:
    """`unit` is the T gates of a typical rotation, and `terms` prices the conditions of pieces."""

    unit: float
    terms: TermPrices
    _cost: Callable[[Array], Array] | None  # in T gates, if it depends on the angle

    @staticmethod
    def of(prices: Prices, synthesis_error: float, helpers: int) -> RelativePrices:
        terms = TermPrices.of(prices, synthesis_error, helpers)
        unit = terms.rotation
        terms = replace(terms, rotation=1.0, toffoli=terms.toffoli / unit)
        terms = replace(terms, held_and=prices.held_and / unit)
        if not prices.favours_small_angles:
            return RelativePrices(unit, terms, None)
        tariff = prices.tariff(np.array([TYPICAL_ANGLE]), TYPICAL_ROTATIONS, synthesis_error)
        return RelativePrices(unit, terms, tariff.of)

    def by_size(self, angles: Array) -> Array:
        """The price of a rotation by each of `angles`. Only mixed synthesis makes it vary."""
        if self._cost is None:
            return np.ones(np.shape(angles))
        return np.clip(self._cost(angles) / self.unit, _LEAST_PRICE, 1.0)
