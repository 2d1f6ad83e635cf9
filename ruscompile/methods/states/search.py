"""From a state to its nodes: a few drafts are laid out as gates, and the cheapest is kept."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.costs.estimate import expected_t
from ruscompile.errors import NotApplicableError
from ruscompile.ir import Node, Program, Rotation
from ruscompile.ir.inputs import offsets
from ruscompile.ir.scopes import Derived
from ruscompile.ir.series import picked
from ruscompile.ir.state import State
from ruscompile.limits import QUICKLY_LISTED_BITS
from ruscompile.methods.series.goal_tubes import leading_first
from ruscompile.methods.series.layout import cheapest_layout
from ruscompile.methods.series.wide.search import wide_parts
from ruscompile.methods.states.budget import Budget
from ruscompile.methods.states.drafts import Draft, Drafter, Stage
from ruscompile.methods.states.gathering import gathered
from ruscompile.methods.states.orders import promising_orders
from ruscompile.nodes import Picked, Prepared, Walsh
from ruscompile.passes.shape import Context

_WORK_FOR_RIVALS = 6000  # once a search has done this much, it starts no further draft
# A layout seldom saves so much of a draft's T gates that these multiples of a rival's could win:
# for a whole state beside another order, and for a narrow series beside a wide one.
_HOPELESS, _HOPELESS_IF_NARROW = 2, 3
_WORTH_WIDENING, _TYPICAL_IF_WIDE = 80, 400  # T gates of one stage

Moves = list[tuple[int, int]]


class Found(NamedTuple):
    nodes: State
    wide_t: float  # a guess at the T gates, given spare qubits


def state_nodes(state: State, error: float, context: Context) -> Found:
    """Nodes that should be within `error` of the state, with room left for their synthesis."""
    search = _Search(state, Budget(error, context, bool(state.control)))
    best, least = None, math.inf
    try:
        for draft, moves in search.drafts():
            costs = np.array([stage.cost for stage in draft.stages])
            most = min(_HOPELESS * least, _HOPELESS_IF_NARROW * context.cost_limit)
            if search.budget.widened(costs) > most:
                continue
            nodes = search.nodes(draft, moves)
            program = Program(nodes, search.budget.request().error)
            cost = expected_t(program, context.prices, spent=math.sqrt(draft.miss))
            if cost < least:
                best, least = Found(nodes, search.budget.if_wide(costs)), cost
    except (work.OutOfWorkError, NotApplicableError):
        if best is None:
            raise
    if best is None:
        raise NotApplicableError(f"the state would cost over {context.cost_limit:,.0f} T gates")
    return best


class _Search:
    def __init__(self, state: State, budget: Budget) -> None:
        self._state, self.budget = state, budget
        spans = [range(start, start + r.bits) for r, start in offsets(state.registers).items()]
        self._leading = leading_first(spans)
        self._control = 1 << len(self._leading) if state.control else 0

    def drafts(self) -> Iterator[tuple[Draft, Moves]]:
        amplitudes, leading, budget = self._state.amplitudes(), self._leading, self.budget
        if sparse := gathered(amplitudes, budget.droppable):
            order = list(range(len(sparse.amplitudes).bit_length() - 1))[::-1]
            yield Drafter(sparse.amplitudes, order, order, budget).draft(sparse.lost), sparse.moves
            if sparse.is_scattered:
                return
        start, is_quick = work.spent(), len(leading) <= QUICKLY_LISTED_BITS
        for order in promising_orders(amplitudes, leading, budget):
            yield Drafter(amplitudes, leading, order, budget).draft(), []
            if not is_quick or work.spent() - start > _WORK_FOR_RIVALS:
                return

    def nodes(self, draft: Draft, moves: Moves) -> State:
        """A narrow stage's share of the error is as its cost. A wide one's cost hardly varies."""
        cap = _TYPICAL_IF_WIDE if self.budget.wide else math.inf
        sizes = [min(stage.cost, cap) + 1 for stage in draft.stages]
        *nodes, phase = (
            self._node(stage, size / sum(sizes), math.sqrt(draft.miss))
            for stage, size in zip(draft.stages, sizes, strict=True)
        )
        places = (stage.place for stage in draft.stages if stage.place is not None)
        guarded = [(mask | self._control, flips) for mask, flips in moves]
        state, turns = self._state, list(zip(places, nodes, strict=True))
        return Prepared(state.registers, state.control, state.backwards, turns, phase, guarded)

    def _node(self, stage: Stage, share: float, miss: float) -> Node:
        """The gates of a stage, which gets this `share` of the error."""
        control, read = self._control, 0
        for (fixed, _), series in stage.terms.items():
            for mask, angle in series.items():
                read |= control | fixed | mask if angle else 0
        if not read:
            return Rotation(stage.terms[0, 0][0])
        places = [p for p in [*self._leading[::-1], len(self._leading)] if read >> p & 1]
        name = "phase bits" if stage.place is None else f"bits before {stage.place}"
        result = Derived(name, len(places))
        parts = [
            Walsh(
                [result],
                [(picked(mask, places), angle) for mask, angle in series.items() if angle],
                (picked(fixed | control, places), picked(value | control, places)),
            )
            for (fixed, value), series in stage.terms.items()
            if any(series.values())
        ]
        request, spent = self.budget.request(share), share * miss
        priced: list[tuple[Node, float]] = []
        if (wide := self.budget.wide) and stage.cost > _WORTH_WIDENING:
            for options in dict.fromkeys([wide, replace(wide, gradient=0)]):
                priced += filter(None, [wide_parts(replace(request, wide=options), parts, spent)])
        if not priced:
            return Picked(self._state.held, places, result, cheapest_layout(request, parts, spent))
        if all(stage.cost < _HOPELESS_IF_NARROW * cost for _, cost in priced):
            narrow = Program(cheapest_layout(request, parts, spent), request.error)
            priced.insert(0, (narrow.expr, expected_t(narrow, request.prices, spent=spent)))
        return Picked(self._state.held, places, result, min(priced, key=lambda pair: pair[1])[0])
