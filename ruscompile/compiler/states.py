"""Building a prepared state: its nodes, their distance from it, and then the gates."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ruscompile import work
from ruscompile.analysis.bound import Bound
from ruscompile.compiler.advice import with_hint
from ruscompile.compiler.assembly import estimated_t, finished
from ruscompile.compiler.back_ends import BackEnd
from ruscompile.compiler.build import Build
from ruscompile.compiler.choice import Choice, Solution
from ruscompile.errors import (
    AccuracyError,
    GaveUpError,
    NotApplicableError,
    RuscompileError,
    WidthError,
)
from ruscompile.gate_sets.clifford_t import outline
from ruscompile.ir import Approximation, Program
from ruscompile.ir.state import State
from ruscompile.ir.verify import verify
from ruscompile.lowering.blocks import Lowered
from ruscompile.methods.states.search import Found, state_nodes
from ruscompile.passes.pipeline import Plan
from ruscompile.passes.shape import Context, Trace
from ruscompile.passes.variants import controlled_ideal

_WIDEST = 1024  # qubits, if a wide build has no limit
# For each qubit, what double precision may lose in its angles and in the products of the check.
_ROUNDING = 16 * float(np.finfo(float).eps)
_CLOSE = 1.05  # times the T gates of one circuit: an estimate for another that may still win
_NEARLY, _LOWER = 0.99, 0.9  # of the error: the most that nodes may take, and the next aim if not
_MOST_AIMS = 4
_CHUNK = 1 << 18
_REASON = "a series turns each qubit, and misses least where the probability is"


class _Candidate(NamedTuple):
    solution: Solution
    wide_t: float  # a guess at the T gates, given spare qubits


def state_build(program: Program, back_end: BackEnd, controlled: bool) -> Build:
    """Nodes that were saved are kept as they are, unless a control or spare qubits ask for new."""
    source = controlled_ideal(program) if controlled else program
    state = source.expr
    assert isinstance(state, State)
    narrow = Context(back_end.prices, back_end.max_qubits)
    contexts: list[Context | None] = [narrow if state.is_goal or controlled else None]
    if back_end.wide and program.error:
        options = back_end.wide_options(program.gradient.bits if program.gradient else 0)
        width = _WIDEST if back_end.max_qubits is None else back_end.max_qubits
        contexts.insert(0, replace(narrow, max_qubits=width, wide=options))
    found: list[tuple[float, _Candidate]] = []
    builds: list[Build] = []
    refusals: list[RuscompileError] = []
    for context in contexts:
        if context and found:
            context = replace(context, cost_limit=found[0][0])
        try:
            with work.allowance(), threadpool_limits(1):
                each = _candidate(source, state, back_end, context)
            cost = estimated_t(each.solution.plan, source.error, back_end) if contexts[1:] else 0.0
            found.append((cost, each))
        except RuscompileError as refusal:
            refusals.insert(0, refusal)
    for cost, (solution, wide_t) in sorted(found, key=lambda pair: pair[0]):
        try:
            if not builds or cost < _CLOSE * builds[0].expected_t:
                with work.allowance():
                    build = finished(source, solution, {}, back_end)
                builds.append(build if back_end.wide else with_hint(build, wide_t))
        except RuscompileError as refusal:
            refusals.insert(0, refusal)
    if not builds:
        raise refusals[0]
    return min(builds, key=lambda done: (done.expected_t, done.lowered.qubits))


def _candidate(
    source: Program, state: State, back_end: BackEnd, context: Context | None
) -> _Candidate:
    """With no `context`, there is no search."""
    nodes, wide_t = (source, math.inf) if context is None else _searched(source, state, context)
    verify(nodes)
    limit = back_end.max_qubits
    if limit is not None and (qubits := _least_qubits(nodes, back_end)) > limit:
        if context and context.max_qubits == limit > 0:
            # A phase may need an ancilla to stand in for a target, which its search did not count.
            return _candidate(source, state, back_end, replace(context, max_qubits=limit - 1))
        raise WidthError(limit, qubits)
    spent = nodes.approximation
    if spent.error > (source.error or 1.0):
        raise _too_fine(source, spent.error)
    plan = Plan(nodes, Bound(spent.error, spent.evidence), Trace(nodes), nodes.expr)
    choices = (Choice(repr(state), "walsh", _REASON),) if context else ()
    return _Candidate(Solution(plan, choices), wide_t)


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
        with work.attempt(f"preparing {state.describe(1, 50)}", patient=True):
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
    parts = (slice(start, start + _CHUNK) for start in range(0, len(first), _CHUNK))
    chord = math.hypot(*(np.linalg.norm(first[part] - second[part]) for part in parts))
    return max(2 * math.asin(min(chord / 2, 1.0)), nodes.idle_error())


def _too_fine(source: Program, reached: float) -> AccuracyError:
    return AccuracyError(
        f"the error {source.error:g} cannot be met: these nodes are off by {reached:.3g}. Allow a "
        "larger error, or compile the program that they came from again",
        reached,
    )
