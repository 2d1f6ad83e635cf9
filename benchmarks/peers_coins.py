"""An expert who may use every trick that we do, and more. This is a count, and no circuit.

They start from our tables, and have any number of qubits. Their phase gradient has the best step
for the task, and its preparation is free, though its qubits are counted. A classical computer
rounds each entry up or down afresh for every run, and leaves out most small tables, so that the
mean is exact. Each flag and each digit then takes one AND, and no adder is left half empty. So the
count is a low one.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from peers_tasks import Cost

import ruscompile as rc
from ruscompile.ir.graph import find
from ruscompile.methods.series.wide.sources import of_goal
from ruscompile.methods.series.wide.tables import Refinement

_MOST_FLAGS = 600
_DROPPED_SHARE = 0.05  # of the error, for the tables that are too small to matter


def expert_with_coins(goal: Any, error: float) -> Cost:
    """The fewest T gates over every set of pieces and every step."""
    registers, droppable = find(goal, rc.Register), _DROPPED_SHARE * error
    source = of_goal(goal, registers, droppable, ())
    refinement, counts = Refinement(source, registers, math.sqrt(error), droppable), []
    steps = 2 ** (math.floor(math.log2(error) / 2) - np.arange(-8, 48) / 8)
    for evenly in (True, False):
        for tables in refinement.rounds(evenly):
            # The first pieces are told apart by single input bits, which need no AND.
            free = min(mask.bit_count() for mask, _ in tables.pieces) if tables.is_even else 1
            if (flags := len(tables.pieces) - free - 1) > _MOST_FLAGS:
                break
            values = tables.values.copy()
            values[0] -= (values[0].min() + values[0].max()) / 2
            for step in steps:
                digits, variance = _rounded_at_random(values / step)
                if variance * step**2 <= error:
                    ands = flags + digits
                    counts.append((4 * ands, round(1 + ands + math.log2(math.pi / 8 / step))))
    return Cost("adders into a catalyst, with coins", *min(counts))


def _rounded_at_random(values: Any) -> tuple[float, float]:
    """The mean number of digits ±1 for tables of these values, and the worst piece's variance."""
    sizes = np.abs(values).max(axis=1)
    if values.shape[1] == 1:
        down, up = sizes.astype(int), sizes % 1
        digits = (1 - up) * _signed_digits(down) + up * _signed_digits(down + 1)
        return digits.sum(), (up * (1 - up)).sum()
    # A large table is rounded to odd numbers. A small one is ±1 in a few runs, and else left out.
    large, small = sizes >= 1, sizes < 1
    up = (values[large] + 1) / 2 % 1
    variances = (4 * up * (1 - up)).sum(axis=0)
    variances += (sizes[small, None] - values[small] ** 2).sum(axis=0)
    return np.ceil(np.log2(sizes[large] + 1)).sum() + sizes[small].sum(), variances.max()


def _signed_digits(whole: Any) -> Any:
    """The fewest powers of two that make each number, if they may be added or subtracted."""
    return np.bitwise_count(whole ^ 3 * whole)
