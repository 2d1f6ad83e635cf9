"""From a goal to nodes: share the error among its terms, and choose how to build each."""

from __future__ import annotations

import math
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ruscompile.analysis.angles import angle_of
from ruscompile.costs.models import MODELS
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.ir import Goal, Node, Rotation
from ruscompile.ir.arithmetic import ZERO, repeated
from ruscompile.ir.graph import inputs_of
from ruscompile.progress import progress_bar
from ruscompile.synthesis.fitting.curve import Curve
from ruscompile.synthesis.fitting.decomposition import terms_of
from ruscompile.synthesis.fitting.pieces import Splitter, gearbox_price
from ruscompile.synthesis.fitting.single import Built, Effort, fit_single

_EFFORT = 100_000.0
_MOST_BEND = 8.0


def fit_goal(goal: Goal, error: float, helpers: int, cost_limit: float) -> Node:
    if not inputs_of(goal):
        return Rotation(float(angle_of(goal, {})[0]))
    with threadpool_limits(1), progress_bar("fitting", unit="fit") as bar:
        curves = [Curve.of(term.truth, term.position, helpers) for term in terms_of(goal)]
        limit = _rotations_for(cost_limit, error)
        total: Node = ZERO
        for curve in curves:
            effort = Effort(_EFFORT, bar)
            built = _fit_curve(curve, error / len(curves), limit, effort)
            if built is None and math.isfinite(limit):
                raise NotApplicableError(f"it would cost more than {cost_limit:,.0f} T gates")
            if built is None:
                best = effort.closest * error
                raise AccuracyError(
                    f'method "deep" cannot fit: the best reached is {best:.3g}', best
                )
            total, limit = total + built.node, limit - built.price
    return total


def _rotations_for(t_count: float, error: float) -> float:
    return t_count / MODELS["rus"].prices(min(t_count, 1e9) / 40, error).rotations


def _fit_curve(curve: Curve, error: float, limit: float, effort: Effort) -> Built | None:
    splitter = Splitter(error, effort)
    outline = splitter.split(curve)
    slices = math.ceil(curve.bend / _MOST_BEND) or 1
    sliced = replace(curve, slices=slices) if slices > 1 else curve
    best = None
    if slices * gearbox_price(sliced, error / slices) <= 2 * min(outline.price, limit):
        one = fit_single(sliced, error / slices, min(limit, 1.3 * outline.price) / slices, effort)
        best = one and Built(repeated(one.node, slices), one.price * slices)
    limit = best.price if best else limit
    return (outline.price < 1.2 * limit and splitter.build(outline, limit)) or best
