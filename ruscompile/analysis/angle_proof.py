"""The final check of how far some nodes lie from their goals: a proof, or else the worst place."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ruscompile.analysis.angles import Evaluator, period_of_error, wrapped
from ruscompile.analysis.extent import Extent, Quantities
from ruscompile.analysis.proof import prove, separated
from ruscompile.analysis.reduced_inputs import Reach, on_reduced_inputs
from ruscompile.analysis.space import Point, Space
from ruscompile.ir import Angle, Approximation, Estimate, Expr, Goal, Input, Loop, Node, Rotation
from ruscompile.ir.cells import Cells
from ruscompile.ir.expr import Array
from ruscompile.ir.graph import find, inputs_of
from ruscompile.limits import QUICKLY_LISTED_BITS

_ROUGHNESS = 4  # a feature of a quarter of the error could already tip a fit over it
_WORK_TO_SEARCH = 4e8  # a second or two
_REGIONS = 256  # along each input
_MOST_PLACES = 32  # that are handed back to the methods


@dataclass(frozen=True)
class AngleCheck:
    """`seen` is the largest error that was really measured. `places` begins with where that was."""

    approximation: Approximation
    seen: float
    places: list[Point]


def check_angle(
    nodes: Node, truth: Node, limit: float | None, fixed: Mapping[Input, float] | None = None
) -> AngleCheck:
    """Bound the difference in angle on every input, with no more work than `limit` calls for."""
    is_large = Space(inputs_of(truth), fixed).size > 1 << QUICKLY_LISTED_BITS
    if limit and is_large and (reduced := on_reduced_inputs(nodes, truth)):
        check = _check(reduced.nodes, reduced.truth, limit, fixed, reduced.reach)
        # The sums are treated as independent, so a miss found here may lie at values that no real
        # input gives. Only a proof is accepted from this check.
        if check.approximation.evidence != "grid" and check.approximation.error <= limit:
            return replace(check, places=[dict(fixed or {})])
    check = _check(nodes, truth, limit, fixed, {})
    if limit and check.approximation.evidence == "grid" and check.seen <= limit:
        return _hidden_miss(nodes, truth, limit, fixed) or check
    return check


def _hidden_miss(
    nodes: Node, truth: Node, limit: float, fixed: Mapping[Input, float] | None
) -> AngleCheck | None:
    """Where the nodes cannot be bounded, still look at every narrow feature of the goals.

    Cells are split for as long as the goals may stray from a smooth curve on them.
    """
    difference = Expr.arithmetic.difference(nodes, truth)
    whole = _measure({difference: 1.0}, 0.0, period_of_error(difference), fixed, {})
    goals = Evaluator(truth)

    def error_or_roughness(at: Any) -> Sequence[Any]:
        if not isinstance(at, Cells):
            return whole.evaluate(at)
        return [at.zero.widened(_ROUGHNESS * at.zero.like(goals.angles(at)[truth]).rest)]

    part = Extent(
        replace(whole, evaluate=error_or_roughness, is_stepped=True, is_guide=True, period=0.0)
    )
    while part.seen.max() <= limit and part.work < _WORK_TO_SEARCH:
        if not part.refine(np.full(2, limit), math.inf):
            break
    if (seen := float(part.seen.max())) <= limit:
        return None
    places = [part.seen_at[int(part.seen.argmax())], *_peaks(part, limit)]
    return AngleCheck(Approximation(seen, "grid"), seen, places)


def _check(
    nodes: Node, truth: Node, limit: float | None, fixed: Mapping[Input, float] | None, reach: Reach
) -> AngleCheck:
    difference = Expr.arithmetic.difference(nodes, truth)
    period, space = period_of_error(difference), Space(inputs_of(difference), fixed)
    terms = _terms(difference)
    reads = {term: Space(inputs_of(term), fixed).free for term in terms}
    groups = [{term: terms[term] for term in group} for group in separated(reads)]
    # The groups are bounded apart, and a large constant in one may cancel a constant in another. So
    # each is measured relative to its value at the first input, its anchor, and the sum of the
    # anchors is added back once.
    start = {source: column[:1] for source, column in space.grid(4).items()}
    start |= {source: np.array([low]) for source, (low, _) in reach.items()}
    anchors = [float(np.ravel(_Sum(group)(start))[0]) for group in groups]
    offset = float(wrapped(sum(anchors), period))
    parts = [
        Extent(_measure(group, anchor, period, fixed, reach))
        for group, anchor in zip(groups, anchors, strict=True)
    ]
    verdict = prove(parts, np.array([offset, -offset]), lambda sides: float(sides.max()), limit)
    side = int(verdict.seen.argmax())
    worst = {source: column[0].item() for source, column in start.items()}
    worst |= {source: value for part in parts for source, value in part.seen_at[side].items()}
    error, seen = (min(max(float(s.max()), 0.0), period / 2) for s in (verdict.sides, verdict.seen))
    places = [worst, *(worst | at for part in parts for at in _peaks(part, limit or 0.0))]
    return AngleCheck(Approximation(error, verdict.evidence), seen, places)


class _Sum:
    def __init__(self, terms: Mapping[Node, float]) -> None:
        self._weights = terms
        self.evaluator = Evaluator(Expr.arithmetic.total(list(terms)))

    def __call__(self, at: Any) -> Any:
        angles = self.evaluator.angles(at)
        first, *others = (
            angles[term] if weight == 1 else weight * angles[term]
            for term, weight in self._weights.items()
        )
        return sum(others, first)


def _measure(
    terms: Mapping[Node, float],
    anchor: float,
    period: float,
    fixed: Mapping[Input, float] | None,
    reach: Reach,
) -> Quantities:
    total = _Sum(terms)
    order = total.evaluator.order

    def error(at: Any) -> list[Array]:
        found = wrapped(total(at) - anchor, period)
        # A sum's register can hold values that no real inputs add up to, and the nodes may be
        # anything there. So the error there is taken as 0, which it already is at the first input,
        # because the `anchor` was measured there. Those values then cannot widen the range.
        for source in reach.keys() & order:
            value = at.place(source) if isinstance(at, Cells) else at[source]
            low, high = reach[source]
            found = np.where(value < low, 0.0, np.where(value > high, 0.0, found))
        return [found]

    space = Space(inputs_of(total.evaluator.root), fixed)
    has_loops = any(isinstance(expr, Loop) for expr in order)
    is_series = not has_loops and any(expr.listed_bits for expr in order)
    is_series = is_series and not any(expr.has_smooth_bounds for expr in order)
    # A jump in a loop's angle by a whole period changes nothing, unless a goal or a cache reads
    # that angle, and may take a fraction of it.
    is_read = any(isinstance(e, Goal | Estimate) and find(e, Loop) for e in order)
    can_list = all(goal.can_list(space.size) for goal in order if isinstance(goal, Goal))
    work, jump = total.evaluator.work, 0.0 if is_read else period
    return Quantities(space, error, 1, work, is_series, jump, can_list=can_list)


def _terms(difference: Node) -> dict[Node, float]:
    """The summands with their weights, each reading as few inputs as it can."""
    terms: dict[Node, float] = defaultdict(float)
    for node, count in Expr.arithmetic.summands(difference).items():
        if isinstance(node, Rotation):
            terms[Rotation(1.0)] += count * node.offset
            for source, coefficient in node.terms:
                terms[Rotation(source)] += count * coefficient
        else:
            for part in node.summands() if isinstance(node, Goal) else [node]:
                terms[part] += count
    return {term: weight for term, weight in terms.items() if weight}


def _peaks(part: Extent, limit: float) -> list[Point]:
    """Places that miss. Each region's worst comes first, so that one bump cannot fill the list."""
    counts: dict[tuple[int, ...], int] = defaultdict(int)
    ranks: dict[tuple[tuple[Input, float], ...], int] = {}
    for height, at in sorted(part.peaks, key=lambda peak: -peak[0]):
        if height > limit and (key := tuple(at.items())) not in ranks:
            region = tuple(round(_REGIONS * value / _width(source)) for source, value in key)
            ranks[key] = counts[region]
            counts[region] += 1
    return [dict(key) for key in sorted(ranks, key=ranks.__getitem__)[:_MOST_PLACES]]


def _width(source: Any) -> float:
    return source.domain[1] - source.domain[0] if isinstance(source, Angle) else 2**source.bits
