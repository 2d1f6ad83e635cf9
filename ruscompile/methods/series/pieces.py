"""Cutting the domain on leading bits, where several short series cost less than one long one.

Each piece is priced from its truncated series, which takes a few transforms and no search. A cut
tries the top open bit of each register, and keeps the best. Cuts go on only while they do not
multiply the terms, so a smooth function stays whole, and a pole or a step ends up surrounded by
octaves, on either side of 0.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from ruscompile import work
from ruscompile.gate_sets.prices import Prices
from ruscompile.ir.expr import Array
from ruscompile.ir.series import Where
from ruscompile.limits import LISTED_BITS
from ruscompile.methods.series.cutting import Piece
from ruscompile.methods.series.fitters import Fitter, TrueSizes
from ruscompile.methods.series.goal_tubes import GoalTubes
from ruscompile.methods.series.layout.choice import WIDE
from ruscompile.methods.series.pricing import cost_by_angle, rotations_price, term_prices
from ruscompile.methods.series.tube import Tube, halved

# These five limits bound the time that a rough function can take. Higher ones find a few more
# useful cuts.
_MOST_CUTS = 600
_MOST_CHECKS = 1 << 30  # pieces times inputs, since the compiler evaluates every piece on each
_MOST_SWEEPS = 12  # values in all the tubes that are estimated, as a multiple of the domain's
_MOST_VALUES = 3 << 25  # the same as a number, which is 800 MB in all
_MOST_UNFIT = 8  # pieces of one size that no series fits
# Halves are cut further only if they have at most this many times the terms of the whole. Cutting
# a smooth function nearly doubles its terms, while cutting toward a pole adds few. On a large tube
# each further cut takes seconds, so there the terms must really fall.
_PROMISING, _PROMISING_IF_LARGE = 1.2, 0.9
# A piece is not cut if it costs less than this many rotations, plus so many T gates for each bit of
# its condition: the conditions of two halves would cost more than they could save.
_CHEAP_ROTATIONS, _CHEAP_PER_CONTROL = 3, 8


class SeriesPiece(Piece):
    """The inputs whose bits match `where`. They have no `tube` if they are too many to list."""

    def __init__(self, where: Where, tube: Tube | None, fitter: Fitter) -> None:
        self.where, self.tube, self.controls = where, tube, where[0].bit_count()
        self.terms = tube.spectrum.needed if tube and tube.spectrum else math.inf
        self.reprice(fitter)

    def reprice(self, fitter: Fitter) -> None:
        """Estimate this piece, and all that were cut from it, by `fitter` from now on."""
        for half in self.halves:
            half.reprice(fitter)
        self.fitter, tube = fitter.under(self.controls), self.tube
        self.cost = self.fitter.estimate(tube) if tube and tube.spectrum else math.inf

    @property
    def angles(self) -> Array:
        """The terms of all the truncated series that the best cuts leave."""
        return np.concatenate([leaf.tube.needed_terms for leaf in self.leaves if leaf.tube])

    @property
    def is_dense(self) -> bool:
        """Whether it needs a good part of all possible terms, as a table of noise does."""
        return self.tube is not None and len(self.tube.centre) / 4 < self.terms < math.inf

    def worth_cutting(self) -> list[SeriesPiece]:
        terms = sum(half.terms for half in self.halves)
        if self.tube is None or self.tube.is_large:
            is_promising = terms <= _PROMISING_IF_LARGE * self.terms
        else:
            # A symmetry makes half of the terms vanish, and the first cut brings them back. In a
            # dense series, any cut leaves as many terms as inputs. Neither says much of later cuts.
            is_promising = self.is_dense or not self.controls or terms <= _PROMISING * self.terms
        cheap = _CHEAP_ROTATIONS * self.fitter.prices.rotation
        cheap += _CHEAP_PER_CONTROL * (self.controls + 1)
        return [half for half in self.halves if is_promising and half.cost > cheap]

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
            return coefficients[:needed]  # an exact series has no small terms to add or to drop
        tolerance = float(self.tube.tolerance.max())
        return coefficients[sizes >= min(sizes[needed - 1], tolerance) * growth]

    def fitted(self, work_per_cost: float, more_error: float) -> dict[int, float] | None:
        """The terms of one series for the piece, in a tube wider by `more_error`, if there is one.

        With no work allowed, it is the plain truncated series.
        """
        assert self.tube is not None
        tube = self.tube.widened(more_error)
        if tube.tolerance.min() <= 0 or tube.spectrum is None:
            return None
        if not work_per_cost:
            return tube.truncated()
        return self.fitter.terms_in(tube, work_per_cost * self.cost)


def explore(tubes: GoalTubes, fitter: Fitter) -> SeriesPiece:
    """The whole domain, with the cuts that were tried below it."""
    root = SeriesPiece((0, 0), tubes.tube((0, 0)), fitter)
    most_cuts = min(_MOST_CUTS, _MOST_CHECKS >> min(tubes.bits, LISTED_BITS))
    values_left = min(_MOST_SWEEPS << tubes.bits, _MOST_VALUES)
    unfit = [0] * (tubes.bits + 1)
    for piece in itertools.islice(root.to_cut(), most_cuts):
        unfit[piece.controls] += piece.cost == math.inf
        if values_left < 0 or unfit[piece.controls] > _MOST_UNFIT or work.is_scarce():
            break
        cuts = [_cut(piece, place, tubes) for place in _leading_places(piece, tubes)]
        values_left -= sum(len(h.tube.centre) for cut in cuts for h in cut if h.tube)
        piece.halves = min(cuts, key=_rank, default=())
    return root


def quick_estimate(tubes: GoalTubes, prices: Prices, synthesis_error: float) -> float:
    """About the T gates of a series in `tubes`, from its cuts alone. It ranks the reductions.

    Terms keep their true sizes in every gate set. A guess at which sizes could be made equal is too
    erratic to rank two similar functions.
    """
    by_angle = cost_by_angle(prices, synthesis_error)
    fitter = TrueSizes(replace(term_prices(prices, synthesis_error, WIDE), by_angle=by_angle))
    whole = explore(tubes, fitter)
    if math.isinf(whole.best_cost):
        return math.inf
    # These costs may include a price on the error of each rotation, which is no gate. So the
    # rotations are priced again without it, and only what the cuts add to them is kept.
    cuts = whole.best_cost - fitter.price(whole.angles)
    return rotations_price(prices, synthesis_error, whole.angles) + cuts


def _leading_places(piece: SeriesPiece, tubes: GoalTubes) -> list[int]:
    leading = [span[-1] for span in tubes.free_places(piece.where)]
    return [place for place in leading if piece.tube is None or place in piece.tube.places]


def _rank(halves: tuple[SeriesPiece, ...]) -> tuple[float, float]:
    """The cheapest cut, or among those that all leave an unfit half, one that settles the other."""
    costs = [half.cost for half in halves]
    return sum(costs), min(costs)


def _cut(piece: SeriesPiece, place: int, tubes: GoalTubes) -> tuple[SeriesPiece, ...]:
    halves = []
    for bit in (0, 1):
        where = halved(piece.where, place, bit)
        if piece.tube is None:
            tube = tubes.tube(where)
        else:
            tube = tubes.shrunk(piece.tube.half(place, bit))
        halves.append(SeriesPiece(where, tube, piece.fitter))
    return tuple(halves)
