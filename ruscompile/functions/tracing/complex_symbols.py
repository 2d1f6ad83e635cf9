"""Complex numbers within a traced function, as in `abs(1 + np.exp(1j * v))`, held as two reals."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_HIGHEST_POWER = 64


class ComplexSymbol(NDArrayOperatorsMixin):
    """`real` and `imag` are Symbols or numbers. `give_up` ends the trace."""

    def __init__(self, real: Any, imag: Any, give_up: Callable[..., Any]) -> None:
        self.real, self.imag, self._give_up = real, imag, give_up

    def conjugate(self) -> Any:
        return np.conjugate(self)

    conj = conjugate

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> Any:
        options.pop("out", None)  # `z += w` just binds a new value
        if method != "__call__" or options:
            self._give_up()
        return apply_complex(ufunc, values, self._give_up)

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        return self.__array_ufunc__(function, "__call__", *args, **options)

    def __bool__(self) -> bool:
        return self._give_up()

    def __complex__(self) -> complex:
        return self._give_up()


def is_complex(value: Any) -> bool:
    return type(value) in (complex, np.complex128, ComplexSymbol)


def apply_complex(op: Any, values: Any, give_up: Callable[..., Any]) -> Any:
    if op is np.power and type(values[1]) is int and 0 < values[1] <= _HIGHEST_POWER:
        return functools.reduce(operator.mul, [values[0]] * values[1])
    if op not in _RULES:
        give_up()
    parts = [part for v in values for part in ((v.real, v.imag) if is_complex(v) else (v, 0.0))]
    result = _RULES[op](*parts)
    return ComplexSymbol(result[0], result[1], give_up) if type(result) is tuple else result


def _quotient(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    size = c * c + d * d
    return (a * c + b * d) / size, (b * c - a * d) / size


_RULES: dict[Any, Callable[..., Any]] = {
    np.add: lambda a, b, c, d: (a + c, b + d),
    np.subtract: lambda a, b, c, d: (a - c, b - d),
    np.multiply: lambda a, b, c, d: (a * c - b * d, a * d + b * c),
    np.divide: _quotient,
    np.negative: lambda a, b: (-a, -b),
    np.conjugate: lambda a, b: (a, -b),
    np.exp: lambda a, b: (np.exp(a) * np.cos(b), np.exp(a) * np.sin(b)),
    np.absolute: np.hypot,
    np.angle: lambda a, b: np.arctan2(b, a),
    np.real: lambda a, b: a,
    np.imag: lambda a, b: b,
}
