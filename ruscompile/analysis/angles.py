"""The exact angle of every node, for arrays of inputs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ruscompile.analysis.space import COARSE, Missed, Points, Space, affordable, sweep
from ruscompile.functions.enclosures.enclosure import Enclosure, NotEnclosableError
from ruscompile.ir import Estimate, Expr, Loop
from ruscompile.ir.cells import Cells
from ruscompile.ir.graph import find, inputs_of, reads_superposed, walk
from ruscompile.ir.scopes import on_cells, scopes_in, with_results

_LARGEST_SHIFT = 0.5  # radians; past this, the effect of an error is no longer near linear


class Evaluator:
    """Evaluates one DAG again and again. A goal gives its ideal angle."""

    def __init__(self, root: Expr) -> None:
        self.root = root
        self.order = walk(root)
        self._scopes = scopes_in(self.order)
        self.work = sum(expr.work for expr in self.order)

    def angles(
        self, points: Points | Cells, shifts: Mapping[Any, Any] | None = None, stored: bool = False
    ) -> dict[Expr, Any]:
        """Each expression's angle, with `shifts` added to some. On Cells, bounds on it.

        A stored estimate gives its exact angle, or with `stored` the value that its bits can hold.
        """
        if self._scopes:
            derive = on_cells if isinstance(points, Cells) else with_results
            points = derive(self._scopes, points)  # type: ignore[arg-type]
        found: dict[Expr, Any] = {}
        for expr in self.order:
            value = (
                _enclosure(expr, found, points)
                if isinstance(points, Cells)
                else expr.angle(found, points)
            )
            if shifts and expr in shifts:
                value = value + shifts[expr]
            if stored and isinstance(expr, Estimate):
                value = expr.as_stored(value)
            found[expr] = value
        return found

    def __call__(self, points: Points, shifts: Mapping[Any, Any] | None = None) -> Any:
        return self.angles(points, shifts)[self.root]


def _enclosure(expr: Expr, found: Mapping[Expr, Any], cells: Cells) -> Any:
    try:
        return expr.enclosure(found, cells)
    except (TypeError, AttributeError) as failure:  # the formula needs real arrays
        raise NotEnclosableError(repr(expr)) from failure


def angle_of(expr: Expr, points: Points) -> Any:
    """The angle of `expr` at flat arrays of inputs, as an array of the same length."""
    evaluate = Evaluator(expr)
    return sweep(evaluate, points, evaluate.work)


def angle_range(expr: Expr, budget: int = 4 * COARSE, missed: Missed = ()) -> tuple[float, float]:
    """The least and the greatest angle of `expr` over its inputs."""
    evaluate, space = Evaluator(expr), Space(inputs_of(expr), missed=missed)
    low = space.maximum(lambda at: -evaluate(at), evaluate.work, budget, rounds=8)
    return -low.value, space.maximum(evaluate, evaluate.work, budget, rounds=8).value


def tolerable_shift(root: Expr, part: Expr, budget: float, missed: Missed = ()) -> float:
    """About the largest error in `part` that moves the angle of `root` by at most `budget`."""
    if part == root:
        return budget
    evaluate = Evaluator(root)
    points = Space(inputs_of(root), missed=missed).grid(affordable(COARSE, evaluate.work))
    base = evaluate(points)

    def effect(shift: float) -> float:
        moved = (evaluate(points, {part: sign * shift}) - base for sign in (1, -1))
        return max(float(np.abs(wrapped(change, np.pi)).max()) for change in moved)

    shift = min(budget, _LARGEST_SHIFT)
    # Home in as if the effect were linear in the shift, and then back off until it really fits.
    for _ in range(3):
        shift = min(_LARGEST_SHIFT, shift * budget / max(effect(shift), budget / 30))
    for _ in range(100):
        if effect(shift) <= budget * (1 + 1e-6):
            break
        shift *= 0.7
    return shift


def period_of(expr: Expr) -> float:
    """The smallest turn that changes nothing.

    A turn by π multiplies the state by -1. That is invisible for one definite input, but not
    between the branches of a superposed register.
    """
    return 2 * np.pi if reads_superposed(expr) else np.pi


def period_of_error(difference: Expr) -> float:
    """`period_of`, for nodes less their goals. A circuit with no loop must also keep its phase."""
    return period_of(difference) if find(difference, Loop) else 2 * np.pi


def wrapped(angle: Any, period: float) -> Any:
    """`angle` moved by whole periods to within half a period of zero. Small angles stay exact."""
    if isinstance(angle, Enclosure):
        moved = angle - period * np.round(angle.centre / period)
        is_inside = (moved.low > -period / 2) & (moved.high < period / 2)
        anywhere = angle.between(-period / 2, period / 2 + 0 * (angle.low + angle.high))
        return np.where(is_inside, moved, anywhere)
    return angle - period * np.round(angle / period)
