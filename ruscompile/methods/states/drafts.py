"""The series of a state for one order of its qubits, at the rate that meets the error."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.errors import NotApplicableError
from ruscompile.ir.expr import Array
from ruscompile.ir.series import Where, placed
from ruscompile.limits import MAX_WALSH_TERMS
from ruscompile.methods.states.budget import Budget
from ruscompile.methods.states.fitting import Rule, TablePiece, fitted, rough_share
from ruscompile.methods.states.tables import LARGE, Level, levels

_EXPLORING_ROUNDS = 2  # that choose the cuts. Later ones only choose the terms again
_ROUNDS, _MOST_ROUNDS = 5, 30  # if one of them has met the error, and if none has
_SETTLED = 1.25  # a rate that would change by less than this factor is kept
_LARGE_RATE = 4  # times the rate, for a large table, so that it is seldom fitted again


class Stage(NamedTuple):
    """The turn of the qubit at `place`, or the phase if that is None.

    `terms` holds a series for each condition. All their masks are of places.
    """

    place: int | None
    terms: dict[Where, dict[int, float]]
    cost: float


class Draft(NamedTuple):
    """The turns in their order, and then the phase. `miss` is their squared distance."""

    stages: list[Stage]
    miss: float


class Drafter:
    """`leading` ranks the qubits by their weight in a register. The turns are in `order`."""

    def __init__(
        self, amplitudes: Array, leading: Sequence[int], order: Sequence[int], budget: Budget
    ) -> None:
        self._budget, self._lost = budget, 0.0
        self._levels: list[tuple[Level, float]] = []
        for level in levels(amplitudes, leading, order):
            table, loss = level.table.shrunk(budget.droppable / (len(order) + 1))
            # Most turns are near π/4. With that taken out, many pieces need no term at all.
            base = round(4 * (table.weights @ table.angles) / math.pi) * math.pi / 4
            table = table._replace(angles=table.angles - base)
            self._levels.append((level._replace(table=table), base))
            self._lost += loss

    def guess(self, rule: Rule, most: float) -> tuple[float, float]:
        """The T gates and the terms with no cuts. Both are infinite past `most` terms."""
        angles, miss, costs = np.zeros(0), self._lost, []
        for level, _ in self._levels:
            if (series := fitted(level.table, rule, most - len(angles))) is None:
                return math.inf, math.inf
            angles, miss = np.append(angles, series.coefficients), miss + series.miss
            costs.append(rule.fitter.price(series.coefficients))
        shares = np.array(costs) / (sum(costs) or 1)
        return self._budget.widened(shares * self._budget.price(angles, miss)), len(angles)

    def draft(self, lost: float = 0.0) -> Draft:
        """The squared miss `lost` has been spent already."""
        budget, best = self._budget, None
        rule, lost = budget.first_rule(), lost + self._lost
        pieces: dict[int, TablePiece] = {}
        rough = [rough_share(level.table, rule) for level, _ in self._levels]
        if np.dot(rough, [len(level.table.angles) for level, _ in self._levels]) > MAX_WALSH_TERMS:
            raise too_rough()
        for done in range(_MOST_ROUNDS):
            is_exploring = done < _EXPLORING_ROUNDS and not work.is_scarce()
            for index, (level, _) in enumerate(self._levels):
                is_large = len(level.table.angles) > LARGE
                own = Rule(rule.fitter, rule.rate * (_LARGE_RATE if is_large else 1))
                if not done or (is_exploring and not is_large):
                    pieces[index] = TablePiece(level.table, (0, 0), own)
                    if rough[index] == 1:  # no cut would help
                        pieces[index].fit(math.inf)
                    else:
                        pieces[index].explore()
                elif not is_large or pieces[index].leaves[0].rule.rate < rule.rate:
                    pieces[index].refit(own)
                if sum(piece.terms for piece in pieces.values()) > MAX_WALSH_TERMS:
                    raise too_rough()
            series = [leaf.series for p in pieces.values() for leaf in p.leaves if leaf.series]
            miss = lost + sum(each.miss for each in series)
            if miss <= budget.allowed:
                best = Draft(self._stages(list(pieces.values())), miss)
            angles = np.concatenate([each.coefficients for each in series])
            rate, rule = rule.rate, budget.next_rule(rule, angles, miss)
            is_settled = 1 / _SETTLED < rule.rate / rate < _SETTLED or miss < budget.droppable**2
            if best and (is_settled or done + 1 >= _ROUNDS or work.is_scarce()):
                return best
        raise too_rough()

    def _stages(self, pieces: list[TablePiece]) -> list[Stage]:
        """The phases commute with the later turns, so they all join one stage."""
        terms: dict[int | None, dict[Where, dict[int, float]]] = {}
        costs: dict[int | None, float] = defaultdict(float)
        for (level, base), piece in zip(self._levels[::-1], pieces[::-1], strict=True):
            stage, places = None if level.is_phase else level.place, level.table.places
            sign = 1 << level.place if level.is_phase and level.place is not None else 0
            own = terms.setdefault(stage, defaultdict(lambda: defaultdict(float)))
            own[0, 0][sign] += base
            for leaf in piece.leaves:
                assert leaf.series
                masks, coefficients, miss = leaf.series
                where = placed(leaf.where[0], places), placed(leaf.where[1], places)
                for mask, angle in zip(masks.tolist(), coefficients.tolist(), strict=True):
                    own[where][placed(mask, places) | sign] += angle
                costs[stage] += leaf.cost - leaf.rule.rate * miss
        phase, *turns = (Stage(place, terms[place], costs[place]) for place in terms)
        return [*turns, phase]


def too_rough() -> NotApplicableError:
    return NotApplicableError(
        f"the state needs more than {MAX_WALSH_TERMS:,} rotations, which is the limit: allow a "
        "larger error, or use fewer qubits"
    )
