"""All the values that a quantity takes on each of many cells of inputs, as a Taylor model.

Plain intervals lose the link between two quantities, so the difference of a circuit's angle and
its goal would only shrink as fast as the cell does. A Taylor model (Makino and Berz) keeps a
polynomial in the place within the cell, which cancels in that difference, and bounds the rest.
A plain interval is kept beside it, for cusps and steps, where no polynomial helps.

NumPy's functions work on an Enclosure, so the same formula serves for points and for cells.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ruscompile.functions.enclosures.monomials import Monomials

ROUNDING = 2 * np.finfo(float).eps  # added outward at each step, as a share of the value
EXACT_INTEGERS = 2.0**53  # a double holds every integer up to this
Interval = tuple[Any, Any]


class NotEnclosableError(TypeError):
    """A formula uses an operation for which there is no rule."""


class Enclosure(NDArrayOperatorsMixin):
    """The quantity is polynomial(t) + Σ bits[j]·s[j] + r, with |r| <= rest, in each cell.

    Here t is the place in the cell, scaled to [-1, 1] for each input, and s[j] = ±1 is a bit of a
    register that varies within the cell. A real quantity also lies in [low, high]. Those are NaN
    where it may be undefined.
    """

    def __init__(
        self,
        basis: Monomials,
        polynomial: Any,
        bits: Any = None,
        rest: Any = 0.0,
        interval: Interval | None = None,
    ) -> None:
        self.basis, self.polynomial, self.bits, self.rest = basis, polynomial, bits, rest
        self.is_real = polynomial.dtype.kind == "f"
        if self.is_real and interval is not None:
            self._settle(*interval)

    def _settle(self, low: Any, high: Any) -> None:
        """Let the model and the interval each improve the other. At order 0 there is no model."""
        if not self.basis.order:
            self.low, self.high, self.rest = low, high, np.inf
            return
        self.basis.work += 20 * len(self.centre)
        rounding = ROUNDING * (np.abs(self.centre) + self.variation)
        self.rest = self.rest + rounding
        radius = self.radius
        is_known = np.isfinite(radius + self.centre)
        self.low = np.maximum(low, np.where(is_known, self.centre - radius, -np.inf))
        self.high = np.minimum(high, np.where(is_known, self.centre + radius, np.inf))
        half = (self.high - self.low) / 2
        is_worse = ~(is_known & (self.rest <= half + 2 * rounding))
        if is_worse.any():
            middle = np.where(np.isfinite(half), self.low + half, 0.0)
            self.polynomial = np.where(is_worse, 0.0, self.polynomial)
            self.polynomial[0, is_worse] = middle[is_worse]
            self.bits = None if self.bits is None else np.where(is_worse, 0.0, self.bits)
            self.rest = np.where(is_worse, np.abs(half) + ROUNDING * np.abs(middle), self.rest)
            for stale in ("sizes", "bit_size", "variation"):
                vars(self).pop(stale, None)

    @property
    def centre(self) -> Any:
        return self.polynomial[0]

    @functools.cached_property
    def sizes(self) -> Any:
        return self.basis.sizes(self.polynomial)

    @functools.cached_property
    def bit_size(self) -> Any:
        if self.bits is None:
            return 0.0
        self.basis.work += 2 * self.bits.size
        return np.abs(self.bits).sum(axis=0)

    @functools.cached_property
    def variation(self) -> Any:
        return self.sizes[1:].sum(axis=0) + self.bit_size

    @property
    def radius(self) -> Any:
        """How far the quantity can be from `centre`."""
        return self.variation + self.rest

    @functools.cached_property
    def low(self) -> Any:
        return self.centre - self.radius

    @functools.cached_property
    def high(self) -> Any:
        return self.centre + self.radius

    def like(self, value: Any) -> Enclosure:
        """`value`, which may be a number or one number for each cell, on the same cells."""
        if isinstance(value, Enclosure):
            return value
        if np.iscomplexobj(value):
            return Enclosure(self.basis, (value + np.zeros(self.centre.shape))[None])
        return self.between(value, value)

    def between(self, low: Any, high: Any) -> Enclosure:
        """A quantity of which only the interval is known."""
        zeros = np.zeros(self.centre.shape)
        if low is high:
            found = Enclosure(self.basis, (low + zeros)[None])
            found.low = found.high = found.centre
            return found
        return Enclosure(self.basis, zeros[None], None, np.inf, (low + zeros, high + zeros))

    def within(self, low: Any, high: Any) -> Enclosure:
        """The same model, with an interval that was found in a better way."""
        return Enclosure(self.basis, self.polynomial, self.bits, self.rest, (low, high))

    def widened(self, extra: Any) -> Enclosure:
        interval = (self.low - extra, self.high + extra) if self.is_real else None
        return Enclosure(self.basis, self.polynomial, self.bits, self.rest + extra, interval)

    def mapped(self, linear: Callable[[Any], Any], interval: Interval | None = None) -> Enclosure:
        """Under a linear map that makes no number larger, such as the real part."""
        bits = None if self.bits is None else linear(self.bits)
        return Enclosure(self.basis, linear(self.polynomial), bits, self.rest, interval)

    @property
    def real(self) -> Enclosure:
        return self if self.is_real else self.mapped(np.real)

    @property
    def imag(self) -> Enclosure:
        return self.like(0.0) if self.is_real else self.mapped(np.imag)

    def conjugate(self) -> Enclosure:
        return self if self.is_real else self.mapped(np.conj)

    def plus(self, other: Enclosure) -> Enclosure:
        interval = None
        if self.is_real and other.is_real:
            interval = self.low + other.low, self.high + other.high
        polynomial, bits = added(self.polynomial, other.polynomial), added(self.bits, other.bits)
        self.basis.work += polynomial.size
        return Enclosure(self.basis, polynomial, bits, self.rest + other.rest, interval)

    def times(self, other: Enclosure) -> Enclosure:
        interval = None
        if self.is_real and other.is_real:
            interval = at_corners(np.multiply, self, other)
            if self is other:
                interval = np.maximum(interval[0], 0), interval[1]
            if not self.basis.order:
                return self.within(*interval)
        mine, theirs = self.sizes[1:].sum(axis=0), other.sizes[1:].sum(axis=0)
        rest = (
            self.basis.dropped(self.sizes, other.sizes)
            + self.bit_size * other.variation
            + other.bit_size * mine
            + self.rest * (other.sizes[0] + theirs + other.bit_size + other.rest)
            + other.rest * (self.sizes[0] + self.variation)
        )
        bits = added(scaled(self.bits, other.centre), scaled(other.bits, self.centre))
        polynomial = self.basis.product(self.polynomial, other.polynomial)
        return Enclosure(self.basis, polynomial, bits, rest, interval)

    @functools.cached_property
    def _powers(self) -> list[Enclosure]:
        """The second and higher powers of the distance from the centre."""
        polynomial = self.polynomial.copy()
        polynomial[0] = 0
        step = Enclosure(self.basis, polynomial, None, self.rest + self.bit_size)
        step.is_real = False  # which spares its products the work of keeping an interval
        powers = [step]
        for _ in range(self.basis.order - 1):
            powers.append(powers[-1].times(step))
        return powers[1:]

    def series(self, coefficients: list[Any], next_bound: Any, interval: Interval) -> Enclosure:
        """g of a real quantity, from g's Taylor coefficients at the centre, up to the order.

        `next_bound` bounds the following coefficient anywhere within `radius` of the centre.
        """
        if not self.basis.order:
            return self.within(*interval)
        slope = coefficients[1]
        polynomial = self.polynomial * slope
        polynomial[0] = coefficients[0]
        rest = np.abs(slope) * self.rest + next_bound * self.radius ** len(coefficients)
        for coefficient, power in zip(coefficients[2:], self._powers, strict=True):
            polynomial = added(polynomial, coefficient * power.polynomial)
            rest = rest + np.abs(coefficient) * power.rest
            self.basis.work += polynomial.size
        return Enclosure(self.basis, polynomial, scaled(self.bits, slope), rest, interval)

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> Any:
        options.pop("out", None)  # `a += b` just binds a new Enclosure
        if method != "__call__" or options:
            raise NotEnclosableError(ufunc.__name__)
        return self.__array_function__(ufunc, (), values, {})

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        rule = self.basis.rules.get(function) or self.basis.rules.get(function.__name__)
        if rule is None or options:
            raise NotEnclosableError(function.__name__)
        if self.basis.work > self.basis.work_limit:
            raise NotEnclosableError("a formula that takes too long")
        return rule(*map(self.like, args))

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise NotEnclosableError("an array of points")

    def __bool__(self) -> bool:
        raise NotEnclosableError("a branch")


def at_corners(op: Any, first: Enclosure, second: Enclosure) -> Interval:
    """The range of an operation that is monotonic in each operand.

    Rounding is monotonic too, so this holds every value that double precision can give.
    """
    corners = [op(a, b) for a in (first.low, first.high) for b in (second.low, second.high)]
    return functools.reduce(np.minimum, corners), functools.reduce(np.maximum, corners)


def outward(low: Any, high: Any) -> Interval:
    """For a function such as exp, whose last digits differ from one library to the next."""
    slack = 4 * ROUNDING
    return low * (1 - slack * np.sign(low)), high * (1 + slack * np.sign(high))


def added(first: Any, second: Any) -> Any:
    """The sum of two arrays whose missing rows are zero. None has no rows."""
    if first is None or second is None:
        return second if first is None else first
    if len(first) == len(second):
        return first + second
    short, long = sorted((first, second), key=len)
    total = long.astype(np.result_type(first, second))
    total[: len(short)] += short
    return total


def scaled(rows: Any, factor: Any) -> Any:
    return None if rows is None else rows * factor
