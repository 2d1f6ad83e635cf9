"""The meaning of f: what it gives for one plain Python number for each argument.

A function that is written for NumPy may have no such value, as `v.clip(0, 1)` and
`np.where(v > 0, 1 / v, 0)` at 0 have none. It then gets the same number as a NumPy value.
"""

from __future__ import annotations

import cmath
import contextlib
import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ruscompile.errors import FunctionError, RemovableGapError
from ruscompile.functions.values.guarded import Guard
from ruscompile.functions.values.snapshot import Snapshot

Point = Sequence[float]

# Given an int, these NumPy functions cut their result to an int, or let it overflow.
_TRUNCATING = {"piecewise", "reciprocal", "zeros_like", "ones_like", "full_like", "empty_like"}
_OVERFLOWING = {"power", "square", "multiply", "left_shift", "prod", "dot", "polyval", "asarray"}
_STRICTNESS = {"errstate", "seterr", "simplefilter", "filterwarnings"}
_TYPE_TESTS = {"type", "isinstance", "hasattr", "getattr", "isscalar", "ndim", "__class__"}
# Two ways to compute one value may differ by this much, through rounding alone.
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-13, 2e-14
# A gap is removable if f is this level on both sides of it. Any nearer, and 0/0 loses its digits.
_BESIDE_A_GAP, _LEVEL = 1e-5, 1e-3


class Meaning:
    """Calls f at single points. `names` are those of its arguments, for messages."""

    def __init__(self, snapshot: Snapshot, names: Sequence[str], whole: Sequence[bool]) -> None:
        self.snapshot = snapshot
        self._names, self._whole = names, whole
        # Python would take hours over a power such as 2**k with a larger exponent than this.
        self.largest_int = math.inf

    @property
    def catches_exceptions(self) -> bool:
        counts = self.snapshot.instructions  # `with` sets up a handler too, but seldom swallows
        is_caught = counts["PUSH_EXC_INFO"] > counts["WITH_EXCEPT_START"]
        return is_caught or "suppress" in self.snapshot.names

    @property
    def catches_warnings(self) -> bool:
        """Whether NumPy's own functions may be made to raise an exception that f then catches."""
        return self.catches_exceptions and bool(self.snapshot.names & _STRICTNESS)

    @property
    def tests_types(self) -> bool:
        return bool(self.snapshot.names & _TYPE_TESTS)

    @property
    def may_truncate(self) -> bool:
        return any(self._whole) and bool(self.snapshot.names & _TRUNCATING)

    def values(self, columns: Sequence[Any], function: Any = None) -> Any:
        """f at each point. Giving `function` calls that copy of f, and never the user's own."""
        points = zip(*map(_as_plain, columns, self._whole), strict=True)
        checks = self._second_readings()
        found = []
        is_capped = self.largest_int < math.inf
        chosen = contextlib.nullcontext(function) if function else self.snapshot.in_use()
        with quietly(), chosen as call:
            for point in points:
                try:
                    if is_capped and max(map(abs, point)) > self.largest_int:
                        raise OverflowError("an integer power has too many digits to compute")
                    value = call(*point)
                    if type(value) is not float:
                        value = _number(value)
                except Exception as failure:
                    value = self._as_numpy(point, failure)
                else:
                    for check in checks:
                        value = check(point, value)
                if value - value != 0 or value.imag:
                    shown = value if value.imag else value.real
                    is_gap = cmath.isnan(value) and self._is_level_around(point)
                    raise (RemovableGapError if is_gap else FunctionError)(
                        f"the function is {shown} at {self.place(point)}: it must be finite and "
                        "real on the whole domain. Narrow the domain, or define it there"
                        + _advice_at(point)
                    )
                found.append(value.real)
        return np.array(found, dtype=float)

    def place(self, point: Point) -> str:
        return ", ".join(f"{n} = {v!r}" for n, v in zip(self._names, point, strict=True))

    def place_of(self, columns: Sequence[Any]) -> str:
        """The place of the first point in `columns`, with the values that f gets there."""
        return self.place([values[0] for values in map(_as_plain, columns, self._whole)])

    def _as_numpy(self, point: Point, failure: Exception) -> complex:
        floats = [float(value) for value in point]
        ints = [int(value) if value == int(value) else value for value in point]
        forms: list[Any] = [floats, [[value] for value in floats], ints, [[v] for v in ints]]
        for form in forms:
            guard = Guard()
            value = self._attempt([guard.watch(part) for part in form])
            if guard.is_unsafe:
                break
            if value is not None:
                return value
        else:
            # Some code takes a NumPy scalar but no array. An inner goal may give a table's index.
            is_huge = max(map(abs, point)) > self.largest_int
            for form in [] if is_huge else ([np.float64(value) for value in floats], ints):
                if (value := self._attempt(form)) is not None:
                    return value
        frames = traceback.extract_tb(failure.__traceback__)[1:]
        is_users = frames and frames[0].filename != __file__
        line = f" ({frames[0].filename}, line {frames[0].lineno})" if is_users else ""
        raise FunctionError(
            f"the function{line} fails at {self.place(point)} with "
            f"{type(failure).__name__}: {failure}. It must take {len(point)} number(s) and "
            "give one real number, on the whole domain"
            + _advice_at(point)
            * isinstance(failure, ZeroDivisionError)
        ) from failure

    def _is_level_around(self, point: Point) -> bool:
        # Each argument moves by its own amount, so as to leave a gap along u = v as well.
        move = _BESIDE_A_GAP * np.arange(1, len(point) + 1)
        near = [self._attempt((point + side * move).tolist()) for side in (-2, -1, 1, 2)]
        values = np.array([math.nan if value is None else value for value in near])
        return bool(not values.imag.any() and np.ptp(values.real) < _LEVEL)

    def _attempt(self, arguments: Sequence[Any]) -> complex | None:
        try:
            return _number(self.snapshot.function(*arguments))
        except Exception:
            return None

    def _second_readings(self) -> list[Callable[[Point, complex], complex]]:
        """The checks for code whose plain value may not be what its author meant."""
        checks: list[Callable[[Point, complex], complex]] = []
        if "UNARY_INVERT" in self.snapshot.instructions:
            checks.append(self._with_logical_not)
        if self.may_truncate:
            checks.append(self._without_truncation)
        if any(self._whole) and self.snapshot.names & _OVERFLOWING and not self.tests_types:
            checks.append(self._without_overflow)
        return checks

    def _with_logical_not(self, point: Point, plain: complex) -> complex:
        """In Python, ~True is -2 and ~False is -1. As a mask for NumPy, only "not" makes sense."""
        guard = Guard()
        logical = self._attempt([guard.watch(value) for value in point])
        if logical is None or guard.is_unsafe or _is_same(plain, logical):
            return plain
        if guard.counts_a_negation:
            cause = "if ~ means `not`, as it does in NumPy. Write `not` or np.logical_not"
            raise self._ambiguity(point, plain, logical, cause)
        return logical

    def _without_truncation(self, point: Point, plain: complex) -> complex:
        guard = Guard()
        other = self._attempt([guard.watch(float(value)) for value in point])
        if other is None or guard.is_unsafe or _is_same(plain, other):
            return plain
        cause = "for a float, since NumPy cuts the result of an int. Start with `k = 1.0 * k`"
        raise self._ambiguity(point, plain, other, cause)

    def _without_overflow(self, point: Point, plain: complex) -> complex:
        """NumPy's integers wrap at 2^63. Floats may do instead, if exact integers agree."""
        guard = Guard()
        self._attempt([guard.watch(value) for value in point])
        if not guard.is_unsafe:
            return plain
        exact = self._attempt([np.array(value, dtype=object) for value in point])
        guard = Guard()
        rounded = self._attempt([guard.watch(float(value)) for value in point])
        if (
            rounded is not None
            and not guard.is_unsafe
            and (exact is None or _is_same(exact, rounded))
        ):
            return plain if _is_same(plain, rounded) else rounded
        if exact is None or _is_same(plain, exact):
            return plain
        cause = "with exact integers, since NumPy's overflow. Use Python's own * and **"
        raise self._ambiguity(point, plain, exact, cause)

    def _ambiguity(self, point: Point, plain: complex, other: complex, why: str) -> FunctionError:
        return FunctionError(
            f"the function has two readings at {self.place(point)}: it is {plain.real!r} in plain "
            f"Python, but {other.real!r} {why}"
        )


def agree(first: Any, second: Any) -> Any:
    """Where two ways to compute f give the same, but for rounding."""
    return np.abs(first - second) <= _ABSOLUTE_ROUNDING + _RELATIVE_ROUNDING * np.abs(first)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _is_same(plain: complex, other: complex) -> bool:
    return not cmath.isfinite(other) or bool(agree(plain, other))


def _number(value: Any) -> complex:
    if isinstance(value, np.ndarray):
        value = value.item()
    if isinstance(value, str):
        raise TypeError(f"{value!r} is not a number")
    return complex(value)


def _as_plain(column: Any, is_whole: bool) -> list[float]:
    if not is_whole:
        return column.tolist()
    if (column == np.rint(column)).all() and np.abs(column).max(initial=0) < 2.0**62:
        return column.astype(np.int64).tolist()
    return [int(value) if value.is_integer() else value for value in column.tolist()]


def _advice_at(point: Point) -> str:
    """More for a refusal at 0, whose usual cause is the 1/λ of a linear solver."""
    if 0 not in point:
        return ""
    return (
        ". If it divides by 0, use reciprocal(x), which is 0 there: "
        "approximate(np.arcsin, reciprocal(x)) stands for np.arcsin(1 / x)"
    )
