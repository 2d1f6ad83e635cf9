"""A private copy of f in which `math`, the builtins and tables of numbers can take a Symbol.

No module is ever patched, and no Symbol is left in anything that belongs to the user.
"""

from __future__ import annotations

import functools
import math
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.functions.tracing.rules import RULES, of_vectorized, polyval, recorder_of, special
from ruscompile.functions.tracing.symbols import Symbol
from ruscompile.functions.tracing.terms import give_up
from ruscompile.functions.values.copying import package_of
from ruscompile.functions.values.sealing import SealedCopy, StandIn

_WITH_STAND_INS = {"math", "cmath", "operator", "builtins", "numpy", "scipy"}
_SMALLEST_TABLE = 9  # a shorter sequence is indexed by one path for each entry
_MOST_KEYS = 48  # of a set or a dict that is searched one key at a time


class TraceableCopy(SealedCopy):
    def _new(self, value: Any) -> Any:
        kind: Any = type(value)
        if id(value) in _STAND_INS:
            return _STAND_INS[id(value)]
        if kind is types.ModuleType and package_of(value) in _WITH_STAND_INS:
            return _Shared(value, copy_of=self.of)
        if kind is types.CodeType:  # which holds the set of a test like `k in {5, 77}`
            constants = [self.of(c) if type(c) in (kind, frozenset) else c for c in value.co_consts]
            return value.replace(co_consts=tuple(constants))
        if kind is np.vectorize and not (value.excluded or value.signature):
            return _vectorized(self.of(value.pyfunc), value.otypes)
        if kind is np.poly1d:
            return _Shared(value, functools.partial(polyval, value.coeffs), self.of)
        normal = getattr(sys.modules.get("scipy.stats"), "norm", None)
        if kind is type(normal):
            return _Normal()
        if kind.__name__ == "rv_continuous_frozen" and type(value.dist) is type(normal):
            return _Normal(float(value.mean()), float(value.std()))
        if kind is np.ndarray and value.ndim == 1 and value.dtype in (np.float64, np.int64):
            return value.copy().view(_taking_symbols(kind))
        is_table = kind in (list, tuple) and len(value) >= _SMALLEST_TABLE
        has_keys = kind in (set, frozenset, dict) and 0 < len(value) <= _MOST_KEYS
        if (is_table or has_keys) and {*map(type, value)} <= {int, float}:
            return _taking_symbols(kind)(map(self.of, [*value.items()]) if kind is dict else value)
        return super()._new(value)


class _Shared:
    """A library's module or function. A call that holds a Symbol goes to `rule`."""

    def __init__(self, real: Any, rule: Any = None, copy_of: Any = lambda member: member) -> None:
        self._real, self._rule, self._copy_of = real, rule, copy_of

    def __getattr__(self, name: str) -> Any:
        return self._copy_of(getattr(self._real, name))

    def __call__(self, *args: Any, **options: Any) -> Any:
        return (self._rule if recorder_of(*args) else self._real)(*args, **options)

    def __deepcopy__(self, _: Any) -> _Shared:
        return self


class _Normal(StandIn):
    """`scipy.stats.norm`, which option prices are written with."""

    def __init__(self, loc: Any = 0.0, scale: Any = 1.0) -> None:
        self._loc, self._scale = loc, scale

    def __call__(self, loc: Any = 0.0, scale: Any = 1.0) -> _Normal:
        return _Normal(loc, scale)

    def _standard(self, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return ((x - loc) / scale - self._loc) / self._scale

    def cdf(self, *args: Any, **options: Any) -> Any:
        return special("ndtr")(self._standard(*args, **options))

    def sf(self, *args: Any, **options: Any) -> Any:
        return special("ndtr")(-self._standard(*args, **options))

    def pdf(self, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        bell = np.exp(-(self._standard(x, loc, scale) ** 2) / 2)
        return bell / math.sqrt(2 * math.pi) / scale / self._scale


@functools.cache
def _taking_symbols(base: Any) -> Any:
    """A subclass of a container of numbers, which a Symbol can index or be looked up in."""
    is_table = base in (list, tuple, np.ndarray)

    def ask(self: Any, name: str, key: Any, *others: Any) -> Any:
        if type(key) is Symbol and is_table:
            return _entry(self, key)
        if type(key) is Symbol:  # it has no hash, so each key is tried, on a path of its own
            key = next((one for one in self if key == one), math.nan)
        return getattr(base, name)(self, key, *others)

    names = {"__getitem__"} if is_table else {"__contains__", "__getitem__", "get"} & {*vars(base)}
    return type("Numbers", (base,), {name: functools.partialmethod(ask, name) for name in names})


def _entry(table: Any, index: Symbol) -> Symbol:
    entries = np.asarray(table)
    is_whole = entries.dtype.kind == "i"
    if index.term.kind is not int or (is_whole and np.abs(entries).max() > 2**53):
        give_up()
    of = entries.dtype.type if isinstance(table, np.ndarray) else int if is_whole else float
    entry = index.recorder.new("lookup", [index.term], of, entries * 1.0)
    index.recorder.may_raise.append(entry.term)
    return entry


def _vectorized(function: Any, otypes: Any = None) -> _Shared:
    return _Shared(
        np.vectorize(function, otypes), functools.partial(of_vectorized, function, otypes)
    )


def _for_class(real: Any, call: Callable[..., Any]) -> Any:
    """`call` in place of the class `real`. It also serves in `isinstance` and as a NumPy dtype."""

    class Kind(type):
        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, real)

        def __call__(cls, *args: Any) -> Any:
            return call(real, *args)

    return Kind(real.__name__, (), {"dtype": np.dtype(real)})


def _converted(real: Any, *args: Any) -> Any:
    return args[0].cast(real) if [*map(type, args)] == [Symbol] else real(*args)


def _reducing(ufunc: Any) -> _Shared:
    """sympy's code reduces tuples of Symbols, for which NumPy would take a path at each step."""
    stand_in: Any = _Shared(ufunc, ufunc)
    stand_in.reduce = _Shared(ufunc.reduce, functools.partial(functools.reduce, ufunc))
    return stand_in


_NUMBERS = {real: _for_class(real, _converted) for real in (float, int, np.float64)}
_REPLACED: dict[Any, Any] = {
    **{real: _Shared(real, rule) for real, rule in RULES.items()},
    **{real: _reducing(real) for real in (np.logical_and, np.logical_or, np.maximum, np.minimum)},
    **_NUMBERS,
    type: _for_class(type, lambda _, x: _NUMBERS.get(x.__class__, x.__class__)),
    print: lambda *_, **__: None,
    math.fsum: lambda values: sum(values, 0.0),
    np.vectorize: _vectorized,
}
_STAND_INS = {id(real): stand_in for real, stand_in in _REPLACED.items()}  # not all can be hashed
