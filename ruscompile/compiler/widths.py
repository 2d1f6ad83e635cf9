"""Narrow or wide: building a program at several widths, and keeping the fewest T gates.

A search goes by estimates, and synthesis is luckier with some angles than with others. So that more
qubits never give a dearer circuit, the widths just below the limit are built as well, for as long
as their estimates stay close, and so is the narrow circuit. Their gates then decide.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ruscompile import work
from ruscompile.compiler.advice import advising_wide, with_advice
from ruscompile.compiler.assembly import (
    Values,
    controlled_solution,
    estimated_t,
    finished,
    plain_solution,
)
from ruscompile.compiler.back_ends import BackEnd
from ruscompile.compiler.build import Build
from ruscompile.compiler.choice import Solution
from ruscompile.compiler.states import state_solution
from ruscompile.costs.moments import CostTree
from ruscompile.costs.summary import worst
from ruscompile.errors import AccuracyError, FunctionError, RuscompileError
from ruscompile.gate_sets.clifford_t import outline
from ruscompile.ir import Program, Register
from ruscompile.ir.graph import find
from ruscompile.ir.program import STATE
from ruscompile.lowering.blocks import Lowered
from ruscompile.passes.shape import Context, WideOptions
from ruscompile.passes.variants import controlled_ideal
from ruscompile.passes.widening import is_wide, with_series_as_goal

# The widths that are planned for, four to each doubling. They are the same under every limit, so
# that a higher limit only adds to the circuits that are compared.
_WIDTHS = sorted({step << doublings for step in (4, 5, 6, 7) for doublings in range(9)})
# In T gates, how far luck may move the price of one rotation between two circuits. It adds up as
# the root of their number.
_LUCK = 4.0
_FEW_COLUMNS = 4  # a gradient that stands in for more rotations saves more than luck can
_CLOSE_IF_NARROW = 1.2  # times the best estimate, since those of narrow circuits are rougher


def cheapest_build(program: Program, values: Values, back_end: BackEnd, controlled: bool) -> Build:
    source = controlled_ideal(program) if controlled else program
    solver = controlled_solution if controlled else plain_solution

    def solve(context: Context) -> Solution:
        if program.axis == STATE:
            return state_solution(source, back_end, context, is_new=controlled)
        asked = with_series_as_goal(program) if context.wide else program
        return solver(asked, values, back_end, context)

    def build(solution: Solution) -> Build:
        return finished(source, solution, values, back_end)

    narrow = Context(back_end.prices, back_end.max_qubits)
    can_widen = program.error is not None and bool(find(program.expr, Register))
    if not (back_end.wide and can_widen):
        with advising_wide(program, back_end), work.allowance():
            return with_advice(build(solve(narrow)))
    search = _WidthSearch(solve, program, back_end)
    builds = []
    for solution in search.finalists():
        # A proof may find more bias than the plan left room for beside its coins.
        with work.allowance(), contextlib.suppress(AccuracyError):
            builds.append(build(solution))
    try:
        with work.allowance():
            limit = _CLOSE_IF_NARROW * search.best if builds else math.inf
            solution = solve(replace(narrow, cost_limit=limit))
            if estimated_t(solution.plan, program.error, back_end) <= limit:
                builds.append(build(solution))
    except RuscompileError as refusal:
        if not builds or isinstance(refusal, FunctionError):
            raise
    return min(builds, key=lambda done: (done.expected_t, done.lowered.qubits))


class _WidthSearch:
    """`best` is the lowest estimate of any wide circuit that has been found to fit."""

    def __init__(
        self, solve: Callable[[Context], Solution], program: Program, back_end: BackEnd
    ) -> None:
        self._solve, self._program, self._back_end = solve, program, back_end
        self._found: dict[Program, tuple[float, Solution]] = {}
        self.best = self._close = math.inf
        self._gradient_used = 0  # the qubits of it that the best circuit touches

    def finalists(self) -> Iterator[Solution]:
        lent = self._program.gradient
        options = self._back_end.wide_options(lent.bits if lent else 0)
        self._descend(options)
        if lent and self._gradient_used < _FEW_COLUMNS:
            self._descend(replace(options, gradient=0))
        return (solution for cost, solution in self._found.values() if cost <= self._close)

    def _descend(self, options: WideOptions) -> None:
        """From the first width at or above the limit, whose circuit may well fit below it."""
        prices, limit = self._back_end.prices, self._back_end.max_qubits
        limit = _WIDTHS[-1] if limit is None else limit
        width = next((width for width in _WIDTHS if width >= limit), _WIDTHS[-1])
        while width:
            try:
                with work.allowance():
                    solution = self._solve(Context(prices, width, self._close, wide=options))
            except FunctionError:
                raise
            except RuscompileError:
                return
            nodes = solution.plan.program
            if not is_wide(nodes.expr):
                return
            cost = estimated_t(solution.plan, self._program.error, self._back_end)
            tree = CostTree(Lowered(nodes, gate_set=outline(prices, helpers=1)))
            if tree.lowered.qubits <= limit and cost <= self._close:
                self._found.setdefault(nodes, (cost, solution))
            if tree.lowered.qubits <= limit and cost < self.best:
                self.best, self._close = cost, cost + _luck(tree) * prices.is_emitted
                named = {wire for block in tree.lowered.blocks for wire in block.held}
                self._gradient_used = sum(wire.owner == nodes.gradient for wire in named)
            if cost > self._close:
                return
            width = max((w for w in _WIDTHS if w < min(width, tree.lowered.qubits)), default=0)


def _luck(tree: CostTree) -> float:
    rotations = worst(tree, lambda odds: tree.mean(odds).rotations, quick=True)
    return _LUCK * math.sqrt(rotations.value + 1)
