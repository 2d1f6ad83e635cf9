"""Cutting a domain in half again and again, wherever the halves cost less than the whole.

One cut may raise the cost and later ones lower it, as on the way to a pole. So cuts are first tried
generously, and the cheapest set is then read off the tree. The Walsh search and the deep fitter
both cut this way, each with its own kind of `Piece`.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Self


class Piece:
    """Some inputs, at the `cost` of building them whole, and the `halves` of the cut if any."""

    cost: float
    halves: tuple[Self, ...] = ()

    def worth_cutting(self) -> Sequence[Self]:
        """Those of the halves that further cuts may make cheaper."""
        raise NotImplementedError

    @property
    def cut_cost(self) -> float:
        return sum(half.best_cost for half in self.halves) if self.halves else math.inf

    @property
    def best_cost(self) -> float:
        return min(self.cost, self.cut_cost)

    @property
    def leaves(self) -> list[Self]:
        """The pieces that the cheapest set of cuts leaves."""
        if self.cost <= self.cut_cost:
            return [self]
        return [leaf for half in self.halves for leaf in half.leaves]

    def to_cut(self) -> Iterator[Self]:
        """This piece and then those below it, for the caller to set the `halves` of each.

        The dearest come first, so that a caller who stops early has made the cuts that matter most.
        """
        arrival = itertools.count()
        waiting = [(-self.cost, next(arrival), self)]
        while waiting:
            yield (piece := heapq.heappop(waiting)[2])
            for half in piece.worth_cutting():
                heapq.heappush(waiting, (-half.cost, next(arrival), half))
