"""Cutting the domain on leading bits, where several short series cost less than one long one.

Cuts go on only where they pay, so a pole or a step ends up surrounded by octaves.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.ir.expr import Array
from ruscompile.ir.series import Where
from ruscompile.limits import LISTED_BITS
from ruscompile.methods.series.fitters import Fitter
from ruscompile.methods.series.goal_tubes import GoalTubes
from ruscompile.methods.series.tube import Tube, halved

# These bound the time that a rough function can take. Higher limits find a few more useful cuts.
_MOST_CUTS = 600
_MOST_CHECKS = 1 << 30  # pieces times inputs, since the compiler evaluates every piece on each
_MOST_SWEEPS = 12  # values in all the tubes that are estimated, as a multiple of the domain's
_MOST_VALUES = 3 << 25  # the same as a number, which is 800 MB in all
_MOST_UNFIT = 8  # pieces of one size that no series fits
# Where the estimates of a cut and of the whole are within _CLOSE, both are fitted, provided that
# the pieces and terms are so few that it takes little time.
_CLOSE, _FEW_PIECES, _FEW_TERMS = 1.15, 3, 100
# Halves are cut further only if they have at most this many times the terms of the whole. Cutting
# a smooth function nearly doubles its terms, while cutting toward a pole adds few. On a large tube
# each further cut takes seconds, so there the terms must really fall.
_PROMISING, _PROMISING_IF_LARGE = 1.2, 0.9
# A piece is not cut if it costs less than this many rotations, plus so many T gates for each bit of
# its condition: the conditions of two halves would cost more than they could save.
_CHEAP_ROTATIONS, _CHEAP_PER_CONTROL = 3, 8


class Fitted(NamedTuple):
    where: Where
    terms: dict[int, float]
    cost: float


@dataclass
class Piece:
    """The inputs whose bits match `where`. `cost` estimates one series for all of them."""

    where: Where
    tube: Tube | None
    fitter: Fitter
    cost: float = field(init=False)
    halves: tuple[Piece, ...] = ()

    def __post_init__(self) -> None:
        self.reprice(self.fitter)

    def reprice(self, fitter: Fitter) -> None:
        """Estimate this piece, and all that were cut from it, by `fitter` from now on."""
        for half in self.halves:
            half.reprice(fitter)
        self.fitter = fitter.under(self.controls)
        self.cost = (
            self.fitter.estimate(self.tube) if self.tube and self.tube.spectrum else math.inf
        )

    @property
    def controls(self) -> int:
        return self.where[0].bit_count()

    @property
    def terms(self) -> float:
        return self.tube.spectrum.needed if self.tube and self.tube.spectrum else math.inf

    @property
    def cut_cost(self) -> float:
        return sum(half.best_cost for half in self.halves) if self.halves else math.inf

    @property
    def best_cost(self) -> float:
        return min(self.cost, self.cut_cost)

    @property
    def leaves(self) -> list[Piece]:
        """What the best cuts leave."""
        if self.cost <= self.cut_cost:
            return [self]
        return [leaf for half in self.halves for leaf in half.leaves]

    @property
    def needed_terms(self) -> Array:
        assert self.tube is not None and self.tube.spectrum is not None
        return self.tube.spectrum.coefficients[: self.tube.spectrum.needed]

    def likely_terms(self, more_error: float) -> Array | None:
        """About the coefficients that a tube wider by `more_error` needs, found with no transform.

        The smallest term that must be kept is taken to be in proportion to the tolerance. None if
        there would be no tolerance left.
        """
        assert self.tube is not None and self.tube.spectrum is not None
        _, coefficients, needed = self.tube.spectrum
        growth = 1 + more_error / float(self.tube.tolerance.min())
        if growth <= 0:
            return None
        sizes = np.abs(coefficients)
        if not needed or needed == len(sizes):
            return coefficients[:needed]  # an exact series has no tail to trade
        tolerance = float(self.tube.tolerance.max())
        return coefficients[sizes >= min(sizes[needed - 1], tolerance) * growth]

    def uncut(self, work_per_cost: float, more_error: float) -> list[Fitted] | None:
        """One series for the whole piece, in a tube wider by `more_error`, if there is one.

        With no work allowed, it is the plain truncated series.
        """
        assert self.tube is not None
        tube = self.tube.widened(more_error)
        if tube.tolerance.min() <= 0 or tube.spectrum is None:
            return None
        if work_per_cost:
            terms = self.fitter.terms_in(tube, work_per_cost * self.cost)
        else:
            terms = tube.truncated()
        return [Fitted(self.where, terms, self.fitter.price(np.array(list(terms.values()))))]


def fit(piece: Piece, work_per_cost: float, more_error: float) -> list[Fitted] | None:
    """The series of the best cuts. A choice too close for the estimates is tried both ways."""
    options = []
    is_close = (
        len(piece.leaves) <= _FEW_PIECES
        and piece.terms <= _FEW_TERMS
        and max(piece.cost, piece.cut_cost) < _CLOSE * piece.best_cost
    )
    if is_close:
        work_per_cost /= 2
    if piece.cost <= piece.cut_cost or is_close:
        options.append(piece.uncut(work_per_cost, more_error))
    if piece.cost > piece.cut_cost or is_close:
        low, high = (fit(half, work_per_cost, more_error) for half in piece.halves)
        options.append(low and high and low + high)
    return min(filter(None, options), key=lambda fits: sum(f.cost for f in fits), default=None)


def explore(tubes: GoalTubes, fitter: Fitter) -> Piece:
    """The whole domain, with the cuts that were tried below it. The dearest pieces go first."""
    root = Piece((0, 0), tubes.tube((0, 0)), fitter)
    arrival = itertools.count()
    waiting = [(-root.cost, next(arrival), root)]
    unfit = [0] * (tubes.bits + 1)
    values = 0
    for _ in range(min(_MOST_CUTS, _MOST_CHECKS >> min(tubes.bits, LISTED_BITS))):
        if (
            not waiting
            or work.is_scarce()
            or values > min(_MOST_SWEEPS << tubes.bits, _MOST_VALUES)
        ):
            break
        piece = heapq.heappop(waiting)[2]
        unfit[piece.controls] += piece.cost == math.inf
        if unfit[piece.controls] > _MOST_UNFIT:
            break
        cuts = [_cut(piece, place, tubes) for place in _leading_places(piece, tubes)]
        values += sum(len(h.tube.centre) for cut in cuts for h in cut if h.tube)
        piece.halves = min(cuts, key=_rank, default=())
        if _is_promising(piece):
            for half in piece.halves:
                if (
                    half.cost
                    > _CHEAP_ROTATIONS * fitter.rotation + _CHEAP_PER_CONTROL * half.controls
                ):
                    heapq.heappush(waiting, (-half.cost, next(arrival), half))
    return root


def _is_promising(piece: Piece) -> bool:
    """Whether further cuts may pay, to judge by what this one did to the number of terms."""
    terms = sum(half.terms for half in piece.halves)
    if piece.tube is None or piece.tube.is_large:
        return terms <= _PROMISING_IF_LARGE * piece.terms
    # A symmetry hides half of the terms, so a first cut or a dense series may mislead.
    is_dense = piece.terms > len(piece.tube.centre) / 4
    return is_dense or not piece.where[0] or terms <= _PROMISING * piece.terms


def _leading_places(piece: Piece, tubes: GoalTubes) -> list[int]:
    leading = [span[-1] for span in tubes.free_places(piece.where)]
    return [place for place in leading if piece.tube is None or place in piece.tube.places]


def _rank(halves: tuple[Piece, ...]) -> tuple[float, float]:
    costs = [half.cost for half in halves]
    return sum(costs), min(costs)


def _cut(piece: Piece, place: int, tubes: GoalTubes) -> tuple[Piece, ...]:
    halves = []
    for bit in (0, 1):
        where = halved(piece.where, place, bit)
        if piece.tube is None:
            tube = tubes.tube(where)
        else:
            tube = tubes.shrunk(piece.tube.half(place, bit))
        halves.append(Piece(where, tube, piece.fitter))
    return tuple(halves)
