"""Running a traced function on Enclosures, so as to bound it on whole cells of inputs."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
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
from ruscompile.functions.tracing.terms import Results, Term, TracedFunction, in_order
from ruscompile.functions.values.arguments import Argument

_BELOW, _ABOVE = {np.less, np.less_equal}, {np.greater, np.greater_equal}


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
            found[term] = _enclosed(inputs, term, args)
    return found[trace.root]


def on_cells(ends: Sequence[tuple[Any, Any]]) -> Results:
    """A plain interval for each term, while each argument stays within its (low, high).

    The ends are arrays with an entry for each cell. An interval may be NaN.
    """
    cell = Enclosure(taylor_basis(1, 0), np.zeros((1, len(ends[0][0]))))
    return Results(functools.partial(_or_unknown, [cell.between(*pair) for pair in ends]))


def ranges(arguments: Sequence[Argument]) -> Callable[[Term], tuple[float, float]]:
    """Bounds on a term over the whole domain."""
    found = on_cells([(np.array([a.low], float), np.array([a.high], float)) for a in arguments])
    return lambda term: (found[term].low.item(), found[term].high.item())


def has_huge_power(function: TracedFunction, arguments: Sequence[Argument], exponent: int) -> bool:
    """Whether the function may raise an integer to a higher power than that."""
    range_of = ranges(arguments)
    return any(
        term.op in (np.power, np.left_shift)
        and all(arg.kind is int for arg in term.args)
        and (term.op is np.left_shift or max(map(abs, range_of(term.args[0]))) > 1)
        and range_of(term.args[1])[1] > exponent
        for term in function.order
    )


def _or_unknown(inputs: list[Enclosure], term: Term, args: list[Enclosure]) -> Enclosure:
    try:
        return _enclosed(inputs, term, args)
    except NotEnclosableError:
        return inputs[0].like(math.nan)


def _enclosed(inputs: list[Enclosure], term: Term, args: list[Enclosure]) -> Enclosure:
    if term.op == "argument":
        return inputs[term.value]
    if term.op == "where":
        return step_rules.where(*args)
    if term.op == "defined":
        undefined = sum(0 * (arg.low + arg.high) for arg in args[1:])
        return args[0].within(args[0].low + undefined, args[0].high + undefined)
    if term.op == "lookup":
        return step_rules.lookup(args[0], term.value, term.table)
    if term.op == "interp":
        return step_rules.interpolate(args[0], term.value[0], term.value[1], term.table)
    found = inputs[0].like(float(term.value)) if term.op == "constant" else term.op(*args)
    if term.kind is not int:
        return found
    # Python's integers are exact, so an interval of rounded ones must be moved outward.
    is_huge = np.maximum(-found.low, found.high) >= EXACT_INTEGERS
    low, high = np.where(is_huge, outward(found.low, found.high), (found.low, found.high))
    return found.within(np.ceil(low), np.floor(high))


def _branch(choice: Term, side: int, found: dict[Term, Any], inputs: list[Enclosure]) -> Enclosure:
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
            value = narrowed[term] = _enclosed(inputs, term, args)
        if term.op is np.subtract and {*term.args} == {small, large}:
            limits[term] = (0.0, np.inf) if term.args[0] is large else (-np.inf, 0.0)
        if term in limits and term.op != "constant":
            low, high = limits[term]
            narrowed[term] = value.within(
                np.where(is_open, np.maximum(value.low, low), value.low),
                np.where(is_open, np.minimum(value.high, high), value.high),
            )
    return narrowed.get(branch, found[branch])
