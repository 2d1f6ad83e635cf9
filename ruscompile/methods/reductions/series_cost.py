"""A quick guess at what a Walsh series would cost, to rank reductions before any is built."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ruscompile.gate_sets.prices import Prices
from ruscompile.ir.expr import Array
from ruscompile.methods.reductions.surface import Surface
from ruscompile.methods.series.tube import Tube

# The guess reads this many leading bits, which takes a few hundredths of a second. The terms of
# lower bits are left out of every rival alike.
_TABLE_BITS = 15
_MOST_SWEEPS = 10  # the values looked at by all the cuts, in tables
_PROMISING = 1.2  # halves that cost this many times the whole may still gain by further cuts
_TERM_PRICE = 0.05  # in T gates, for the room in the file of a term too small to cost any
_CUT_TOFFOLIS = 3  # for the flag of one more piece


def leading_bits(widths: Sequence[int], most: int) -> list[int]:
    """How many bits of each register to keep, if `most` fit. The widest give theirs up first."""
    kept = list(widths)
    while sum(kept) > most:
        kept[kept.index(max(kept))] -= 1
    return kept


def tube_around(table: Array, error: float) -> Tube:
    places = tuple(range(table.size.bit_length() - 1))
    return Tube(table.ravel(), np.broadcast_to(error, table.size), places)


def _needed_terms(table: Array, error: float) -> Array | None:
    """The coefficients of a series within `error` of `table`, or None if that is too long."""
    spectrum = tube_around(table, error).spectrum
    return None if spectrum is None else spectrum.coefficients[: spectrum.needed]


def price_of(terms: Array, left: float, prices: Prices) -> float:
    """Those rotations, with the error `left` for their synthesis."""
    return prices.tariff(terms, 1, left).total + _TERM_PRICE * len(terms) if len(terms) else 0.0


def series_cost(surface: Surface, error: float, prices: Prices) -> float:
    """For a surface on the whole of its registers, cut on leading bits where that pays."""
    widths = [dimension.bits for dimension in surface.dimensions]
    kept = leading_bits(widths, _TABLE_BITS)
    ranks = (np.arange(1 << k) << width - k for k, width in zip(kept, widths, strict=True))
    table = surface(*np.meshgrid(*ranks, indexing="ij"))
    left = prices.left(error, error / 2, True)
    whole = _needed_terms(table, error)
    typical = whole if whole is not None and len(whole) else np.array([0.1])
    marginal = prices.tariff(typical, 1, left).of
    values_left = _MOST_SWEEPS * table.size

    def cost(terms: Array | None) -> float:
        return math.inf if terms is None else float(marginal(terms).sum())

    def pieces(part: Array, terms: Array | None) -> list[Array | None]:
        nonlocal values_left
        cuts = [np.split(part, 2, axis) for axis in range(part.ndim) if part.shape[axis] > 1]
        if values_left < 0 or not cuts or cost(terms) < 4 * _CUT_TOFFOLIS * prices.toffoli:
            return [terms]
        values_left -= len(cuts) * max(part.size, table.size // 16)
        tried = [[(half, _needed_terms(half, error)) for half in cut] for cut in cuts]
        halves = min(tried, key=lambda cut: sum(cost(found) for _, found in cut))
        if part is not table and sum(cost(found) for _, found in halves) > _PROMISING * cost(terms):
            return [terms]
        halves.sort(key=lambda half: -cost(half[1]))
        cut = [piece for half in halves for piece in pieces(*half)]
        return cut if sum(map(cost, cut)) + overhead(cut) < cost(terms) else [terms]

    def overhead(cut: Sequence[Array | None]) -> float:
        """The flags, and a Toffoli gate for each term that is dear enough to be worth one."""
        series = [terms for terms in cut if terms is not None and len(terms)]
        each = sum(np.minimum(marginal(terms) / 3, prices.toffoli).sum() for terms in series)
        return float(each + _CUT_TOFFOLIS * prices.toffoli * len(series)) * (len(cut) > 1)

    best = pieces(table, whole)
    found = [terms for terms in best if terms is not None]
    if len(found) < len(best):
        return math.inf
    return price_of(np.concatenate(found), left, prices) + overhead(best)
