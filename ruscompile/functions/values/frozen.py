"""f's values as they were when `approximate` was called: from its table, or from later calls."""

from __future__ import annotations

import contextlib
import functools
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

from ruscompile.errors import FunctionError
from ruscompile.functions.values.arguments import Columns, Domain, chosen
from ruscompile.functions.values.copying import Image, image_of
from ruscompile.functions.values.guarded import Guard
from ruscompile.functions.values.reading import Function, Reader, agree
from ruscompile.functions.values.table import KnownValues
from ruscompile.functions.values.watching import Route
from ruscompile.limits import LISTED_AT_ONCE

FEW_POINTS = 1 << 12  # so many are always listed, however slow f is
# More are listed if f is quick: at most so many points, and so many lines of Python for them all.
_MOST_LISTED, _QUICK = 1 << 16, 1 << 19
_LINES_IN_REACH = 1 << 29  # of Python, for a call at each point: about a minute
_ROUTES = 3  # examples at which the way through f's code is followed
_SPOT_CHECKS = 3  # evenly spread, in each array that f gives, besides its odd points
_MOST_WATCHED = 1 << 18  # bytes; walking more before each batch of calls costs more than they do


class Kept:
    """f for calls that must wait until a build: the original while it is unchanged, else a copy."""

    def __init__(self, function: Function, name: str) -> None:
        self._original, self._name, self.image = function, name, image_of(function)
        self.is_faithful = True  # until someone finds otherwise
        self._mark: Image | None = self.image  # None once the original has changed

    @contextlib.contextmanager
    def in_use(self, has_changed: bool = False) -> Iterator[Function]:
        image = self.image
        image.complete()
        # With `eval`, f can read any global. The copy holds them all, but a digest shows only some.
        is_unseen = image.size > _MOST_WATCHED or image.refers_to(eval, exec, globals, vars)
        takes_over = self.is_faithful and (has_changed or is_unseen)
        if self._mark and not takes_over and image.again().digest == self._mark.digest:
            try:
                yield self._original
            finally:  # f's own side effects, such as a count of its calls, are no change
                self._mark = image.again()
        elif self.is_faithful:
            self._mark = None
            yield image.copy
        else:
            raise FunctionError(
                f"the function {self._name} reads something that has changed since approximate "
                "was called, and no faithful copy of it could be kept. Compile before the "
                "change, or give it fixed values to work from"
            )


class Values:
    """Until `freeze`, the user's own f is called. From then on it is kept, and may have changed."""

    def __init__(self, function: Function, name: str, domain: Domain, examples: Columns) -> None:
        self.function, self.name, self.domain, self.examples = function, name, domain, examples
        self.reader, self.known = Reader(function, domain.arguments), KnownValues(domain.arguments)
        self.listed: Columns | None = None  # every point, if they are few
        self.has_table = False  # `known` has all the values
        self.refusal = ""  # the message for a function that turned out to be random
        self.takes_arrays = self.uses_arrays = False  # f accepts arrays; we trust what it gives
        self.lines_per_call = 0.0  # of Python, if each further value takes a call
        self.is_confirmed = False  # this build has already looked for a change in f's values

    def now(self, columns: Columns) -> Any:
        """What the user's own f gives, with NaN where it fails."""
        compute = functools.partial(self.reader.values, self.function, may_fail=True)
        return self.known.find(columns, compute)

    def accepts(self, shortcut: Any, columns: Columns) -> bool:
        """Whether those are f's values. If not, a wrong point becomes an example for the others."""
        wrong = np.flatnonzero(np.isfinite(shortcut) & ~agree(self.now(columns), shortcut))[:1]
        self.examples = [*map(np.append, self.examples, chosen(columns, wrong))]
        return not len(wrong)

    def _lines_per_call(self) -> float:
        """The cost of a value, in lines of Python. Unlike a time, it is the same in every run."""
        points = self.reader.points(chosen(self.examples, slice(_ROUTES)))
        read = functools.partial(self.reader.value, self.function)
        with self.reader.calling():
            return statistics.median(Route(read, [at], counts_lines=True).lines for at in points)

    def list_if_few(self) -> None:
        size = self.domain.size
        is_quick = FEW_POINTS < size <= _MOST_LISTED and size * self._lines_per_call() <= _QUICK
        if size <= FEW_POINTS or is_quick:
            self.listed, self.has_table = self.domain.every_point(), True
            self.now(self.listed)

    def freeze(self, is_traced: bool) -> None:
        """Keep f for the points that are still unknown, and check the copy and calls on arrays."""
        reader, wanted = self.reader, self.now(self.examples)
        self._witnesses = chosen(self.examples, np.isfinite(wanted))
        few = chosen(self._witnesses, slice(0 if self.listed else _ROUTES))
        routes = reader.routes(self.function, few)
        reader.is_wary = reader.has_seen_numpy_ints or any(map(reader.may_cut, routes))
        if not (self.listed or is_traced):
            self._try_arrays(routes)
            self.lines_per_call = 0 if self.uses_arrays else self._lines_per_call()
        self._kept = kept = Kept(self.function, self.name)
        copy, places = kept.image.copy, [route.places for route in routes]
        if self._change(copy) or places != [route.places for route in reader.routes(copy, few)]:
            kept.is_faithful = False
            with kept.in_use() as original:
                self.refusal = self._change(original)
        if not (self.listed or is_traced or self.refusal) and np.isfinite(wanted).all():
            with contextlib.suppress(FunctionError):  # the build reports it, if an input gets there
                self._list_ahead()
            self.is_confirmed = False

    def can_list(self, points: float) -> bool:
        """Whether f is quick enough to be evaluated at so many points."""
        return self.lines_per_call * min(points, self.domain.size) <= _LINES_IN_REACH

    def _list_ahead(self) -> None:
        """Make now the table that the build's proof would make later.

        A copy shares such things as enums, queues and files with f, and a change in one of those
        could move a narrow payoff without moving any witness.
        """
        size = self.known.size  # more than the domain's, if few of its points are ever taken
        if size != self.domain.size or not self.can_list(size):
            return
        for start in range(0, size, LISTED_AT_ONCE):
            columns = self.known.points(start, start + LISTED_AT_ONCE)
            found = self.at_once(columns)
            unknown = ~np.isfinite(found)
            with self._kept.in_use():  # so that f's own side effects count as no change
                found[unknown] = self.reader.values(self.function, chosen(columns, unknown))
            self.known.put(columns, found)
        self.has_table = True

    def later(self, columns: Columns) -> Any:
        """The values by one call for each new point. A failure is refused."""
        return self.known.find(columns, self._called)

    def _called(self, columns: Columns) -> Any:
        self._confirm()
        with self._kept.in_use() as function:
            return self.reader.values(function, columns)

    def _confirm(self) -> None:
        """Files, the environment and libraries are in no copy, so only values show their change."""
        for has_changed in () if self.is_confirmed else (False, True):
            with self._kept.in_use(has_changed) as function:
                if not (change := self._change(function)):
                    break
            if has_changed:
                raise FunctionError(change)
        self.is_confirmed = True

    def _change(self, function: Function) -> str:
        found = self.reader.values(function, self._witnesses, may_fail=True)
        return self.difference(self._witnesses, self.known.get(self._witnesses), found)

    def difference(self, columns: Columns, then: Any, now: Any) -> str:
        """A refusal, if any of the values differ."""
        for at in np.flatnonzero(np.isfinite(then) & ~agree(then, now))[:1]:
            (point,) = self.reader.points(chosen(columns, [at]))
            return (
                f"the function {self.name} was {then[at].item()!r} at {self.reader.place(point)} "
                f"when approximate was called, and is now {now[at].item()!r}: it is random, or "
                "reads something that has changed since. Give it fixed values to work from"
            )
        return ""

    def _try_arrays(self, routes: list[Route]) -> None:
        """Code that can tell an array from a number may differ at points that no check meets."""
        with self.reader.calling():
            whole = Route(self._on_arrays, (self.reader.scout.copy, self.examples))
        values, guard = whole.result
        self.takes_arrays = values is not None
        self.uses_arrays = (
            self.takes_arrays
            and guard.is_sound
            and not (whole.may_catch or self.reader.tests_types or self.reader.may_cut(whole))
            and all(one.places == whole.places for one in routes if one.result is not None)
            and self.accepts(values, self.examples)
        )

    def at_once(self, columns: Columns) -> Any:
        """The values by one call on arrays, with NaN where f must be asked at a single point."""
        if self.uses_arrays:
            self._confirm()
            with self._kept.in_use() as function, self.reader.calling():
                scout = self._kept.image.copy if self._kept.is_faithful else function
                values, guard = self._on_arrays(scout, columns)
            self.reader.is_wary |= guard.loses_digits
            if values is not None and guard.is_sound:
                odd = _odd(values)
                if agree(self.later(chosen(columns, odd)), values[odd]).all():
                    return values
                self.uses_arrays = False
        return np.full(len(columns[0]), np.nan)

    def _on_arrays(self, function: Function, columns: Columns) -> tuple[Any, Guard]:
        guard = Guard(len(columns[0]))
        arrays = [
            guard.watch(c.astype(np.int64) if a.is_whole and (c == np.rint(c)).all() else c)
            for a, c in zip(self.domain.arguments, columns, strict=True)
        ]
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(function(*arrays))
        except Exception:
            return None, guard
        if result.shape != columns[0].shape or result.dtype.kind not in "biufc":
            return None, guard
        return np.where(result.imag == 0, result.real, np.nan).astype(float), guard


def _odd(values: Any) -> Any:
    """The indices at which a call on arrays is most likely to be wrong, and a few others."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= _SPOT_CHECKS:
        return known
    finite = values[known]
    bend = int(np.abs(np.diff(finite, 2)).argmax())
    spread = np.linspace(0, len(known) - 1, _SPOT_CHECKS, dtype=int)
    return known[np.unique([*spread, finite.argmin(), finite.argmax(), bend + 1])]
