"""The mean and variance of any count, through any nesting of loops.

For one input, the number of a loop's attempts follows a geometric distribution, and is independent
of what each attempt costs. So the moments of a loop follow from those of its body.
"""

from __future__ import annotations

import functools
import weakref
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ruscompile.analysis.angles import Evaluator
from ruscompile.analysis.space import Points
from ruscompile.costs.counts import Counts, priced, step_counts
from ruscompile.ir import Node
from ruscompile.ir.steps import Block, Branch, Call
from ruscompile.lowering.blocks import Lowered

Odds = Mapping[Node, Any]  # each loop's success probability, over the inputs
_Contents = tuple[Counts, Counter[Block], list[Branch]]
_TINY = 1e-30  # keeps the cost of a loop that never succeeds finite


class CostTree:
    """The blocks of a lowered program, reduced to their own counts, calls and branches."""

    def __init__(self, lowered: Lowered) -> None:
        self.lowered = lowered
        self._evaluate = Evaluator(lowered.program.expr)
        self.loops = list(dict.fromkeys(block.loop for block in lowered.blocks if block.loop))
        self.work = self._evaluate.work + 2 * len(lowered.blocks)
        contents = {block: _contents(block) for block in lowered.blocks}
        self.own = {block: own for block, (own, _, _) in contents.items()}
        self.calls = {block: calls for block, (_, calls, _) in contents.items()}
        self.branches = {block: branches for block, (_, _, branches) in contents.items()}

    def odds(self, points: Points) -> Odds:
        angles = self._evaluate.angles(points, stored=True) if self.loops else {}
        return {loop: np.maximum(loop.success_probability(angles), _TINY) for loop in self.loops}

    def attempts(self, odds: Odds, every_branch: bool = False) -> dict[Block, Any]:
        """How often each block's steps are expected to run.

        `every_branch` counts both sides of a branch in full, as a simulator in Cirq visits them.
        """
        return self._attempts(odds, every_branch) if odds or every_branch else self._without_loops

    @functools.cached_property
    def _without_loops(self) -> dict[Block, Any]:
        return self._attempts({}, False)

    def _attempts(self, odds: Odds, every_branch: bool) -> dict[Block, Any]:
        entries: dict[Block, Any] = {self.lowered.root: 1.0}
        for block in reversed(self.lowered.blocks):
            if block.loop:
                entries[block] = entries[block] / odds[block.loop]
            for child, times in self.calls[block].items():
                entries[child] = entries.get(child, 0.0) + times * entries[block]
            for branch in self.branches[block]:
                for side, chance in sides(branch):
                    runs = entries[block] * (1.0 if every_branch else chance)
                    entries[side] = entries.get(side, 0.0) + runs
        return entries

    def total(self, odds: Odds, each_attempt: Callable[[Block], Any]) -> Any:
        return sum(runs * each_attempt(block) for block, runs in self.attempts(odds).items())

    def mean(self, odds: Odds) -> Counts:
        totals: list[Any] = [0.0] * len(Counts._fields)
        for block, runs in self.attempts(odds).items():
            for index, count in enumerate(self.own[block]):
                if count:
                    totals[index] = totals[index] + count * runs
        return Counts(*totals)

    def moments(self, odds: Odds, prices: Counts) -> tuple[Any, Any]:
        """(mean, variance) of the total price."""
        known: dict[Block, tuple[Any, Any]] = {}
        for block in self.lowered.blocks:
            mean, variance = priced(self.own[block], prices), 0.0
            for child, times in self.calls[block].items():
                mean, variance = mean + times * known[child][0], variance + times * known[child][1]
            for branch in self.branches[block]:
                taken = [(chance, *known[side]) for side, chance in sides(branch)]
                middle = sum(chance * m for chance, m, _ in taken)
                square = sum(chance * (v + m**2) for chance, m, v in taken)
                mean, variance = mean + middle, variance + np.maximum(square - middle**2, 0)
            if block.loop:
                success = odds[block.loop]
                mean = mean / success
                variance = variance / success + (1 - success) * mean**2
            known[block] = mean, variance
        return known[self.lowered.root]


def sides(branch: Branch) -> list[tuple[Block, float]]:
    """Each block that a branch may run, with its chance."""
    both = [(branch.if_one, branch.chance), (branch.if_zero, 1 - branch.chance)]
    return [(side, chance) for side, chance in both if side]


# The blocks that a node makes for itself are the same in every lowering of it.
_known: weakref.WeakKeyDictionary[Block, _Contents] = weakref.WeakKeyDictionary()


def _contents(block: Block) -> _Contents:
    if (found := _known.get(block)) is None:
        branches = [step for step in block.steps if isinstance(step, Branch)]
        found = _known[block] = _own_counts(block), _calls(block), branches
    return found


def _own_counts(block: Block) -> Counts:
    rows = [Counts(queries=block.queries), *map(step_counts, block.steps)]
    return Counts(*(float(sum(column)) for column in zip(*rows, strict=True)))


def _calls(block: Block) -> Counter[Block]:
    calls: Counter[Block] = Counter()
    for step in block.steps:
        if isinstance(step, Call):
            calls[step.block] += step.times
    return calls
