"""Turning a function into an expression, by calling it on Symbols once for each of its paths."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
import math
from collections.abc import Sequence
from types import FrameType
from typing import Any

from ruscompile.functions.tracing.complex_symbols import ComplexSymbol
from ruscompile.functions.tracing.enclosing import ranges
from ruscompile.functions.tracing.rules import NUMPY_RULES
from ruscompile.functions.tracing.stand_ins import TraceableCopy
from ruscompile.functions.tracing.symbols import KINDS, PathTooLong, Recorder, Symbol
from ruscompile.functions.tracing.terms import Term, TracedFunction, Untraceable, give_up
from ruscompile.functions.values.arguments import Argument, Function
from ruscompile.functions.values.reading import Reader
from ruscompile.functions.values.routes import Route, instructions

_MOST_PATHS = 300  # each is one call of the function, and one `where` in the expression


class _NeedsRealBooleans(Untraceable):
    pass


def trace(function: Function, reader: Reader, package: str) -> Paths | None:
    """Symbols go only to a copy of the function. `package` is as for any Copy."""
    with contextlib.suppress(Untraceable, RecursionError), reader.calling():
        with contextlib.suppress(_NeedsRealBooleans):
            return Paths(TraceableCopy(function, package), reader.arguments)
        return Paths(TraceableCopy(function, package), reader.arguments, real_booleans=True)
    return None


class Paths:
    """All the paths through f, as one `function` that has yet to be held to f's values."""

    def __init__(
        self, f: TraceableCopy, arguments: Sequence[Argument], real_booleans: bool = False
    ) -> None:
        self.copy, self._arguments = f, arguments
        self.recorder = Recorder(ranges(arguments), NUMPY_RULES, real_booleans)
        self.routes: list[Route] = []
        self._objection: type[Untraceable] | None = None  # which waits until the call is over
        self.forks: set[Term] = set()  # the conditions at which paths part
        self.function = TracedFunction(self._expression(()).term)

    def _expression(self, answers: tuple[bool, ...]) -> Symbol:
        """The expression for all the paths whose first decisions are `answers`."""
        result, decisions = self._follow(answers), [*self.recorder.decisions]
        self.forks.update(decisions)
        for depth in reversed(range(len(answers), len(decisions))):
            other = self._expression((*answers, *[True] * (depth - len(answers)), False))
            if other.term is not result.term:
                result = self.recorder.where(decisions[depth], result.term, other.term)
        return result

    def _follow(self, answers: tuple[bool, ...]) -> Symbol:
        if len(self.routes) == _MOST_PATHS:
            give_up()
        recorder = self.recorder
        recorder.start(answers)
        symbols = [
            recorder.new("argument", (), int if argument.is_whole else float, index)
            for index, argument in enumerate(self._arguments)
        ]
        self.routes.append(route := Route(self._check_identity))
        with contextlib.suppress(PathTooLong):
            route.follow(self.copy.function, *symbols)
        if self._objection:
            raise self._objection
        # A path that fails may be one that no input takes. If one does, a real call will tell.
        value = math.nan if route.result is None else route.result
        is_caught = route.has_raised and route.result is not None  # a Symbol may have caused it
        if is_caught or (route.may_catch and recorder.is_numpy_strict):
            give_up()
        if type(value) is ComplexSymbol:  # f is real only where this is, and is asked elsewhere
            value = recorder.select(abs(value.imag) == 0, value.real, math.nan)
        result = recorder.symbol(value)
        # Where f could catch an exception, that would have changed its path.
        needed = recorder.needed + (recorder.may_raise if route.may_catch else [])
        return recorder.new("defined", [result.term, *needed], result.type) if needed else result

    def _check_identity(self, frame: FrameType) -> None:
        """A Symbol cannot answer for `is`, as in `case True`, so it must never matter there."""
        known = [value for value in _operands(frame) if type(value) is not Symbol]
        if len(known) == 2 or any(type(value) not in KINDS for value in known):
            return
        if not any(KINDS[type(value)] is bool for value in known):
            self._objection = Untraceable
        elif not self.recorder.has_real_booleans:
            self._objection = _NeedsRealBooleans


def _operands(frame: FrameType) -> list[Any]:
    """What an `is` compares, as far as it was loaded as a constant, a name or its attribute."""
    steps = [step for step in instructions(frame.f_code) if step.offset <= frame.f_lasti]
    names = collections.ChainMap(frame.f_locals, frame.f_globals, frame.f_builtins)
    found: list[Any] = []
    attributes: list[str] = []
    with contextlib.suppress(Exception):
        for later, step in itertools.pairwise(reversed(steps)):
            if len(found) == 2 or later.is_jump_target or not step.opname.startswith("LOAD_"):
                break
            if step.opname == "LOAD_ATTR":
                attributes.insert(0, step.argval)
            else:
                value = step.argval if step.opname == "LOAD_CONST" else names[step.argval]
                found, attributes = [*found, functools.reduce(getattr, attributes, value)], []
    return found
