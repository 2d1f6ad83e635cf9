"""The ways into the search: a goal, a narrow series that is already fitted, or just a guess."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ruscompile.ir import Node, Register
from ruscompile.methods.request import Request
from ruscompile.methods.series.wide.budget import Budget
from ruscompile.methods.series.wide.outlines import rough_prices
from ruscompile.methods.series.wide.planner import cheapest_wide
from ruscompile.methods.series.wide.sources import of_goal, of_parts
from ruscompile.methods.series.wide.tables import Refinement
from ruscompile.nodes import Walsh


def wide_goal(request: Request, registers: Sequence[Register], rounding: float) -> Node | None:
    """None if no wide circuit fits. `rounding` is the error that double precision may add."""
    budget = Budget(request, rounding, sum(register.bits for register in registers))
    found = cheapest_wide(_refinement(request, registers, budget), budget, request.cost_limit)
    return found[0] if found else None


def wide_parts(request: Request, parts: Sequence[Walsh], spent: float) -> tuple[Node, float] | None:
    """Nodes for the sum of `parts`, which err by `spent`, and their estimated T gates."""
    budget = Budget(request, spent, sum(register.bits for register in parts[0].registers))
    if budget.droppable <= 0:
        return None
    source, registers = of_parts(parts), parts[0].registers
    return cheapest_wide(Refinement(source, registers, budget.finest, budget.droppable), budget)


def rough_wide_t(request: Request, registers: Sequence[Register]) -> float:
    """A quick guess at the T gates. It is infinite if they are sure to pass the cost limit."""
    budget = Budget(request, 0.0, sum(register.bits for register in registers))
    # A series that is worth widening has a rotation for each column, and as much again in ANDs.
    if -2 * math.log2(4 * budget.finest) * budget.rotation > request.cost_limit:
        return math.inf
    ranked = rough_prices(_refinement(request, registers, budget), budget, request.cost_limit)
    return ranked[0].t_gates if ranked else math.inf


def _refinement(request: Request, registers: Sequence[Register], budget: Budget) -> Refinement:
    known, key = budget.options.tables, (request.goal, budget.droppable, len(request.missed))
    if key not in known:
        source = of_goal(request.goal, registers, budget.droppable, request.missed)
        known[key] = Refinement(source, registers, budget.finest, budget.droppable)
    return known[key]
