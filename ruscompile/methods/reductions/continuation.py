"""Carrying a function smoothly past the ranks at which it matters.

A series is cheap only if its function is smooth on the whole register. So a piece, or a sum that
cannot fill its register, is given values elsewhere that join it without a kink.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ruscompile.ir.expr import Array
from ruscompile.methods.reductions.surface import Dimension, Surface

MOST_OTHER_BITS = 13  # each setting of the other registers gets a fit of its own
_NODES = 96
_POLYNOMIAL_DEGREES = 5
_EXACT = 1e-4  # of the error: a polynomial this close is taken for the function
_JOIN = 1 / 16  # of the error: the largest jump where the continuation begins
_DEGREE = 32
# The fit prefers Chebyshev coefficients that fall by these factors. The first that fits is the
# smoothest, and so gives the shortest series.
_DECAYS = (4.0, 2.0, 1.3)
_MOST_GROWTH = 1000  # over the function's own size. A wilder continuation is a failed one

Fit = Callable[[Any, Any], Any]  # of ranks, and of the settings of the other registers


@dataclass(frozen=True)
class ShortPolynomial:
    """Σ coefficients[k] · ((rank - centre) / radius)^k, which is within `miss` of a function."""

    coefficients: Array
    centre: float
    radius: float
    miss: float

    def __call__(self, rank: Any, column: Any = 0) -> Any:
        """`rank` may be anything with arithmetic, such as a Walsh series."""
        place, total = (rank - self.centre) / self.radius, 0 * rank
        for coefficient in self.coefficients[::-1]:
            total = total * place + coefficient[column]
        return total


def continued(surface: Surface, index: int, low: int, high: int, error: float) -> Surface:
    """`surface` where the rank at `index` is from `low` to `high`, and smooth past those."""
    size = 1 << surface.dimensions[index].bits
    others = [d for i, d in enumerate(surface.dimensions) if i != index]
    shape = [d.high - d.low + 1 for d in others]
    settings = [grid.ravel() + d.low for grid, d in zip(np.indices(shape), others, strict=True)]

    def sampled(ranks: Array) -> Array:
        return surface(*settings[:index], ranks[:, None], *settings[index:])

    limit = _MOST_GROWTH * float(np.abs(surface.values).max())
    exact = polynomial(sampled, low, high, error)
    fits: list[Fit]
    if exact and np.abs(exact(np.array([[0], [size - 1]]), slice(None))).max() <= limit:
        fits = [exact, exact]
    else:
        sides = ((low, high), (high, low))
        fits = [_past(sampled, end, other, size, _JOIN * error, limit) for end, other in sides]

    def function(*ranks: Array) -> Array:
        own, rest = ranks[index], [*ranks[:index], *ranks[index + 1 :]]
        column = np.zeros(len(own), dtype=np.int64)
        for rank, dimension, count in zip(rest, others, shape, strict=True):
            column = column * count + rank - dimension.low
        values = np.empty(len(own))
        for fit, chosen in zip(fits, (own < low, own > high), strict=True):
            values[chosen] = fit(own[chosen], column[chosen])
        inside = (low <= own) & (own <= high)
        values[inside] = surface(*(rank[inside] for rank in ranks))
        return values

    whole = Dimension.whole(surface.registers[index])
    return Surface((*others[:index], whole, *others[index:]), function)


def filled(surface: Surface, error: float) -> Surface:
    """`surface` on every value of its registers."""
    for index, dimension in enumerate(surface.dimensions):
        if dimension != Dimension.whole(dimension.register):
            if len(surface.dimensions) == 1:
                return continued(surface, index, dimension.low, dimension.high, error)
            surface = _reflected(surface, index)
    return surface


def _reflected(surface: Surface, index: int) -> Surface:
    """Turns the function about its ends. That keeps its slope, and needs no table."""
    register, low, high = surface.dimensions[index]

    def function(*ranks: Array) -> Array:
        at = np.array(ranks)
        at[index] = ranks[index].clip(low, high)
        values, outside = surface(*at).copy(), at[index] != ranks[index]
        at[index] = (2 * at[index] - ranks[index]).clip(low, high)
        values[outside] = 2 * values[outside] - surface(*at[:, outside])
        return values

    dimensions = list(surface.dimensions)
    dimensions[index] = Dimension.whole(register)
    return Surface(tuple(dimensions), function)


def polynomial(
    sampled: Callable[[Array], Array], low: int, high: int, error: float
) -> ShortPolynomial | None:
    """The one of least degree that is as good as exact, for each column that `sampled` gives."""
    ranks = _nodes(low, high)
    values, centre, radius = sampled(ranks), (low + high) / 2, max(high - low, 1) / 2
    for terms in range(1, _POLYNOMIAL_DEGREES + 1):
        basis = np.vander((ranks - centre) / radius, terms, increasing=True)
        coefficients = np.linalg.lstsq(basis, values, rcond=None)[0]
        miss = float(np.abs(basis @ coefficients - values).max())
        if miss <= max(_EXACT * error, 1e-14 * np.abs(values).max()):
            return ShortPolynomial(coefficients, centre, radius, miss)
    return None


def _past(
    sampled: Callable[[Array], Array], end: int, other: int, size: int, join: float, limit: float
) -> Fit:
    """Values beyond `end`. A stretch that is too rough to fit is halved toward that end."""
    while abs(other - end) > 1 and 0 < end < size - 1:
        ranks = _nodes(*sorted((end, other)))
        found = _smoothest(ranks * (2 / size) - 1, sampled(ranks), join, limit)
        if found is not None:
            return lambda at, column: _series(found, at * (2 / size) - 1, column)
        other = end + int((other - end) / 2)
    edge = sampled(np.array([end]))[0]
    return lambda at, column: edge[column]


def _series(coefficients: Array, places: Array, column: Array) -> Array:
    own = coefficients[:, column] if coefficients.shape[1] > 1 else coefficients
    return chebyshev.chebval(places, own, tensor=False)


def _smoothest(places: Array, values: Array, join: float, limit: float) -> Array | None:
    """Chebyshev coefficients for the whole register that fit `values` on a part of it."""
    for decay in _DECAYS:
        scales = decay ** -np.arange(_DEGREE + 1.0)
        left, sizes, right = np.linalg.svd(
            chebyshev.chebvander(places, _DEGREE) * scales, full_matrices=False
        )
        # Each further singular vector fits better here, and swings more widely elsewhere.
        parts, rest = left.T @ values, values.copy()
        for rank in range(np.count_nonzero(sizes > 1e-14 * sizes[0])):
            rest -= np.outer(left[:, rank], parts[rank])
            if np.abs(rest).max() <= join:
                kept = slice(rank + 1)
                coefficients = scales[:, None] * (right[kept].T @ (parts[kept] / sizes[kept, None]))
                if np.abs(coefficients).sum(axis=0).max() <= limit:
                    return coefficients
                break
    return None


def _nodes(low: int, high: int) -> Array:
    """Ranks that crowd toward the ends, as a fit by polynomials needs."""
    if high - low < _NODES:
        return np.arange(low, high + 1)
    shares = (1 - np.cos(np.linspace(0, np.pi, _NODES))) / 2
    return np.unique(np.rint(low + shares * (high - low)).astype(np.int64))
