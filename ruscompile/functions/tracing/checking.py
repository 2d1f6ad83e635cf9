"""Holding a trace to the user's own f, at the moment that it is made.

Random points would miss a payoff on a few inputs among billions. So the domain is cut up, again and
again, around the places where one of f's tests changes its answer or where a term moves fastest.
Each combination of answers that turns up is checked, and so is each path that the search reaches.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ruscompile.functions.tracing.enclosing import on_cells
from ruscompile.functions.tracing.paths import Paths
from ruscompile.functions.tracing.terms import Term, TracedFunction, at_points
from ruscompile.functions.values.arguments import Argument, Columns, chosen
from ruscompile.functions.values.frozen import Values
from ruscompile.functions.values.routes import covers

_FIRST_CUTS, _CUTS = 9, 4  # halvings in the first round, and in each later one
_PLACES = 2.0**40  # on an argument that has no steps of its own
_MOST_CELLS, _MOST_ALIKE, _STEEPEST = 128, 8, 64  # that are cut further after a round
_MOST_WORK = 20_000  # rounds times terms: a second or two
_MOST_POINTS, _ALWAYS_WATCHED = 2048, 32  # of each sort, and of those on paths
# Where this operand is 0, NumPy warns or reads the sign of the 0, and the trace follows neither.
_ODD_AT_ZERO = {np.divide: 1, np.log: 0, np.copysign: 1, np.arctan2: 0, np.signbit: 0}


def faithful_trace(paths: Paths, values: Values) -> TracedFunction | None:
    """The trace, if it gives f's values and has seen all the code that f runs to get them."""
    function = paths.function

    def is_right(points: Columns) -> bool:
        return values.accepts(function(*points), points)

    try:
        if not (np.isfinite(function(*values.examples)).any() and is_right(values.examples)):
            return None
        if values.has_table:
            return function if all(map(is_right, values.domain.every_point())) else None
        with np.errstate(all="ignore"):
            on_paths, others = _telling_points(paths, values.domain.arguments, values.examples)
        on_paths = chosen(on_paths, np.isfinite(function(*on_paths)))
        if not (is_right(on_paths) and is_right(chosen(others, np.isfinite(function(*others))))):
            return None
    except (ArithmeticError, TypeError, ValueError):  # a ufunc that does not take floats
        return None
    # Code that only the real f runs may hold a payoff of which the trace has no hint. Watching f is
    # slow, but up to that code it forks as the trace does, so one point serves for each way.
    ways = _answers([*paths.forks], on_paths)
    watched = {*range(len(ways))[:_ALWAYS_WATCHED], *map(ways.index, set(ways))}
    routes = values.reader.routes(values.function, chosen(on_paths, sorted(watched)))
    return function if covers(paths.routes, routes, paths.copy.has_skipped) else None


def _telling_points(
    paths: Paths, arguments: Sequence[Argument], examples: Columns
) -> tuple[Columns, Columns]:
    """A point for each combination of answers, and the corners of cells that were cut further."""
    start, step, last = np.array([*map(_axis, arguments, examples)]).T[:, :, None]
    terms = [*paths.recorder.terms.values()]  # all that f computed, even if the result omits it
    tests = [test for term in terms for test in _tests_in(term)]
    watched = [*terms[:: len(terms) // _STEEPEST + 1], paths.function.root]
    low, high, random = 0 * last, last, np.random.default_rng(0)
    on_paths: dict[bytes, Any] = {}
    others = []
    for turn in range(max(_MOST_WORK // len(terms), 1)):
        for _ in range(_CUTS if turn else _FIRST_CUTS):
            low, high = _halves(low, high, last)
        corners = start + step * np.hstack([low, high])
        for key, point in zip(_answers(tests, list(corners)), corners.T, strict=True):
            on_paths.setdefault(key, point)

        cells = on_cells([*zip(start + step * low, start + step * high, strict=True)])
        can_cut = (low < high).any(axis=0)
        spans = np.array([cells[term].high - cells[term].low for term in watched])
        steepest = np.unique((np.nan_to_num(spans) * can_cut).argmax(axis=1))
        ends = np.array([(cells[t].low, cells[t].high) for t in tests]).reshape(-1, 2, len(can_cut))
        is_open = ends[:, 0] != ends[:, 1]
        alike: dict[bytes, list[int]] = {}
        keys = [*map(bytes, np.where(is_open, 2, ends[:, 0]).T.astype(np.int8))]
        for cell in random.permutation(np.flatnonzero(is_open.any(axis=0) & can_cut)):
            alike.setdefault(keys[cell], []).append(cell)
        # Each kind of cell takes its turn, so that a common one cannot crowd out a rare one.
        turns = [kind[n] for n in range(_MOST_ALIKE) for kind in alike.values() if kind[n:]]
        visited = np.array([*steepest, *turns[: len(alike)]], dtype=int)
        others += [*corners.T[visited], *corners.T[visited + len(can_cut)]]
        kept = np.unique([*steepest, *turns[:_MOST_CELLS]])
        if not can_cut[kept].any():
            break
        low, high = low[:, kept], high[:, kept]
    first, second = (
        list(random.permutation(np.array(points))[:_MOST_POINTS].T)
        for points in ([*on_paths.values()], others)
    )
    return first, second


def _axis(argument: Argument, examples: Any) -> tuple[float, float, float]:
    """(its lowest value, the step between the values that are tried, the number of steps)."""
    low, high = argument.low, argument.high
    if math.isinf(high - low):  # the angle of an inner goal
        low, high = examples.min(), examples.max()
    step = argument.step or (high - low) / _PLACES or 1.0
    return low, step, round((high - low) / step)


def _tests_in(term: Term) -> list[Term]:
    """The truth values on which the term's formula depends."""
    zero = Term("constant", value=0.0)
    if term.op in (np.maximum, np.minimum, np.fmax, np.fmin, np.absolute, np.sign, np.heaviside):
        return [Term(np.less, (*term.args, zero)[:2], bool)]
    if term.op == "where" and term.args[0].kind is not bool:
        return [Term(np.equal, (term.args[0], zero), bool)]
    if term.op in _ODD_AT_ZERO and (operand := term.args[_ODD_AT_ZERO[term.op]]).op != "constant":
        return [Term(np.equal, (operand, zero), bool)]
    return [term] if term.kind is bool and term.args else []


def _halves(low: Any, high: Any, last: Any) -> tuple[Any, Any]:
    """Each cell cut across the argument on which it is widest, unless it is a single point."""
    shares = (high - low) / np.maximum(last, 1)
    is_cut = (np.arange(len(low))[:, None] == shares.argmax(axis=0)) & (low < high)
    middle, has_two = np.floor((low + high) / 2), is_cut.any(axis=0)
    upper_low, lower_high = np.where(is_cut, middle + 1, low), np.where(is_cut, middle, high)
    return np.hstack([low, upper_low[:, has_two]]), np.hstack([lower_high, high[:, has_two]])


def _answers(tests: list[Term], columns: Columns) -> list[bytes]:
    """For each point, which of the tests are false, true or unknown there."""
    found, answers = at_points(columns), np.zeros((len(columns[0]), len(tests)), np.int8)
    for place, test in enumerate(tests):
        answers[:, place] = (found[test] != 0) * (1 + (found[test] != found[test]))
    return [row.tobytes() for row in answers]
