"""Checking the chosen nodes on all their inputs, and building again where they miss.

The methods and the passes steer by samples, because they measure many candidates. Only the winner
gets a proof. If that finds a place where it misses, every sample of the next build includes it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ruscompile.analysis.angle_proof import check_angle
from ruscompile.analysis.approximation import approximation, largest_miss
from ruscompile.analysis.bound import Bound, combined, error_bound
from ruscompile.analysis.leak_proof import check_leak
from ruscompile.analysis.space import Missed, Point, show_point
from ruscompile.compiler.choice import Solution
from ruscompile.compiler.sums import resolve_sum
from ruscompile.errors import AccuracyError, FunctionError, RemovableGapError, RuscompileError
from ruscompile.functions.user_function import UserFunction
from ruscompile.ir import Approximation, Goal, Input, Program, Register
from ruscompile.ir.graph import find
from ruscompile.limits import LISTED_BITS, MIN_ERROR
from ruscompile.passes.pipeline import Plan
from ruscompile.passes.shape import Context
from ruscompile.passes.slice_insertion import insert_slices

_MOST_BUILDS = 4  # each is a whole search; most misses are mended by the second
# A miss within this many times the error is best mended by aiming lower. For a larger one, it is
# enough that the next build samples the place.
_NEAR_MISS = 1.5
_UNSEEN = 1e-9  # radians; a smaller difference from the samples is put down to rounding
_SPARE = 0.99  # of the aim, so that the next build does not miss by a hair again


@dataclass(frozen=True)
class _Outcome:
    """The checked figures. `places` are the worst inputs found, the very worst first."""

    approximation: Approximation
    bound: Bound
    places: list[Point]
    provable: float = 0.0  # where the leak is only an estimate, the least that a proof could show


def resolve_verified(program: Program, context: Context, values: Mapping[Input, float]) -> Solution:
    """`resolve`, with a bound that is proved wherever it can be. `values` bind some Angles."""
    goals = find(program.expr, Goal)
    for goal in goals:
        if isinstance(goal.function, UserFunction):
            goal.function.confirm()
    places: list[Point] = []
    misses: list[_Outcome] = []
    aim, estimated = program.error, None
    for builds_left in reversed(range(_MOST_BUILDS)):
        try:
            solution = resolve_sum(
                program.replace(error=aim), replace(context, missed=tuple(places))
            )
        except RuscompileError as refusal:
            if builds_left and (at := _unsampled_miss(program, refusal)) and at not in places:
                places.append(at)
                continue
            is_first = not (misses or estimated)
            if is_first or isinstance(refusal, FunctionError) or program.error is None:
                raise
            break
        outcome = _verified(program, solution.plan, values, places)
        sampled = solution.plan.program.approximation.error
        nodes = solution.plan.program.replace(approximation=outcome.approximation)
        solution = replace(
            solution, plan=replace(solution.plan, program=nodes, bound=outcome.bound)
        )
        if program.error is None:
            # There is no error to meet, but a method may have taken f for linear from samples that
            # missed a narrow feature. If the check found far more error than they did, build again.
            if places or outcome.approximation.error <= 2 * sampled + _UNSEEN:
                return solution
        elif outcome.bound.total > program.error:
            misses.append(outcome)
        elif outcome.provable <= program.error or estimated or not goals:
            return solution
        else:
            estimated = solution
        places += outcome.places
        reached = max(outcome.bound.total, outcome.provable)
        if aim and program.error and reached < _NEAR_MISS * program.error:
            aim = max(aim * _SPARE * program.error / reached, MIN_ERROR)
        elif estimated:
            break
    if estimated:
        return estimated
    raise _refusal(program, min(misses, key=lambda miss: miss.bound.total))


def _unsampled_miss(program: Program, refusal: RuscompileError) -> Point | None:
    """Where the passes found a near miss, if the method had too many inputs to see them all."""
    is_wide = sum(register.bits for register in find(program.expr, Register)) > LISTED_BITS
    if not (is_wide and isinstance(refusal, AccuracyError) and refusal.best and program.error):
        return None
    return refusal.at if refusal.best < _NEAR_MISS * program.error else None


def check_inputs(source: Program, nodes: Program, inputs: Sequence[Mapping[str, float]]) -> None:
    """Refuse nodes whose error is only an estimate, if they miss at one of these `inputs`."""
    for values in inputs if source.error else ():
        miss = largest_miss(nodes.expr, source.expr, source.bind(values))
        if miss.value > (source.error or 1.0):
            found = Approximation(miss.value, "grid")
            raise _refusal(source, _Outcome(found, Bound(miss.value, "grid"), [miss.at]))


def _verified(
    program: Program, plan: Plan, values: Mapping[Input, float], missed: Missed
) -> _Outcome:
    whole = _checked(program, plan, plan.program.approximation, plan.bound, {}, missed)
    limit = program.error or 1.0
    if not values or whole.bound.total > limit:
        return whole
    # The file holds these values only, so its figures are theirs.
    nodes = plan.trace.of(insert_slices).after.expr
    spent = program.approximation.plus(approximation(nodes, program.expr, values, missed=missed))
    sampled = error_bound(plan.program.replace(approximation=spent), values, missed=missed)
    here = _checked(program, plan, spent, sampled, values, missed)
    if whole.bound.evidence != "grid":
        is_better = here.bound.total <= limit and here.bound.evidence != "grid"
        return replace(whole, bound=here.bound) if is_better else whole
    # The saved nodes can be used on the whole domain, so they keep the error that was found for all
    # of it, or that at these values if it is larger.
    error = max(whole.approximation.error, here.approximation.error)
    return replace(here, approximation=replace(whole.approximation, error=error))


def _checked(
    program: Program,
    plan: Plan,
    spent: Approximation,
    sampled: Bound,
    fixed: Mapping[Input, float],
    missed: Missed,
) -> _Outcome:
    """Replace each part of the `sampled` bound that is only an estimate by a proof."""
    limit, places = program.error, [dict(fixed)]
    nodes = plan.trace.of(insert_slices).after.expr
    if spent.evidence == "grid" and nodes != program.expr:
        own = spent.error - program.approximation.error
        try:
            check = check_angle(nodes, program.expr, limit and limit - sampled.total + own, fixed)
        except RemovableGapError:
            # The circuit is continuous in an Angle, so it takes the limit there. Nothing near
            # the gap can be enclosed, so the figure stays an estimate.
            if find(program.expr, Register):
                raise
            return _Outcome(spent, sampled, places)
        found, places = check.approximation, check.places
        if found.evidence == "grid" and own > found.error:
            found = Approximation(own, "grid")
        spent = program.approximation.plus(found)
        sampled = error_bound(plan.program.replace(approximation=spent), fixed, missed=missed)
        if limit and sampled.total > limit and sampled.leak_evidence != "grid":
            return _Outcome(spent, sampled, places)
    # If the angle is only an estimate, so is the whole bound, and proving the leak would gain
    # nothing. A cache is still checked, since the samples try only a few of its errors.
    is_moot = spent.evidence == "grid" and not sampled.cache_failure
    if sampled.leak_evidence != "grid" or is_moot or spent.error > (limit or 1.0):
        return _Outcome(spent, sampled, places)
    leak = check_leak(plan.program.replace(approximation=spent), limit, fixed)
    if leak.bound.leak_evidence != "grid" and leak.bound.total <= (limit or 1.5 * sampled.total):
        return _Outcome(spent, leak.bound, places)
    # The proof gave too large a figure. That does not show a miss, since the proof measures the
    # leak against fixed references, which may be poorer than those that the samples choose. So
    # sample again, with the proof's worst place included.
    missed = [*missed, leak.place]
    sampled = error_bound(plan.program.replace(approximation=spent), fixed, missed=missed)
    least = combined(plan.program.replace(approximation=spent))(0.0, leak.cache_effect, "grid")
    sampled = replace(sampled, total=max(sampled.total, least.total))
    return _Outcome(spent, sampled, [leak.place, *places], leak.least)


def _refusal(program: Program, miss: _Outcome) -> AccuracyError:
    where = f" at {show_point(miss.places[0])}" if miss.places[0] else ""
    if miss.approximation.error > miss.bound.total / 2:
        cause = (
            "The function has a feature there that is too narrow for the method: allow a larger "
            "error, or leave that place out of the domain. On registers of at most 24 bits in all, "
            'method="walsh" can follow any function that is written with NumPy'
        )
    else:
        cause = "Its leak or a Cache is too large there: allow a larger error, or narrow the domain"
    return AccuracyError(
        f"the error {program.error:g} cannot be met for {program.expr!r}: the best circuit found "
        f"is off by {miss.bound.total:.3g}{where}. {cause}",
        miss.bound.total,
    )
