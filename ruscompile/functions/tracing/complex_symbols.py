"""Complex numbers within a traced function, as in `abs(1 + np.exp(1j * v))`, held as two reals."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ruscompile.functions.tracing.terms import give_up

_HIGHEST_POWER = 64
# Each takes the real and the imaginary part of every operand. A pair stands for a complex result.
_RULES: dict[Any, Callable[..., Any]] = {
    np.add: lambda a, b, c, d: (a + c, b + d),
    np.subtract: lambda a, b, c, d: (a - c, b - d),
    np.multiply: lambda a, b, c, d: (a * c - b * d, a * d + b * c),
    np.divide: lambda a, b, c, d: ((a * c + b * d) / (n := c * c + d * d), (b * c - a * d) / n),
    np.negative: lambda a, b: (-a, -b),
    np.conjugate: lambda a, b: (a, -b),
    np.exp: lambda a, b: (np.exp(a) * np.cos(b), np.exp(a) * np.sin(b)),
    np.absolute: np.hypot,
    np.angle: lambda a, b: np.arctan2(b, a),
    np.real: lambda a, b: a,
    np.imag: lambda a, b: b,
}


class ComplexSymbol(NDArrayOperatorsMixin):
    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag  # Symbols or numbers
        self.conj = self.conjugate = functools.partial(np.conjugate, self)

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> Any:
        options.pop("out", None)  # `z += w` just binds a new value
        return give_up() if method != "__call__" or options else apply_complex(ufunc, values)

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        return self.__array_ufunc__(function, "__call__", *args, **options)

    __bool__ = __complex__ = give_up


def is_complex(value: Any) -> bool:
    return type(value) in (complex, np.complex128, ComplexSymbol)


def apply_complex(op: Any, values: Any) -> Any:
    if op is np.power and type(values[1]) is int and 0 < values[1] <= _HIGHEST_POWER:
        return functools.reduce(operator.mul, [values[0]] * values[1])
    parts = [part for v in values for part in ((v.real, v.imag) if is_complex(v) else (v, 0.0))]
    result = _RULES.get(op, give_up)(*parts)
    return ComplexSymbol(*result) if type(result) is tuple else result
