"""How an Enclosure passes through comparisons, choices, rounding, bits and tables.

A truth value is 0 or 1, and lies in [0, 1] on a cell where it may be either.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.functions.enclosures.enclosure import (
    EXACT_INTEGERS,
    ROUNDING,
    Enclosure,
    Interval,
    added,
    at_corners,
)
from ruscompile.functions.enclosures.smooth_rules import size_range

Rule = Callable[..., Enclosure]


def _undefined(*values: Enclosure) -> Any:
    """NaN on the cells where any of them may be undefined, and 0 elsewhere."""
    unknown = functools.reduce(np.logical_or, (np.isnan(x.low) | np.isnan(x.high) for x in values))
    return np.where(unknown, np.nan, 0.0)


def _truth(always: Any, sometimes: Any, *operands: Enclosure) -> Enclosure:
    undefined = _undefined(*operands)
    return operands[0].between(always + undefined, sometimes + undefined)


def _less(x: Enclosure, y: Enclosure, test: Any) -> Enclosure:
    gap = x - y
    return _truth(test(gap.high, 0), test(gap.low, 0), gap)


def _equal(x: Enclosure, y: Enclosure) -> Enclosure:
    gap = x - y
    return _truth((gap.low == 0) & (gap.high == 0), (gap.low <= 0) & (gap.high >= 0), gap)


def _as_truth(x: Enclosure) -> Interval:
    return (x.low > 0) | (x.high < 0), (x.low != 0) | (x.high != 0)


def _not(x: Enclosure) -> Enclosure:
    always, sometimes = _as_truth(x)
    return _truth(~sometimes, ~always, x)


def _logic(op: Any) -> Rule:
    return lambda x, y: _truth(*map(op, _as_truth(x), _as_truth(y)), x, y)


def where(condition: Enclosure, yes: Enclosure, no: Enclosure) -> Enclosure:
    """Where both may be chosen, their mean is within half their difference of either."""
    always, sometimes = _as_truth(condition)

    def pick(first: Any, second: Any, both: Any) -> Any:
        return np.where(always, first, np.where(sometimes, both, second))

    def rows(first: Any, second: Any) -> Any:
        share = pick(1.0, 0.0, 0.5)
        first = None if first is None else np.where(sometimes, first, 0.0) * share
        return added(first, None if second is None else np.where(always, 0.0, second) * (1 - share))

    interval = None
    if yes.is_real and no.is_real:
        undefined = _undefined(condition)
        interval = (
            pick(yes.low, no.low, np.minimum(yes.low, no.low)) + undefined,
            pick(yes.high, no.high, np.maximum(yes.high, no.high)) + undefined,
        )
        if not yes.basis.order:
            return yes.within(*interval)
    gap = yes - no
    rest = pick(yes.rest, no.rest, (yes.rest + no.rest + np.abs(gap.centre) + gap.radius) / 2)
    polynomial, bits = rows(yes.polynomial, no.polynomial), rows(yes.bits, no.bits)
    return Enclosure(yes.basis, polynomial, bits, rest, interval)


def _absolute(x: Enclosure) -> Any:
    if not x.is_real:
        return np.hypot(x.real, x.imag)
    return where(_truth(x.low >= 0, (x.high > 0) | (x.low >= 0), x), x, -x).within(*size_range(x))


def _extreme(op: Any, sign: int) -> Rule:
    def rule(x: Enclosure, y: Enclosure) -> Enclosure:
        lead = x - y if sign > 0 else y - x
        first_wins = _truth(lead.low >= 0, (lead.high > 0) | (lead.low >= 0), lead)
        return where(first_wins, x, y).within(op(x.low, y.low), op(x.high, y.high))

    return rule


def _rounding(op: Any, middle: float, reach: float) -> Rule:
    return lambda x: (x + middle).widened(reach).within(op(x.low), op(x.high))


def _floor_divide(x: Enclosure, y: Enclosure) -> Enclosure:
    undefined = np.where((y.low > 0) | (y.high < 0), 0.0, np.nan)
    low, high = at_corners(np.floor_divide, x, y)
    return (x / y - 0.5).widened(0.5).within(low + undefined, high + undefined)


def _remainder(x: Enclosure, y: Enclosure) -> Enclosure:
    whole = _floor_divide(x, y)
    is_one_piece = (whole.low == whole.high) & (y.low == y.high)
    undefined = _undefined(whole)
    low = np.where(is_one_piece, np.remainder(x.low, y.low), np.minimum(y.low, 0))
    high = np.where(is_one_piece, np.remainder(x.high, y.low), np.maximum(y.high, 0))
    # Python finds a remainder without rounding y * whole, as this model does.
    rounding = ROUNDING * (size_range(x)[1] + size_range(y)[1])
    return (x - y * whole).widened(rounding).within(low + undefined, high + undefined)


def _known_bits(x: Enclosure) -> tuple[Any, Any, Any]:
    """(the leading bits that all its integers share, a mask of the others, whether that holds)."""
    is_usable = (size_range(x)[1] < EXACT_INTEGERS) & ((x.low >= 0) | (x.high < 0))
    low, high = (np.where(is_usable, end, 0).astype(np.int64) for end in (x.low, x.high))
    varying = (np.int64(1) << np.frexp(low ^ high)[1]) - 1
    return low & ~varying, varying, is_usable


def _bitwise(op: Any) -> Rule:
    def rule(x: Enclosure, y: Enclosure) -> Enclosure:
        (a, a_open, a_usable), (b, b_open, b_usable) = _known_bits(x), _known_bits(y)
        low = op(a, b) & ~(a_open | b_open) if op is np.bitwise_xor else op(a, b)
        high = low | a_open | b_open if op is np.bitwise_xor else op(a | a_open, b | b_open)
        undefined = np.where(a_usable & b_usable, 0.0, np.nan)
        return x.between(low + undefined, high + undefined)

    return rule


def _two_to_the(count: Enclosure) -> Enclosure:
    undefined = np.where(count.low >= 0, 0.0, np.nan)
    return count.between(np.exp2(count.low) + undefined, np.exp2(count.high) + undefined)


def _frexp(x: Enclosure) -> Any:
    exponents = np.frexp(np.array(size_range(x)))[1]
    least = np.where((size_range(x)[0] > 0) | (size_range(x)[1] == 0), exponents[0], -1074)
    undefined = 0 * (x.low + x.high)
    return x.between(undefined - 1, undefined + 1), x.between(
        least + undefined, exponents[1] + undefined
    )


class Table:
    """The least and greatest entry of any stretch of a table, from blocks of 2^k entries."""

    def __init__(self, entries: Any) -> None:
        self._levels = [(entries, entries)]
        while len(self._levels[-1][0]) > 1:
            low, high = self._levels[-1]
            pairs = np.arange(0, len(low), 2)
            self._levels.append((np.minimum.reduceat(low, pairs), np.maximum.reduceat(high, pairs)))

    def range(self, first: Any, last: Any) -> Interval:
        low, high = np.empty(len(first)), np.empty(len(first))
        levels = np.frexp(last - first)[1]  # the stretch meets at most two blocks of that level
        for level in np.unique(levels):
            cells = levels == level
            ends = [first[cells] >> level, last[cells] >> level]
            low[cells] = self._levels[level][0][ends].min(axis=0)
            high[cells] = self._levels[level][1][ends].max(axis=0)
        return low, high


def lookup(index: Enclosure, entries: Any, table: Table) -> Enclosure:
    size = len(entries)
    is_inside = (index.low >= -size) & (index.high < size)
    first = np.where(is_inside, np.ceil(index.low), 0).astype(np.int64)
    last = np.where(is_inside, np.floor(index.high), 0).astype(np.int64)
    wraps = (first < 0) & (last >= 0)
    low, high = table.range(
        np.where(wraps, 0, first % size), np.where(wraps, size - 1, last % size)
    )
    undefined = np.where(is_inside, 0.0, np.nan)
    return index.between(low + undefined, high + undefined)


def interpolate(x: Enclosure, places: Any, values: Any, table: Table) -> Enclosure:
    first, last = np.searchsorted(places, x.low, "right"), np.searchsorted(places, x.high, "left")
    is_straight = first >= last  # no knot lies strictly inside the cell
    ends = np.array([np.interp(end, places, values) for end in (x.low, x.high)])
    knots = table.range(np.where(is_straight, 0, first), np.where(is_straight, 0, last - 1))
    low = np.minimum(ends.min(axis=0), np.where(is_straight, np.inf, knots[0]))
    high = np.maximum(ends.max(axis=0), np.where(is_straight, -np.inf, knots[1]))
    slopes = np.concatenate([[0.0], np.diff(values) / np.diff(places), [0.0]])
    line = (x - x.low) * slopes[first] + ends[0]
    return line.widened(np.where(is_straight, 0.0, np.inf)).within(low, high)


RULES: dict[Any, Rule] = {
    np.less: lambda x, y: _less(x, y, np.less),
    np.less_equal: lambda x, y: _less(x, y, np.less_equal),
    np.greater: lambda x, y: _less(y, x, np.less),
    np.greater_equal: lambda x, y: _less(y, x, np.less_equal),
    np.equal: _equal,
    np.not_equal: lambda x, y: _not(_equal(x, y)),
    np.logical_not: _not,
    np.logical_and: _logic(np.logical_and),
    np.logical_or: _logic(np.logical_or),
    np.logical_xor: lambda x, y: _not(x) != _not(y),
    np.isnan: lambda x: x.like(_undefined(x)),
    np.isinf: lambda x: x.like(0 * (x.low + x.high)),
    np.isfinite: lambda x: x.like(1 + 0 * (x.low + x.high)),
    np.where: where,
    np.absolute: _absolute,
    np.fabs: _absolute,
    np.sign: lambda x: x.between(np.sign(x.low), np.sign(x.high)),
    np.copysign: lambda x, y: where(y == 0, x.between(-1.0, 1.0), np.sign(y)) * _absolute(x),
    np.heaviside: lambda x, at_zero: where(x == 0, at_zero, x > 0),
    **dict.fromkeys((np.maximum, np.fmax), _extreme(np.maximum, 1)),
    **dict.fromkeys((np.minimum, np.fmin), _extreme(np.minimum, -1)),
    np.clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    np.floor: _rounding(np.floor, -0.5, 0.5),
    np.ceil: _rounding(np.ceil, 0.5, 0.5),
    np.trunc: _rounding(np.trunc, 0.0, 1.0),
    **dict.fromkeys((np.rint, np.round), _rounding(np.rint, 0.0, 0.5)),
    np.frexp: _frexp,
    np.floor_divide: _floor_divide,
    np.remainder: _remainder,
    np.fmod: lambda x, y: np.sign(x) * _remainder(_absolute(x), _absolute(y)),
    **{op: _bitwise(op) for op in (np.bitwise_and, np.bitwise_or, np.bitwise_xor)},
    np.left_shift: lambda x, count: x * _two_to_the(count),
    np.right_shift: lambda x, count: _floor_divide(x, _two_to_the(count)),
    "xlogy": lambda x, y: where(x == 0, x.like(0.0), x * np.log(y)),
    "entr": lambda x: where(x == 0, x.like(0.0), -x * np.log(x)),
}
