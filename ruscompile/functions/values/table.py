"""The values of a function that are already known, so that no point costs a second call."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ruscompile.functions.values.arguments import Argument

_LARGEST_TABLE = 1 << 24  # 128 MB, once every point has been asked for
_MOST_LOOSE_POINTS = 1 << 20  # about 150 MB as a dict, which then starts afresh


class KnownValues:
    """Points on the arguments' lattice go in an array, and any others in a dict."""

    def __init__(self, arguments: Sequence[Argument], compute: Callable[[list[Any]], Any]) -> None:
        self._arguments, self._compute = arguments, compute
        self._loose: dict[tuple[float, ...], float] = {}
        self._shape = [round((a.high - a.low) / a.step) + 1 if a.step else 0 for a in arguments]
        size = math.prod(self._shape)
        size = size if size <= _LARGEST_TABLE else 0
        self._table, self._is_known = np.zeros(size), np.zeros(size, dtype=bool)

    @property
    def is_complete(self) -> bool:
        return len(self._is_known) > 0 and bool(self._is_known.all())

    def __call__(self, columns: list[Any]) -> Any:
        values = np.empty(len(columns[0]))
        index, is_listed = self._places(columns)
        if is_listed.any():
            index = index[is_listed]
            missing = np.flatnonzero(~self._is_known[index])
            if len(missing):
                new, first = np.unique(index[missing], return_index=True)
                self._table[new] = self._compute([c[is_listed][missing[first]] for c in columns])
                self._is_known[new] = True
            values[is_listed] = self._table[index]
        if not is_listed.all():
            values[~is_listed] = self._from_dict([column[~is_listed] for column in columns])
        return values

    def _places(self, columns: list[Any]) -> tuple[Any, Any]:
        index = np.zeros(len(columns[0]))
        is_listed = np.full(len(index), len(self._table) > 0)
        if len(self._table):
            for argument, size, column in zip(self._arguments, self._shape, columns, strict=True):
                steps = np.rint((column - argument.low) / argument.step)
                is_exact = argument.low + steps * argument.step == column
                is_listed &= is_exact & (steps >= 0) & (steps < size)
                index = index * size + steps
        return np.where(is_listed, index, 0).astype(np.int64), is_listed

    def _from_dict(self, columns: list[Any]) -> list[float]:
        if len(self._loose) > _MOST_LOOSE_POINTS:
            self._loose.clear()
        points = list(zip(*(column.tolist() for column in columns), strict=True))
        new = [point for point in dict.fromkeys(points) if point not in self._loose]
        if new:
            values = self._compute(list(np.array(new).T))
            self._loose.update(zip(new, values.tolist(), strict=True))
        return [self._loose[point] for point in points]
