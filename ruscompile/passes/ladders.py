"""Give each OfflineGB that meets a used target the ladder of the paper's last appendix."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.analysis.angles import angle_range, tolerable_shift
from ruscompile.errors import FunctionError, RuscompileError
from ruscompile.ir import Approximate, Node, Program, Stored
from ruscompile.ir.goals import Options, Placeholder
from ruscompile.ir.graph import find, walk
from ruscompile.limits import MAX_NESTING
from ruscompile.nodes import GB, PAR, Mended, OfflineGB, Repeat
from ruscompile.passes.shape import Context
from ruscompile.passes.simplify import simplify
from ruscompile.passes.sum_order import order_sums

# A gearbox turns by less than π/2, and near that its doubled argument becomes too steep to fit.
_LARGEST_GEARBOX = 1.2
_LOOSEST_ARGUMENT = 0.05  # radians; past it, the loss that a miss counts as is no longer linear
_MOST_RUNGS = MAX_NESTING - 4  # each rung nests the next


def with_ladders(
    program: Program, share: float, context: Context, build: Callable[[Program], Node]
) -> Program:
    """The ladders' failures and goals take about `share` of the error. `build` builds one goal."""
    assert program.error is not None
    arranged = order_sums(simplify(program, context), context)
    stranded = _on_used_targets(arranged)
    budget = share * program.error / max(len(stranded), 1)
    errors = {
        node: min(tolerable_shift(arranged.expr, node, budget, context.missed), budget)
        for node in stranded
    }

    def replaced(original: Any, rebuilt: Any) -> Node:
        return _ladder(rebuilt, errors[original], build) if original in errors else rebuilt

    return arranged.rewritten(replaced) if stranded else program


def has_offline_gearbox(program: Program) -> bool:
    return bool(find(program.expr, OfflineGB))


def _on_used_targets(program: Program) -> list[OfflineGB]:
    seen = {(program.expr, program.fresh)}
    for expr in reversed(walk(program.expr)):
        if isinstance(expr, Placeholder):
            seen |= {(arg, False) for arg in expr.args}
        runs = expr.runs() if isinstance(expr, Stored) else []
        if isinstance(expr, Node):
            runs = [r for fresh in (True, False) if (expr, fresh) in seen for r in expr.runs(fresh)]
        seen |= {(run.node, run.fresh) for run in runs}
    return [node for node in find(program.expr, OfflineGB) if (node, False) in seen]


def _ladder(first: OfflineGB, error: float, build: Callable[[Program], Node]) -> Node:
    """Half of `error` is for running out of rungs, and half for the doubled arguments."""
    # The ladder runs out with the chance 2^-rungs, which raises the bound by about 1.4 times that.
    rungs = min(max(math.ceil(math.log2(2.8 / error)), 1), _MOST_RUNGS)
    largest = angle_range(first)[1]
    gearboxes = sum(2**rung * largest <= _LARGEST_GEARBOX for rung in range(1, rungs))
    turns: list[Node] = [first]
    for rung in range(1, rungs):
        times = 2**rung
        argument = None
        if rung <= gearboxes and isinstance(turns[-1], OfflineGB):
            # An error in this argument moves the rung's angle up to twice as far. The angle then
            # fails to match both the rung above and the rung below, which the bound counts as a
            # loss of 6 times as much. But this rung is reached in only one of `times` runs, so the
            # tolerance grows with that.
            tolerance = min(times * error / (2 * 12 * gearboxes), _LOOSEST_ARGUMENT)
            argument = _doubled_argument(first.arg, times, tolerance, build)
        # Where no gearbox reaches the angle, an ancilla is turned by it and teleported in.
        turns.append(OfflineGB(argument) if argument else PAR(Repeat(GB(first.arg), times)))
    ladder = None
    for turn in reversed(turns):
        ladder = Mended(turn, ladder)
    assert ladder is not None
    return ladder


def _doubled_argument(
    arg: Node, times: int, tolerance: float, build: Callable[[Program], Node]
) -> Node | None:
    """Nodes for the argument whose gearbox turns `times` as far as that of `arg`, if found."""
    goal = Approximate((arg,), functools.partial(_multiplied, times), "auto", Options())
    try:
        return build(Program(goal, tolerance))
    except FunctionError:
        raise
    except RuscompileError:
        return None


def _multiplied(times: int, angle: Any) -> Any:
    # The gearbox ignores the sign. Keeping that of the argument makes this smooth through 0.
    tangent = np.tan(angle)
    return np.sign(tangent) * np.arctan(np.sqrt(np.abs(np.tan(times * np.arctan(tangent**2)))))
