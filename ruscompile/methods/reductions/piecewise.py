"""A function with kinks or steps, as a smooth function of a register and of its piece's number.

One comparison for each break computes that number. Each piece is continued smoothly over the whole
register, so that its series is short. A break is moved to a rounder value where the error allows,
since a comparison can ignore the trailing zeros of its bound.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ruscompile.ir import Node, Register
from ruscompile.ir.expr import Array
from ruscompile.ir.series import walsh_transform
from ruscompile.methods.reductions import leaves
from ruscompile.methods.reductions.breakpoints import breaks_along
from ruscompile.methods.reductions.continuation import MOST_OTHER_BITS, continued
from ruscompile.methods.reductions.surface import Dimension, Rewriting, Surface, derived
from ruscompile.methods.request import Request
from ruscompile.methods.series.layout import cheapest_layout
from ruscompile.nodes import Add, Compared, Signed, Walsh

# The share of the error that may be spent on moving a kink to a place with fewer binary digits.
# Each digit less in the comparison saves 16 T gates, while the series grow hardly at all.
_ROUNDING_SHARE = 1 / 16


@dataclass(frozen=True)
class Piecewise:
    """`pieces` are smooth on the whole register. The result of `scope` says which one applies."""

    scope: Compared
    pieces: tuple[Surface, ...]
    spent: float

    @property
    def by_code(self) -> list[int]:
        """The piece for each value of the result. Values that never occur repeat the last one."""
        codes = range(1 << self.scope.result.bits)
        counts = {count ^ count >> 1: count for count in codes}
        return [min(counts[code], len(self.pieces) - 1) for code in codes]

    @property
    def joint(self) -> Rewriting:
        """One function of the registers and the result, which a series may cut or keep whole."""
        by_code = np.array(self.by_code)

        def function(*ranks: Array) -> Array:
            values = np.empty(len(ranks[0]))
            for number, piece in enumerate(self.pieces):
                chosen = by_code[ranks[-1]] == number
                values[chosen] = piece(*(rank[chosen] for rank in ranks[:-1]))
            return values

        dimensions = (*self.pieces[0].dimensions, Dimension.whole(self.scope.result))
        return Rewriting(Surface(dimensions, function), (self.scope,), self.spent)

    def conditional(self, request: Request, error: float) -> Node:
        """A Walsh series for each piece, which runs only where that piece applies."""
        register, result = self.scope.register, self.scope.result
        parts, spent = [], 0.0
        for number, piece in enumerate(self.pieces):
            node = leaves.series(request, piece, error)
            spent = max(spent, piece.miss(node))
            for part in leaves.walsh_parts(node):
                mask = part.where[0] | (1 << result.bits) - 1 << register.bits
                value = part.where[1] | (number ^ number >> 1) << register.bits
                parts.append(Walsh([register, result], part.terms, (mask, value)))
        return cheapest_layout(replace(request, error=error), parts, spent)

    def signed(self, request: Request, error: float) -> Node:
        """Sums and differences of the pieces, each with a sign from the result. Any node serves."""
        by_code, parts = self.by_code, {}
        for mask, signs in enumerate(np.eye(len(by_code))):
            weights = np.bincount(by_code, walsh_transform(signs)) / len(by_code)

            def function(*ranks: Array, weights: Array = weights) -> Any:
                return sum(w * p(*ranks) for w, p in zip(weights, self.pieces, strict=True) if w)

            part = Surface(self.pieces[0].dimensions, function)
            if weights.any() and np.abs(part.values).max() > error * _ROUNDING_SHARE / len(by_code):
                parts[mask] = part
        share = error * (1 - _ROUNDING_SHARE) / max(len(parts), 1)
        built: dict[int, Node] = {}
        for mask, part in parts.items():
            # Where one of two pieces is 0, their sum and their difference are equal up to a sign,
            # so one fit serves both.
            same = (
                sign * node
                for other, node in built.items()
                for sign in (1, -1)
                if part.agrees(sign * parts[other].values)
            )
            built[mask] = next(same, None) or leaves.cheapest_leaf(request, part, share)
        return Add(*(Signed(self.scope.result, mask, node) for mask, node in built.items()))


def find_pieces(surface: Surface, error: float, done: Collection[Register]) -> Piecewise | None:
    """The breaks along the first register that has any, of those that are not yet `done`."""
    for index, (register, low, high) in enumerate(surface.dimensions):
        if register in done or surface.bits - register.bits > MOST_OTHER_BITS:
            continue
        if not (breaks := breaks_along(surface, index)):
            continue
        spans = zip([low, *breaks], [*breaks, high + 1], strict=True)
        pieces = tuple(continued(surface, index, start, stop - 1, error) for start, stop in spans)
        spent = 0.0
        for number, rank in enumerate(breaks if len(surface.dimensions) == 1 else ()):
            room = breaks[number - 1] if number else low, [*breaks, high + 1][number + 1]
            breaks[number], miss = _rounded(rank, room, pieces[number : number + 2], error)
            spent = max(spent, miss)
        bounds = [rank + register.integers[0] for rank in breaks]
        name = f"piece({register.name}; {', '.join(map(str, bounds))})"
        result = derived(name, len(bounds).bit_length(), register)
        return Piecewise(Compared(register, bounds, result, 0.0), pieces, spent)
    return None


def _rounded(
    rank: int, room: tuple[int, int], sides: tuple[Surface, ...], error: float
) -> tuple[int, float]:
    """The roundest rank that can stand for a break, and how far the pieces differ up to there."""
    best = rank, 0.0
    for bits in range(1, rank.bit_length()):
        moved = (rank + (1 << bits - 1)) >> bits << bits
        if moved != rank:
            between = np.linspace(min(rank, moved), max(rank, moved) - 1, 17).astype(np.int64)
            miss = float(np.abs(sides[0](between) - sides[1](between)).max())
            if miss > _ROUNDING_SHARE * error or not room[0] < moved < room[1]:
                break
            best = moved, miss
    return best
