"""Tables, sets and dicts of numbers that a Symbol can index or be looked up in."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.functions.tracing.symbols import Symbol

_SMALLEST_TABLE = 9  # a shorter sequence is indexed by one path for each entry
_MOST_KEYS = 48  # of a set or a dict that is searched one key at a time


def indexable(value: Any, copy_of: Callable[[Any], Any]) -> Any:
    """The same numbers in a container that takes a Symbol, or `value` if they are not numbers."""
    kind: Any = type(value)
    if kind is np.ndarray:
        is_table = value.ndim == 1 and value.dtype in (np.float64, np.int64)
        return value.copy().view(_taking_symbols(kind)) if is_table else value
    fits = len(value) >= _SMALLEST_TABLE if kind in (list, tuple) else 0 < len(value) <= _MOST_KEYS
    if not (fits and {*map(type, value)} <= {int, float}):
        return value
    return _taking_symbols(kind)(map(copy_of, [*value.items()]) if kind is dict else value)


@functools.cache
def _taking_symbols(base: Any) -> Any:
    is_table = base in (list, tuple, np.ndarray)

    def method(real: Any) -> Any:
        def ask(self: Any, key: Any, *others: Any) -> Any:
            if type(key) is Symbol and is_table:
                return _entry(self, key)
            if type(key) is Symbol:  # it has no hash, so each key is tried, on a path of its own
                key = next((one for one in self if key == one), math.nan)
            return real(self, key, *others)

        return ask

    names = {"__getitem__"} if is_table else {"__contains__", "__getitem__", "get"} & {*vars(base)}
    return type("Numbers", (base,), {name: method(getattr(base, name)) for name in names})


def _entry(table: Any, index: Symbol) -> Symbol:
    recorder, entries = index.recorder, np.asarray(table)
    is_whole = entries.dtype.kind == "i"
    if index.term.kind is not int or (is_whole and np.abs(entries).max() > 2**53):
        recorder.give_up()
    term = recorder.term("lookup", [index.term], int if is_whole else float, entries * 1.0)
    recorder.may_raise.append(term)
    return Symbol(recorder, term, is_numpy=isinstance(table, np.ndarray))
