"""Moving coefficients a little, so that they vanish, become equal in size, or need no synthesis.

Adders merge terms of one size, which about halves their rotations, and a multiple of π/8 needs no
rotation at all. Terms that should share a size are neighbours once sorted, so dynamic programming
finds the best groups for any rate of exchange between T gates and error.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ruscompile import work
from ruscompile.ir.expr import Array
from ruscompile.nodes.series.estimate import TermPrices

# The time grows with the longest run that is tried. Longer ones would save little, because two runs
# that end up with one size are merged in the circuit anyway.
_LARGEST_GROUP = 47
# For `work.spend`: the time of one step of the dynamic programme.
_MS_PER_TERM = 0.02


class Groupings:
    """The best ways to cut the coefficients, sorted by size, into runs that share one size.

    For each of `rates`, dynamic programming minimises T gates + rate · deviation, where deviation
    sums |change| ** `power` and `power` is 1 or 2. Row k of `cost` and `deviation` keeps the k
    largest coefficients, and leaves the others out of account.
    """

    def __init__(self, coefficients: Array, prices: TermPrices, rates: Array, power: int) -> None:
        self._order = np.argsort(-np.abs(coefficients), kind="stable")
        self._signs = np.where(coefficients < 0, -1.0, 1.0)
        self.sizes = np.abs(coefficients)[self._order]
        total = len(self.sizes)
        work.spend(0.3 + _MS_PER_TERM * total)
        # Only odd lengths are tried: an even run costs as much as an odd one and a single term.
        runs = np.arange(1, min(max(total, 1), _LARGEST_GROUP) + 1, 2)
        centres, deviations = _run_statistics(self.sizes, runs, power)
        exact = prices.nearest_exact(self.sizes)
        self._lengths = np.append(runs, 1)
        self._centres = np.column_stack([centres, exact])
        deviations = np.column_stack([deviations, np.abs(self.sizes - exact) ** power])
        costs = np.append(prices.group(runs), prices.exact_term)

        score = np.full((total + 1 + runs[-1], len(rates)), np.inf)  # rows below 0 stay infinite
        score[0] = 0.0
        self._last_run = np.zeros((total + 1, len(rates)), dtype=np.int8)
        self.cost = np.zeros((total + 1, len(rates)))
        columns = np.arange(len(rates))
        for end in range(1, total + 1):
            starts = end - self._lengths
            options = score[starts] + (costs[:, None] + deviations[end - 1, :, None] * rates)
            chosen = self._last_run[end] = options.argmin(axis=0)
            score[end] = options[chosen, columns]
            self.cost[end] = self.cost[starts[chosen], columns] + costs[chosen]
        self.deviation = (score[: total + 1] - self.cost) / rates

    def coefficients(self, kept: int, column: int) -> Array:
        """The moved coefficients in their original order, for one row and one rate."""
        sizes = np.zeros(len(self.sizes))
        while kept:
            run = self._last_run[kept, column]
            start = kept - self._lengths[run]
            sizes[self._order[start:kept]] = self._centres[kept - 1, run]
            kept = start
        return sizes * self._signs


def _run_statistics(sizes: Array, runs: Array, power: int) -> tuple[Array, Array]:
    """The best common size of each run that ends at each place, and its deviation."""
    padded = np.concatenate([np.full(runs[-1], sizes.max(initial=0.0)), sizes])
    # Measured from the run's last size, so that rounding does not swamp small differences.
    above = sliding_window_view(padded, runs[-1])[1:, ::-1] - sizes[:, None]
    sums = above.cumsum(axis=1)
    if power == 1:
        median = above[:, runs // 2]
        return sizes[:, None] + median, sums[:, runs - 1] - 2 * sums[:, runs // 2] + median
    mean = sums[:, runs - 1] / runs
    squares = (above**2).cumsum(axis=1)[:, runs - 1]
    return sizes[:, None] + mean, np.maximum(squares - runs * mean**2, 0)
