"""Arrays that act as Python's own numbers would, or else say that they cannot.

NumPy and Python disagree in a few places. `True + True` is 2 in Python and True in NumPy, integers
overflow only in NumPy, and a reduction such as `v.max()` mixes the points of an array.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ruscompile.functions.enclosures.enclosure import EXACT_INTEGERS
from ruscompile.functions.values.arguments import Columns, Domain, Function

_ARITHMETIC = {
    *(np.add, np.subtract, np.multiply, np.divide, np.floor_divide, np.remainder, np.power),
    *(np.negative, np.positive, np.absolute, np.square, np.left_shift, np.right_shift),
}
_LOGIC = {np.invert, np.bitwise_and, np.bitwise_or, np.bitwise_xor}
_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
_GROWING = {np.add, np.subtract, np.multiply, np.power, np.square, np.matmul}
_PERIODIC = {np.remainder, np.fmod, np.sin, np.cos, np.tan}


class Guard:
    """Collects what went wrong in one call. It is not raised, since f could swallow that."""

    def __init__(self, points: int = 1, is_exact: bool = False) -> None:
        self.points = points
        self.is_exact = is_exact  # integers that would overflow become Python's own
        self.loses_digits = self.mixes_points = False
        self.may_cut = False  # NumPy gave an int where a float would give a fraction
        self.negates = False  # `~` was applied to a comparison
        self.counts_a_negation = False  # and the result was used as a number, or in an `if`

    @property
    def is_sound(self) -> bool:
        return not (
            self.loses_digits or self.mixes_points or self.may_cut or self.counts_a_negation
        )

    def watch(self, values: Any) -> GuardedArray:
        array = np.array(values).view(GuardedArray)
        array.guard, array.is_plain = self, True
        return array


def on_arrays(function: Function, domain: Domain, columns: Columns) -> tuple[Any, Guard]:
    """The values at all the points by one call, or None if the function takes no arrays."""
    guard = Guard(len(columns[0]))
    arrays = [
        guard.watch(c.astype(np.int64) if a.is_whole and (c == np.rint(c)).all() else c)
        for a, c in zip(domain.arguments, columns, strict=True)
    ]
    try:
        with np.errstate(all="ignore"):
            result = np.asarray(function(*arrays))
    except Exception:
        return None, guard
    if result.shape != columns[0].shape or result.dtype.kind not in "biufc":
        return None, guard
    return np.where(result.imag == 0, result.real, np.nan).astype(float), guard


class GuardedArray(np.ndarray):
    """`is_plain` says that with plain arguments this would be a Python number, not NumPy's."""

    guard: Guard
    is_plain = False
    is_negation = False

    def __array_finalize__(self, source: Any) -> None:
        self.guard = getattr(source, "guard", None) or Guard()
        # This is how np.vectorize begins, and it casts every result to the type of the first.
        self.guard.mixes_points |= self.dtype == object

    def __array_function__(self, function: Any, *others: Any) -> Any:
        self.guard.may_cut |= function is np.empty_like and self.dtype.kind == "i"
        return super().__array_function__(function, *others)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        guard = self.guard
        guard.may_cut |= ufunc is np.reciprocal and self.dtype.kind == "i"
        is_plain = ufunc in _ARITHMETIC | _LOGIC | _COMPARISONS and all(map(_is_plain, inputs))
        is_negation = any(getattr(value, "is_negation", False) for value in inputs)
        guard.counts_a_negation |= is_negation and ufunc in _ARITHMETIC | _COMPARISONS
        values = [_bare(value) for value in inputs]
        if is_plain and ufunc in _ARITHMETIC:
            values = [np.asarray(v, int) if _kind(v) == "b" else v for v in values]
        if "out" in options:
            options["out"] = tuple(map(_bare, options["out"]))
        if "where" in options:
            options["where"] = _bare(options["where"])
        if _loses_digits(ufunc, method, values, options):
            guard.loses_digits = True
            values = [np.asarray(v).astype(object) for v in values] if guard.is_exact else values
        result = getattr(ufunc, method)(*values, **options)
        if type(result) in (bool, int, float):  # from an array of objects
            result = np.array(result, object if abs(result) > EXACT_INTEGERS else None)
        if method != "__call__" and guard.points > 1:  # a sum along another axis is harmless
            guard.mixes_points |= method != "reduce" or guard.points not in np.shape(result)
        if not isinstance(result, np.ndarray | np.generic):
            return result
        wrapped = np.asarray(result).view(GuardedArray)
        wrapped.guard, wrapped.is_plain = guard, is_plain
        if is_plain and _kind(result) == "b" and (ufunc is np.invert or is_negation):
            guard.negates = wrapped.is_negation = True
        return wrapped

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        """A negative root is NaN here but complex in Python, so the NaN must stay."""
        return np.imag(_bare(self)) + 0 * abs(self)

    def __bool__(self) -> bool:
        self.guard.counts_a_negation |= self.is_negation
        return bool(_bare(self))


def _loses_digits(ufunc: Any, method: str, values: list[Any], options: Any) -> bool:
    if ufunc in _PERIODIC:
        return bool(np.any(np.abs(values[0]) > EXACT_INTEGERS))
    if not all(_kind(value) in "iub" for value in values):
        return False
    if ufunc is np.left_shift:
        return bool((np.abs(values[0] * np.exp2(values[1])) > EXACT_INTEGERS).any())
    if ufunc in _GROWING and method in ("__call__", "reduce"):
        axis = {"axis": options.get("axis", 0)} if method == "reduce" else {}
        rough = getattr(ufunc, method)(*(np.asarray(v, dtype=float) for v in values), **axis)
        return bool((np.abs(rough) > EXACT_INTEGERS).any())
    return False


def _kind(value: Any) -> str:
    return "i" if type(value) is int else np.asarray(value).dtype.kind


def _is_plain(value: Any) -> bool:
    return type(value) in (bool, int, float) or getattr(value, "is_plain", False)


def _bare(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, GuardedArray) else value
