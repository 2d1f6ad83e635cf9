"""Running a traced function on Enclosures, so as to bound it on whole cells of inputs."""

from __future__ import annotations

import math
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from ruscompile.functions.enclosures import step_rules
from ruscompile.functions.enclosures.enclosure import (
    EXACT_INTEGERS,
    Enclosure,
    NotEnclosableError,
    outward,
)
from ruscompile.functions.enclosures.rules import taylor_basis
from ruscompile.functions.tracing.terms import Term, TracedFunction, in_order

_BELOW, _ABOVE = {np.less, np.less_equal}, {np.greater, np.greater_equal}
_tables: weakref.WeakKeyDictionary[Term, step_rules.Table] = weakref.WeakKeyDictionary()


def enclose(trace: TracedFunction | None, arguments: Sequence[Any]) -> Enclosure:
    """The function's values on the cells of `arguments`, of which one must be an Enclosure."""
    if trace is None:
        raise NotEnclosableError("a function that cannot be traced")
    some = next(argument for argument in arguments if isinstance(argument, Enclosure))
    inputs = [some.like(argument) for argument in arguments]
    found: dict[Term, Enclosure] = {}
    with np.errstate(all="ignore"):
        for term in trace.order:
            args = [found[arg] for arg in term.args]
            if term.op == "where":
                args[1:] = (_branch(term, side, found, inputs) for side in (1, 2))
            found[term] = _enclosed(term, args, inputs)
    return found[trace.root]


class Ranges:
    """Bounds on terms, while each argument stays within its (low, high). They may be NaN.

    The ends are numbers, or arrays with an entry for each of many cells.
    """

    def __init__(self, ranges: Sequence[tuple[Any, Any]]) -> None:
        cell = Enclosure(taylor_basis(1, 1), np.zeros((1, np.size(ranges[0][0]))))
        with np.errstate(all="ignore"):
            self._inputs = [cell.between(low + 0.0, high + 0.0) for low, high in ranges]
        self._unknown = cell.like(math.nan)
        self._found: dict[Term, Enclosure] = {}

    def __call__(self, root: Term) -> tuple[float, float]:
        low, high = self.on_cells(root)
        return float(low[0]), float(high[0])

    def on_cells(self, root: Term) -> tuple[Any, Any]:
        for term in in_order(root, self._found):
            try:
                with np.errstate(all="ignore"):
                    args = [self._found[arg] for arg in term.args]
                    self._found[term] = _enclosed(term, args, self._inputs)
            except NotEnclosableError:
                self._found[term] = self._unknown
        return self._found[root].low, self._found[root].high


def _enclosed(term: Term, args: list[Enclosure], inputs: list[Enclosure]) -> Enclosure:
    if term.op == "argument":
        return inputs[term.value]
    if term.op == "where":
        return step_rules.where(*args)
    if term.op == "defined":
        undefined = sum(0 * (arg.low + arg.high) for arg in args[1:])
        return args[0].within(args[0].low + undefined, args[0].high + undefined)
    if term.op == "lookup":
        return step_rules.lookup(args[0], term.value, _table(term, term.value))
    if term.op == "interp":
        places, values = term.value
        return step_rules.interpolate(args[0], places, values, _table(term, values))
    found = inputs[0].like(float(term.value)) if term.op == "constant" else term.op(*args)
    if term.kind is not int:
        return found
    # Python's integers are exact, so an interval of rounded ones must be moved outward.
    is_huge = np.maximum(-found.low, found.high) >= EXACT_INTEGERS
    low, high = np.where(is_huge, outward(found.low, found.high), (found.low, found.high))
    return found.within(np.ceil(low), np.floor(high))


def _table(term: Term, entries: Any) -> step_rules.Table:
    if term not in _tables:
        _tables[term] = step_rules.Table(entries)
    return _tables[term]


def _branch(
    choice: Term, side: int, found: dict[Term, Enclosure], inputs: list[Enclosure]
) -> Enclosure:
    """One branch of a `where`, on just the part of each cell in which it is chosen.

    In `where(v > c, sqrt(v - c), 0)`, a cell that holds c would else look undefined however small
    it is.
    """
    test, branch = choice.args[0], choice.args[side]
    is_open = found[test].low != found[test].high
    if test.op not in _BELOW | _ABOVE or not (is_open & np.isnan(found[branch].radius)).any():
        return found[branch]
    small, large = test.args if (test.op in _BELOW) == (side == 1) else test.args[::-1]
    limits = {small: (-np.inf, found[large].high), large: (found[small].low, np.inf)}
    narrowed: dict[Term, Enclosure] = {}
    for term in in_order(branch):
        value = found[term]
        if any(arg in narrowed for arg in term.args):
            args = [narrowed.get(arg, found[arg]) for arg in term.args]
            value = narrowed[term] = _enclosed(term, args, inputs)
        if term.op is np.subtract and {*term.args} == {small, large}:
            limits[term] = (0.0, np.inf) if term.args[0] is large else (-np.inf, 0.0)
        if term in limits and term.op != "constant":
            low, high = limits[term]
            narrowed[term] = value.within(
                np.where(is_open, np.maximum(value.low, low), value.low),
                np.where(is_open, np.minimum(value.high, high), value.high),
            )
    return narrowed.get(branch, found[branch])
