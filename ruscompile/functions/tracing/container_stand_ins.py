"""Tables, sets and dicts of numbers that a Symbol can index or be looked up in."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ruscompile.functions.tracing.symbols import Symbol
from ruscompile.functions.values.recipes import Recipe

_SMALLEST_TABLE = 9  # a shorter sequence is indexed by one path for each entry
_MOST_KEYS = 48  # of a set or a dict that is searched one key at a time


def _are_numbers(keys: Any) -> bool:
    return all(type(key) in (int, float) for key in keys)


def _as_key(keys: Any, wanted: Any) -> Any:
    """A Symbol has no hash, so it is compared with each key in turn, on a path for each."""
    if type(wanted) is not Symbol:
        return wanted
    return next((key for key in keys if wanted == key), math.nan)


class _Keys(set):
    def __hash__(self) -> int:  # type: ignore[override]
        return id(self)  # it may be among a code object's constants, which are hashed

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(_as_key(self, key))


class _Entries(dict):
    def __contains__(self, key: Any) -> bool:
        return super().__contains__(_as_key(self, key))

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_as_key(self, key))

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(_as_key(self, key), default)


def _is_table(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim == 1 and values.dtype in (np.float64, np.int64)
    return len(values) >= _SMALLEST_TABLE and {*map(type, values)} in ({float}, {int}, {int, float})


def _table_type(base: Any) -> Any:
    def entry(self: Any, index: Any) -> Any:
        if type(index) is not Symbol:
            return base.__getitem__(self, index)
        recorder, entries = index.recorder, np.asarray(self)
        is_whole = entries.dtype.kind == "i"
        if index.term.kind is not int or (is_whole and np.abs(entries).max() > 2**53):
            recorder.give_up()
        term = recorder.term("lookup", [index.term], int if is_whole else float, entries * 1.0)
        recorder.may_raise.append(term)
        return Symbol(recorder, term, is_numpy=base is np.ndarray)

    return type("Table", (base,), {"__getitem__": entry})


_ArrayTable = _table_type(np.ndarray)
_TABLES: dict[type, Any] = {list: _table_type(list), tuple: _table_type(tuple)}


def indexable(value: Any) -> Any:
    """The same numbers in a container that takes a Symbol, or None if they are not numbers."""
    if type(value) in (set, frozenset) and 0 < len(value) <= _MOST_KEYS and _are_numbers(value):
        return _Keys(value)
    if type(value) is dict and 0 < len(value) <= _MOST_KEYS and _are_numbers(value):
        return Recipe(_Entries, ([*value.items()],))
    if type(value) in (list, tuple, np.ndarray) and _is_table(value):
        return (
            value.copy().view(_ArrayTable)
            if type(value) is np.ndarray
            else _TABLES[type(value)](value)
        )
    return None
