"""Building what the reductions leave, by the methods that are found under their names."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ruscompile.costs.estimate import expected_t
from ruscompile.errors import AccuracyError, NotApplicableError, WidthError
from ruscompile.ir import Approximate, Goal, Node, Program, Rotation
from ruscompile.ir.goals import Options
from ruscompile.limits import QUICKLY_LISTED_BITS
from ruscompile.methods.reductions.continuation import filled, polynomial
from ruscompile.methods.reductions.surface import Surface
from ruscompile.methods.registry import method_of
from ruscompile.methods.request import Request
from ruscompile.methods.series.goal_tubes import GoalTubes
from ruscompile.methods.series.pieces import quick_estimate
from ruscompile.nodes import Walsh, WalshSum
from ruscompile.nodes.linear import multiplicities

REFUSALS = (AccuracyError, NotApplicableError, WidthError)
# An estimate reads this many leading bits, which takes a fraction of a second. The terms of lower
# bits are left out of every way alike.
_ESTIMATED_BITS = 15


def series_estimate(request: Request, surface: Surface, error: float) -> float:
    """About what `series` would cost, in a small part of its time."""
    goal = _goal(surface, _rounding(filled(surface, error)), "walsh")
    tubes = GoalTubes(goal, surface.registers, error, _ESTIMATED_BITS)
    return quick_estimate(tubes, request.prices, request.prices.left(error, error / 2, True))


def series(request: Request, surface: Surface, error: float) -> Node:
    """Narrow Walsh series, on the qubits of `request`."""
    return _built(replace(request, wide=None), surface, error, "walsh")


def cheapest_leaf(request: Request, surface: Surface, error: float) -> Node:
    """Walsh series or, for one register, a deep gearbox if that costs less."""
    if len(surface.dimensions) > 1 or request.wide:
        return _built(request, surface, error, "walsh")
    try:
        best = series(request, surface, error)
    except REFUSALS:
        return _built(request, surface, error, "deep")
    cost = price(request, surface, best, error)
    with contextlib.suppress(*REFUSALS):
        limited = replace(request, cost_limit=min(request.cost_limit, cost))
        rival = _built(limited, surface, error, "deep")
        if price(request, surface, rival, error) < cost:
            return rival
    return best


def price(request: Request, surface: Surface, node: Node, error: float) -> float:
    """The expected T gates of `node`, or infinity if it misses `surface` at some probe."""
    if (miss := surface.miss(node)) > error:
        return math.inf
    return expected_t(Program(node, error), request.prices, spent=miss)


def walsh_parts(node: Node) -> list[Walsh]:
    """What `series` gave, as plain series that add up to it."""
    parts: list[Walsh] = []
    for term, times in multiplicities(node).items():
        if isinstance(term, Rotation) and not term.terms:
            term = Walsh([], [(0, term.offset)])
        assert isinstance(term, Walsh | WalshSum)
        own = term.parts if isinstance(term, WalshSum) else [term]
        parts += [part.scaled(times) for part in own if part.terms]
    return parts


def _built(request: Request, surface: Surface, error: float, method: str) -> Node:
    (_, low, high), exact = surface.dimensions[0], None
    if len(surface.dimensions) == 1 and surface.bits > QUICKLY_LISTED_BITS:
        # A polynomial is handed over as one, since that has an exact series on any width.
        exact = polynomial(lambda ranks: surface(ranks)[:, None], low, high, error)
    goal = _goal(surface, exact or _rounding(filled(surface, error)), method)
    left = error - (2 * exact.miss if exact else 0.0)
    return method_of(goal).build(replace(request, goal=goal, error=left))


def _rounding(surface: Surface) -> Callable[..., Any]:
    return lambda *ranks: surface(*map(np.rint, ranks))


def _goal(surface: Surface, of_ranks: Callable[..., Any], method: str) -> Goal:
    """A goal on the registers of `surface`. Its function gets values, and turns them into ranks."""

    def function(*values: Any) -> Any:
        pairs = zip(surface.registers, values, strict=True)
        return of_ranks(*((value - r.value(r.integers[0])) / r.step for r, value in pairs))

    return Approximate(tuple(map(Rotation, surface.registers)), function, method, Options())
