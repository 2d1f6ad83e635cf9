"""Splitting a register on its leading bits, where one gearbox would be too deep.

Halving again and again toward a pole or a kink gives octaves. The smallest pieces are tables.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ruscompile.analysis.walsh import walsh_transform
from ruscompile.ir import Add, Walsh
from ruscompile.synthesis.fitting.curve import MOST_DEGREE, Curve
from ruscompile.synthesis.fitting.minimax import ANGLE_SHARE
from ruscompile.synthesis.fitting.single import Built, Effort, fit_single, layer_price

_TABLE_BITS = 10
_EASY_DEGREE = 9  # below it, two halves cost more than the whole
_MOST_LOOKS = 400
_CARE = 0.4


@dataclass(frozen=True)
class Outline:
    """How a curve would be built, and about its price: from `halves`, a `table`, or a gearbox."""

    curve: Curve
    price: float
    halves: tuple[Outline, ...] = ()
    table: Built | None = None


def gearbox_price(curve: Curve, error: float) -> float:
    """A guess from the degree of a polynomial fit, made before any search."""
    degree = curve.degree(error)
    if degree >= min(MOST_DEGREE, max(len(curve.pool) // 2, 2)):
        return math.inf
    count = 0 if degree <= 1 else 2 + 1.5 * degree**0.85 + 4 * math.sqrt(curve.bend)
    return (count + 1) * layer_price(curve, error)


class Splitter:
    def __init__(self, error: float, effort: Effort) -> None:
        self._error, self._effort = error, effort
        self._looks = _MOST_LOOKS

    def split(self, curve: Curve) -> Outline:
        """The best outline that is not one gearbox."""
        table = self._table(curve)
        options = [Outline(curve, table.price if table else math.inf, table=table)]
        halves: list[Outline] = []
        for half in curve.halves() if self._looks > 0 else ():
            halves.append(self._outline(half))
        if halves:
            options.append(Outline(curve, sum(half.price for half in halves), tuple(halves)))
        return min(options, key=lambda option: option.price)

    def _outline(self, curve: Curve) -> Outline:
        self._looks -= 1
        whole = Outline(curve, gearbox_price(curve, self._error))
        if curve.degree(self._error) > _EASY_DEGREE or curve.bend > 4 or math.isinf(whole.price):
            other = self.split(curve)
        else:
            table = self._table(curve)
            other = Outline(curve, table.price if table else math.inf, table=table)
        return min(other, whole, key=lambda option: option.price)

    def build(self, outline: Outline, limit: float) -> Built | None:
        if outline.table:
            return outline.table if outline.price < limit else None
        if math.isinf(outline.price) or self._effort.left <= 0:
            return None
        if not outline.halves:
            return self._gearbox(outline, limit)
        parts: list[Built] = []
        for half in outline.halves:
            part = self.build(half, limit - sum(part.price for part in parts))
            if part is None:
                return None
            parts.append(part)
        return Built(Add(*(part.node for part in parts)), sum(part.price for part in parts))

    def _gearbox(self, outline: Outline, limit: float) -> Built | None:
        table = self._table(outline.curve)
        most = min(limit, 2.5 * outline.price, table.price if table else math.inf)
        built = fit_single(outline.curve, self._error, most, self._effort, care=_CARE)
        return built or self.build(self.split(outline.curve), limit)

    def _table(self, curve: Curve) -> Built | None:
        """The piece's Walsh series, less its smallest terms."""
        if not curve.span or curve.span[1] > _TABLE_BITS:
            return None
        axis, (register,) = curve.axis, curve.axis.registers
        values = np.empty(len(curve.pool))
        values[curve.pool.points[register] % len(values)] = curve.pool.values
        series = walsh_transform(values) / len(values)
        order = np.argsort(-np.abs(series), kind="stable")
        allowed = self._error * (ANGLE_SHARE if curve.superposed else 0.99)
        too_few, enough = -1, len(order)
        while enough - too_few > 1:
            count = (too_few + enough) // 2
            dropped = series.copy()
            dropped[order[:count]] = 0
            if np.abs(walsh_transform(dropped)).max() <= allowed:
                enough = count
            else:
                too_few = count
        terms = [(int(mask), float(series[mask])) for mask in order[:enough]]
        node = Walsh([register], terms, axis.where, axis.helpers)
        return Built(node, enough * axis.prices[0] + axis.overhead * bool(enough))
