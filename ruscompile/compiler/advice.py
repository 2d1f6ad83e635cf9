"""Telling the user of a narrow build what spare qubits would buy."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

from ruscompile.compiler.back_ends import BackEnd
from ruscompile.compiler.build import Build
from ruscompile.costs.estimate import expected_t
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.ir import Goal, Program
from ruscompile.ir.graph import find, inputs_of, walk
from ruscompile.ir.program import STATE
from ruscompile.ir.scopes import scopes_in
from ruscompile.methods.request import Request
from ruscompile.methods.series.method import likely_wide_t
from ruscompile.passes.merging import merged
from ruscompile.passes.widening import as_goal, is_wide, narrow_series, with_series_as_goal

_QUBITS = 256
_WORTH_SAYING = 2.5  # times fewer T gates


def with_advice(build: Build) -> Build:
    """With a hint for the report, if a wide circuit would be several times cheaper."""
    limit = build.expected_t / _WORTH_SAYING
    if is_wide(build.program.expr) or (guess := _guess(build, limit)) >= limit:
        return build
    rounded = float(f"{guess:.2g}")
    hint = f"--wide would take an estimated {rounded:,.0f} T gates, on up to {_QUBITS} qubits"
    return replace(build, solution=replace(build.solution, hint=hint))


def _guess(build: Build, limit: float) -> float:
    """The T gates of a wide build, or anything over `limit` if they would pass that."""
    if build.solution.wide_t is not None:
        return build.solution.wide_t
    if not (goals := _goals(build.source)):
        return math.inf
    back_end, nodes = build.output.back_end, build.program
    if not scopes_in(walk(nodes.expr)):
        return _wide_t(goals, build.source.error or 1, back_end, limit)
    # A wide build would keep the reduction, and change only the series beneath it.
    series = narrow_series(nodes.expr)
    error, total = (nodes.error or 1) / max(len(series), 1), build.expected_t
    for node in series:
        narrow = expected_t(Program(node, error), back_end.prices)
        total -= max(narrow - _of_goal(as_goal(node), error, back_end, narrow), 0)
    return total


@contextlib.contextmanager
def advising_wide(program: Program, back_end: BackEnd) -> Iterator[None]:
    """A narrow build that is out of reach says so if a wide one is in reach."""
    try:
        yield
    except (AccuracyError, NotApplicableError) as refusal:
        is_open = all(goal.method in ("auto", "walsh") for goal in find(program.expr, Goal))
        goals = _goals(program) if is_open else []
        if goals and _wide_t(goals, program.error or 1, back_end, math.inf) < math.inf:
            refusal.args = (f"{refusal}. Or spend qubits, since --wide is likely to build it",)
        raise


def _goals(program: Program) -> list[Goal]:
    """The goals on registers that add up to the program. None at all if it holds anything else."""
    reads_angles = len(program.registers) < len(program.inputs)
    if program.error is None or program.axis == STATE or reads_angles:
        return []
    expr = merged(with_series_as_goal(program)).expr
    terms = [term for term in expr.arithmetic.summands(expr) if inputs_of(term)]
    goals = [term for term in terms if isinstance(term, Goal)]
    return goals if len(goals) == len(terms) else []


def _wide_t(goals: list[Goal], error: float, back_end: BackEnd, limit: float) -> float:
    total = 0.0
    for goal in goals:
        if total <= limit and total < math.inf:
            total += _of_goal(goal, error / len(goals), back_end, limit - total)
    return total


def _of_goal(goal: Goal, error: float, back_end: BackEnd, limit: float) -> float:
    share, options = back_end.nodes_error(error), back_end.wide_options()
    return likely_wide_t(Request(goal, share, _QUBITS, limit, back_end.prices, wide=options))
