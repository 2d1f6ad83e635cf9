"""Every pass in order, from nodes and open formulas to a program that is ready to lower."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ruscompile.analysis.bound import Bound, error_bound
from ruscompile.analysis.termination import check_termination
from ruscompile.errors import AccuracyError
from ruscompile.ir import Node, Program
from ruscompile.ir.verify import verify, verify_lowerable
from ruscompile.passes.arrangement import Pass, arrangement
from ruscompile.passes.balancing import balance, with_balanced_loops
from ruscompile.passes.cache_placement import place_caches
from ruscompile.passes.slice_insertion import insert_slices

Trace = tuple[tuple[str, Program], ...]  # each pass's name, and the program after it


@dataclass(frozen=True)
class Plan:
    """A program that is ready to lower, and that meets its error."""

    program: Program
    bound: Bound
    trace: Trace


def optimise(
    program: Program,
    truth: Node | None = None,
    max_qubits: int | None = None,
    cost_limit: float = math.inf,
) -> Plan:
    """`truth` is the expression, goals included, that `program` stands for."""
    verify(program)
    start = _run([("slice insertion", lambda p: insert_slices(p, truth, cost_limit))], (), program)
    plan = _finish(("balancing", balance), start, max_qubits)
    error = program.error or 1.0
    if plan.bound.total > error and plan.bound.leak and plan.trace[1][1] == start[0][1]:
        # The pass judged on few points, and the full check is stricter.
        retry = _finish(("balancing", with_balanced_loops), start, None)
        if retry.bound.total <= error:
            plan = _finish(("balancing", with_balanced_loops), start, max_qubits)
    if plan.bound.total > error:
        raise _refusal(plan, error)
    return plan


def _run(passes: list[Pass], trace: Trace, program: Program) -> Trace:
    for name, run in passes:
        program = run(program)
        trace = (*trace, (name, program))
    return trace


def _finish(balancing: Pass, trace: Trace, max_qubits: int | None) -> Plan:
    caching: Pass = ("cache placement", lambda program: place_caches(program, max_qubits))
    trace = _run([balancing, caching, *arrangement(max_qubits)], trace, trace[-1][1])
    program = trace[-1][1]
    verify_lowerable(program)
    check_termination(program.expr)
    return Plan(program, error_bound(program), trace)


def _refusal(plan: Plan, error: float) -> AccuracyError:
    bound = plan.bound
    spent = plan.program.approximation.error
    if spent > error or spent > bound.total / 2:
        cause = (
            "The nodes are too far from their goal: allow a larger error, or build the goal with "
            'method="auto" and no other option'
        )
    elif bound.leak > bound.total / 4:
        cause = (
            "Its measurements leak the value of a superposed register. Declare the register with "
            "superposed=False if it holds a basis state, or ask for the function with "
            'approximate(..., method="auto")'
        )
    elif bound.cache_failure:
        cause = (
            "A Cache is too coarse, or its node's range is wider than π: lower its error and "
            "failure, or narrow the domain"
        )
    else:
        cause = "Its angles are too large for double precision: scale them down"
    return AccuracyError(
        f"the error {error:g} cannot be met: the best bound reached is {bound.total:.3g}. {cause}",
        bound.total,
    )
