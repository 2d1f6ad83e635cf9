"""The series for a goal that is affine in some Angles: one for each Angle, and one for the rest.

The Angles get their values later, so nothing is known of a term's size. No adder or cut is used,
and each term is one rotation. That is also the form that a variational algorithm expects.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ruscompile.analysis.parameters import at_values, is_affine, middles, rise
from ruscompile.ir import Angle, Approximate, Goal, Node, Register, Rotation
from ruscompile.ir.goals import Options
from ruscompile.ir.graph import find, inputs_of
from ruscompile.nodes import Add, Scaled, Walsh

# In g·f(k) + h(k), h is usually 0 but for rounding. If it stays within this share of the error, it
# gets no series, and the Angles' series share all the remaining error.
_SHARE_IF_NO_REST = 1e-3


def has_parameters(goal: Goal) -> bool:
    angles = find(goal, Angle)
    is_mixed = bool(angles) and any(isinstance(source, Register) for source in inputs_of(goal))
    return is_mixed and all(angle.scalable for angle in angles) and is_affine(goal)


def with_parameters(goal: Goal, error: float, series: Callable[[Goal, float], Walsh]) -> Node:
    """Nodes within `error` of `goal`. `series` fits a goal on registers to a given error."""
    middle = middles(goal)
    rises = [rise(goal, angle) for angle in middle]
    slopes = [1 / (angle.domain[1] - value) for angle, value in middle.items()]
    back_to_0 = [-slope * value for slope, value in zip(slopes, middle.values(), strict=True)]
    rest = _weighted([at_values(goal, middle), *rises], [1.0, *back_to_0])
    share = error / (len(middle) + 1)
    own = series(rest, share)
    if not own.terms and not series(rest, error * _SHARE_IF_NO_REST).terms:
        share = error * (1 - _SHARE_IF_NO_REST) / len(middle)
    parts: list[Node] = [own] if own.terms else []
    for angle, change, slope in zip(middle, rises, slopes, strict=True):
        reach = max(map(abs, angle.domain))
        if (found := series(_weighted([change], [slope]), share / reach)).terms:
            parts.append(Scaled(angle, found))
    return Add(*parts) if len(parts) > 1 else next(iter(parts), Rotation(0.0))


def _weighted(nodes: list[Node], weights: list[float]) -> Goal:
    def total(*angles: Any) -> Any:
        return sum(angle * weight for angle, weight in zip(angles, weights, strict=True))

    return Approximate(tuple(nodes), total, "walsh", Options())
