"""The pieces and the terms of one table, with the fewest T gates plus `rate` · Σ weight·miss².

The terms are chosen one after another, those of the finest detail first, and each later one makes
up for what the earlier ones missed. That is Babai's nearest-plane rounding, which the butterflies
of the Walsh transform make quick. A table never gets more terms than it has entries with a weight.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.gate_sets.prices import TYPICAL_ANGLE
from ruscompile.ir.expr import Array
from ruscompile.ir.series import Where, walsh_transform
from ruscompile.ir.steps import EIGHTH
from ruscompile.limits import MAX_WALSH_TERMS
from ruscompile.methods.series.cutting import Piece
from ruscompile.methods.series.fitters import Fitter
from ruscompile.methods.series.tube import halved
from ruscompile.methods.states.tables import LARGE, Split, Table
from ruscompile.nodes.series.estimate import TERM_PRICE

_EVEN = 2.0  # weights within this factor count as equal, so that one transform gives all the terms
_WORTH_A_TRANSFORM = 4  # entries
_UNCHOSEN = 0.1  # of a term, for one that is looked at and dropped, so that no fit takes long
_TRIVIAL, _FEW = 2, 400  # terms. A piece that needs more than a few is cut before it is fitted
_PROMISING = 1.3  # halves are cut further if they cost at most this many times the whole
_ALIKE = 0.9  # the ratio of the costs of two halves
_CHEAP = 3  # rotations. A piece that costs less could not pay for the conditions of its halves
_COARSE = 1.0  # rotations: the price of a miss as large as the step to which sizes are rounded
_STRETCH, _STRETCHES, _MOST = 64, 8, 0.8  # entries in each, how many, and a share of the entries
_SMALL_ANGLE = 1e-12
_MS_PER_CHOICE, _MS_PER_PRICE = 0.01, 0.5


@dataclass(frozen=True)
class Rule:
    """What terms cost, and the `rate` in T gates for each unit of squared distance."""

    fitter: Fitter
    rate: float

    @functools.cached_property
    def rotation(self) -> float:
        by_angle = self.fitter.prices.by_angle
        return float(by_angle(np.array(TYPICAL_ANGLE))) if by_angle else self.fitter.prices.rotation

    @functools.cached_property
    def slope(self) -> float | None:
        """The price of a small rotation for each radian, if small ones are cheap."""
        by_angle = self.fitter.prices.by_angle
        return float(by_angle(np.array(_SMALL_ANGLE))) / _SMALL_ANGLE if by_angle else None

    def chosen(self, wanted: float, weight: float) -> float:
        """For one coefficient: 0, a multiple of π/8, or about itself, whichever is cheapest."""
        rate, exact = self.rate * weight, round(wanted / EIGHTH) * EIGHTH
        off = abs(wanted - exact)
        options = [(rate * wanted**2, 0.0), (rate * off**2 + (exact != 0), exact)]
        if self.slope:
            # Moving toward the exact angle pays until the miss grows as fast as the price falls.
            pull = min(self.slope / (2 * rate), off)
            cost = self.slope * (off - pull) + rate * pull**2
            options.append((cost + TERM_PRICE, wanted - math.copysign(pull, wanted - exact)))
            options.append((self.rotation + TERM_PRICE, wanted))
        else:
            # Sizes that round to the same are merged by adders.
            step = 2.0 ** math.floor(math.log2(_COARSE * self.rotation / rate) / 2)
            options.append((self.rotation, round(wanted / step) * step))
        return min(options)[1]


class Series(NamedTuple):
    masks: Array
    coefficients: Array
    miss: float  # Σ weight·miss²


class _TooLongError(Exception):
    pass


def fitted(table: Table, rule: Rule, most: float) -> Series | None:
    """None if it takes more than about `most` terms."""
    terms: dict[int, float] = {}
    least = (TERM_PRICE if rule.slope else rule.rotation) / rule.rate
    room = min(most, MAX_WALSH_TERMS) + 0.5

    def choose(mask: int, wanted: float, weight: float) -> float:
        nonlocal room
        work.spend(_MS_PER_CHOICE)
        if chosen := rule.chosen(wanted, weight):
            terms[mask] = chosen
        if (room := room - (1 if chosen else _UNCHOSEN)) < 0:
            raise _TooLongError
        return chosen

    def values(angles: Array, weights: Array, low: int, bits: int) -> Array | float:
        """Choose the terms whose lowest `bits` are the mask `low`, and give their sum."""
        if weights @ angles**2 <= least:
            return 0.0
        if len(angles) == 1:
            return choose(low, angles.item(), weights.item())
        if len(angles) < _WORTH_A_TRANSFORM or weights.max() > _EVEN * weights.min():
            split = Split(angles, weights)
            odd = values(split.odd, split.odd_weights, low | 1 << bits, bits + 1)
            even = values(split.even(odd), split.even_weights, low, bits + 1)
            both = np.empty(len(angles))
            both[::2], both[1::2] = even + odd, even - odd
            return both
        wanted, weight = walsh_transform(angles) / len(angles), float(weights.sum())
        spectrum, large = np.zeros(len(angles)), np.flatnonzero(wanted**2 > least / weight)
        for mask in map(int, large):
            spectrum[mask] = choose(low | mask << bits, wanted.item(mask), weight)
        return walsh_transform(spectrum)

    work.check()
    try:
        misses = table.angles - values(table.angles, table.weights, 0, 0)
    except _TooLongError:
        return None
    miss = float(table.weights @ misses**2)
    return Series(np.fromiter(terms, np.int64), np.fromiter(terms.values(), float), miss)


def rough_share(table: Table, rule: Rule) -> float:
    """About how much of a table needs a term for most entries, by a sample of short stretches."""
    if len(table.angles) < 4 * _STRETCH:
        return 0.0
    angles, weights = (array.reshape(-1, _STRETCH) for array in (table.angles, table.weights))
    rows = np.unique(np.linspace(0, len(angles) - 1, _STRETCHES).astype(int))
    stretches = (Table(angles[row], weights[row], ()) for row in rows)
    return sum(fitted(each, rule, _MOST * _STRETCH) is None for each in stretches) / len(rows)


class TablePiece(Piece):
    """The entries whose highest qubits match `where`. Its `cost` includes the price of its miss."""

    halves: tuple[TablePiece, ...] = ()

    def __init__(self, table: Table, where: Where, rule: Rule) -> None:
        self.table, self.where, self.rule = table, where, rule
        self.series: Series | None = None
        self.cost = math.inf
        self.fit(_TRIVIAL)

    def fit(self, most: float) -> None:
        if self.series is None and (series := fitted(self.table, self.rule, most)):
            work.spend(_MS_PER_PRICE)
            fitter = self.rule.fitter
            fitter = fitter.under(fitter.prices.controls + self.where[0].bit_count())
            self.series = series
            self.cost = fitter.price(series.coefficients) + self.rule.rate * series.miss

    def refit(self, rule: Rule) -> None:
        """The same cuts, with terms chosen by another rule."""
        for leaf in self.leaves:
            leaf.rule, leaf.series, leaf.cost, leaf.halves = rule, None, math.inf, ()
            leaf.fit(math.inf)
        self._forget_rivals()

    def _forget_rivals(self) -> None:
        for half in self.halves:
            self.cost = math.inf
            half._forget_rivals()

    @property
    def terms(self) -> float:
        return sum(len(leaf.series.masks) if leaf.series else math.inf for leaf in self.leaves)

    def explore(self) -> None:
        """Cut wherever the halves cost less than the whole."""
        if self.series is not None and (self._is_cheap or len(self.table.angles) > LARGE):
            return
        if not self.table.places or work.is_scarce():
            self.fit(math.inf)
            return
        top = len(self.table.places) - 1
        self.halves = tuple(
            TablePiece(self.table.half(bit), halved(self.where, top, bit), self.rule)
            for bit in (0, 1)
        )
        # Beside a trivial half there is often a step, which one series would take long to follow.
        if all(half.series is None for half in self.halves):
            self.fit(_FEW)
            if self.series and (self._is_cheap or len(self.table.angles) > LARGE):
                return
            for half in self.halves if self.series else ():
                half.fit(_FEW)
        for half in self.halves if self.series is None or self._is_promising else ():
            half.explore()
        self.fit(2 * self.terms + 4 * _TRIVIAL)

    @property
    def _is_promising(self) -> bool:
        """A cut gains where the halves differ. A symmetry hides that from the first cut."""
        low, high = sorted(half.cost for half in self.halves)
        if self.where[0] and low > _ALIKE * high and self.cut_cost > self.cost:
            return False
        return self.cut_cost <= _PROMISING * self.cost

    @property
    def _is_cheap(self) -> bool:
        return self.cost < _CHEAP * self.rule.rotation
