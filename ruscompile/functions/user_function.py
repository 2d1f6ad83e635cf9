"""A user's function, however it is written, as one that maps arrays to finite real arrays."""

from __future__ import annotations

import contextlib
import functools
import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ruscompile.errors import FunctionError, RuscompileError
from ruscompile.functions.enclosures.enclosure import Enclosure
from ruscompile.functions.tracing.enclosing import enclose
from ruscompile.functions.tracing.paths import LARGEST_EXPONENT, has_huge_power, trace
from ruscompile.functions.tracing.separation import separate
from ruscompile.functions.tracing.terms import TracedFunction
from ruscompile.functions.values.arguments import Argument
from ruscompile.functions.values.guarded import Guard
from ruscompile.functions.values.meaning import Meaning, agree, quietly
from ruscompile.functions.values.naming import name_of
from ruscompile.functions.values.snapshot import Snapshot
from ruscompile.functions.values.table import KnownValues

# Up to this many points, a call for each is quick enough, so no shortcut is taken.
FEW_POINTS = 1 << 12
_WITNESSES = 3  # values that are taken at once, to notice a change that the snapshot cannot hold
_EXAMPLES = 48  # points at which a shortcut must agree with f before it is first used
_SPOT_CHECKS = 3  # evenly spread, in each array that a shortcut gives, besides its odd points
_CHECKED_ARRAYS = 40  # after so many, only the large arrays of a trace are still checked
_CHUNK = 1 << 15  # a trace keeps all its terms, and this many points keep them in the CPU's cache


class UserFunction:
    """Wraps a callable written with NumPy or `math`, or a sympy expression.

    Its meaning is what it gave, when it was wrapped, for one plain Python number for each
    argument. A traced expression, or else a call on whole arrays, is a shortcut to those values
    for as long as it agrees with them. `examples(n)` gives the arguments' values at n real inputs.
    """

    def __init__(
        self, f: Any, arguments: Sequence[Argument], examples: Callable[[int], list[Any]]
    ) -> None:
        self.arguments = tuple(arguments)
        names = [argument.name for argument in arguments]
        if type(f).__module__.startswith("sympy."):
            function = _lambdify(f, names)
        elif callable(f):
            function = f
        else:
            raise RuscompileError(
                "approximate takes a function or a sympy expression first, as in "
                f"approximate(np.sin, x), not {reprlib.repr(f)}. For an array of angles, use "
                "table(values, register)"
            )
        self._given, self.name = f, name_of(f)
        self._snapshot = Snapshot(function)
        self._meaning = Meaning(self._snapshot, names, [a.is_whole for a in arguments])
        if has_huge_power(self._meaning, arguments):
            self._meaning.largest_int = LARGEST_EXPONENT
        self._plain = KnownValues(arguments, self._meaning.values)
        self._examples_of = examples
        self._arrays_checked = 0
        self._witnesses: list[tuple[list[Any], float]] = []
        # Where f or an inner goal fails, the build will report it if it still does.
        with contextlib.suppress(FunctionError):
            for point in np.array(examples(_WITNESSES)).T[:, :, None]:
                with contextlib.suppress(FunctionError):
                    self._witnesses.append((list(point), float(self._plain(list(point))[0])))

    def __reduce__(self) -> tuple[Any, ...]:
        """A snapshot cannot be pickled, so a new one is taken, and held to the old values."""
        parts = self._given, self.arguments, self._examples_of
        return type(self), parts, {"_witnesses": self._witnesses}

    @functools.cached_property
    def _examples(self) -> list[Any]:
        return self._examples_of(_EXAMPLES)

    @property
    def plain(self) -> Callable[..., Any]:
        """The callable itself, for complex numbers. What it gives is only a guess at f."""
        return self._snapshot.function

    @property
    def has_few_points(self) -> bool:
        return math.prod(argument.count for argument in self.arguments) <= FEW_POINTS

    def confirm(self) -> None:
        """Refuse a function that no longer gives what it gave when it was wrapped."""
        self._snapshot.complete()
        for point, then in reversed(self._witnesses):  # so that a count of calls shows, too
            if agree(then, now := self._fresh(point, self._snapshot.function)):
                continue
            with self._snapshot.in_use() as function:
                if function is self._snapshot.original and agree(
                    then, self._fresh(point, function)
                ):
                    self._snapshot.function = function  # it holds something that copies badly
                    continue
            raise FunctionError(
                f"the function {self.name} was {then!r} at {self._meaning.place_of(point)} "
                f"when approximate was called, and is now {now!r}: it is random, or reads "
                "something that has changed since. Give it fixed values to work from"
            )

    def _fresh(self, point: list[Any], function: Any) -> float:
        try:
            return float(self._meaning.values(point, function)[0])
        except FunctionError:
            return math.nan

    @functools.cached_property
    def trace(self) -> TracedFunction | None:
        """The function as an expression, if it can be traced and that gives its real values."""
        self._snapshot.complete()
        found = trace(self._meaning, self.arguments)
        if found is None:
            return None
        try:
            values = found(*self._examples)
        except (ArithmeticError, TypeError, ValueError):
            return None
        known = np.flatnonzero(np.isfinite(values))
        return found if len(known) and self._holds(values, self._examples, known) else None

    def takes_arrays(self) -> bool:
        """Whether millions of points are within reach, or at least meant to be by f's author."""
        is_vectorized = "vectorize" in self._snapshot.names
        is_listed = self._plain.is_complete
        return self.trace is not None or is_vectorized or is_listed or self._works_on_arrays

    def summands(self) -> list[tuple[list[int], Callable[..., Any]]]:
        """If f is a sum of functions of separate arguments: those arguments, and each function."""
        return [] if self.trace is None else separate(self.trace, self.arguments)

    def __call__(self, *angles: Any) -> Any:
        if any(isinstance(angle, Enclosure) for angle in angles):
            return enclose(self.trace, angles)
        arrays = np.broadcast_arrays(*(np.asarray(angle, dtype=float) for angle in angles))
        columns = [array.ravel() for array in arrays]
        self._snapshot.complete()
        values = None if self.has_few_points or not columns[0].size else self._shortcut(columns)
        if values is None:
            return self._plain(columns).reshape(arrays[0].shape)
        if len(unknown := np.flatnonzero(~np.isfinite(values))):
            values[unknown] = self._plain([column[unknown] for column in columns])
        return values.reshape(arrays[0].shape)

    def _shortcut(self, columns: list[Any]) -> Any:
        """Values with NaN wherever f must be asked, or None if there is no shortcut."""
        if self.trace is not None:
            values = self._traced(self.trace, columns)
            self._arrays_checked += 1
            is_trusted = self._arrays_checked > _CHECKED_ARRAYS and len(columns[0]) < _CHUNK
            if values is not None and (is_trusted or self._holds(values, columns, _odd(values))):
                return values
            self.trace = None
        if self._works_on_arrays:
            values = self._on_arrays(columns)
            if values is not None and self._holds(values, columns, _odd(values)):
                return values
            self._works_on_arrays = values is None  # only these points may be beyond it
        return None

    def _traced(self, expression: TracedFunction, columns: list[Any]) -> Any:
        starts = range(0, len(columns[0]), _CHUNK)
        try:
            parts = [expression(*(c[start : start + _CHUNK] for c in columns)) for start in starts]
        except (ArithmeticError, TypeError, ValueError):
            return None
        values = np.concatenate(parts)
        for argument, column in zip(self.arguments, columns, strict=True):
            values[~argument.allows(column)] = np.nan
        return values

    @functools.cached_property
    def _works_on_arrays(self) -> bool:
        meaning = self._meaning
        # Such code can tell an array from a number, and may differ at points that no check meets.
        if meaning.catches_exceptions or meaning.tests_types or meaning.may_truncate:
            return False
        if "vectorize" in self._snapshot.names:  # the first point fixes the type of all results
            return False
        values = self._on_arrays(self._examples)
        return values is not None and self._holds(
            values, self._examples, np.flatnonzero(np.isfinite(values))
        )

    def _on_arrays(self, columns: list[Any]) -> Any:
        guard = Guard()
        arrays = [
            guard.watch(c.astype(np.int64) if a.is_whole and (c == np.rint(c)).all() else c)
            for a, c in zip(self.arguments, columns, strict=True)
        ]
        try:
            with quietly():
                result = np.asarray(self._snapshot.function(*arrays))
        except Exception:
            return None
        is_sound = not (guard.is_unsafe or guard.counts_a_negation)
        if not is_sound or result.shape != columns[0].shape or result.dtype.kind not in "biufc":
            return None
        return np.where(result.imag == 0, result.real, np.nan).astype(float)

    def _holds(self, values: Any, columns: list[Any], where: Any) -> bool:
        """Whether a shortcut's `values` are f's own at the indices `where`."""
        return bool(agree(self._plain([c[where] for c in columns]), values[where]).all())


def _odd(values: Any) -> Any:
    """The indices at which a shortcut is most likely to be wrong, and a few others."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= _SPOT_CHECKS:
        return known
    finite = values[known]
    bend = int(np.abs(np.diff(finite, 2)).argmax())
    spread = np.linspace(0, len(known) - 1, _SPOT_CHECKS, dtype=int)
    return known[np.unique([*spread, finite.argmin(), finite.argmax(), bend + 1])]


def _lambdify(expression: Any, names: list[str]) -> Callable[..., Any]:
    import sympy

    if isinstance(expression, sympy.FunctionClass):
        symbols = [sympy.Dummy() for _ in names]
        expression = sympy.Lambda(tuple(symbols), expression(*symbols))
    if isinstance(expression, sympy.Lambda):
        symbols, expression = list(expression.variables), expression.expr
    else:
        named = {symbol.name: symbol for symbol in expression.free_symbols}
        if named.keys() <= set(names):
            symbols = [named.pop(name) if name in named else sympy.Dummy() for name in names]
        elif len(named) == len(names) == 1:
            symbols = list(named.values())
        else:
            raise RuscompileError(
                f"the symbols {', '.join(sorted(named))} do not match the inputs "
                f"{', '.join(names)}: name them alike, or give a sympy.Lambda"
            )
    return sympy.lambdify(symbols, expression, ["scipy", "numpy"], dummify=True)
