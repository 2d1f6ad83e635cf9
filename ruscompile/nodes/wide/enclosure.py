"""Bounds on a long series over large cells of inputs.

A Walsh node bounds its terms of two or more open bits by their sizes, so at an error of 1e-10 it
would need a million cells. But on each piece a smooth series is nearly a polynomial, which cancels
against f on large cells. The sizes of the Walsh terms of their difference bound what is left.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ruscompile.functions.enclosures.enclosure import Enclosure, added
from ruscompile.ir import Register
from ruscompile.ir.cells import Cells
from ruscompile.ir.expr import Array
from ruscompile.ir.inputs import offsets
from ruscompile.nodes.series.walsh import Walsh
from ruscompile.nodes.wide.polynomials import PiecePolynomial, axes_of, horner

_ROUNDING = 16 * np.finfo(float).eps  # of the expansion, as a share of the polynomial's size
_DROPPED = 0.25  # times the finest digit, for each term: what the expansion may leave out
_MOST_TERMS = 1 << 16
_WORK_PER_CELL = 2000


class PieceBounds:
    """For the series `parts`, of which each applies on one piece. Each is fitted when first met.

    `finest` is the weight of their smallest digit.
    """

    def __init__(self, parts: Sequence[Walsh], finest: float) -> None:
        self._parts = parts
        self._finest = finest
        self._fits: dict[int, tuple[PiecePolynomial | None, float]] = {}
        self._curvatures: dict[tuple[int, int], float] = {}

    def on(self, cells: Cells, piece: Array) -> Enclosure:
        """`piece` is that of each cell's first input. A cell that leaves it has no bound."""
        starts = offsets(self._parts[0].registers).items()
        varying: Any = sum((1 << cells.open_bits(r).astype(object)) - 1 << at for r, at in starts)
        misses, by_terms = np.full(len(piece), np.inf), np.zeros(len(piece), bool)
        for cell, (index, bits) in enumerate(zip(piece.tolist(), varying, strict=True)):
            if not bits & self._parts[index].where[0]:
                misses[cell] = self._fit(index)[1]
                by_terms[cell] = self._curvature(index, bits) <= misses[cell]
        cells.basis.work += _WORK_PER_CELL * len(piece)
        found = self._polynomials(cells, piece, np.isfinite(misses))
        polynomial = added(found.polynomial, np.zeros((1 + len(cells.free), len(piece))))
        rest = found.rest + misses
        for index in np.unique(piece[by_terms]):
            own = np.flatnonzero(by_terms & (piece == index))
            few = cells.only(own)
            termwise = few.zero.like(self._parts[index].enclosure({}, few))
            polynomial[:, own] = added(termwise.polynomial, 0 * polynomial[:, own])
            rest[own] = termwise.rest + termwise.bit_size
        return Enclosure(cells.basis, polynomial, None, rest, (-np.inf, np.inf))

    def _polynomials(self, cells: Cells, piece: Array, has_fit: Array) -> Any:
        if not has_fit.any():
            return cells.zero
        used, index = np.unique(np.where(has_fit, piece, piece[has_fit][0]), return_inverse=True)
        fits: list[Any] = [self._fit(p)[0] for p in used]
        variables = []
        for axes in zip(*(fit.axes for fit in fits), strict=True):
            first, bits = np.array([(axis.first, axis.bits) for axis in axes])[index].T
            variables.append((cells.place(axes[0].register) - first + 0.5) * 2.0 ** (1 - bits) - 1)
        coefficients = np.stack([fit.coefficients for fit in fits], axis=-1)[..., index]
        return cells.zero.like(horner(coefficients, variables))

    def _fit(self, piece: int) -> tuple[PiecePolynomial | None, float]:
        """A polynomial near the piece's series, and a bound on their difference."""
        if piece not in self._fits:
            self._fits[piece] = _fitted(self._parts[piece], self._finest)
        return self._fits[piece]

    def _curvature(self, piece: int, varying: int) -> float:
        """What the Walsh node's own bound leaves open, on a cell where these bits vary."""
        if (piece, varying) not in self._curvatures:
            terms = self._parts[piece].terms
            sizes = (abs(c) for mask, c in terms if (mask & varying).bit_count() > 1)
            self._curvatures[piece, varying] = 2 * sum(sizes)
        return self._curvatures[piece, varying]


def _fitted(part: Walsh, finest: float) -> tuple[PiecePolynomial | None, float]:
    axes = axes_of(part.registers, part.where)
    if axes is None or not part.terms:
        return None, np.inf

    def series(points: dict[Register, Array]) -> Array:
        return part.term_by_term(list(points.values()), len(points[part.registers[0]]))

    # Each term was rounded to about the finest digit, and those errors have mixed signs.
    polynomial = PiecePolynomial.through(axes, series, finest * math.sqrt(len(part.terms)))
    rounding = _ROUNDING * float(np.abs(polynomial.coefficients).sum())
    expansion = polynomial.expansion(_DROPPED * finest * len(part.terms) + rounding, _MOST_TERMS)
    if expansion is None:
        return None, np.inf
    difference = defaultdict(float, part.terms)
    for mask, coefficient in zip(expansion.masks.tolist(), expansion.coefficients, strict=True):
        difference[mask] -= coefficient
    return polynomial, sum(map(abs, difference.values())) + expansion.dropped + rounding
