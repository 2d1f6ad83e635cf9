"""Every pass in order, from nodes and open formulas to a program that is ready to lower."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ruscompile.analysis.approximation import largest_miss
from ruscompile.analysis.bound import Bound, error_bound
from ruscompile.analysis.space import show_point
from ruscompile.analysis.termination import check_termination
from ruscompile.costs.estimate import is_loop_free
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.ir import Node, Program, Sliced
from ruscompile.ir.graph import find, reads_superposed
from ruscompile.ir.verify import verify, verify_lowerable
from ruscompile.passes.arrangement import ARRANGEMENT
from ruscompile.passes.balancing import balance, balance_every_loop
from ruscompile.passes.cache_placement import place_caches
from ruscompile.passes.shape import Context, Pass, Trace
from ruscompile.passes.simplify import simplify
from ruscompile.passes.slice_insertion import insert_slices

_NEARLY_PI = 3.0
_WITHOUT_LEAK = (
    "Declare the register with superposed=False if it holds a basis state, or ask for the function "
    'with approximate(..., method="auto")'
)


@dataclass(frozen=True)
class Plan:
    """A program that is ready to lower, and that meets its error."""

    program: Program
    bound: Bound
    trace: Trace
    # The nodes before any pass has assumed that they are the whole program. A larger program that
    # holds them as one part goes on from here.
    part: Node


def optimise(program: Program, context: Context) -> Plan:
    verify(program)
    if context.prices.unitary:
        _check_unitary(simplify(program, context))
    sliced = Trace(program).then([insert_slices], context)
    plan = _finish(sliced, balance, context)
    error = program.error or 1.0
    is_unbalanced = plan.trace.of(balance).after == sliced.program
    if plan.bound.total > error and plan.bound.leak and is_unbalanced:
        # The balancing pass saw no need to act on its few points, but the full check shows too
        # large a leak. So balance every loop. That is tried first without the limit on qubits, so
        # that the refusal does not blame the width where balancing would not have helped anyway.
        retry = _finish(sliced, balance_every_loop, replace(context, max_qubits=None))
        if retry.bound.total <= error:
            plan = (
                _finish(sliced, balance_every_loop, context)
                if context.max_qubits is not None
                else retry
            )
    if plan.bound.total > error:
        raise _refusal(plan, error, context)
    return plan


def _check_unitary(program: Program) -> None:
    if find(program.expr, Sliced) or not is_loop_free(program):
        raise NotApplicableError(
            f"{program.expr!r} needs measurements, so it is not unitary: leave out --unitary, or "
            'ask for a function of registers with method="walsh" or "auto"'
        )


def _finish(sliced: Trace, balancing: Pass, context: Context) -> Plan:
    trace = sliced.then([balancing, place_caches, *ARRANGEMENT], context)
    verify_lowerable(trace.program)
    check_termination(trace.program.expr)
    bound = error_bound(trace.program, missed=context.missed)
    return Plan(trace.program, bound, trace, trace.of(balancing).after.expr)


def _refusal(plan: Plan, error: float, context: Context) -> AccuracyError:
    bound, truth = plan.bound, context.truth
    spent = plan.program.approximation.error
    place, at, is_sign = "", None, False
    is_far = spent > error or spent > bound.total / 2
    if is_far and truth is not None:
        miss = largest_miss(plan.trace.of(insert_slices).after.expr, truth, missed=context.missed)
        at = miss.at if miss.value > spent / 2 else None
        place = show_point(at) if at else ""
        is_sign = bool(place) and miss.value > _NEARLY_PI
    if is_sign:
        cause = (
            "There the angle is off by π, as where a PAR's argument passes π/2, and that is a sign "
            f"between the values of a superposed register. {_WITHOUT_LEAK}"
        )
    elif is_far:
        cause = (
            "The nodes are too far from their goal: allow a larger error, or build the goal with "
            'method="auto" and no other option'
        )
    elif bound.rounding > bound.total / 4:
        cause = "Its angles are too large for double precision: scale them down"
    elif bound.leak > bound.total / 4 and not reads_superposed(plan.program.expr):
        cause = "Its nodes fail too often, and are not mended: allow a larger error"
    elif bound.leak > bound.total / 4:
        cause = f"Its measurements leak the value of a superposed register. {_WITHOUT_LEAK}"
    elif bound.cache_failure:
        cause = (
            "A Cache is too coarse, or its node's range is wider than π: lower its error and "
            "failure, or narrow the domain"
        )
    elif reads_superposed(plan.program.expr) and bound.leak_evidence != "analytic":
        cause = (
            "Its loops leak a phase that depends on the value of a superposed register. A PAR "
            f"does so when amplified, and flips a sign where an argument passes π/2. "
            f"{_WITHOUT_LEAK}"
        )
    else:
        cause = "Its small errors add up to that: allow a larger error"
    where = f", at {place}" if place else ""
    refusal = AccuracyError(
        f"the error {error:g} cannot be met: the best bound reached is {bound.total:.3g}{where}. "
        f"{cause}",
        bound.total,
        place,
    )
    refusal.at = at
    return refusal
