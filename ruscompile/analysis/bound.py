"""The bound on the trace distance between a program's output and the ideal state.

Project the measurement record on one reference record. Each input then keeps the amplitude
z = overlap · exp(±i·angle error), and loses the weight 1 - |z|². If no input loses more than L, and
every z lies within r of one point, the distance is at most L/2 + sqrt(L²/4 + r²).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruscompile.analysis.angles import Evaluator, wrapped
from ruscompile.analysis.leak import Leak
from ruscompile.analysis.space import COARSE, FINE, VALUES_IN_MEMORY, Missed, Points, Space
from ruscompile.ir import Estimate, Expr, Input, Loop, Node, Program, Register, Rotation, Unmeasured
from ruscompile.ir.graph import inputs_of, reads_superposed
from ruscompile.ir.program import weakest

_GRID_MARGIN = 1.02  # these maxima are not refined between grid points
# The errors at which each cache is sampled, as shares of its largest. No two are in a simple ratio.
# Otherwise some multiple of the cache could turn by whole periods at all of them, and seem exact.
_CACHE_OFFSETS = (-1.0, -0.5773, 0.0, 0.2718, 1.0)
_NEGLIGIBLE_ROUNDING = 1e-13
_LARGE_ANGLE = 100


@dataclass(frozen=True)
class Bound:
    total: float
    evidence: str
    leak: float = 0.0  # the largest weight lost to measurements, or to a failure that is not mended
    cache_failure: float = 0.0
    rounding: float = 0.0  # of angles that are too large for double precision
    leak_evidence: str = "analytic"  # for all but the goals' own error


def error_bound(
    program: Program,
    fixed: Mapping[Input, float] | None = None,
    quick: bool = False,
    missed: Missed = (),
) -> Bound:
    """The bound for a program of nodes whose OAA is placed, with its goals' error added."""
    evaluate = Evaluator(program.expr)
    caches = [expr for expr in evaluate.order if isinstance(expr, Estimate)]
    superposed = reads_superposed(program.expr)
    finish = combined(program)
    if not caches and not any(can_leak(expr, superposed) for expr in evaluate.order):
        return finish(0.0, 0.0, "analytic")

    space = Space(inputs_of(program.expr), fixed, missed)
    copies = len(_CACHE_OFFSETS) if caches else 1
    budget = min(
        COARSE if quick else FINE, max(VALUES_IN_MEMORY // len(evaluate.order), 1100) // copies
    )
    loss, spread = _loss_and_spread(program, evaluate, _two_axes(space, budget), caches, superposed)
    if space.size <= budget and not caches:
        return finish(loss, spread, "every input")
    return finish(loss * _GRID_MARGIN, spread * _GRID_MARGIN, "grid")


def combined(program: Program) -> Callable[[Any, Any, str], Bound]:
    """The whole bound, as a function of L, of r and of the evidence for those two."""
    evaluate = Evaluator(program.expr)
    caches = [expr for expr in evaluate.order if isinstance(expr, Estimate)]
    rounding = _rounding(evaluate)
    radius = program.approximation.error + rounding
    coherent = sum(cache.miss_probability for cache in caches if reads_superposed(cache))
    measured = sum(cache.miss_probability for cache in caches) - coherent

    def bound(loss: Any, spread: Any, evidence: str) -> Bound:
        # A cache held in qubits is uncomputed at the end. That leaves something behind wherever the
        # nodes that read it turned differently for its possible values, and the rest counts as lost
        # weight.
        lost = loss + (spread**2 + 4 * coherent if coherent else 0)
        distance = lost / 2 + np.hypot(lost / 2, spread + radius + 2 * coherent)
        return Bound(
            min(float(np.max(distance)) + measured, 1.0),
            weakest(program.approximation.evidence, evidence),
            min(float(np.max(loss)), 1.0),
            min(coherent + measured, 1.0),
            rounding,
            evidence,
        )

    return bound


def can_leak(expr: Expr, superposed: bool) -> bool:
    """A loop mends its failures, so it harms only a superposition. Other nodes may just fail."""
    is_measured = isinstance(expr, Node) and not isinstance(expr, Unmeasured)
    return is_measured and (superposed or not isinstance(expr, Loop))


def _is_superposed(source: Input) -> bool:
    return isinstance(source, Register) and source.superposed


def _two_axes(space: Space, budget: int) -> dict[Input, Any]:
    """Definite inputs down the first axis, and superposed ones along the second."""
    across = space.restricted(_is_superposed)
    down = space.restricted(lambda source: not _is_superposed(source))
    share = budget ** (len(across.free) / max(len(space.free), 1))
    columns = int(min(across.size, max(share, budget / down.size, 4)))
    points = {source: values[None, :] for source, values in across.grid(columns).items()}
    return points | {
        s: values[:, None] for s, values in down.grid(max(budget // columns, 4)).items()
    }


def _loss_and_spread(
    program: Program, evaluate: Evaluator, points: Points, caches: list[Estimate], superposed: bool
) -> tuple[Any, Any]:
    """L and r for each definite input, against the angle of the nodes as written."""
    shifts: dict[Estimate, Any] = {}
    if caches:
        points, shifts = _with_cache_errors(evaluate, points, caches, axis=int(superposed))
    angles = evaluate.angles(points, shifts, stored=True)
    error = angles[program.expr] - evaluate(points) if caches else 0.0
    leak = Leak(angles)
    overlap = leak.log_overlap(program.expr, program.fresh)
    for cache in caches:
        overlap = overlap + leak.of_runs(cache.runs())
    overlap, error = np.broadcast_arrays(np.atleast_2d(overlap), error)
    loss = np.maximum(-np.expm1(2 * overlap.real), 0).max(axis=1)
    if not superposed:
        return loss, np.abs(wrapped(error, np.pi)).max(axis=1)
    kept = np.expm1(np.concatenate([overlap + 1j * error, overlap - 1j * error], axis=1))
    centre = sum(
        unit * (part.max(axis=1) + part.min(axis=1)) / 2
        for unit, part in ((1, kept.real), (1j, kept.imag))
    )
    return loss, np.abs(kept - np.asarray(centre)[:, None]).max(axis=1)


def _with_cache_errors(
    evaluate: Evaluator, points: Points, caches: list[Estimate], axis: int
) -> tuple[Points, dict[Estimate, Any]]:
    """Copies of `points` along `axis`, with the caches off in the directions that add up."""
    shape = np.broadcast_shapes((1, 1), *(values.shape for values in points.values()))

    def stacked(values: Any, factors: tuple[float, ...]) -> Any:
        return np.concatenate([np.broadcast_to(values * f, shape) for f in factors], axis=axis)

    shifts = {}
    for cache in caches:
        up, down = (evaluate(points, {cache: sign * cache.error}) for sign in (1, -1))
        direction = np.where(wrapped(up - down, np.pi) < 0, -1.0, 1.0)
        shifts[cache] = stacked(direction * cache.error, _CACHE_OFFSETS)
    same = (1,) * len(_CACHE_OFFSETS)
    return {source: stacked(values, same) for source, values in points.items()}, shifts


def _rounding(evaluate: Evaluator) -> float:
    """Huge angles are not exact in double precision. Ordinary ones add nothing that shows."""
    reach = sum(_reach(expr) for expr in evaluate.order if isinstance(expr, Rotation))
    repeats = [e for e in evaluate.order if isinstance(e, Unmeasured) and e.repeats > _LARGE_ANGLE]
    if repeats:
        angles = evaluate.angles(Space(inputs_of(evaluate.root)).grid(64))
        sizes = (float(np.abs(angles[repeat]).max()) for repeat in repeats)
        reach += sum(size for size in sizes if size > _LARGE_ANGLE)
    rounding = 4 * math.ulp(reach)
    return rounding if rounding > _NEGLIGIBLE_ROUNDING else 0.0


def _reach(rotation: Rotation) -> float:
    def size(source: Expr) -> float:
        if isinstance(source, Register) and source.domain is None:
            return 2.0**source.bits
        return max(map(abs, getattr(source, "domain", (math.pi,))))

    reach = abs(rotation.offset) + sum(abs(c) * size(source) for source, c in rotation.terms)
    return reach if reach > _LARGE_ANGLE else 0.0
