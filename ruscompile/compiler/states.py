"""The nodes of a prepared state, and their distance from it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ruscompile import work
from ruscompile.analysis.bound import Bound
from ruscompile.compiler.back_ends import BackEnd
from ruscompile.compiler.choice import Choice, Solution
from ruscompile.errors import (
    AccuracyError,
    GaveUpError,
    NotApplicableError,
    WidthError,
)
from ruscompile.gate_sets.clifford_t import outline
from ruscompile.ir import Approximation, Program
from ruscompile.ir.state import State
from ruscompile.ir.verify import verify
from ruscompile.limits import LISTED_AT_ONCE
from ruscompile.lowering.blocks import Lowered
from ruscompile.methods.states.search import Found, state_nodes
from ruscompile.passes.pipeline import Plan
from ruscompile.passes.shape import Context, Trace

# For each qubit, what double precision may lose in its angles and in the products of the check.
_ROUNDING = 16 * float(np.finfo(float).eps)
_NEARLY, _LOWER = 0.99, 0.9  # of the error: the most that nodes may take, and the next aim if not
_MOST_AIMS = 4
_REASON = "a series turns each qubit, and misses least where the probability is"


def state_solution(source: Program, back_end: BackEnd, context: Context, is_new: bool) -> Solution:
    """Nodes that were saved are kept, unless the program `is_new` or the context is wide."""
    state, limit = source.expr, context.max_qubits
    assert isinstance(state, State)
    is_searched = state.is_goal or is_new or context.wide is not None
    nodes, wide_t = _searched(source, state, context) if is_searched else (source, None)
    verify(nodes)
    if limit is not None and (qubits := _least_qubits(nodes, back_end)) > limit:
        if not (is_searched and limit):
            raise WidthError(limit, qubits)
        # A phase may need an ancilla to stand in for a target, which its search did not count.
        nodes, wide_t = _searched(source, state, replace(context, max_qubits=limit - 1))
        if (qubits := _least_qubits(nodes, back_end)) > limit:
            raise WidthError(limit, qubits)
    spent = nodes.approximation
    if spent.error > (source.error or 1.0):
        raise _too_fine(source, spent.error)
    plan = Plan(nodes, Bound(spent.error, spent.evidence), Trace(nodes), nodes.expr)
    choices = (Choice(repr(state), "walsh", _REASON),) if is_searched else ()
    return Solution(plan, choices, wide_t=wide_t)


def _least_qubits(nodes: Program, back_end: BackEnd) -> int:
    return Lowered(nodes, gate_set=outline(back_end.prices, helpers=0)).qubits


def _searched(source: Program, state: State, context: Context) -> tuple[Program, float]:
    if source.error is None:
        raise NotApplicableError(
            f"{state!r} needs an error to aim for: give Program(..., error=1e-3) or --error 1e-3"
        )
    rounding = _ROUNDING * (1 + sum(register.bits for register in state.registers))
    if (error := source.error - source.approximation.error - rounding) <= 0:
        raise _too_fine(source, source.approximation.error + rounding)
    try:
        with work.attempt(f"preparing {state.describe(1, 50)}", patient=True), threadpool_limits(1):
            (nodes, wide_t), distance = _within(error, state, context)
    except work.OutOfWorkError:
        raise GaveUpError(
            f"no circuit for {state!r} was found within the work that a build may do: allow a "
            "larger error, or use fewer qubits"
        ) from None
    spent = source.approximation.plus(Approximation(distance + rounding, "every input"))
    return source.replace(expr=nodes, approximation=spent), wide_t


def _within(error: float, state: State, context: Context) -> tuple[Found, float]:
    """Nodes, and their distance from the state.

    The search adds the misses of its tables in squares. That is exact for turns, but misses in the
    phases can line up, so it may have to aim lower.
    """
    aim = error
    for _ in range(_MOST_AIMS):
        found = state_nodes(state, aim, context)
        if (distance := _angle_between(state, found.nodes)) <= _NEARLY * error:
            break
        aim *= _LOWER * error / distance
    return found, distance


def _angle_between(wanted: State, nodes: State) -> float:
    """It counts the global phase, and bounds the trace distance whatever any control holds."""
    first, second = wanted.amplitudes(), nodes.amplitudes()
    parts = (slice(start, start + LISTED_AT_ONCE) for start in range(0, len(first), LISTED_AT_ONCE))
    chord = math.hypot(*(np.linalg.norm(first[part] - second[part]) for part in parts))
    return max(2 * math.asin(min(chord / 2, 1.0)), nodes.idle_error())


def _too_fine(source: Program, reached: float) -> AccuracyError:
    return AccuracyError(
        f"the error {source.error:g} cannot be met: these nodes are off by {reached:.3g}. Allow a "
        "larger error, or compile the program that they came from again",
        reached,
    )
