"""f's values as they were when `approximate` was called: from its table, or from later calls."""

from __future__ import annotations

import contextlib
import functools
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.errors import FunctionError
from ruscompile.functions.values.arguments import Columns, Domain, Function, chosen
from ruscompile.functions.values.guarded import on_arrays
from ruscompile.functions.values.keeping import Kept
from ruscompile.functions.values.reading import Reader, agree
from ruscompile.functions.values.routes import Route, lines_run
from ruscompile.functions.values.table import KnownValues

FEW_POINTS = 1 << 12  # so many are always listed, however slow f is
# More are listed if f is quick: at most so many points, and so many lines of Python for them all.
_MOST_LISTED, _QUICK = 1 << 16, 1 << 19
_LINES_IN_REACH = 1 << 29  # of Python, for a call at each point: about a minute
_EXAMPLES = 48  # real inputs, at which every shortcut must agree with f
_WITNESSES = 1024  # further examples, where f has neither a table nor a trace
_ROUTES = 3  # examples at which the way through f's code is followed
_SPOT_CHECKS = 3  # evenly spread, in each array that f gives, besides its odd points


class Values:
    """Until `freeze`, the user's own f is called. From then on it is kept, and may have changed."""

    def __init__(self, function: Function, name: str, domain: Domain) -> None:
        self.function, self.name, self.domain = function, name, domain
        self.reader, self.known = Reader(function, domain.arguments), KnownValues(domain)
        self.examples = domain.examples(_EXAMPLES)
        self.has_table = False  # `known` has all the values
        self.refusal = ""  # the message for a function that turned out to be random
        self.takes_arrays = self._uses_arrays = False  # f accepts arrays; we trust what it gives
        self._lines_per_call = 0.0  # of Python, if each further value takes a call
        self.is_confirmed = False  # this build has already looked for a change in f's values

    def now(self, columns: Columns, may_fail: bool = True) -> Any:
        """What the user's own f gives, with NaN where it fails."""
        compute = functools.partial(self.reader.values, self.function, may_fail=may_fail)
        return self.known.find(columns, compute)

    def accepts(self, shortcut: Any, columns: Columns) -> bool:
        """Whether those are f's values. If not, a wrong point becomes an example for the others."""
        wrong = np.flatnonzero(np.isfinite(shortcut) & ~agree(self.now(columns), shortcut))[:1]
        self.examples = [*map(np.append, self.examples, chosen(columns, wrong))]
        return not len(wrong)

    def list_if_few(self) -> None:
        size = self.domain.size
        if size <= FEW_POINTS or (size <= _MOST_LISTED and size * self._cost() <= _QUICK):
            self._list(self.now)

    def can_list(self, points: float) -> bool:
        """Whether f is quick enough to be evaluated at so many points."""
        return self._lines_per_call * min(points, self.domain.size) <= _LINES_IN_REACH

    def freeze(self, is_traced: bool) -> None:
        """List an untraced f if that is within reach, and keep f for the points that remain."""
        reader, is_known = self.reader, np.isfinite(self.now(self.examples))
        few = chosen(self.examples, np.flatnonzero(is_known)[: 0 if self.has_table else _ROUTES])
        routes = reader.routes(self.function, few)
        reader.is_wary = reader.has_seen_numpy_ints or any(map(reader.may_cut, routes))
        if not (self.has_table or is_traced):
            self._try_arrays(routes)
            self._lines_per_call = 0 if self._uses_arrays else self._cost()
            is_in_reach = self.domain.is_listable and self.can_list(self.domain.size)
            if is_in_reach and is_known.all() and not self._change(self.function):
                with contextlib.suppress(FunctionError):  # the build reports it, if it gets there
                    self._list(functools.partial(self.now, may_fail=False))
            else:  # files and the environment are in no copy, so only values show their change
                self.examples = [*map(np.append, self.examples, self.domain.examples(_WITNESSES))]
        self.examples = chosen(self.examples, np.isfinite(self.now(self.examples)))
        self._keep(few, [route.places for route in routes])

    def _keep(self, few: Columns, places: list[Any]) -> None:
        """A faithful copy gives f's values at the examples, and runs the same `places` at `few`."""
        routes_of = self.reader.routes
        for package in ["", *self.reader.scout.fallbacks]:
            self._kept = Kept(self.function, self.name, package)
            copy = self._kept.copy.function
            if not self._change(copy) and places == [r.places for r in routes_of(copy, few)]:
                return
        self._kept = Kept(self.function, self.name)
        self._kept.is_faithful = False
        with self._kept.in_use() as original:
            self.refusal = self._change(original)

    def _cost(self) -> float:
        points = self.reader.points(chosen(self.examples, slice(_ROUTES)))
        with self.reader.calling():
            return statistics.median(lines_run(self.reader.value, self.function, p) for p in points)

    def _list(self, one_by_one: Callable[[Columns], Any]) -> None:
        for columns in self.domain.every_point():
            if self._uses_arrays:
                self.known.put(columns, self.at_once(columns, one_by_one))
            one_by_one(columns)
        self.has_table = True

    def later(self, columns: Columns) -> Any:
        """The values by one call for each new point. A failure is refused."""
        return self.known.find(columns, self._called)

    def _called(self, columns: Columns) -> Any:
        for has_changed in () if self.is_confirmed else (False, True):
            with self._kept.in_use(has_changed) as function:
                if not (change := self._change(function)):
                    break
            if has_changed:
                raise FunctionError(change)
        self.is_confirmed = True
        with self._kept.in_use() as function:
            return self.reader.values(function, columns)

    def _change(self, function: Function) -> str:
        now = self.reader.values(function, self.examples, may_fail=True)
        return self.difference(self.examples, self.known.find(self.examples), now)

    def difference(self, columns: Columns, before: Any, now: Any) -> str:
        """A refusal, if any of the values differ."""
        for at in np.flatnonzero(np.isfinite(before) & ~agree(before, now))[:1]:
            (point,) = self.reader.points(chosen(columns, [at]))
            return (
                f"the function {self.name} was {before[at].item()!r} at {self.reader.place(point)} "
                f"when approximate was called, and is now {now[at].item()!r}: it is random, or "
                "reads something that has changed since. Give it fixed values to work from"
            )
        return ""

    def _try_arrays(self, routes: list[Route]) -> None:
        """Code that can tell an array from a number may differ at points that no check meets."""
        reader = self.reader
        with reader.calling():
            whole = Route().follow(on_arrays, reader.scout.function, self.domain, self.examples)
        values, guard = whole.result
        self.takes_arrays = values is not None
        self._uses_arrays = (
            self.takes_arrays
            and guard.is_sound
            and not (whole.may_catch or reader.tests_types or reader.may_cut(whole))
            and all(one.places == whole.places for one in routes if one.result is not None)
            and self.accepts(values, self.examples)
        )

    def at_once(self, columns: Columns, one_by_one: Callable[[Columns], Any] | None = None) -> Any:
        """The values by one call on arrays, with NaN where f must be asked at a single point."""
        if self._uses_arrays:
            with self.reader.calling():
                values, guard = on_arrays(self.reader.scout.completed(), self.domain, columns)
            self.reader.is_wary |= guard.loses_digits
            if values is not None and guard.is_sound:
                odd = _odd(values)
                if agree((one_by_one or self._called)(chosen(columns, odd)), values[odd]).all():
                    return values
                self._uses_arrays = False
        return np.full(len(columns[0]), np.nan)


def _odd(values: Any) -> Any:
    """The indices at which a call on arrays is most likely to be wrong, and a few others."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= _SPOT_CHECKS:
        return known
    finite = values[known]
    bend = int(np.abs(np.diff(finite, 2)).argmax())
    spread = np.linspace(0, len(known) - 1, _SPOT_CHECKS, dtype=int)
    return known[np.unique([*spread, finite.argmin(), finite.argmax(), bend + 1])]
