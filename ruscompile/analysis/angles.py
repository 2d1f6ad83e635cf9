"""The exact angle of every node, for arrays of inputs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ruscompile.analysis.formulas import attempt
from ruscompile.analysis.space import COARSE, Points, Space, affordable, sweep
from ruscompile.analysis.walsh import walsh_angle
from ruscompile.ir import (
    OAA,
    Add,
    Angle,
    Balanced,
    Cache,
    DeepGB,
    Expr,
    Goal,
    Neg,
    Octave,
    Register,
    Repeat,
    Rotation,
    Sliced,
    Walsh,
)
from ruscompile.ir.graph import inputs_of, reads_superposed, walk

_LARGEST_SHIFT = 0.5


class Evaluator:
    """Evaluates one DAG again and again. A goal gives its ideal angle."""

    def __init__(self, root: Expr) -> None:
        self.root = root
        self.order = walk(root)
        self.work = sum(_work(expr) for expr in self.order)

    def angles(
        self, points: Points, shifts: Mapping[Any, Any] | None = None, stored: bool = False
    ) -> dict[Expr, Any]:
        """Each expression's angle, with `shifts` added to some.

        A Cache gives its node's angle, or with `stored` the value that its bits can hold.
        """
        found: dict[Expr, Any] = {}
        for expr in self.order:
            value = _angle(expr, found, points)
            if shifts and expr in shifts:
                value = value + shifts[expr]
            if stored and isinstance(expr, Cache):
                centre = expr.centre or 0.0
                value = centre + wrapped(value - centre, np.pi)
            found[expr] = value
        return found

    def __call__(self, points: Points, shifts: Mapping[Any, Any] | None = None) -> Any:
        return self.angles(points, shifts)[self.root]


def angle_of(expr: Expr, points: Points) -> Any:
    """The angle of `expr` at flat arrays of inputs, as an array of the same length."""
    evaluate = Evaluator(expr)
    return sweep(evaluate, points, evaluate.work)


def angle_range(expr: Expr, budget: int = 4 * COARSE) -> tuple[float, float]:
    """The least and the greatest angle of `expr` over its inputs."""
    evaluate, space = Evaluator(expr), Space(inputs_of(expr))
    low = space.maximum(lambda at: -evaluate(at), evaluate.work, budget, rounds=8)
    return -low.value, space.maximum(evaluate, evaluate.work, budget, rounds=8).value


def tolerable_shift(root: Expr, part: Expr, budget: float) -> float:
    """About the largest error in `part` that moves the angle of `root` by at most `budget`."""
    if part == root:
        return budget
    evaluate = Evaluator(root)
    points = Space(inputs_of(root)).grid(affordable(COARSE, evaluate.work))
    base = evaluate(points)

    def effect(shift: float) -> float:
        moved = (evaluate(points, {part: sign * shift}) - base for sign in (1, -1))
        return max(float(np.abs(wrapped(change, np.pi)).max()) for change in moved)

    shift = min(budget, _LARGEST_SHIFT)
    for _ in range(3):
        shift = min(_LARGEST_SHIFT, shift * budget / max(effect(shift), budget / 30))
    for _ in range(100):
        if effect(shift) <= budget * (1 + 1e-6):
            break
        shift *= 0.7
    return shift


def period_of(expr: Expr) -> float:
    """The turn that changes nothing. Between the branches of a superposition, π is a sign."""
    return 2 * np.pi if reads_superposed(expr) else np.pi


def wrapped(angle: Any, period: float) -> Any:
    """`angle` moved by whole periods to within half a period of zero. Small angles stay exact."""
    return angle - period * np.round(angle / period)


def _angle(expr: Expr, found: dict[Expr, Any], points: Points) -> Any:
    match expr:
        case Rotation(offset, terms):
            return sum((coefficient * found[source] for source, coefficient in terms), offset)
        case Angle():
            return np.asarray(points[expr], dtype=float)
        case Register():
            return expr.value(np.asarray(points[expr], dtype=np.int64))
        case Add() | Balanced():
            return sum((found[child] for child in expr.children), 0.0)
        case Neg(node):
            return -found[node]
        case Repeat(node, times):
            return times * found[node]
        case Cache(node) | OAA(node):
            return found[node]
        case Walsh():
            return walsh_angle(expr, points)
        case Octave(register, part):
            return _octave(found[register], part)
        case Goal() | Sliced():
            return expr.ideal(*(found[arg] for arg in expr.args))
    return attempt(expr, found)[1]


def _octave(value: Any, part: str) -> Any:
    size = np.abs(value)
    scale = 2.0 ** -np.frexp(np.maximum(size, 1) - 1)[1]  # ⌈log₂ a⌉ is the bit length of a - 1
    return np.sign(value) * scale if part == "scale" else np.where(size == 0, 0, 1 - size * scale)


def _work(expr: Expr) -> int:
    if isinstance(expr, DeepGB):
        return 4 * len(expr.args)
    if isinstance(expr, Walsh):  # a conditional series is evaluated only where it applies
        return 3 if expr.where[0] else 1 + min(len(expr.terms), 32)
    return 1
