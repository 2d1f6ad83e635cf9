"""The final check of the leak and of the effect of caches, on too many inputs to list.

`bound` picks each loop's reference anew from the points that it samples. A proof needs one that
stays put, so here it is picked once, and the overlap is then bounded like any other quantity.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruscompile.analysis.angles import Evaluator, wrapped
from ruscompile.analysis.bound import Bound, can_leak, combined
from ruscompile.analysis.extent import Extent, Quantities
from ruscompile.analysis.leak import Leak
from ruscompile.analysis.proof import prove, separated
from ruscompile.analysis.space import COARSE, Point, Space, affordable
from ruscompile.ir import Angle, Estimate, Expr, Input, Loop, Node, Program, Unmeasured, overlaps
from ruscompile.ir.cells import Cells
from ruscompile.ir.expr import Angles, Array
from ruscompile.ir.graph import find, inputs_of, reads_superposed, walk
from ruscompile.ir.node import ChildRun


@dataclass(frozen=True)
class LeakCheck:
    """`bound` is a proof, or else the figure of the worst inputs that the attempt came across."""

    bound: Bound
    place: Point
    cache_effect: float  # the largest error in the angle that a cache was really seen to cause
    least: float  # no proof against these references could give less than this


def check_leak(
    program: Program, limit: float | None, fixed: Mapping[Input, float] | None = None
) -> LeakCheck:
    """The bound of `error_bound`, proved for all inputs and for every error of every cache."""
    superposed = reads_superposed(program.expr)
    caches = find(program.expr, Estimate)
    whole = ChildRun(program.expr, program.fresh)
    runs = {whole: 1} if caches else _leaking_runs(whole, superposed)
    reads = {run: Space(inputs_of(run.node), fixed).free for run in runs}
    groups = [[run._replace(times=runs[run]) for run in group] for group in separated(reads)]
    parts = [Extent(_Record(group, superposed, fixed).measure()) for group in groups]
    finish = combined(program)

    def bound(sides: Array, evidence: str = "grid") -> Bound:
        return finish(*_loss_and_spread(sides, superposed), evidence)

    verdict = prove(parts, np.zeros(6 if caches else 4), lambda sides: bound(sides).total, limit)
    side = 4 + int(verdict.seen[4:].argmax()) if caches else 1
    place = {s: v for part in parts for s, v in part.seen_at[side].items() if s in program.inputs}
    effect = float(max([*verdict.seen[4:], 0.0]))
    return LeakCheck(
        bound(verdict.sides, verdict.evidence), place, effect, bound(verdict.seen).total
    )


def _leaking_runs(whole: ChildRun, superposed: bool) -> dict[ChildRun, int]:
    """The outermost measured nodes, with how often each runs. Their log overlaps simply add."""
    counts: dict[Any, dict[bool, int]] = {whole.node: {whole.fresh: 1}}
    found = {}
    for node in reversed(walk(whole.node, lambda expr: isinstance(expr, Unmeasured))):
        for fresh, count in counts.get(node, {}).items():
            assert isinstance(node, Node)
            if isinstance(node, Unmeasured):
                for run in node.runs(fresh):
                    known = counts.setdefault(run.node, {})
                    known[run.fresh] = known.get(run.fresh, 0) + count * int(run.times)
            elif any(can_leak(expr, superposed) for expr in walk(node)):
                found[ChildRun(node, fresh)] = count
    return found


def _loss_and_spread(sides: Array, superposed: bool) -> tuple[float, float]:
    """L and r of `bound`, from the ranges of the log overlap's two parts and of the angle error."""
    most, least = math.exp(min(sides[0], 0)), math.exp(-max(sides[1], 0))
    loss, error = -math.expm1(-2 * max(sides[1], 0)), max([*sides[4:], 0.0])
    if not superposed:
        return loss, min(error, math.pi / 2)
    phase = (sides[2] + sides[3]) / 2 + error
    if not phase < math.pi / 2:
        return loss, 1.0
    # The amplitudes fill a sector of a ring. Its corners are furthest from its middle.
    half = (most - least) / 2 + least * math.sin(phase / 2) ** 2
    outer = math.hypot(half - 2 * most * math.sin(phase / 2) ** 2, most * math.sin(phase))
    return loss, max(outer, math.hypot(half, least * math.sin(phase)))


class _Record(Leak):
    """The log overlap of some runs, against references that do not depend on the points asked."""

    def __init__(
        self, runs: list[ChildRun], superposed: bool, fixed: Mapping[Input, float] | None
    ) -> None:
        self._runs, self._superposed = runs, superposed
        self._evaluate = Evaluator(Expr.arithmetic.total([run.node for run in runs]))
        root = self._evaluate.root
        # What a cache gets wrong counts as one more input.
        self._offsets = {
            cache: Angle(f"cache_{cache.digest.hex()}", (-cache.error, cache.error))
            for cache in find(root, Estimate)
        }
        self._space = Space([*inputs_of(root), *self._offsets.values()], fixed)
        spread = [s for s in self._space.free if getattr(s, "superposed", False)]
        self._ends = [
            {s: s.integers[end] for s in spread} | dict.fromkeys(self._offsets.values(), 0.0)  # type: ignore[attr-defined]
            for end in (0, -1)
        ]
        self._is_mixed = len(self._ends[0]) < len(self._space.free)
        self._references: dict[Loop, Sequence[float] | None] = {}
        self._choose_references()

    def measure(self) -> Quantities:
        count = 3 if self._offsets else 2
        return Quantities(self._space, self._quantities, count, 4 * self._evaluate.work)

    def _move_to(self, at: Any) -> None:
        super().__init__(self._angles_at(at))
        self._at = at
        self._at_ends: list[Angles] = []

    def _angles_at(self, at: Any) -> Angles:
        read = at.place if isinstance(at, Cells) else at.__getitem__
        shifts = {cache: read(offset) for cache, offset in self._offsets.items()}
        return self._evaluate.angles(at, shifts, stored=True)

    def _quantities(self, at: Any) -> list[Any]:
        self._move_to(at)
        overlap = self.of_runs(self._runs)
        for cache in self._offsets:
            overlap = overlap + self.of_runs(cache.runs())
        found = [np.real(overlap), np.imag(overlap)]
        if self._offsets:
            error = self._angles[self._evaluate.root] - self._evaluate(at)
            found.append(wrapped(error, 2 * np.pi if self._superposed else np.pi))
        return found

    def of_node(self, node: Node, children: Any) -> Any:
        if not isinstance(node, Loop):
            return super().of_node(node, children)
        # A loop has no reference if its own outcomes are the same for all superposed values. Only
        # its children can then leak.
        if node not in self._references:
            if np.isscalar(children) and children == 0:
                return 0.0
            return overlaps.over_all_attempts(node.success_probability(self._angles), 0.0, children)
        reference = self._references[node] or self._moving_reference(node)
        success, deficit = node.attempt_overlap(node.leaking_values(self._angles), reference)
        return overlaps.over_all_attempts(success, deficit, children)

    def _moving_reference(self, loop: Loop) -> list[Any]:
        """Half way between the superposed inputs' two ends, at the same definite inputs."""
        if not self._at_ends:
            at = self._at
            held = (at.holding(end) if isinstance(at, Cells) else at | end for end in self._ends)
            self._at_ends = [self._angles_at(points) for points in held]
        first, last = (loop.leaking_values(angles) for angles in self._at_ends)
        return [(one + other) / 2 for one, other in zip(first, last, strict=True)]

    def _choose_references(self) -> None:
        if not self._superposed:
            return
        self._move_to(self._space.grid(affordable(16 * COARSE, self._evaluate.work)))
        for loop in self._evaluate.order:
            if not isinstance(loop, Loop) or not (reads_superposed(loop) or find(loop, Estimate)):
                continue
            values = np.broadcast_arrays(*map(np.atleast_2d, loop.leaking_values(self._angles)))
            odds = loop.success_probability(self._angles)
            options = overlaps.references(values, odds)
            options += [self._moving_reference(loop)] if self._is_mixed else []
            losses = [overlaps.worst_loss(*loop.attempt_overlap(values, o)).item() for o in options]
            best = int(np.argmin(losses))
            self._references[loop] = [v.item() for v in options[best]] if best < 2 else None
