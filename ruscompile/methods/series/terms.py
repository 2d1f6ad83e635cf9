"""Choosing the terms of one series: the cheapest that a bounded search finds inside a tube.

Keeping the largest coefficients is best in mean square, but the error that counts is the largest.
Small changes to the kept terms can let more be dropped, or make sizes equal so that adders merge
them. The search starts from plain truncation, and looks for such changes.

It alternates between two sets that are each easy to project on: the functions inside the tube, and
the series below a given cost. That is the alternating direction method of multipliers. Each point
that it finds in both sets lowers the cost to beat.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.ir.series import walsh_transform
from ruscompile.methods.series.equal_sizes import Groupings
from ruscompile.methods.series.refitting import refitted
from ruscompile.methods.series.tube import Tube
from ruscompile.nodes.series.estimate import TermPrices

# Each projection weighs T gates against squared error at these rates, given in rotations for each
# term and each squared tolerance. More rates meet a cost more exactly, and take longer.
_RATES = np.geomspace(0.1, 300, 18)
# The search may use this many times the terms that plain truncation needs, since a term below the
# cut can cancel a peak of the error. More widen the choice, and slow every round.
_SPARE_TERMS = 1.4
# The search stops after this many rounds, or after _PATIENCE of them without a gain. More of either
# still finds small gains now and then.
_MOST_ROUNDS = 150
_PATIENCE = 45
# Each round aims this share below the best cost so far. The stride halves as gains dry up.
_FIRST_STRIDE, _LAST_STRIDE = 0.08, 0.005
# The rounds aim for a tube of this share of the real width, so that near misses still fit.
_MARGIN = 0.9
# Over-relaxation, which speeds up this method for factors between 1 and 2.
_OVERSHOOT = 1.5
# A series within this many tolerances is refitted by Lawson's method, which may bring it inside.
_WORTH_REFITTING = 1.5


def cheapest_in_tube(tube: Tube, prices: TermPrices, work: float) -> dict[int, float]:
    """Terms by mask. `work` bounds the search, at about 1 for each point of a round."""
    spectrum = tube.spectrum
    assert spectrum is not None
    count = min(int(spectrum.needed * _SPARE_TERMS) + 2, len(spectrum.masks))
    masks = spectrum.masks[:count]
    points = 1 << int(np.bitwise_or.reduce(masks)).bit_count()
    rounds = min(int(work / (3000 + 150 * count + count**2 / 2 + points)), _MOST_ROUNDS)
    truncated = spectrum.coefficients[:count] * (np.arange(count) < spectrum.needed)
    best = truncated
    if spectrum.needed:
        tube, masks = tube.reading_only(masks)
        best = _grouped(tube, masks, truncated, prices)
        best = _improved(tube, masks, best, prices, rounds) if rounds else best
    return tube.terms_by_mask(masks, best)


class _Projection:
    """The series nearest to `coefficients`, in mean square, for each cost."""

    def __init__(self, coefficients: Array, prices: TermPrices, tube: Tube) -> None:
        rates = _RATES * len(coefficients) * prices.rotation / tube.tolerance.max() ** 2
        self._groupings = Groupings(coefficients, prices, rates, power=2)
        self._overhead = prices.overhead

    def within(self, cost: float) -> Array:
        groupings = self._groupings
        dropped = np.append((groupings.sizes**2)[::-1].cumsum()[::-1], 0.0)
        distance = groupings.deviation + dropped[:, None]
        distance[groupings.cost + self._overhead > cost] = np.inf
        kept, column = np.unravel_index(distance.argmin(), distance.shape)
        return groupings.coefficients(int(kept), int(column))


def _grouped(tube: Tube, masks: Array, best: Array, prices: TermPrices) -> Array:
    """`best` with sizes made equal, at the lowest cost that bisection finds inside the tube."""
    projection = _Projection(best, prices, tube)
    low, high = 0.4 * prices.of_walsh(best), prices.of_walsh(best)
    for _ in range(3 if tube.is_large else 5):
        cost = (low + high) / 2
        trial = projection.within(cost)
        if tube.miss(masks, trial) <= 1:
            best, high = trial, cost
        else:
            low = cost
    return best


def _improved(tube: Tube, masks: Array, best: Array, prices: TermPrices, rounds: int) -> Array:
    def mended(trial: Array, miss: float) -> Array | None:
        return refitted(tube, masks, trial, prices) if miss < _WORTH_REFITTING else None

    def nearest(wanted: Array, cost: float) -> Array:
        return _Projection(wanted, prices, tube).within(cost)

    return _alternated(tube, masks, best, rounds, prices.of_walsh, nearest, mended)


def shortest_in_tube(tube: Tube, fixed_size: float, work: float) -> dict[int, float]:
    """As few terms as the search finds, by mask. Those above `fixed_size` keep their true size.

    The dropped terms of a smooth function all have one sign at a few inputs, where the error peaks.
    Small changes to the kept ones spread that peak out, so that more can be dropped.
    """
    assert tube.spectrum is not None
    masks, true, needed = tube.spectrum
    count = min(int(needed * _SPARE_TERMS) + 2, len(masks))
    if not needed:
        return {}
    tube, masks = tube.reading_only(masks[:count])
    true = true[:count]
    is_fixed = np.abs(true) > fixed_size

    def nearest(wanted: Array, terms: float) -> Array:
        trial = np.where(is_fixed, true, wanted)
        trial[np.argsort(-np.abs(trial), kind="stable")[int(terms) :]] = 0
        return trial

    def mended(trial: Array, miss: float) -> Array | None:
        return trial if miss <= 1 else None

    rounds = min(int(work / (3000 + len(tube.centre))), _MOST_ROUNDS)
    best = true * (np.arange(count) < needed)
    best = _alternated(tube, masks, best, rounds, np.count_nonzero, nearest, mended)
    return tube.terms_by_mask(masks, best)


def _alternated(
    tube: Tube,
    masks: Array,
    best: Array,
    rounds: int,
    price: Callable[[Array], float],
    nearest: Callable[[Array, float], Array],
    mended: Callable[[Array, float], Array | None],
) -> Array:
    """The cheapest coefficients found inside the tube, starting from `best`, which are inside.

    `nearest` projects on the series of a given price. `mended` takes such a series and its largest
    miss, in tolerances, and gives one of that price inside the tube if it can.
    """
    inside, multipliers = tube.centre, np.zeros(len(tube.centre))
    reach = _MARGIN * tube.tolerance
    low, high = tube.centre - reach, tube.centre + reach
    cost, stride, idle = price(best), _FIRST_STRIDE, 0
    for _ in range(rounds):
        wanted = walsh_transform(inside - multipliers)[masks] / len(inside)
        trial = nearest(wanted, cost * (1 - stride))
        values = tube.values(masks, trial)
        found = mended(trial, float((np.abs(values - tube.centre) / tube.tolerance).max()))
        idle += 1
        if found is not None and price(found) < cost:
            best, cost, idle = found, price(found), 0
        elif idle > min(_PATIENCE, 4 * len(masks)):
            break
        elif idle % 3 == 0:
            stride = max(stride / 2, _LAST_STRIDE)
        multipliers += inside + _OVERSHOOT * (values - inside)
        inside = np.clip(multipliers, low, high)
        multipliers -= inside
    return best
