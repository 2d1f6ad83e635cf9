"""Turning a function into an expression, by calling it on Symbols once for each of its paths."""

from __future__ import annotations

import builtins
import contextlib
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ruscompile.functions.tracing.complex_symbols import ComplexSymbol
from ruscompile.functions.tracing.enclosing import Ranges
from ruscompile.functions.tracing.stand_ins import stand_in
from ruscompile.functions.tracing.symbols import PathTooLong, Recorder, Symbol, Untraceable, widest
from ruscompile.functions.tracing.terms import Term, TracedFunction
from ruscompile.functions.values.arguments import Argument
from ruscompile.functions.values.meaning import Meaning, quietly
from ruscompile.functions.values.snapshot import Snapshot

LARGEST_EXPONENT = 1 << 16  # such a power of a small integer takes about a millisecond
_MOST_PATHS = 300  # each is one call of the function, and one `where` in the expression


def trace(meaning: Meaning, arguments: Sequence[Argument]) -> TracedFunction | None:
    """The expression of a function, or None. The caller must still hold it to the real values."""
    if meaning.catches_warnings:
        return None
    function = Snapshot(meaning.snapshot.function, stand_in).function
    ranges = [(argument.low, argument.high) for argument in arguments]
    recorder = Recorder(Ranges(ranges), meaning.catches_exceptions)
    inputs = [
        recorder.term("argument", (), int if argument.is_whole else float, index)
        for index, argument in enumerate(arguments)
    ]
    paths = _Paths(function, recorder, inputs)
    try:
        with quietly():
            root = paths.expression(())
    except (Untraceable, RecursionError):
        return None
    return TracedFunction(root)


def has_huge_power(meaning: Meaning, arguments: Sequence[Argument]) -> bool:
    """Whether the function may raise an integer to a power that Python could never work out."""
    is_wide = any(a.is_whole and max(-a.low, a.high) > LARGEST_EXPONENT for a in arguments)
    if not (is_wide and meaning.snapshot.instructions.keys() & {"**", "<<"}):
        return False
    found = trace(meaning, arguments)
    ranges = Ranges([(argument.low, argument.high) for argument in arguments])
    return found is not None and any(
        term.op in (np.power, np.left_shift)
        and all(arg.kind is int for arg in term.args)
        and (term.op is np.left_shift or max(map(abs, ranges(term.args[0]))) > 1)
        and ranges(term.args[1])[1] > LARGEST_EXPONENT
        for term in found.order
    )


class _Paths:
    def __init__(
        self, function: Callable[..., Any], recorder: Recorder, inputs: list[Term]
    ) -> None:
        self._function, self._recorder, self._inputs = function, recorder, inputs
        self._calls = 0

    def expression(self, answers: tuple[bool, ...]) -> Term:
        """The expression for all the paths whose first decisions are `answers`."""
        result, decisions = self._follow(answers)
        for depth in reversed(range(len(answers), len(decisions))):
            other = self.expression((*answers, *[True] * (depth - len(answers)), False))
            if other is not result:
                args = decisions[depth], result, other
                result = self._recorder.term("where", args, widest(args[1:]))
        return result

    def _follow(self, answers: tuple[bool, ...]) -> tuple[Term, list[Term]]:
        recorder = self._recorder
        self._calls += 1
        if self._calls > _MOST_PATHS:
            recorder.give_up()
        recorder.start(answers)
        try:
            with _noting_exceptions(recorder.catches) as raised:
                value = self._function(*(Symbol(recorder, term) for term in self._inputs))
        except (Exception, PathTooLong):
            # The path may be one that no input takes. If one does, a real call will tell.
            value, raised = math.nan, []
        if recorder.has_failed or raised:
            recorder.give_up()
        if type(value) is ComplexSymbol:  # f is real only where this is, and is asked elsewhere
            value = recorder.select(abs(value.imag) == 0, value.real, math.nan)
        symbol = recorder.symbol(math.nan if value is None else value)
        if symbol.is_negation:
            recorder.give_up()
        result = symbol.term
        if recorder.catches and recorder.may_raise:  # an exception would have changed the path
            result = recorder.term("defined", [result, *recorder.may_raise], result.kind)
        return result, list(recorder.decisions)


@contextlib.contextmanager
def _noting_exceptions(is_needed: bool) -> Iterator[list[type]]:
    """The exceptions that a Symbol may have caused, even if the function swallows them."""
    raised: list[type] = []

    def note(frame: Any, event: str, detail: Any) -> Any:
        if event == "exception" and not issubclass(detail[0], StopIteration | GeneratorExit):
            is_users = frame.f_builtins is not vars(builtins)  # the copy has builtins of its own
            raised.extend([detail[0]] * is_users)
        return note

    if not is_needed:
        yield raised
        return
    previous = sys.gettrace()
    sys.settrace(note)
    try:
        yield raised
    finally:
        sys.settrace(previous)
