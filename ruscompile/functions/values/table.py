"""The values of a function that are already known, so that no point costs a second call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.functions.values.arguments import Columns, Domain, chosen
from ruscompile.limits import LISTED_BITS

_MOST_LOOSE_POINTS = 1 << 20  # about 150 MB as a dict; later ones are not kept


class KnownValues:
    """Points on the arguments' steps go in an array, and any others in a dict. NaN is unknown."""

    def __init__(self, domain: Domain) -> None:
        self._arguments, self._loose = domain.arguments, dict[tuple[float, ...], float]()
        self.size = domain.grid if domain.grid <= 1 << LISTED_BITS else 0
        # Zeros take no memory until they are written to.
        self._table, self._is_known = np.zeros(self.size), np.zeros(self.size, dtype=bool)

    def find(self, columns: Columns, compute: Callable[[Columns], Any] | None = None) -> Any:
        """The values, with one call of `compute` for all the distinct points that are unknown."""
        index, is_listed = self._places(columns)
        values = np.empty(len(is_listed))
        values[is_listed] = np.where(self._is_known[index], self._table[index], np.nan)
        values[~is_listed] = [self._loose.get(key, np.nan) for key in _keys(columns, ~is_listed)]
        if compute and len(missing := np.flatnonzero(np.isnan(values))):
            labels = np.zeros(len(missing), dtype=np.int64)
            for column in chosen(columns, missing):
                ranks = np.unique(column, return_inverse=True)[1]
                _, first, labels = np.unique(labels * len(missing) + ranks, True, True)
            new = chosen(columns, missing[first])
            self.put(new, found := compute(new))
            values[missing] = found[labels]
        return values

    def put(self, columns: Columns, values: Any) -> None:
        index, is_listed = self._places(columns)
        self._table[index], self._is_known[index] = values[is_listed], True
        if len(self._loose) < _MOST_LOOSE_POINTS:
            loose = values[~is_listed].tolist()
            self._loose.update(zip(_keys(columns, ~is_listed), loose, strict=True))

    def _places(self, columns: Columns) -> tuple[Any, Any]:
        """The places in the array of the points that have one, and a mask of those points."""
        index, is_listed = np.zeros(len(columns[0])), np.full(len(columns[0]), self.size > 0)
        for argument, column in zip(self._arguments, columns, strict=True) if self.size else ():
            steps = np.rint((column - argument.low) / argument.step)
            is_exact = argument.low + steps * argument.step == column
            is_listed &= is_exact & (steps >= 0) & (steps < argument.places)
            index = index * argument.places + steps
        return index[is_listed].astype(np.int64), is_listed


def _keys(columns: Columns, where: Any) -> Any:
    return zip(*(column.tolist() for column in chosen(columns, where)), strict=True)
