"""Turning a function into an expression, by calling it on Symbols once for each of its paths."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
import math
import numbers
from collections.abc import Sequence
from types import FrameType
from typing import Any

import numpy as np

from ruscompile.functions.tracing.complex_symbols import ComplexSymbol
from ruscompile.functions.tracing.enclosing import ranges
from ruscompile.functions.tracing.numpy_stand_ins import ARRAY_FUNCTIONS
from ruscompile.functions.tracing.stand_ins import stand_in
from ruscompile.functions.tracing.symbols import PathTooLong, Recorder, Symbol, Untraceable, widest
from ruscompile.functions.tracing.terms import Term, TracedFunction
from ruscompile.functions.values.arguments import Argument
from ruscompile.functions.values.copying import image_of
from ruscompile.functions.values.reading import Function, Reader
from ruscompile.functions.values.watching import Route, instructions

LARGEST_EXPONENT = 1 << 16  # such a power of a small integer takes about a millisecond
_MOST_PATHS = 300  # each is one call of the function, and one `where` in the expression


def trace(reader: Reader, function: Function, arguments: Sequence[Argument]) -> Paths | None:
    """Symbols go only to a copy of the function, in which `math` and the like accept them."""
    for has_real_booleans in (False, True):
        recorder = Recorder(ranges(arguments), ARRAY_FUNCTIONS, has_real_booleans)
        with contextlib.suppress(Untraceable, RecursionError), reader.calling():
            return Paths(image_of(function, stand_in).copy, arguments, recorder)
        if not recorder.needs_real_booleans:
            break
    return None


def has_huge_power(function: TracedFunction, arguments: Sequence[Argument]) -> bool:
    """Whether the function may raise an integer to a power that Python could never work out."""
    range_of = ranges(arguments)
    return any(
        term.op in (np.power, np.left_shift)
        and all(arg.kind is int for arg in term.args)
        and (term.op is np.left_shift or max(map(abs, range_of(term.args[0]))) > 1)
        and range_of(term.args[1])[1] > LARGEST_EXPONENT
        for term in function.order
    )


class Paths:
    """All the paths through `copy`, as one `function` that has yet to be held to f's values."""

    def __init__(self, copy: Function, arguments: Sequence[Argument], recorder: Recorder) -> None:
        self._copy, self.recorder = copy, recorder
        self._inputs = [
            recorder.term("argument", (), int if argument.is_whole else float, index)
            for index, argument in enumerate(arguments)
        ]
        self._routes: list[Route] = []
        self.forks: set[Term] = set()  # the conditions at which paths part
        self.function = TracedFunction(self._expression(()))

    def covers(self, others: list[Route]) -> bool:
        """Whether every instruction on those routes was run by some path."""
        places = set().union(*(route.places for route in others if route.result is not None))
        places = places.difference(*(route.places for route in self._routes))
        return {name for name, _ in places} <= set().union(*(route.busy for route in self._routes))

    def _expression(self, answers: tuple[bool, ...]) -> Term:
        """The expression for all the paths whose first decisions are `answers`."""
        result, decisions = self._follow(answers)
        self.forks.update(decisions)
        for depth in reversed(range(len(answers), len(decisions))):
            other = self._expression((*answers, *[True] * (depth - len(answers)), False))
            if other is not result:
                args = decisions[depth], result, other
                result = self.recorder.term("where", args, widest(args[1:]))
        return result

    def _follow(self, answers: tuple[bool, ...]) -> tuple[Term, list[Term]]:
        recorder = self.recorder
        if len(self._routes) == _MOST_PATHS:
            recorder.give_up()
        recorder.start(answers)
        try:
            symbols = [Symbol(recorder, term) for term in self._inputs]
            route = Route(self._copy, symbols, self._check_identity)
        except PathTooLong:
            route = Route(float, ["nan"])
        self._routes.append(route)
        # A path that fails may be one that no input takes. If one does, a real call will tell.
        value = math.nan if route.result is None else route.result
        is_caught = route.has_raised and route.result is not None  # a Symbol may have caused it
        if recorder.has_failed or is_caught or (route.may_catch and recorder.is_numpy_strict):
            recorder.give_up()
        if type(value) is ComplexSymbol:  # f is real only where this is, and is asked elsewhere
            value = recorder.select(abs(value.imag) == 0, value.real, math.nan)
        result = recorder.symbol(value).term
        if route.may_catch and recorder.may_raise:  # an exception would have changed the path
            result = recorder.term("defined", [result, *recorder.may_raise], result.kind)
        return result, list(recorder.decisions)

    def _check_identity(self, frame: FrameType) -> None:
        """A Symbol cannot answer for `is`, as in `case True`, so it must never matter there."""
        known = [value for value in _operands(frame) if type(value) is not Symbol]
        if len(known) == 2 or any(not isinstance(v, numbers.Number | np.bool_) for v in known):
            return
        is_boolean = any(isinstance(value, bool | np.bool_) for value in known)
        if not (is_boolean and self.recorder.has_real_booleans):
            self.recorder.needs_real_booleans, self.recorder.has_failed = is_boolean, True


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
