"""Choosing which variables of a linear least-squares problem are worth their price.

This is stepwise regression with the sweep operator: one table gives the effect of dropping any
variable, of taking any back, and of every exchange of two.
"""

from __future__ import annotations

import numpy as np

from ruscompile.ir.expr import Array

# Bounds the moves, so that rounding cannot make them go round in a circle.
_MOVES_PER_VARIABLE = 3
# A gain below this fraction of the rate may be rounding, and is not taken.
_ROUNDING = 1e-3


class Subset:
    """Minimises |residuals + slopes · step|² + |stiffness · step|², over steps from `values`.

    A variable outside `kept` is 0 in `values`, and stays so until it is taken back.
    """

    def __init__(
        self, slopes: Array, residuals: Array, values: Array, kept: Array, stiffness: float
    ) -> None:
        self.kept = kept.copy()
        self._values = values
        normal = slopes @ slopes.T + stiffness**2 * np.eye(len(values))
        # The table's last column holds the best value of a kept variable, and the downhill slope of
        # a dropped one.
        table = np.c_[normal, -slopes @ residuals]
        inverse = np.linalg.inv(normal[np.ix_(kept, kept)])
        solved = inverse @ table[kept]
        table[~kept] -= table[np.ix_(~kept, np.r_[kept, False])] @ solved
        table[kept] = solved
        table[np.ix_(~kept, np.r_[kept, False])] = solved[:, :-1][:, ~kept].T
        table[np.ix_(kept, np.r_[kept, False])] = -inverse
        table[:, -1] += values
        self._table = table

    @property
    def values(self) -> Array:
        return self._table[:, -1] * self.kept

    def harms(self) -> Array:
        """What flipping each variable adds to the sum of squares. Taking one back subtracts."""
        return -(self._table[:, -1] ** 2) / self._table.diagonal()

    def settle(self, prices: Array, rate: float) -> int:
        """Descend on the sum of squares plus `rate` times the price. Returns the moves made."""
        movable = prices > 0
        for moves in range(_MOVES_PER_VARIABLE * len(prices)):
            alone = self.harms() + rate * np.where(self.kept, -prices, prices)
            alone[~movable] = np.inf
            if alone.min() < -_ROUNDING * rate:
                self.flip(int(alone.argmin()))
            elif not self._exchange(alone, prices, rate):
                return moves
        return _MOVES_PER_VARIABLE * len(prices)

    def _exchange(self, alone: Array, prices: Array, rate: float) -> bool:
        """Drop one variable and take back another, if that gains. Returns whether it did."""
        inside, outside = (np.flatnonzero(side & (prices > 0)) for side in (self.kept, ~self.kept))
        if not (len(inside) and len(outside)):
            return False
        table, diagonal = self._table, self._table.diagonal()
        link = table[np.ix_(inside, outside)]
        ratio = link / diagonal[inside, None]
        downhill = table[outside, -1] - ratio * table[inside, -1:]
        gain = downhill**2 / np.abs(diagonal[outside] - ratio * link)
        change = alone[inside, None] + rate * prices[outside] - gain
        leaving, entering = np.unravel_index(change.argmin(), change.shape)
        if not change[leaving, entering] < -_ROUNDING * rate:
            return False
        self.flip(int(inside[leaving]))
        self.flip(int(outside[entering]))
        return True

    def flip(self, index: int) -> None:
        """Drop a kept variable, or take back a dropped one: one sweep of the table."""
        table = self._table
        pivot, row = table[index, index], table[index].copy()
        table -= np.outer(row[:-1], row / pivot)
        table[index] = row / abs(pivot)
        table[:, index] = table[index, :-1]
        table[index, index] = -1 / pivot
        self.kept[index] ^= True
