"""How NumPy's functions that are not ufuncs, such as `where` and `clip`, take a Symbol."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.functions.tracing.symbols import Symbol


def recorder_of(*values: Any) -> Any:
    """The Recorder of a Symbol among them, or None."""
    for value in values:
        if type(value) is Symbol:
            return value.recorder
        if type(value) in (list, tuple) and (found := recorder_of(*value)):
            return found
    return None


def on_symbols(real: Any, traced: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any, **options: Any) -> Any:
        return (traced if recorder_of(*args) else real)(*args, **options)

    return call


class Reducing:
    """A ufunc whose `reduce` takes a tuple of Symbols, as sympy's generated code needs."""

    def __init__(self, ufunc: np.ufunc) -> None:
        self._ufunc = ufunc
        self.reduce = on_symbols(ufunc.reduce, functools.partial(functools.reduce, ufunc))

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._ufunc(*args, **options)


def as_array(value: Any, dtype: Any = None, **_: Any) -> Any:
    if type(value) is not Symbol:
        return np.array(value, dtype=object)
    return value.astype(dtype or value.term.kind)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    recorder = recorder_of(condition, yes, no)
    return recorder.select(condition, yes, no) if recorder else np.where(condition, yes, no)


def select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _piecewise(x: Symbol, conditions: Any, pieces: Any) -> Any:
    if x.term.kind is not float:
        x.recorder.give_up()
    conditions = [conditions] if type(conditions) is Symbol else list(conditions)
    values = [piece(as_array(x)) if callable(piece) else piece for piece in pieces]
    default = values.pop() if len(values) > len(conditions) else 0.0
    return select(conditions[::-1], values[::-1], default) * 1.0


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _interp(x: Symbol, xp: Any, fp: Any) -> Symbol:
    points = np.array(xp, dtype=float), np.array(fp, dtype=float)
    if (np.diff(points[0]) <= 0).any():
        x.recorder.give_up()
    return Symbol(x.recorder, x.recorder.term("interp", [x.term], float, points), is_numpy=True)


def _full_like(x: Symbol, fill: Any, dtype: Any = None) -> Symbol:
    if dtype is None and x.term.kind is not float:
        x.recorder.give_up()
    return x.recorder.symbol(fill).astype(dtype or float)


def polyval(coefficients: Any, x: Any) -> Any:
    return functools.reduce(lambda total, c: total * x + c, np.asarray(coefficients), np.int64(0))


def _if_finite(x: Symbol) -> Symbol:
    """x itself, with f left to say what it is elsewhere."""
    return Symbol(x.recorder, x.recorder.term("defined", [x.term, x.term], x.term.kind), True)


def _rank(edges: Any, x: Symbol, side: str = "left") -> Any:
    if (np.diff(edges) < 0).any():
        x.recorder.give_up()
    return sum((x > edge if side == "left" else x >= edge).astype(int) for edge in edges)


def _sinc(x: Symbol) -> Any:
    angle = np.pi * x
    return _where(x == 0, 1.0, np.sin(angle) / angle)


def vectorized(function: Any, otypes: Any = None) -> Any:
    def call(*args: Any) -> Any:
        recorder = recorder_of(*args)
        if recorder is None:
            return np.vectorize(function, otypes)(*args)
        plain = (Symbol(recorder, recorder.symbol(arg).term) for arg in args)
        return as_array(recorder.symbol(function(*plain)), otypes and otypes[0])

    return call


ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.piecewise: _piecewise,
    np.clip: _clip,
    np.interp: _interp,
    np.polyval: polyval,
    np.sinc: _sinc,
    np.select: select,
    np.copy: as_array,
    np.real: lambda x: x,
    np.any: lambda x: x.astype(bool),
    np.all: lambda x: x.astype(bool),
    np.max: as_array,
    np.min: as_array,
    np.squeeze: as_array,
    np.ravel: as_array,
    np.ndim: lambda x: 0,
    np.shape: lambda x: (),
    np.size: lambda x: 1,
    np.isin: lambda x, keys: functools.reduce(np.logical_or, [x == key for key in keys], False),
    np.digitize: lambda x, bins: _rank(bins, x, "right"),
    np.searchsorted: _rank,
    np.nan_to_num: lambda x, **_: _if_finite(x),
    np.round: lambda x, decimals=0: np.rint(x * 10.0**decimals) / 10.0**decimals,
    np.full_like: _full_like,
    np.zeros_like: lambda x, dtype=None: _full_like(x, 0, dtype),
    np.empty_like: lambda x, dtype=None: _full_like(x, math.nan, dtype),
    np.ones_like: lambda x, dtype=None: _full_like(x, 1, dtype),
    np.isclose: lambda a, b, rtol=1e-5, atol=1e-8: np.abs(a - b) <= atol + rtol * np.abs(b),
}
