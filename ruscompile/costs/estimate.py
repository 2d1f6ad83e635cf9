"""The expected T count of a program in some gate set, without synthesising a rotation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruscompile.costs.counts import t_count
from ruscompile.costs.moments import CostTree
from ruscompile.costs.summary import worst
from ruscompile.gate_sets.clifford_t import outline
from ruscompile.gate_sets.prices import DEFAULT_ERROR, Prices
from ruscompile.ir import Angle, Estimate, Node, Program, Unmeasured
from ruscompile.ir.graph import walk
from ruscompile.ir.steps import ROTATIONS, Block, Gate, Query, eighths
from ruscompile.lowering.blocks import Lowered

_LEAST_LEFT = 1e-3  # of the error for synthesis. Nodes whose coins take it all are refused later


def expected_t(
    program: Program, prices: Prices, quick: bool = True, spent: float | None = None
) -> float:
    """The mean T count of the worst input. Every search minimises this.

    `spent` is the error bound of the nodes, if that is known to exceed their error in the angle.
    """
    error = DEFAULT_ERROR
    if program.error is not None:
        spent = program.approximation.error if spent is None else spent
        error = prices.left(program.error, spent, is_loop_free(program))
    tree = CostTree(Lowered(program, gate_set=outline(prices)))
    dearest = worst(tree, lambda odds: t_count(tree.mean(odds), prices, error), quick=quick)
    if not prices.is_emitted:
        return dearest.value
    odds = tree.odds(dearest.at)
    angles, uses = rotations_run(tree, tree.attempts(odds))
    coins = float(tree.total(odds, lambda block: block.flaw.lost))
    error = max(error - coins, _LEAST_LEFT * error)
    return float(tree.mean(odds).t_gates) + prices.tariff(angles, uses, error).total


def is_loop_free(program: Program) -> bool:
    """Whether no node measures. Every rotation then commutes with every other."""
    return not any(
        isinstance(expr, Estimate) or (isinstance(expr, Node) and not isinstance(expr, Unmeasured))
        for expr in walk(program.expr)
    )


def rotations_run(tree: CostTree, runs: Mapping[Block, Any]) -> tuple[Any, Any]:
    """Arrays of the angles that need synthesis, and of how often each is used in all.

    An Angle that has no value is taken at the far end of its domain.
    """
    inputs = tree.lowered.program.inputs
    reach = {a.name: max(map(abs, a.domain)) for a in inputs if isinstance(a, Angle)}
    uses: dict[float, float] = defaultdict(float)
    for block, times in runs.items():
        for step in block.steps:
            if isinstance(step, Query):
                uses[abs(step.multiple) * reach[step.name]] += float(times)
            elif (
                isinstance(step, Gate) and step.name in ROTATIONS and eighths(step.radians) is None
            ):
                uses[abs(step.radians) / 2] += float(times)
    return np.array(list(uses)), np.array(list(uses.values()))
