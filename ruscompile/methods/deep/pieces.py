"""Splitting a register on its leading bits, where one gearbox would be too long.

Halving again and again toward a pole or a kink gives octaves, on each of which the function is
smooth. The smallest pieces are Walsh tables. Fitting is slow, so the cuts are all chosen first,
from guessed prices. A piece whose fit then fails is cut once more.
"""

from __future__ import annotations

import math

import numpy as np

from ruscompile.methods.deep.allowance import FitAllowance
from ruscompile.methods.deep.curve import Curve
from ruscompile.methods.deep.estimates import likely_price, slices_for
from ruscompile.methods.deep.polishing import ANGLE_SHARE
from ruscompile.methods.deep.stacking import BuiltCurve, fit_stack
from ruscompile.methods.series.cutting import Piece
from ruscompile.methods.series.tube import Tube
from ruscompile.nodes import Add, Walsh

# A piece of at most this many bits is also tried as a table, which is a Walsh series with no loop.
_SERIES_BITS = 10
# A curve up to this degree is not cut: two halves would cost more than the whole.
_EASY_DEGREE = 10
_MOST_CUTS = 150  # it bounds the time spent on a function that is rough everywhere
# A piece is searched less widely than a whole curve, and with a smaller allowance of work, because
# there may be dozens. These are the two fractions.
_CARE, _SHARE = 0.4, 0.2


class CurvePiece(Piece):
    """A curve at the lower of two prices: that of its `table`, and a guess for a gearbox."""

    def __init__(self, curve: Curve, error: float, guess: float) -> None:
        self.curve, self._error, self.table = curve, error, _table(curve, error)
        self.cost = min(guess, self.table.price if self.table else math.inf)

    def worth_cutting(self) -> list[CurvePiece]:
        return [half for half in self.halves if not is_easy(half.curve, self._error)]


def is_easy(curve: Curve, error: float) -> bool:
    """Whether one gearbox is sure to be the best way, so that cuts need not be looked at."""
    degree = curve.degree(error)
    if degree <= 1:
        return True
    is_resolved = 2 * degree < len(curve.pool) and not curve.has_corner(error)
    return degree <= _EASY_DEGREE and slices_for(curve) == 1 and is_resolved


class Splitter:
    """Plans the pieces of a curve from guessed prices, and then fits them."""

    def __init__(self, error: float, allowance: FitAllowance) -> None:
        self._error, self._allowance = error, allowance
        self._cuts_left = _MOST_CUTS

    def without_gearbox(self, curve: Curve, may_halve: bool = True) -> CurvePiece:
        """The curve as a table or in pieces. Its best cost is infinite if neither will do."""
        error = self._error
        whole = CurvePiece(curve, error, math.inf)
        for piece in whole.to_cut() if may_halve else ():
            if not self._cuts_left:
                break
            halves = piece.curve.halves()
            piece.halves = tuple(CurvePiece(h, error, likely_price(h, error)) for h in halves)
            self._cuts_left -= bool(halves)
        return whole

    def build(self, piece: CurvePiece, limit: float) -> BuiltCurve | None:
        """None if it misses the error, or costs more than `limit`."""
        table = piece.table if piece.table and piece.table.price < limit else None
        if piece.table and piece.table.price <= piece.best_cost:
            return table
        return self._fitted(piece, table.price if table else limit) or table

    def _fitted(self, piece: CurvePiece, limit: float) -> BuiltCurve | None:
        if math.isinf(piece.best_cost) or self._allowance.is_overdrawn or limit <= 0:
            return None
        if piece.cost < piece.cut_cost:
            return self._gearbox(piece, limit)
        parts: list[BuiltCurve] = []
        for half in piece.halves:
            part = self.build(half, limit - sum(part.price for part in parts))
            if part is None:
                return None
            parts.append(part)
        price, error = sum(part.price for part in parts), max(part.error for part in parts)
        return BuiltCurve(Add(*(part.node for part in parts)), price, error)

    def _gearbox(self, piece: CurvePiece, limit: float) -> BuiltCurve | None:
        most = min(limit, 3 * piece.cost + 20)
        allowance = FitAllowance(_SHARE, self._allowance)
        built = fit_stack(piece.curve, self._error, most, allowance, _CARE)
        if built.error <= self._error and built.price < limit:
            self._allowance.forgive(allowance.spent)
            return built
        return self.build(self.without_gearbox(piece.curve), limit)


def _table(curve: Curve, error: float) -> BuiltCurve | None:
    """The piece's Walsh series, less its smallest terms."""
    if not curve.span or curve.span[1] > _SERIES_BITS:
        return None
    basis, (register,) = curve.basis, curve.basis.registers
    values = np.empty(len(curve.pool))
    values[curve.pool.points[register] % len(values)] = curve.pool.values
    tube = Tube.around(values, error * (ANGLE_SHARE if curve.superposed else 0.99))
    if tube.spectrum is None:
        return None
    terms = tube.truncated()
    node = Walsh([register], terms.items(), basis.where, basis.pricing.helpers)
    price = basis.prices[0] * basis.pricing.shares(np.array(list(terms.values()))).sum()
    return BuiltCurve(node, float(price) + basis.overhead * bool(terms), error)
