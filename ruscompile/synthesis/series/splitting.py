"""Cutting the domain on leading bits, where several short series cost less than one long one.

Cuts go on only where they pay, so a pole or a step ends up surrounded by octaves.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, field

from ruscompile.synthesis.series.prices import Prices
from ruscompile.synthesis.series.sampling import Sampler, Where
from ruscompile.synthesis.series.search import estimate
from ruscompile.synthesis.series.tube import Tube

_MOST_CUTS = 600
_MOST_VALUES = 1 << 27  # in all the tubes that are estimated
_MOST_UNFIT = 8  # pieces of one size that no series fits
_PROMISING = 1.3  # halves that cost this much more than their whole may still gain by further cuts


@dataclass
class Piece:
    """The inputs whose bits match `where`. `cost` estimates one series for all of them."""

    where: Where
    tube: Tube | None
    prices: Prices
    cost: float = field(init=False)
    halves: tuple[Piece, ...] = ()

    def __post_init__(self) -> None:
        self.cost = estimate(self.tube, self.prices)

    @property
    def cut_cost(self) -> float:
        return sum(half.best_cost for half in self.halves) if self.halves else math.inf

    @property
    def best_cost(self) -> float:
        return min(self.cost, self.cut_cost)

    def best_pieces(self) -> list[Piece]:
        if self.cost <= self.cut_cost:
            return [self]
        return [piece for half in self.halves for piece in half.best_pieces()]


def explore(sampler: Sampler, prices: Prices) -> Piece:
    """The whole domain, with the cuts that were tried below it. The dearest pieces go first."""
    root = Piece((0, 0), sampler.tube((0, 0)), prices)
    arrival = itertools.count()
    waiting = [(-root.cost, next(arrival), root)]
    unfit = [0] * (sampler.bits + 1)
    values = 0
    for _ in range(_MOST_CUTS):
        if not waiting or values > _MOST_VALUES:
            break
        piece = heapq.heappop(waiting)[2]
        unfit[piece.prices.controls] += piece.cost == math.inf
        if unfit[piece.prices.controls] > _MOST_UNFIT:
            break
        cuts = [_cut(piece, place, sampler) for place in _leading_places(piece, sampler)]
        values += sum(len(h.tube.centre) for cut in cuts for h in cut if h.tube)
        piece.halves = min(cuts, key=_rank, default=())
        if sum(half.cost for half in piece.halves) <= _PROMISING * piece.cost:
            for half in piece.halves:
                if half.cost > 3 * prices.rotation + 8 * half.prices.controls:
                    heapq.heappush(waiting, (-half.cost, next(arrival), half))
    return root


def _leading_places(piece: Piece, sampler: Sampler) -> list[int]:
    leading = [span[-1] for span in sampler.free_places(piece.where)]
    return [place for place in leading if piece.tube is None or place in piece.tube.places]


def _rank(halves: tuple[Piece, ...]) -> tuple[float, float]:
    costs = [half.cost for half in halves]
    return sum(costs), min(costs)


def _cut(piece: Piece, place: int, sampler: Sampler) -> tuple[Piece, ...]:
    mask, value = piece.where
    halves = []
    for bit in (0, 1):
        where = mask | 1 << place, value | bit << place
        if piece.tube is None:
            tube = sampler.tube(where)
        else:
            tube = sampler.shrunk(piece.tube.half(place, bit))
        halves.append(Piece(where, tube, piece.prices.under(piece.prices.controls + 1)))
    return tuple(halves)
