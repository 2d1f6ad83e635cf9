"""The gate set's prices, in the form that the estimates of a series take them."""

from __future__ import annotations

import numpy as np

from ruscompile.gate_sets.prices import TYPICAL_ANGLE, Prices
from ruscompile.ir.expr import Array
from ruscompile.nodes.series.estimate import TERM_PRICE, TermPrices

# A rotation is priced before their number is known. The price grows only as its logarithm, so one
# guess serves for series of ten terms and of a thousand.
TYPICAL_ROTATIONS = 64


def term_prices(
    prices: Prices, synthesis_error: float, helpers: int, angles: Array | None = None
) -> TermPrices:
    """For a series whose terms are about `angles`, if those are known yet."""
    rotation, by_angle = float(prices.rotation(TYPICAL_ROTATIONS, synthesis_error)), None
    if prices.favours_small_angles:
        angles = np.full(TYPICAL_ROTATIONS, TYPICAL_ANGLE) if angles is None else angles
        by_angle = prices.tariff(angles, 1.0, synthesis_error).of
    return TermPrices(rotation, prices.toffoli, prices.held_and, helpers, by_angle)


def rotations_price(prices: Prices, synthesis_error: float, angles: Array) -> float:
    """For known terms: one rotation by each of `angles`, and its room in the file."""
    return prices.tariff(angles, 1.0, synthesis_error).total + TERM_PRICE * len(angles)
