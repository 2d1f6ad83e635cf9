"""The meaning of f: what it gives for one plain Python number for each argument.

A function that is written for NumPy may have no such value, as `v.clip(0, 1)` and
`np.where(v > 0, 1 / v, 0)` at 0 have none. It then gets the same number as a NumPy value. It may
also have a value that its author cannot have meant, which a second reading brings to light.
"""

from __future__ import annotations

import cmath
import contextlib
import inspect
import math
import traceback
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ruscompile.errors import FunctionError, RemovableGapError
from ruscompile.functions.values.arguments import Argument, Columns, Function
from ruscompile.functions.values.copying import package_of
from ruscompile.functions.values.guarded import Guard
from ruscompile.functions.values.routes import Route
from ruscompile.functions.values.sealing import SealedCopy
from ruscompile.warning_filters import filtered_warnings

Point = Sequence[float]

_USING_NUMPY = {"numpy", "scipy", "pandas"}
# Given an int, these make an array of ints, which cuts whatever is then put in it.
_CUTTING = {inspect.unwrap(f).__code__ for f in (np.zeros_like, np.ones_like, np.full_like)}
# Two ways to compute one value may differ by this much, through rounding alone.
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-13, 2e-14
# A gap is removable if f is this level on both sides of it. Any nearer, and 0/0 loses its digits.
_BESIDE_A_GAP, _LEVEL = 1e-5, 1e-3
_ADVICE_AT_ZERO = (  # where the usual cause of a refusal is the 1/λ of a linear solver
    ". If it divides by 0, use reciprocal(x), which is 0 there: "
    "approximate(np.arcsin, reciprocal(x)) stands for np.arcsin(1 / x)"
)


class Reader:
    """Calls f, or a copy of it, at single points."""

    def __init__(self, original: Function, arguments: Sequence[Argument]) -> None:
        self.arguments = arguments
        self._numpy_errors: Any = np.geterr()
        self.scout = SealedCopy(original)  # for trial calls, which the user's state must not see
        shared, operations = self.scout.shared, self.scout.operations
        self.tests_types = self.scout.refers_to(isinstance, type, hasattr)
        self._has_invert = "UNARY_INVERT" in operations
        uses_numpy = "IMPORT_NAME" in operations or {*map(package_of, shared)} & _USING_NUMPY
        self._gives_numpy_ints = bool(uses_numpy) and any(a.is_whole for a in arguments)
        # Python would take hours over a power such as 2**k with a larger exponent than this.
        self.largest_int = math.inf
        # The second reading of ints is slow, so on many points it goes on only once it has seen
        # NumPy overflow or cut one.
        self.is_wary, self.has_seen_numpy_ints = True, False

    @contextlib.contextmanager
    def calling(self) -> Iterator[None]:
        """Without warnings, and with NumPy as strict as the user had it: f may rely on that."""
        with np.errstate(**self._numpy_errors), filtered_warnings():
            yield

    def points(self, columns: Columns) -> Iterator[Point]:
        return zip(*map(_as_plain, columns, self.arguments), strict=True)

    def values(self, function: Function, columns: Columns, may_fail: bool = False) -> Any:
        """The values, if finite and real. Any other is refused, or with `may_fail` is NaN."""
        found = []
        with self.calling():
            for point in self.points(columns):
                try:
                    value = self.value(function, point)
                    if value - value != 0 or value.imag:
                        raise self._not_real(function, point, value)
                except FunctionError:
                    if not may_fail:
                        raise
                    value = math.nan
                found.append(value.real)
        return np.array(found, dtype=float)

    def value(self, function: Function, point: Point) -> complex:
        """The value at one point, which need be neither real nor finite."""
        try:
            if self.largest_int < math.inf and not self._is_in_reach(point):
                raise OverflowError("an integer power has too many digits to compute")
            value = function(*point)
            if type(value) is not float:
                value = _number(value)
        except Exception as failure:
            return self._as_numpy(function, point, failure)
        if not (self._has_invert or (self.is_wary and self._gives_numpy_ints)):
            return value
        with contextlib.suppress(FunctionError):
            if self._reread(self.scout.function, point, value) is value:
                return value
        return self._reread(function, point, value)

    def _is_in_reach(self, point: Point) -> bool:
        return max(map(abs, point)) <= self.largest_int

    def routes(self, function: Function, columns: Columns) -> list[Route]:
        """Each follows a call at the same point, so that f's caches are warm."""
        with self.calling():
            routes = []
            for point in filter(self._is_in_reach, self.points(columns)):
                _attempt(function, point)
                routes.append(Route().follow(function, *point))
            return routes

    def may_cut(self, route: Route) -> bool:
        return self._gives_numpy_ints and not _CUTTING.isdisjoint(route.entered)

    def place(self, point: Point) -> str:
        return ", ".join(f"{a.name} = {v!r}" for a, v in zip(self.arguments, point, strict=True))

    def _as_numpy(self, function: Function, point: Point, failure: Exception) -> complex:
        floats = [float(value) for value in point]
        ints = [int(value) if value.is_integer() else value for value in floats]
        forms: list[Any] = [floats, [[value] for value in floats], ints, [[v] for v in ints]]
        for form in forms:
            value, guard = _guarded(function, form)
            if guard.loses_digits:
                break
            if value is not None:
                return value
        else:
            # Some code takes a NumPy scalar but no array. An inner goal may give a table's index.
            for form in ([*map(np.float64, floats)], ints) if self._is_in_reach(point) else []:
                if (value := _attempt(function, form)) is not None:
                    return value
        frames = [(f.f_code.co_filename, n) for f, n in traceback.walk_tb(failure.__traceback__)]
        line = next((f" ({file}, line {n})" for file, n in frames if file != __file__), "")
        advice = _ADVICE_AT_ZERO if 0 in point and isinstance(failure, ZeroDivisionError) else ""
        raise FunctionError(
            f"the function{line} fails at {self.place(point)} with "
            f"{type(failure).__name__}: {failure}. It must take {len(point)} number(s) and "
            f"give one real number, on the whole domain{advice}"
        ) from failure

    def _not_real(self, function: Function, point: Point, value: complex) -> FunctionError:
        is_gap = cmath.isnan(value) and _is_level_around(function, point)
        return (RemovableGapError if is_gap else FunctionError)(
            f"the function is {value if value.imag else value.real} at {self.place(point)}: it "
            "must be finite and real on the whole domain. Narrow the domain, or define it there"
            + (_ADVICE_AT_ZERO if 0 in point else "")
        )

    def _reread(self, function: Function, point: Point, plain: complex) -> complex:
        """`plain` itself, or else the value that code written for NumPy must have meant."""
        if self._has_invert:
            # In Python, ~True is -2 and ~False is -1. As a mask for NumPy, only "not" makes sense.
            logical, guard = _guarded(function, point)
            if guard.negates and not guard.loses_digits and _differs(plain, logical):
                if guard.counts_a_negation:
                    cause = "if ~ means `not`, as it does in NumPy. Write `not` or np.logical_not"
                    raise self._ambiguity(point, plain, logical, cause)
                plain = logical
        if self.is_wary and self._gives_numpy_ints:
            of_floats = _attempt(function, [float(value) for value in point])
            if of_floats != plain and (of_floats is None or not agree(plain, of_floats)):
                return self._with_exact_ints(function, point, plain)
        return plain

    def _with_exact_ints(self, function: Function, point: Point, plain: complex) -> complex:
        """NumPy's integers hold no fraction, and wrap at 2^63."""
        route = Route().follow(_guarded, function, point)
        wrapped, of_ints = route.result
        may_cut = of_ints.may_cut or self.may_cut(route)
        if not (may_cut or of_ints.loses_digits):
            return plain
        rounded, of_floats = _guarded(function, [float(value) for value in point])
        rounded = math.nan if of_floats.loses_digits or rounded is None else rounded
        if not of_ints.loses_digits and _differs(plain, rounded):
            cause = "for a float, since NumPy cuts the result of an int. Start with `k = 1.0 * k`"
            raise self._ambiguity(point, plain, rounded, cause)
        if not of_ints.loses_digits or (self.tests_types and _differs(plain, wrapped)):
            return plain  # in the second case f tells an int from an array, and means it
        exact = _guarded(function, point, is_exact=True)[0]
        if _differs(plain, rounded) and not _differs(rounded, exact):
            self.has_seen_numpy_ints = True
            return rounded
        if _differs(plain, exact):
            cause = "with exact integers, since NumPy's overflow. Use Python's own * and **"
            raise self._ambiguity(point, plain, exact, cause)
        return plain

    def _ambiguity(self, point: Point, plain: complex, other: complex, why: str) -> FunctionError:
        self.has_seen_numpy_ints = True
        return FunctionError(
            f"the function has two readings at {self.place(point)}: it is {plain.real!r} in plain "
            f"Python, but {other.real!r} {why}"
        )


@np.errstate(all="ignore")
def agree(first: Any, second: Any) -> Any:
    """Where two ways to compute f give the same, but for rounding."""
    gap = np.abs(first - second)
    return (gap <= _ABSOLUTE_ROUNDING + _RELATIVE_ROUNDING * np.abs(first)) & (gap < math.inf)


def _differs(plain: complex, other: complex | None) -> bool:
    return other is not None and cmath.isfinite(other) and not agree(plain, other)


def _attempt(function: Function, arguments: Sequence[Any]) -> Any:
    try:
        with np.errstate(all="ignore"):
            return _number(function(*arguments))
    except Exception:
        return None


def _guarded(function: Function, arguments: Any, is_exact: bool = False) -> tuple[Any, Guard]:
    guard = Guard(is_exact=is_exact)
    return _attempt(function, [guard.watch(value) for value in arguments]), guard


def _is_level_around(function: Function, point: Point) -> bool:
    # Each argument moves by its own amount, so as to leave a gap along u = v as well.
    move = _BESIDE_A_GAP * np.arange(1, len(point) + 1)
    near = [_attempt(function, (point + side * move).tolist()) for side in (-2, -1, 1, 2)]
    values = np.array([math.nan if value is None else value for value in near])
    return bool(not values.imag.any() and np.ptp(values.real) < _LEVEL)


def _number(value: Any) -> complex:
    if hasattr(value, "__len__"):  # an array or a list, which must have one entry
        value = np.asarray(value).item()
    if isinstance(value, str):
        raise TypeError(f"{value!r} is not a number")
    return complex(value)


def _as_plain(column: Any, argument: Argument) -> list[float]:
    if not argument.is_whole:
        return column.tolist()
    if (column == np.rint(column)).all() and np.abs(column).max(initial=0) < 2.0**62:
        return column.astype(np.int64).tolist()
    return [int(value) if value.is_integer() else value for value in column.tolist()]
