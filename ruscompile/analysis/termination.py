"""Each loop's lowest success probability, and the refusal of loops that would never end."""

from __future__ import annotations

from typing import Any

import numpy as np

from ruscompile.analysis.angles import Evaluator
from ruscompile.analysis.space import COARSE, Peak, Points, Space, affordable, show_point
from ruscompile.errors import NotApplicableError
from ruscompile.ir import Expr, Loop
from ruscompile.ir.graph import inputs_of
from ruscompile.limits import MIN_SUCCESS, QUICKLY_LISTED_BITS

# A loop whose success probability falls below this on a coarse grid gets a careful search, since a
# zero may hide between the points.
_SUSPECT = 0.2


def _lowest_success(loop: Loop) -> Peak:
    evaluate = Evaluator(loop)

    def doubt(points: Points) -> Any:
        return -loop.success_probability(evaluate.angles(points, stored=True))

    space = Space(inputs_of(loop))
    most = 1 << QUICKLY_LISTED_BITS
    peak = space.maximum(doubt, evaluate.work, most if space.size <= most else 15 * COARSE, 60)
    return Peak(-peak.value, peak.at)


def check_termination(root: Expr) -> None:
    """Refuse a program in which some input gives a loop no chance of success."""
    evaluate = Evaluator(root)
    loops = [expr for expr in evaluate.order if isinstance(expr, Loop) and expr.endless_when]
    if not loops:
        return
    points = Space(inputs_of(root)).grid(affordable(4 * COARSE, 8 * evaluate.work))
    angles = evaluate.angles(points, stored=True)
    for loop in loops:
        if np.min(loop.success_probability(angles)) >= _SUSPECT:
            continue
        worst = _lowest_success(loop)
        if worst.value < MIN_SUCCESS:
            where = f" at {show_point(worst.at)}" if worst.at else ""
            raise NotApplicableError(
                f"{loop!r} can never succeed{where}, so its loop would not end "
                f"({loop.endless_when}): narrow the domain, or change the arguments"
            )
