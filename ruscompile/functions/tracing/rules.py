"""What the builtins and the functions of `math` and NumPy do when they are given a Symbol.

NumPy's ufuncs need no rule, since each is a Term as it stands.
"""

from __future__ import annotations

import cmath
import collections
import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.functions.tracing.complex_symbols import ComplexSymbol
from ruscompile.functions.tracing.symbols import Symbol
from ruscompile.functions.tracing.terms import give_up

_OF_MATH = (
    "sin cos tan sinh cosh tanh asin acos atan atan2 asinh acosh atanh exp exp2 expm1 log log2 "
    "log10 log1p pow sqrt cbrt fabs hypot fmod copysign degrees radians erf erfc gamma lgamma"
)


def recorder_of(*values: Any) -> Any:
    """The Recorder of a Symbol among them, or None."""
    for value in values:
        if type(value) is Symbol:
            return value.recorder
        parts = (value.real, value.imag) if type(value) is ComplexSymbol else value
        if type(parts) in (list, tuple) and (found := recorder_of(*parts)):
            return found
    return None


def special(name: str) -> Any:
    """One of SciPy's ufuncs. SciPy is only imported if f needs it."""
    import scipy.special

    return getattr(scipy.special, name)


def _of_math(name: str, *args: Any) -> Any:
    if name == "log" and len(args) == 2:
        logs = [_of_math(name, arg) if recorder_of(arg) else math.log(arg) for arg in args]
        return logs[0] / logs[1]
    op = getattr(np, name, None) or special(name.replace("lgamma", "gammaln"))
    recorder = recorder_of(*args) if len(args) == op.nin else give_up()
    terms = [recorder.symbol(arg).cast(float).term for arg in args]
    value = recorder.new(op, terms, float, rough=name not in ("sqrt", "fabs"))
    recorder.may_raise.append(value.term)
    return _if_finite(value)  # `math` raises an exception where NumPy gives an infinity


def _if_finite(x: Symbol) -> Symbol:
    """x itself, with f left to say what it is elsewhere."""
    return x.recorder.new("defined", [x.term, x.term], x.type)


def _complex_exp(z: Any) -> Any:
    growth = _of_math("exp", z.real) if recorder_of(z.real) else math.exp(z.real)
    return growth * np.exp(1j * z.imag)  # which overflows as `cmath` does


def _extreme(real: Any, ufunc: Any, *args: Any, **options: Any) -> Any:
    """`max` or `min` as one term, where Python's own would take a path for each answer."""
    recorder, values = recorder_of(*args), args if len(args) > 1 else args[0]
    if options or bool in (recorder.symbol(value).term.kind for value in values):
        return real(*args, **options)
    return functools.reduce(functools.partial(recorder.apply, ufunc, like=operator.add), values)


def _is_close(a: Any, b: Any, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    allowed = _extreme(max, np.maximum, rel_tol * abs(a), rel_tol * abs(b), abs_tol)
    return _if_finite(abs(a - b)) <= allowed


class _BinaryText(collections.UserString):
    """`bin` of a Symbol. Anything but a count of its ones takes a path for each value."""

    def __new__(cls, number: Any, start: int = 0) -> Any:
        # UserString wraps each text that it makes from this one, and those can stay plain.
        return super().__new__(cls) if type(number) is Symbol else number

    def __init__(self, number: Symbol, start: int = 0) -> None:
        self._number, self._start = number, start

    data = property(lambda self: bin(self._number)[self._start :])

    def count(self, *what: Any) -> Any:
        return self._number.bit_count() if what == ("1",) else self.data.count(*what)

    def __getitem__(self, part: Any) -> Any:
        is_prefix_cut = not self._start and part == slice(2, None)
        return _BinaryText(self._number, 2) if is_prefix_cut else self.data[part]


def _as_array(value: Any, dtype: Any = None, **_: Any) -> Any:
    if type(value) is not Symbol:
        return np.array(value, dtype=object)
    return value.astype(dtype or value.type)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    recorder = recorder_of(condition, yes, no)
    return recorder.select(condition, yes, no) if recorder else np.where(condition, yes, no)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _piecewise(x: Symbol, conditions: Any, pieces: Any) -> Any:
    conditions = [conditions] if type(conditions) is Symbol else list(conditions)
    values = [piece(_as_array(x)) if callable(piece) else piece for piece in pieces]
    default = values.pop() if len(values) > len(conditions) else 0.0
    return _full_like(x, _select(conditions[::-1], values[::-1], default))


def _full_like(x: Symbol, fill: Any, dtype: Any = None) -> Symbol:
    is_cut = dtype is None and x.term.kind is not float
    return give_up() if is_cut else x.recorder.symbol(fill).astype(dtype or float)


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _interp(x: Symbol, xp: Any, fp: Any) -> Symbol:
    points = np.array(xp, dtype=float), np.array(fp, dtype=float)
    is_rising = (np.diff(points[0]) > 0).all()
    return x.recorder.new("interp", [x.term], np.float64, points) if is_rising else give_up()


def _rank(edges: Any, x: Symbol, side: str = "left") -> Any:
    passed = (x > edge if side == "left" else x >= edge for edge in edges)
    return give_up() if (np.diff(edges) < 0).any() else sum(passed, np.int64(0))


def polyval(coefficients: Any, x: Any) -> Any:
    return functools.reduce(lambda total, c: total * x + c, np.asarray(coefficients), np.int64(0))


def of_vectorized(function: Any, otypes: Any, *args: Any) -> Any:
    """`np.vectorize` hands its function plain Python numbers."""
    symbols = [*map(recorder_of(*args).symbol, args)]
    result = function(*(symbol.cast(symbol.term.kind) for symbol in symbols))
    return _as_array(symbols[0].recorder.symbol(result), otypes and otypes[0])


# These know nothing of a Symbol, so the copy of f that is traced holds stand-ins for them.
RULES: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): functools.partial(_of_math, name) for name in _OF_MATH.split()},
    math.floor: lambda x: x.cast(int, np.floor),
    math.ceil: lambda x: x.cast(int, np.ceil),
    math.trunc: lambda x: x.cast(int),
    math.isnan: lambda x: x.recorder.apply(np.isnan, x, like=bool),
    math.isinf: lambda x: x.recorder.apply(np.isinf, x, like=bool),
    math.isfinite: lambda x: x.recorder.apply(np.isfinite, x, like=bool),
    math.isclose: _is_close,
    cmath.exp: _complex_exp,
    max: functools.partial(_extreme, max, np.maximum),
    min: functools.partial(_extreme, min, np.minimum),
    hasattr: lambda x, name: hasattr(x.__class__(), name),
    bin: _BinaryText,
    **dict.fromkeys((id, operator.is_, operator.is_not), give_up),
    **dict.fromkeys((np.asarray, np.array, np.asanyarray), _as_array),
}
# NumPy itself hands these to the Symbol, even from within a library.
NUMPY_RULES: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.atleast_1d, np.copy, np.max, np.min, np.squeeze, np.ravel), _as_array),
    **dict.fromkeys((np.any, np.all), lambda x: x.astype(bool)),
    np.where: _where,
    np.select: _select,
    np.piecewise: _piecewise,
    np.clip: _clip,
    np.interp: _interp,
    np.polyval: polyval,
    np.sinc: lambda x: _where(x == 0, 1.0, np.sin(np.pi * x) / (np.pi * x)),
    np.real: lambda x: x,
    np.imag: lambda x: 0 * abs(x),
    np.ndim: lambda x: 0,
    np.shape: lambda x: (),
    np.size: lambda x: 1,
    np.isin: lambda x, keys: functools.reduce(np.logical_or, [x == key for key in keys], False),
    np.digitize: lambda x, bins: _rank(bins, x, "right"),
    np.searchsorted: _rank,
    np.nan_to_num: lambda x, **_: _if_finite(_as_array(x)),
    np.round: lambda x, decimals=0: np.rint(x * 10.0**decimals) / 10.0**decimals,
    np.full_like: _full_like,
    np.zeros_like: lambda x, dtype=None: _full_like(x, 0, dtype),
    np.ones_like: lambda x, dtype=None: _full_like(x, 1, dtype),
    np.empty_like: lambda x, dtype=None: _full_like(x, math.nan, dtype),
    np.isclose: lambda a, b, rtol=1e-5, atol=1e-8: (
        _if_finite(np.abs(a - b)) <= atol + rtol * abs(b)
    ),
    np.bitwise_count: lambda x: x.bit_count().cast(np.uint8),
}
