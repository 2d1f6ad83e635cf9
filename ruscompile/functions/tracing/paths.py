"""Turning a function into an expression, by calling it on Symbols once for each of its paths."""

from __future__ import annotations

import collections
import functools
import math
import numbers
from collections.abc import Sequence
from types import CodeType, FrameType
from typing import Any, NamedTuple

import numpy as np

from ruscompile.functions.tracing.complex_symbols import ComplexSymbol
from ruscompile.functions.tracing.enclosing import Ranges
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


class Candidate(NamedTuple):
    """A trace that has not yet been held to the real values."""

    function: TracedFunction
    terms: list[Term]  # all that f computed, whether or not the result needs it
    routes: list[Route]  # one for each path

    def covers(self, others: list[Route]) -> bool:
        """Whether every instruction on those routes was run by some path."""
        places = set().union(*(route.places for route in others if route.result is not None))
        places = places.difference(*(route.places for route in self.routes))
        return {name for name, _ in places} <= set().union(*(route.busy for route in self.routes))


def trace(reader: Reader, function: Function, arguments: Sequence[Argument]) -> Candidate | None:
    """Symbols go only to a copy of the function, in which `math` and the like accept them."""
    for has_real_booleans in (False, True):
        paths = _Paths(image_of(function, stand_in).copy, arguments, has_real_booleans)
        try:
            with reader.calling():
                root = paths.expression(())
            return Candidate(TracedFunction(root), [*paths.recorder.terms.values()], paths.routes)
        except (Untraceable, RecursionError):
            if not paths.needs_real_booleans:
                break
    return None


def has_huge_power(function: TracedFunction, arguments: Sequence[Argument]) -> bool:
    """Whether the function may raise an integer to a power that Python could never work out."""
    ranges = Ranges([(argument.low, argument.high) for argument in arguments])
    return any(
        term.op in (np.power, np.left_shift)
        and all(arg.kind is int for arg in term.args)
        and (term.op is np.left_shift or max(map(abs, ranges(term.args[0]))) > 1)
        and ranges(term.args[1])[1] > LARGEST_EXPONENT
        for term in function.order
    )


class _Paths:
    def __init__(self, function: Function, arguments: Sequence[Argument], real_bools: bool) -> None:
        ranges = Ranges([(argument.low, argument.high) for argument in arguments])
        self.recorder = Recorder(ranges, ARRAY_FUNCTIONS, real_bools)
        self._inputs = [
            self.recorder.term("argument", (), int if argument.is_whole else float, index)
            for index, argument in enumerate(arguments)
        ]
        self._function = function
        self.routes: list[Route] = []
        self.needs_real_booleans = False

    def expression(self, answers: tuple[bool, ...]) -> Term:
        """The expression for all the paths whose first decisions are `answers`."""
        result, decisions = self._follow(answers)
        for depth in reversed(range(len(answers), len(decisions))):
            other = self.expression((*answers, *[True] * (depth - len(answers)), False))
            if other is not result:
                args = decisions[depth], result, other
                result = self.recorder.term("where", args, widest(args[1:]))
        return result

    def _follow(self, answers: tuple[bool, ...]) -> tuple[Term, list[Term]]:
        recorder = self.recorder
        if len(self.routes) == _MOST_PATHS:
            recorder.give_up()
        recorder.start(answers)
        try:
            symbols = [Symbol(recorder, term) for term in self._inputs]
            route = Route(self._function, symbols, self._check_identity)
        except PathTooLong:
            route = Route(float, ["nan"])
        self.routes.append(route)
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
        operands = _identity_tests(frame.f_code)[frame.f_lasti]
        values = [_operand(frame, steps) for steps in operands]
        known = [value for value in values if type(value) is not Symbol and value is not Symbol]
        if len(known) == 2 or any(not isinstance(v, numbers.Number | np.bool_) for v in known):
            return
        is_boolean = any(isinstance(value, bool | np.bool_) for value in known)
        if not (is_boolean and self.recorder.has_real_booleans):
            self.needs_real_booleans, self.recorder.has_failed = is_boolean, True


@functools.lru_cache(maxsize=4096)
def _identity_tests(code: CodeType) -> dict[int, list[list[Any]]]:
    """For each `is`, how its operands are loaded, if as a constant, a name or its attribute."""
    found, steps = {}, instructions(code)
    for at, test in enumerate(steps):
        if test.opname == "IS_OP":
            operands: list[list[Any]] = [[], []]
            for side in (1, 0):
                end, at = at, at - 1
                while steps[at].opname == "LOAD_ATTR":
                    at -= 1
                is_straight = not any(step.is_jump_target for step in steps[at + 1 : end + 1])
                if not (is_straight and steps[at].opname.startswith("LOAD_")):
                    break
                operands[side] = steps[at:end]
            found[test.offset] = operands
    return found


def _operand(frame: FrameType, steps: list[Any]) -> Any:
    """Its value, or the class Symbol if it may be one."""
    names = collections.ChainMap(frame.f_locals, frame.f_globals, frame.f_builtins)
    try:
        value = steps[0].argval if steps[0].opname == "LOAD_CONST" else names[steps[0].argval]
        return functools.reduce(getattr, [step.argval for step in steps[1:]], value)
    except Exception:
        return Symbol
