"""The values of a function that are already known, so that no point costs a second call."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ruscompile.functions.values.arguments import Argument, Columns, chosen
from ruscompile.limits import LISTED_BITS

_MOST_LOOSE_POINTS = 1 << 20  # about 150 MB as a dict; later ones are not kept


class KnownValues:
    """Points on the arguments' steps go in an array, and any others in a dict. NaN is unknown."""

    def __init__(self, arguments: Sequence[Argument]) -> None:
        self._arguments = arguments
        self._loose: dict[tuple[float, ...], float] = {}
        size = math.prod(argument.places for argument in arguments)
        self.size = size = size if size <= 1 << LISTED_BITS else 0
        # Zeros take no memory until they are written to.
        self._table, self._is_known = np.zeros(size), np.zeros(size, dtype=bool)

    def points(self, start: int, stop: int) -> Columns:
        """Those that have these places in the array."""
        shape = [argument.places for argument in self._arguments]
        steps = np.unravel_index(np.arange(start, min(stop, self.size)), shape)
        return [a.low + n * a.step for a, n in zip(self._arguments, steps, strict=True)]

    def get(self, columns: Columns) -> Any:
        index, is_loose = self._places(columns)
        values = np.empty(len(is_loose))
        values[~is_loose] = np.where(self._is_known[index], self._table[index], np.nan)
        values[is_loose] = [self._loose.get(key, np.nan) for key in _keys(columns, is_loose)]
        return values

    def put(self, columns: Columns, values: Any) -> None:
        index, is_loose = self._places(columns)
        self._table[index], self._is_known[index] = values[~is_loose], True
        if len(self._loose) < _MOST_LOOSE_POINTS:
            self._loose.update(
                zip(_keys(columns, is_loose), values[is_loose].tolist(), strict=True)
            )

    def find(self, columns: Columns, compute: Callable[[Columns], Any]) -> Any:
        """The values, with one call of `compute` for all the distinct points that are unknown."""
        values = self.get(columns)
        if len(missing := np.flatnonzero(np.isnan(values))):
            labels = np.zeros(len(missing), dtype=np.int64)
            for column in chosen(columns, missing):
                ranks = np.unique(column, return_inverse=True)[1]
                _, first, labels = np.unique(labels * len(missing) + ranks, True, True)
            new = chosen(columns, missing[first])
            self.put(new, found := compute(new))
            values[missing] = found[labels]
        return values

    def _places(self, columns: Columns) -> tuple[Any, Any]:
        """The places in the array of the points that have one, and a mask of the other points."""
        index = np.zeros(len(columns[0]))
        is_listed = np.full(len(index), len(self._table) > 0)
        if len(self._table):
            for argument, column in zip(self._arguments, columns, strict=True):
                steps = np.rint((column - argument.low) / argument.step)
                is_exact = argument.low + steps * argument.step == column
                is_listed &= is_exact & (steps >= 0) & (steps < argument.places)
                index = index * argument.places + steps
        return index[is_listed].astype(np.int64), ~is_listed


def _keys(columns: Columns, where: Any) -> Any:
    return zip(*(column.tolist() for column in chosen(columns, where)), strict=True)
