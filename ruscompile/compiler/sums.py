"""Building a sum of goals on registers as one series, or each goal apart."""

from __future__ import annotations

import math
from dataclasses import replace

from ruscompile import work
from ruscompile.compiler.choice import Solution, outermost_goals, resolve
from ruscompile.costs.estimate import expected_t
from ruscompile.errors import FunctionError, RuscompileError
from ruscompile.ir import Program
from ruscompile.passes.merging import merged
from ruscompile.passes.shape import Context

# So few goals may each suit a method of its own, so they are built apart first, and the cheaper
# circuit is kept. More are built apart only if their one series is refused.
_FEW_GOALS = 4


def resolve_sum(program: Program, context: Context) -> Solution:
    """`resolve`, with the summands merged where that costs less."""
    joined = merged(program)
    if joined is program:
        return resolve(program, context)
    is_few = len(outermost_goals(program.expr)) <= _FEW_GOALS
    found: list[tuple[float, Solution]] = []
    refusals: list[RuscompileError] = []
    for form in (program, joined) if is_few else (joined, program):
        try:
            solution = resolve(form, context)
        except FunctionError:
            raise
        except RuscompileError as refusal:
            if not is_few and context.cost_limit < math.inf:  # it lost to a circuit that is known
                raise
            refusals.append(refusal)
            continue
        if not found and (not is_few or work.is_scarce()):
            return solution
        cost = expected_t(solution.plan.program, context.prices, False, solution.plan.bound.total)
        found.append((cost, solution))
        context = replace(context, cost_limit=min(context.cost_limit, cost))
    if not found:
        raise refusals[0]
    return min(found, key=lambda pair: pair[0])[1]
