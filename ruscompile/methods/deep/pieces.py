"""Splitting a register on its leading bits, where one gearbox would be too long.

Halving again and again toward a pole or a kink gives octaves. The smallest pieces are tables.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ruscompile.methods.deep.allowance import FitAllowance
from ruscompile.methods.deep.curve import Curve
from ruscompile.methods.deep.estimates import likely_price, slices_for
from ruscompile.methods.deep.polishing import ANGLE_SHARE
from ruscompile.methods.deep.stacking import BuiltCurve, fit_stack
from ruscompile.methods.series.tube import Tube
from ruscompile.nodes import Add, Walsh

# A piece of at most this many bits is also tried as a table, which is a Walsh series with no loop.
_TABLE_BITS = 10
# A curve up to this degree is not cut: two halves would cost more than the whole.
_EASY_DEGREE = 10
# The most pieces whose price is guessed. It bounds the time spent on a function that is rough
# everywhere.
_MOST_LOOKS = 300
# A piece is searched less widely than a whole curve, and with a smaller allowance of work, because
# there may be dozens. These are the two fractions.
_CARE, _SHARE = 0.4, 0.2


@dataclass(frozen=True)
class Outline:
    """How a curve would be built, and about its price: from `halves`, or else from gearboxes.

    A `table` takes their place if it is no dearer.
    """

    curve: Curve
    price: float
    halves: tuple[Outline, ...] = ()
    table: BuiltCurve | None = None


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
        self._looks = _MOST_LOOKS

    def without_gearbox(self, curve: Curve, may_halve: bool = True) -> Outline:
        """The better of a table and two halves. Its price is infinite if neither will do."""
        table = self._table(curve)
        best = Outline(curve, table.price if table else math.inf, table=table)
        if may_halve and self._looks > 0 and (halves := tuple(map(self._outline, curve.halves()))):
            split = Outline(curve, sum(half.price for half in halves), halves, table)
            return split if split.price < best.price else best
        return best

    def _outline(self, curve: Curve) -> Outline:
        self._looks -= 1
        other = self.without_gearbox(curve, not is_easy(curve, self._error))
        whole = Outline(curve, likely_price(curve, self._error), table=other.table)
        return other if other.price <= whole.price else whole

    def build(self, outline: Outline, limit: float) -> BuiltCurve | None:
        """None if it misses the error, or costs more than `limit`."""
        table = outline.table if outline.table and outline.table.price < limit else None
        if outline.table and outline.table.price <= outline.price:
            return table
        return self._fitted(outline, table.price if table else limit) or table

    def _fitted(self, outline: Outline, limit: float) -> BuiltCurve | None:
        if math.isinf(outline.price) or self._allowance.is_overdrawn or limit <= 0:
            return None
        if not outline.halves:
            return self._gearbox(outline, limit)
        parts: list[BuiltCurve] = []
        for half in outline.halves:
            part = self.build(half, limit - sum(part.price for part in parts))
            if part is None:
                return None
            parts.append(part)
        price, error = sum(part.price for part in parts), max(part.error for part in parts)
        return BuiltCurve(Add(*(part.node for part in parts)), price, error)

    def _gearbox(self, outline: Outline, limit: float) -> BuiltCurve | None:
        most = min(limit, 3 * outline.price + 20)
        allowance = FitAllowance(_SHARE, self._allowance)
        built = fit_stack(outline.curve, self._error, most, allowance, _CARE)
        if built.error <= self._error and built.price < limit:
            self._allowance.forgive(allowance.spent)
            return built
        return self.build(self.without_gearbox(outline.curve), limit)

    def _table(self, curve: Curve) -> BuiltCurve | None:
        """The piece's Walsh series, less its smallest terms."""
        if not curve.span or curve.span[1] > _TABLE_BITS:
            return None
        basis, (register,) = curve.basis, curve.basis.registers
        values = np.empty(len(curve.pool))
        values[curve.pool.points[register] % len(values)] = curve.pool.values
        allowed = self._error * (ANGLE_SHARE if curve.superposed else 0.99)
        tube = Tube(values, np.full(len(values), allowed), tuple(range(curve.span[1])))
        if tube.spectrum is None:
            return None
        terms = tube.truncated()
        node = Walsh([register], terms.items(), basis.where, basis.pricing.terms.helpers)
        price = basis.prices[0] * basis.pricing.by_size(np.array(list(terms.values()))).sum()
        return BuiltCurve(node, float(price) + basis.overhead * bool(terms), self._error)
