"""The cost that 99% of runs stay within, from the exact distribution of the cost at one input.

Beyond its least value, a block's cost is described by its generating function, the mean of z^cost.
Steps in a row multiply these, a branch averages them, and a loop sums a geometric series. An
inverse Fourier transform then gives the chance of each cost.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from ruscompile.costs.counts import Counts, priced
from ruscompile.costs.moments import CostTree, Odds
from ruscompile.ir.steps import Block

SHARE = 0.99

# Costs are rounded up onto at most this many levels. More are slower, and give a tighter figure.
_MOST_LEVELS = 8192
# z lies a little inside the unit circle, so that costs above the top level, which the transform
# folds back onto the levels, arrive weakened by this factor.
_FOLDED = 1e-6
_MOST_BLOCKS = 30_000  # which take about a second
_MOST_RUNS = 1e8  # of one block. Rounding grows with them, and could then reach the fourth digit


def quantile(tree: CostTree, odds: Odds, prices: Counts, ceiling: float) -> float:
    """A cost that at least 99% of runs stay within. `ceiling` is a known one, to improve on."""
    blocks = tree.lowered.blocks
    runs = tree.attempts(odds)
    if len(blocks) > _MOST_BLOCKS or max(runs.values()) > _MOST_RUNS:
        return ceiling
    own = {block: float(priced(tree.own[block], prices)) for block in blocks}
    least: dict[Block | None, float] = {None: 0.0}
    for block in blocks:
        least[block] = own[block] + sum(n * least[child] for child, n in tree.calls[block].items())
        least[block] += sum(min(least[b.if_one], least[b.if_zero]) for b in tree.branches[block])

    floor = least[tree.lowered.root]
    span, is_whole = ceiling - floor, all(cost.is_integer() for cost in own.values())
    if span <= 1e-9 * ceiling:
        return ceiling
    unit = 1.0 if is_whole and span < _MOST_LEVELS - 1 else span / (_MOST_LEVELS - 1)
    # The cost of each failed attempt is rounded up to whole units, and those roundings add up. So
    # choose a unit that exactly divides the cost of the attempt that fails most often.
    failures = {least[b]: runs[b] * (1 - odds[b.loop]) for b in blocks if b.loop}
    if (usual := max(failures, key=failures.__getitem__, default=0.0)) >= unit:
        unit = usual / math.floor(usual / unit)
    levels = 1 << math.ceil(span / unit).bit_length()
    log_z = (math.log(_FOLDED) - 2j * np.pi * np.arange(levels // 2 + 1)) / levels

    chances = np.fft.irfft(_generating(tree, odds, least, unit, log_z) + 0 * log_z, levels)
    within = (chances / _FOLDED ** (np.arange(levels) / levels)).cumsum()
    enough = np.flatnonzero(within >= SHARE + _FOLDED)
    found = floor + unit * enough[0] if len(enough) else ceiling
    return min(float(math.floor(found + 1e-9)) if is_whole else found, ceiling)


def _generating(
    tree: CostTree, odds: Odds, least: dict[Block | None, float], unit: float, log_z: Any
) -> Any:
    """The generating function of the whole cost beyond its least, counted in `unit`s."""

    @functools.lru_cache(maxsize=256)
    def costing(cost: float) -> Any:
        return np.exp(math.ceil(cost / unit - 1e-9) * log_z) if cost else 1.0

    blocks = tree.lowered.blocks
    last_caller = {callee: block for block in blocks for callee, _ in block.callees()}
    known: dict[Block | None, Any] = {None: 1.0}
    for block in blocks:
        total: Any = math.prod(known[child] ** n for child, n in tree.calls[block].items())
        for branch in tree.branches[block]:
            sides = ((branch.if_one, branch.chance), (branch.if_zero, 1 - branch.chance))
            cheaper = min(least[side] for side, _ in sides)
            total = total * sum(p * costing(least[s] - cheaper) * known[s] for s, p in sides)
        if block.loop:  # each failed attempt costs its least as well
            success = odds[block.loop]
            total = success * total / (1 - (1 - success) * costing(least[block]) * total)
        known[block] = total
        for callee, _ in block.callees():
            if last_caller[callee] is block:
                known.pop(callee, None)
    return known[tree.lowered.root]
