"""How an Enclosure passes through arithmetic and the smooth functions."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.functions.enclosures.enclosure import (
    ROUNDING,
    Enclosure,
    Interval,
    at_corners,
    outward,
)

Rule = Callable[..., Enclosure]
_CRAMER = 1.0865  # |H_n(x)| exp(-x²/2) is at most this times sqrt(2^n n!)
_TAIL_ROUNDING = 1e-13  # as a share of the value: SciPy loses so much far out in a normal tail
_GAMMA_MINIMUM = 1.4616321449683623


def negative(x: Enclosure) -> Enclosure:
    return x.mapped(np.negative, (-x.high, -x.low) if x.is_real else None)


def is_constant(x: Enclosure) -> bool:
    return len(x.polynomial) == 1 and x.bits is None and bool(np.all(x.low == x.high))


def size_range(x: Enclosure) -> Interval:
    """The range of |x|."""
    return np.maximum(np.maximum(x.low, -x.high), 0), np.maximum(-x.low, x.high)


def _monotonic(function: Any, x: Enclosure) -> Interval:
    ends = function(x.low), function(x.high)
    return outward(np.minimum(*ends), np.maximum(*ends))


def _orders(x: Enclosure) -> range:
    return range(x.basis.order + 1)


def _nearest_to_zero(x: Enclosure) -> Any:
    return np.maximum(np.abs(x.centre) - x.radius, 0)


def _real_power(x: Enclosure, exponent: Any, interval: Interval) -> Enclosure:
    coefficients, binomial = [], 1.0
    term = x.centre**exponent
    for k in _orders(x):
        coefficients.append(binomial * term)
        binomial, term = binomial * (exponent - k) / (k + 1), term / x.centre
    nearest, power = _nearest_to_zero(x), exponent - len(coefficients)
    largest = np.maximum(nearest**power, (np.abs(x.centre) + x.radius) ** power)
    bound = np.where(nearest > 0, np.abs(binomial) * largest, np.inf)
    return x.series(coefficients, bound, interval)


def _unless_zero(x: Enclosure, interval: Interval) -> Interval:
    is_safe = (x.low > 0) | (x.high < 0)
    return np.where(is_safe, interval[0], np.nan), np.where(is_safe, interval[1], np.nan)


def divide(x: Enclosure, y: Enclosure) -> Enclosure:
    if not y.is_real:
        return x * np.conj(y) / (y.real * y.real + y.imag * y.imag)
    if is_constant(y):
        inverse = y.like(1 / y.low)
    else:
        inverse = _real_power(y, -1.0, _unless_zero(y, outward(1 / y.high, 1 / y.low)))
    quotient = x * inverse
    return quotient.within(*_unless_zero(y, at_corners(np.divide, x, y))) if x.is_real else quotient


def _whole_power(x: Enclosure, exponent: int) -> Enclosure:
    if exponent < 2:
        return x if exponent else x * 0.0 + 1.0
    half = _whole_power(x, exponent // 2)
    return half * half * x if exponent % 2 else half * half


def power(x: Enclosure, y: Enclosure) -> Enclosure:
    if not (is_constant(y) and np.all(y.low == y.low[0])):
        interval = outward(*at_corners(np.power, x, y))
        is_whole = (y.low == y.high) & (y.low == np.rint(y.low))
        is_defined = (x.low > 0) | ((x.low >= 0) & (y.low > 0)) | ((x.high < 0) & is_whole)
        return np.exp(y * np.log(x)).within(
            *(np.where(is_defined, end, np.nan) for end in interval)
        )
    exponent = float(y.low[0])
    is_whole = exponent == round(exponent)
    if is_whole and (exponent in (0, 1, 2) or (not x.is_real and exponent > 0)):
        return _whole_power(x, round(exponent))
    base = x.between(*size_range(x)) if exponent % 2 == 0 else x
    interval = _monotonic(lambda end: end**exponent, base)
    if is_whole and exponent > 0:
        return _whole_power(x, round(exponent)).within(*interval)
    return _real_power(x, exponent, _unless_zero(x, interval) if exponent < 0 else interval)


def sqrt(x: Enclosure) -> Enclosure:
    return _real_power(x, 0.5, (np.sqrt(x.low), np.sqrt(x.high)))


def _exponential(x: Enclosure, function: Any) -> Enclosure:
    growth = np.exp(x.centre)
    coefficients = [function(x.centre), *(growth / math.factorial(k) for k in _orders(x)[1:])]
    bound = np.exp(x.centre + x.radius) / math.factorial(len(coefficients))
    return x.series(coefficients, bound, _monotonic(function, x))


def exp(x: Enclosure) -> Enclosure:
    if x.is_real:
        return _exponential(x, np.exp)
    phase = x.imag
    return exp(x.real) * (np.cos(phase) + 1j * np.sin(phase))


def expm1(x: Enclosure) -> Enclosure:
    if x.is_real:
        return _exponential(x, np.expm1)
    phase, growth = x.imag, expm1(x.real)
    return growth + (growth + 1) * (1j * np.sin(phase) - 2 * np.sin(phase / 2) ** 2)


def _logarithm(x: Enclosure, function: Any, shift: float) -> Enclosure:
    centre = x.centre + shift
    coefficients = [function(x.centre), *(-((-1 / centre) ** k) / k for k in _orders(x)[1:])]
    bound = np.maximum(centre - x.radius, 0) ** -float(len(coefficients)) / len(coefficients)
    return x.series(coefficients, bound, _monotonic(function, x))


def _wave(x: Enclosure, is_cosine: bool) -> Enclosure:
    sin, cos = np.sin(x.centre), np.cos(x.centre)
    cycle = [sin, cos, -sin, -cos]
    coefficients = [cycle[(k + is_cosine) % 4] / math.factorial(k) for k in _orders(x)]
    low, high = _monotonic(np.cos if is_cosine else np.sin, x)
    # In turns from a crest, crests are at whole numbers and troughs half way between them.
    first, last = outward(x.low / (2 * np.pi), x.high / (2 * np.pi))
    first, last = (end - 0.25 * (not is_cosine) for end in (first, last))
    high = np.where(np.floor(last) >= first, 1.0, np.minimum(high, 1.0))
    low = np.where(np.floor(last - 0.5) + 0.5 >= first, -1.0, np.maximum(low, -1.0))
    undefined = 0 * (x.low + x.high)
    bound = 1 / math.factorial(len(coefficients))
    return x.series(coefficients, bound, (low + undefined, high + undefined))


def arctan(x: Enclosure) -> Enclosure:
    pole = -1 / (x.centre - 1j)
    coefficients = [np.arctan(x.centre), *(-(pole**k).imag / k for k in _orders(x)[1:])]
    bound = (1 + _nearest_to_zero(x) ** 2) ** (-len(coefficients) / 2) / len(coefficients)
    return x.series(coefficients, bound, _monotonic(np.arctan, x))


def arctan2(y: Enclosure, x: Enclosure, may_wrap: bool = False) -> Enclosure:
    """Turned so that the centre lies on the positive axis, the angle is a small arctan.

    With `may_wrap`, the result need only be right modulo 2π, and so has no jump at ±π.
    """
    turn = np.arctan2(y.centre, x.centre)
    cos, sin = np.cos(turn), np.sin(turn)
    along = x * cos + y * sin
    found = arctan((y * cos - x * sin) / along) + turn
    if may_wrap and (along.low > 0).all():
        return found
    if may_wrap:
        return np.where(along.low > 0, found, arctan2(y, x))  # type: ignore[return-value]
    is_smooth = (along.low > 0) & (found.low > -np.pi) & (found.high < np.pi)
    undefined = 0 * np.arctan(x.low + y.low)
    meets_cut = (x.low <= 0) & (y.low <= 0) & (y.high >= 0)
    low, high = outward(*at_corners(np.arctan2, y, x))
    low, high = np.where(meets_cut, -np.pi, low), np.where(meets_cut, np.pi, high)
    rest = np.where(is_smooth, found.rest, np.inf)
    return Enclosure(
        x.basis, found.polynomial, found.bits, rest, (low + undefined, high + undefined)
    )


def erf(x: Enclosure) -> Enclosure:
    from scipy import special

    bell = 2 / math.sqrt(math.pi) * np.exp(-(x.centre**2))
    coefficients = [special.erf(x.centre)] + [
        bell * special.eval_hermite(k - 1, -x.centre) / math.factorial(k) for k in _orders(x)[1:]
    ]
    order = x.basis.order
    scale = 2 / math.sqrt(math.pi) * _CRAMER * math.sqrt(2**order * math.factorial(order))
    bound = scale * np.exp(-(_nearest_to_zero(x) ** 2) / 2) / math.factorial(order + 1)
    return x.series(coefficients, bound, _monotonic(special.erf, x))


def gammaln(x: Enclosure) -> Enclosure:
    """For positive x, where the size of each higher derivative only falls."""
    from scipy import special

    def coefficient(k: int, at: Any) -> Any:
        return special.polygamma(k - 1, at) / math.factorial(k) if k else special.gammaln(at)

    bound = np.abs(coefficient(x.basis.order + 1, _nearest_to_zero(x)))
    low = special.gammaln(np.clip(_GAMMA_MINIMUM, x.low, x.high))
    high = np.maximum(special.gammaln(x.low), special.gammaln(x.high))
    slack = np.where(x.low > 0, 1e-15, np.nan)
    coefficients = [coefficient(k, x.centre) for k in _orders(x)]
    return x.series(coefficients, bound, outward(low, high)).widened(slack)


def _bessel(order: Any, x: Enclosure) -> Enclosure:
    """J of a whole order. Every derivative of it lies within ±1."""
    from scipy import special

    if np.any(order != np.rint(order)):
        return x.between(np.nan, -np.nan)
    coefficients = [special.jvp(order, x.centre, k) / math.factorial(k) for k in _orders(x)]
    undefined = 0 * (x.low + x.high)
    found = x.series(
        coefficients, 1 / math.factorial(len(coefficients)), (undefined - 1, undefined + 1)
    )
    return found.widened(1e-15)


def _by_formula(name: str, formula: Rule) -> Rule:
    """A monotonic function, whose model comes from simpler ones and its interval from its ends."""

    def rule(x: Enclosure) -> Enclosure:
        from scipy import special

        model = formula(x)  # whose steps are rounded as doubles, which the real function's are not
        model = model.widened(4 * ROUNDING * (1 + np.abs(model.centre)))
        low, high = _monotonic(getattr(np, name, None) or getattr(special, name), x)
        slack = _TAIL_ROUNDING * (name in ("erfc", "ndtr"))
        return model.within(low * (1 - slack), high * (1 + slack))

    return rule


def _arcsin(x: Enclosure) -> Enclosure:
    return arctan(x / sqrt((1 - x) * (1 + x)))


def _arcsinh(x: Enclosure) -> Enclosure:
    """It is odd, and below 0 the usual formula would lose its digits."""
    sign = np.where(x.centre < 0, -1.0, 1.0)
    return np.log(x * sign + sqrt(x * x + 1)) * sign


def _logistic(x: Enclosure) -> Enclosure:
    return 1 / (1 + exp(-x))


def _cosh(x: Enclosure) -> Enclosure:
    return ((exp(x) + exp(-x)) / 2).within(*outward(*map(np.cosh, size_range(x))))


_MONOTONIC: dict[str, Rule] = {
    "exp2": lambda x: exp(x * math.log(2)),
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "cbrt": lambda x: np.sign(x) * np.abs(x) ** (1 / 3),
    "sinh": lambda x: (expm1(x) - expm1(-x)) / 2,
    "tanh": lambda x: 2 * _logistic(2 * x) - 1,
    "arcsin": _arcsin,
    "arccos": lambda x: np.pi / 2 - _arcsin(x),
    "arcsinh": _arcsinh,
    "arccosh": lambda x: np.log(x + sqrt((x - 1) * (x + 1))),
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    "erfc": lambda x: 1 - erf(x),
    "ndtr": lambda x: (1 + erf(x / math.sqrt(2))) / 2,
    # These two have no model, so their cells must be about as narrow as the error is small.
    **dict.fromkeys(("erfinv", "ndtri"), lambda x: x.widened(np.inf)),
    "expit": _logistic,
    "logit": lambda x: np.log(x) - np.log1p(-x),
}

RULES: dict[Any, Rule] = {
    np.add: Enclosure.plus,
    np.subtract: lambda x, y: x.plus(negative(y)),
    np.multiply: Enclosure.times,
    np.divide: divide,
    np.negative: negative,
    np.positive: lambda x: x,
    np.reciprocal: lambda x: 1 / x,
    np.square: lambda x: x * x,
    np.power: power,
    np.float_power: power,
    np.sqrt: sqrt,
    np.hypot: lambda x, y: sqrt(x * x + y * y).within(
        *outward(*map(np.hypot, size_range(x), size_range(y)))
    ),
    np.exp: exp,
    np.expm1: expm1,
    np.log: lambda x: _logarithm(x, np.log, 0.0),
    np.log1p: lambda x: _logarithm(x, np.log1p, 1.0),
    np.logaddexp: lambda x, y: np.log(exp(x) + exp(y)).within(
        *outward(*at_corners(np.logaddexp, x, y))
    ),
    np.sin: lambda x: _wave(x, False),
    np.cos: lambda x: _wave(x, True),
    np.tan: lambda x: np.sin(x) / np.cos(x),
    np.cosh: _cosh,
    np.arctan: arctan,
    np.arctan2: arctan2,
    np.conjugate: Enclosure.conjugate,
    np.real: lambda x: x.real,
    np.imag: lambda x: x.imag,
    np.angle: lambda x: arctan2(x.imag, x.real, may_wrap=x.basis.period > 0),
    **dict.fromkeys((np.degrees, np.rad2deg), lambda x: x * (180 / np.pi)),
    **dict.fromkeys((np.radians, np.deg2rad), lambda x: x * (np.pi / 180)),
    # SciPy's functions go by name, so that SciPy is only imported if f uses it.
    "erf": erf,
    "gammaln": gammaln,
    "gamma": lambda x: exp(gammaln(x)),
    "j0": lambda x: _bessel(0, x),
    "j1": lambda x: _bessel(1, x),
    "jv": lambda n, x: _bessel(np.where(n.low == n.high, n.low, np.nan), x),
    **{name: _by_formula(name, formula) for name, formula in _MONOTONIC.items()},
}
