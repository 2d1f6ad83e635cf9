"""Versions of `math`, the builtins and NumPy's helpers that can take a Symbol.

They replace the real ones in a private copy of the user's function. No module is ever patched.
"""

from __future__ import annotations

import cmath
import functools
import math
import operator
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.functions.tracing.bit_stand_ins import BinaryText, ByteCount
from ruscompile.functions.tracing.complex_symbols import ComplexSymbol
from ruscompile.functions.tracing.container_stand_ins import indexable
from ruscompile.functions.tracing.numpy_stand_ins import (
    Reducing,
    as_array,
    on_symbols,
    polyval,
    recorder_of,
    select,
    vectorized,
)
from ruscompile.functions.tracing.symbols import Symbol

_SAME_IN_NUMPY = (
    "sin cos tan sinh cosh tanh asin acos atan atan2 asinh acosh atanh exp exp2 expm1 log log2 "
    "log10 log1p pow sqrt cbrt fabs hypot fmod copysign degrees radians isnan isinf isfinite"
)
_WITH_STAND_INS = {"math", "cmath", "operator", "builtins", "numpy", "scipy"}
_IN_SCIPY = {"erf": "erf", "erfc": "erfc", "gamma": "gamma", "lgamma": "gammaln"}


def stand_in(value: Any, copy_of: Callable[[Any], Any] = lambda part: part) -> Any:
    """What replaces `value` in the copy that is traced, or else `value` itself."""
    if isinstance(value, np.vectorize) and not (value.excluded or value.signature):
        return vectorized(copy_of(value.pyfunc), value.otypes)
    if isinstance(value, types.ModuleType) and value.__name__.split(".")[0] in _WITH_STAND_INS:
        return _Library(value)
    if isinstance(value, types.CodeType):  # which holds the set of a test like `k in {5, 77}`
        constants = [c if type(c) is tuple else stand_in(c) for c in value.co_consts]
        return value.replace(co_consts=tuple(constants))
    if isinstance(value, np.poly1d):
        return functools.partial(polyval, value.coeffs)
    if type(value) is types.MethodType and (owner := _as_normal(value.__self__)):
        return getattr(owner, value.__name__, value)
    if type(value) in (set, frozenset, dict, list, tuple, np.ndarray):
        return indexable(value, copy_of)
    return _as_normal(value) or _replacements().get(id(value), value)


class _Library:
    def __init__(self, module: types.ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return stand_in(getattr(self._module, name))


def _as_normal(value: Any) -> _Normal | None:
    normal = getattr(sys.modules.get("scipy.stats"), "norm", None)
    if type(value).__name__ == "rv_continuous_frozen" and type(value.dist) is type(normal):
        return _Normal(float(value.mean()), float(value.std()))
    return _Normal() if normal is not None and value is normal else None


class _Normal:
    """`scipy.stats.norm`, which option prices are written with."""

    def __init__(self, loc: Any = 0.0, scale: Any = 1.0) -> None:
        self._loc, self._scale = loc, scale

    def __call__(self, loc: Any = 0.0, scale: Any = 1.0) -> _Normal:
        return _Normal(loc, scale)

    def _standard(self, x: Any, loc: Any, scale: Any) -> Any:
        return ((x - loc) / scale - self._loc) / self._scale

    def cdf(self, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return _special("ndtr")(self._standard(x, loc, scale))

    def sf(self, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return _special("ndtr")(-self._standard(x, loc, scale))

    def pdf(self, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        bell = np.exp(-(self._standard(x, loc, scale) ** 2) / 2)
        return bell / math.sqrt(2 * math.pi) / scale / self._scale


def _special(name: str) -> Any:
    from scipy import special

    return getattr(special, name)


def _math_function(name: str) -> Callable[..., Any]:
    def traced(*args: Any) -> Symbol:
        if name == "log" and len(args) == 2:
            log = _math_function("log")
            return log(args[0]) / log(args[1])
        recorder = recorder_of(*args)
        op = _special(_IN_SCIPY[name]) if name in _IN_SCIPY else getattr(np, name)
        if len(args) != op.nin:
            recorder.give_up()
        found = recorder.apply(op, *(_to_float(recorder.symbol(arg)) for arg in args)).term
        if found.kind is bool:
            return Symbol(recorder, found)
        rough = recorder.term(op, found.args, float, rough=name not in ("sqrt", "fabs"))
        recorder.may_raise.append(rough)
        # `math` raises an exception where NumPy gives an infinity.
        return Symbol(recorder, recorder.term("defined", [rough, rough], float))

    return on_symbols(getattr(math, name), traced)


def _complex_exp(z: Any) -> Any:
    if type(z) is not ComplexSymbol:
        return cmath.exp(z)
    return _math_function("exp")(z.real) * np.exp(1j * z.imag)  # which overflows as `cmath` does


def _to_float(value: Symbol) -> Symbol:
    return Symbol(value.recorder, value.astype(float).term)


def _number_type(real: Any, convert: Callable[[Symbol], Symbol]) -> Any:
    """A callable for `real`, which also serves in `isinstance` and as a NumPy dtype."""

    class Kind(type):
        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, real)

        def __call__(cls, *args: Any) -> Any:
            return convert(*args) if args and type(args[0]) is Symbol else real(*args)

    return Kind(real.__name__, (), {"dtype": np.dtype(real)})


def _extreme(real: Any, wins: Callable[[Any, Any], Any], ufunc: Any) -> Callable[..., Any]:
    def traced(*args: Any, **options: Any) -> Any:
        recorder = recorder_of(*args)
        if options or recorder is None:
            return real(*args, **options)
        symbols = [recorder.symbol(value) for value in (args if len(args) > 1 else args[0])]
        if any(symbol.term.kind is bool for symbol in symbols):
            return functools.reduce(lambda a, b: b if wins(b, a) else a, symbols)
        return functools.reduce(lambda a, b: recorder.apply(ufunc, a, b), symbols)

    return traced


@functools.cache
def _replacements() -> dict[int, Any]:
    numbers = {
        float: _number_type(float, _to_float),
        int: _number_type(int, lambda x: x.whole(np.trunc)),
        np.float64: _number_type(np.float64, lambda x: x.astype(float)),
    }
    table: dict[Any, Any] = {
        **numbers,
        type: lambda x: numbers.get(x.__class__, x.__class__),
        hasattr: lambda x, name: hasattr(x.__class__() if type(x) is Symbol else x, name),
        max: _extreme(max, lambda a, b: a > b, np.maximum),
        min: _extreme(min, lambda a, b: a < b, np.minimum),
        print: lambda *_, **__: None,
        np.vectorize: vectorized,
        np.select: on_symbols(np.select, select),
        math.isclose: lambda a, b, rel_tol=1e-9, abs_tol=0.0: (
            abs(a - b) <= table[max](rel_tol * abs(a), rel_tol * abs(b), abs_tol)
        ),
        bin: on_symbols(bin, BinaryText),
        np.bitwise_count: on_symbols(np.bitwise_count, ByteCount),
        cmath.exp: _complex_exp,
        math.fsum: lambda values: sum(values, 0.0),
    }
    for of_identity in (id, operator.is_, operator.is_not):
        table[of_identity] = on_symbols(of_identity, lambda *args: recorder_of(*args).give_up())
    for name in (*_SAME_IN_NUMPY.split(), *_IN_SCIPY):
        table[getattr(math, name)] = _math_function(name)
    for name in ("floor", "ceil", "trunc"):
        whole = functools.partial(Symbol.whole, rounding=getattr(np, name))
        table[getattr(math, name)] = on_symbols(getattr(math, name), whole)
    for convert in (np.asarray, np.array, np.asanyarray, np.atleast_1d):
        table[convert] = on_symbols(convert, as_array)
    for ufunc in (np.logical_and, np.logical_or, np.maximum, np.minimum):
        table[ufunc] = Reducing(ufunc)
    return {id(real): replacement for real, replacement in table.items()}
