"""The gate set's prices, in the form that the estimates of a series take them."""

from __future__ import annotations

import numpy as np

from ruscompile.gate_sets.prices import TYPICAL_ANGLE, Prices
from ruscompile.ir.expr import Array
from ruscompile.nodes.series.estimate import TERM_PRICE, Cost, TermPrices

# A rotation is priced before their number is known. The price grows only as its logarithm, so one
# guess serves for series of ten terms and of a thousand.
TYPICAL_ROTATIONS = 64


def cost_by_angle(prices: Prices, synthesis_error: float, angles: Array | None = None) -> Cost:
    """The price of one more rotation beside those by `angles`, or else beside typical ones."""
    angles = np.full(TYPICAL_ROTATIONS, TYPICAL_ANGLE) if angles is None else angles
    return prices.tariff(angles, 1.0, synthesis_error).of


def term_prices(
    prices: Prices, synthesis_error: float, helpers: int, angles: Array | None = None
) -> TermPrices:
    """For a series whose terms are about `angles`, if those are known yet."""
    rotation = float(prices.rotation(TYPICAL_ROTATIONS, synthesis_error))
    is_mixed = prices.favours_small_angles
    by_angle = cost_by_angle(prices, synthesis_error, angles) if is_mixed else None
    return TermPrices(rotation, prices.toffoli, prices.held_and, helpers, by_angle)


def rotations_price(prices: Prices, synthesis_error: float, angles: Array) -> float:
    """For known terms: one rotation by each of `angles`, and its room in the file."""
    return prices.tariff(angles, 1.0, synthesis_error).total + TERM_PRICE * len(angles)
