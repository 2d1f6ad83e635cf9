"""Each loop's lowest success probability, and the refusal of loops that would never end."""

from __future__ import annotations

from typing import Any

import numpy as np

from ruscompile.analysis.angles import Evaluator
from ruscompile.analysis.formulas import success_probability
from ruscompile.analysis.space import COARSE, Peak, Points, Space, affordable, show_point
from ruscompile.errors import NotApplicableError
from ruscompile.ir import PAR, DeepGB, Expr
from ruscompile.ir.graph import inputs_of
from ruscompile.limits import MIN_SUCCESS

_SUSPECT = 0.2  # on the coarse grid; below it, a zero may hide between the points


def _lowest_success(loop: Expr) -> Peak:
    evaluate = Evaluator(loop)

    def doubt(points: Points) -> Any:
        return -success_probability(loop, evaluate.angles(points, stored=True))

    space = Space(inputs_of(loop))
    peak = space.maximum(
        doubt, evaluate.work, 1 << 20 if space.size <= 1 << 20 else 15 * COARSE, 60
    )
    return Peak(-peak.value, peak.at)


def check_termination(root: Expr) -> None:
    """A gearbox succeeds at least half of the time, so only PAR and DeepGB can fail for ever."""
    evaluate = Evaluator(root)
    loops = [expr for expr in evaluate.order if isinstance(expr, PAR | DeepGB)]
    if not loops:
        return
    points = Space(inputs_of(root)).grid(affordable(4 * COARSE, 8 * evaluate.work))
    angles = evaluate.angles(points, stored=True)
    for loop in loops:
        if np.min(success_probability(loop, angles)) >= _SUSPECT:
            continue
        worst = _lowest_success(loop)
        if worst.value < MIN_SUCCESS:
            where = f" at {show_point(worst.at)}" if worst.at else ""
            cause = (
                "one argument is 0 where another is π/2" if isinstance(loop, PAR) else "|q| is 1"
            )
            raise NotApplicableError(
                f"{loop!r} can never succeed{where}, so its loop would not end ({cause}): "
                "narrow the domain, or change the arguments"
            )
