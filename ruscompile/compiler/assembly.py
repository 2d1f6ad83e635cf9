"""From a checked request to a Build: the nodes within their share of the error, then the gates."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace

from ruscompile.compiler.back_ends import BackEnd
from ruscompile.compiler.build import Build
from ruscompile.compiler.choice import Choice, Solution, resolve
from ruscompile.compiler.verification import resolve_verified
from ruscompile.costs.estimate import expected_t, is_loop_free
from ruscompile.errors import AccuracyError, GaveUpError, NotApplicableError, WidthError
from ruscompile.ir import Goal, Input, Node, Program, Register
from ruscompile.ir.graph import find
from ruscompile.ir.program import weakest
from ruscompile.limits import MIN_ERROR
from ruscompile.passes import variants
from ruscompile.passes.ladders import has_offline_gearbox, with_ladders
from ruscompile.passes.oaa_placement import place_oaa
from ruscompile.passes.pipeline import Plan
from ruscompile.passes.shape import Context

Values = Mapping[Input, float]

# Of the error, for the ladders of offline gearboxes. A ladder inside a loop runs many times, so a
# smaller share is tried if the whole misses. Each halving adds only one rarely reached rung.
_LADDER_SHARES = (0.9, 0.2, 0.02)
_ROUGH_SHARE = 0.9  # of the error, for the rougher of two halves. The other gets what it leaves
_LISTABLE_BITS = 18  # up to here, a second search for a controlled series takes only seconds


def controlled_solution(
    program: Program, values: Values, back_end: BackEnd, context: Context
) -> Solution:
    """Two runs of half the angle, whose distances add, or a series that reads the control."""
    source = variants.controlled_ideal(program)

    def testing_the_control() -> Solution:
        series = variants.controlled_ideal(program, "walsh")
        tested = plain_solution(series, values, back_end, context)
        reason = "testing the control like any other bit costs less than two halves"
        return replace(tested, choices=(Choice(repr(source.expr), "walsh", reason),))

    try:
        half = plain_solution(variants.halved(program), values, back_end, context)
    except AccuracyError as refusal:
        raise AccuracyError(
            f"a controlled build makes half of the angle twice, each to half of the error, and "
            f"{refusal}",
            refusal.best and 2 * refusal.best,
        ) from None
    best = _joined(half, half, program)
    has_loops = not is_loop_free(best.plan.program)

    def cost(solution: Solution) -> float:
        return estimated_t(solution.plan, program.error, back_end)

    if program.error and half.choices and not find(program.expr, Register) and has_loops:
        with contextlib.suppress(AccuracyError, NotApplicableError, WidthError):
            if unequal := _unequal_halves(program, half, values, back_end, context):
                best = min(best, unequal, key=cost)
    goals = find(program.expr, Goal)
    is_open = is_loop_free(program) and all(goal.method == "auto" for goal in goals)
    if program.error is not None and (is_open or not has_loops) and _is_quick(source, context):
        with contextlib.suppress(AccuracyError, NotApplicableError, WidthError):
            best = min(best, testing_the_control(), key=cost)
    return best


def _joined(first: Solution, second: Solution, program: Program) -> Solution:
    one, other = first.plan.bound, second.plan.bound
    bound = replace(
        one,
        total=min(one.total + other.total, 1.0),
        evidence=weakest(one.evidence, other.evidence),
        leak=min(one.leak + other.leak, 1.0),
        cache_failure=min(one.cache_failure + other.cache_failure, 1.0),
    )
    nodes = variants.controlled(first.plan.program, second.plan.program)
    plan = replace(first.plan, program=nodes.replace(target=program.target), bound=bound)
    return Solution(plan, first.choices if first is second else (*first.choices, *second.choices))


def _unequal_halves(
    program: Program, half: Solution, values: Values, back_end: BackEnd, context: Context
) -> Solution | None:
    """On Angles a fit's cost falls in large steps, so a rough half and a fine one may cost less."""
    error, halved = program.error or 0.0, variants.halved(program)

    def left_by(solution: Solution) -> float:
        spent = max(solution.plan.bound.total, solution.plan.program.approximation.error)
        return error - spent / back_end.nodes_share

    def within(aim: float) -> Solution:
        return plain_solution(halved.replace(error=aim), values, back_end, context)

    rough = within(max(_ROUGH_SHARE * error, left_by(half)))
    is_cheaper = estimated_t(rough.plan, error, back_end) < estimated_t(half.plan, error, back_end)
    if not is_cheaper or left_by(rough) < MIN_ERROR:
        return None
    fine = half
    if left_by(rough) + left_by(half) < error:
        fine = within(left_by(rough))
    # The halves have together spent more than the nodes may, since one that cannot meet its share
    # takes the error that was kept for synthesis. Too little would be left for the gates.
    if left_by(rough) + left_by(fine) < error:
        return None
    return _joined(rough, fine, program)


def _is_quick(program: Program, context: Context) -> bool:
    """Whether a series for the whole program is quickly found. A wide one is, at any size."""
    bits = sum(register.bits for register in find(program.expr, Register))
    is_small = bits <= _LISTABLE_BITS or context.wide is not None
    return len(program.registers) == len(program.inputs) and is_small


def estimated_t(plan: Plan, error: float | None, back_end: BackEnd) -> float:
    nodes = plan.program.replace(error=error and back_end.nodes_error(error))
    return expected_t(nodes, back_end.prices, spent=plan.bound.total)


def inverse_build(build: Build) -> Build:
    """The same nodes backwards. If they count on a target in |0>, others are found first."""
    values, back_end, solution = build.values, build.output.back_end, build.solution
    anywhere = build.program.replace(target="any")
    if build.program.fresh and not _works_as_it_is(anywhere):
        context = Context(back_end.prices, back_end.max_qubits)
        solution = plain_solution(build.source.replace(target="any"), values, back_end, context)
    plan = replace(solution.plan, program=variants.opposite(solution.plan.program))
    return finished(variants.opposite(build.source), replace(solution, plan=plan), values, back_end)


def _works_as_it_is(program: Program) -> bool:
    return place_oaa(program, Context()) == program and not has_offline_gearbox(program)


def finished(source: Program, solution: Solution, values: Values, back_end: BackEnd) -> Build:
    nodes = solution.plan.program.replace(error=source.error)
    output = back_end.finish(nodes, values, solution.plan.bound.total)
    return Build(source, replace(solution, plan=replace(solution.plan, program=nodes)), output)


def plain_solution(
    program: Program, values: Values, back_end: BackEnd, context: Context
) -> Solution:
    if program.error is None or back_end.nodes_share == 1:
        return _with_ladders(program, values, context)
    share = back_end.nodes_error(program.error)
    try:
        return _with_ladders(program.replace(error=share), values, context)
    except AccuracyError as refusal:
        # The nodes then get the whole error. What they leave over may still do for the back end.
        with contextlib.suppress(GaveUpError):
            return _with_ladders(program, values, context)
        raise AccuracyError(
            f"the nodes may spend {share:.3g} of the error, and {refusal}", refusal.best
        ) from None


def _with_ladders(program: Program, values: Values, context: Context) -> Solution:
    if program.error is None or not has_offline_gearbox(program):
        return resolve_verified(program, context, values)

    def build(goal: Program) -> Node:
        # It runs on one of the two ancillas of an offline gearbox.
        room = context.max_qubits and max(context.max_qubits - 2, 1)
        return resolve(goal, replace(context, max_qubits=room)).plan.part

    parts = 1 + len(find(program.expr, Goal))
    *first_tries, last = (share / parts for share in _LADDER_SHARES)
    for share in first_tries:
        if (mended := with_ladders(program, share, context, build)) == program:
            break
        with contextlib.suppress(AccuracyError):
            return resolve_verified(mended, context, values)
    return resolve_verified(with_ladders(program, last, context, build), context, values)
