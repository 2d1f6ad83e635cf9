"""Constant and linear functions, which need no approximation: they are plain rotations."""

from __future__ import annotations

import numpy as np

from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.space import COARSE, Space
from ruscompile.errors import NotApplicableError
from ruscompile.ir import Approximate, Multiply, Node, Reciprocal
from ruscompile.ir.graph import inputs_of
from ruscompile.ir.rotation import is_divisible_rotation
from ruscompile.methods.request import Method, Request
from ruscompile.nodes.arithmetic import ZERO, repeated

# A misfit below this, relative to the function's size, is rounding: it is about 500 times the
# precision of a double.
_EXACT = 1e-13


def synthesise(request: Request) -> Node:
    """Fit a plane to the goal by least squares, and accept it only if it is exact."""
    goal = request.goal
    points = Space(inputs_of(goal), missed=request.missed).grid(COARSE)
    wanted = angle_of(goal, points)
    args = [arg for arg in dict.fromkeys(goal.args) if inputs_of(arg)]
    columns = np.array([np.ones(len(wanted)), *(angle_of(arg, points) for arg in args)]).T
    sizes = np.maximum(np.abs(columns).max(axis=0), _EXACT)
    fit = np.linalg.lstsq(columns / sizes, wanted, rcond=None)[0] / sizes
    exact = _EXACT * max(1.0, float(np.abs(wanted).max()))
    if np.abs(columns @ fit - wanted).max() > exact:
        raise NotApplicableError("the function is not constant or linear")
    offset, *slopes = (_tidy(value, exact / size) for value, size in zip(fit, sizes, strict=True))
    terms = (_multiple(arg, slope) for arg, slope in zip(args, slopes, strict=True) if slope)
    return sum(terms, ZERO + offset)


def _tidy(value: float, tolerance: float) -> float:
    """The shortest decimal within `tolerance`, so that rounding does not hide a 0 or a 2."""
    rounded = (round(float(value), digits) for digits in range(9))
    return next((r for r in rounded if abs(r - value) <= tolerance / 10), float(value))


def _multiple(arg: Node, slope: float) -> Node:
    """`slope` times `arg`. A node that measures has whole multiples only."""
    if slope == round(slope):
        return repeated(arg, round(slope))
    if is_divisible_rotation(arg):
        return arg * slope
    raise NotApplicableError(f"{slope:g} times {arg!r} is not an exact node")


METHODS = [
    Method("direct", (Multiply, Reciprocal, Approximate), synthesise, rank=0, has_loops=False)
]
