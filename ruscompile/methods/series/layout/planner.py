"""The plan of one WalshSum: its ANDs, and which of its conditional terms go under a flag.

A conditional term is either one rotation and one Toffoli gate under its piece's flag, or two
rotations of half the size. Halves win where rotations are cheap, and where many pieces have the
same mask, since those share one of the two.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ruscompile.gate_sets.prices import Prices
from ruscompile.ir import Node
from ruscompile.ir.expr import Array
from ruscompile.methods.series.layout.ands import Pursuit
from ruscompile.nodes import Add, Walsh, WalshSum
from ruscompile.nodes.series.estimate import Cost, TermPrices
from ruscompile.nodes.series.flags import ancillas_needed
from ruscompile.nodes.series.term_gates import AndTerm, cancelling_signs
from ruscompile.nodes.series.walsh_gates import full_adders
from ruscompile.nodes.series.walsh_sum import without_ands

# The search for ANDs is repeated this many times on a single series, and less on each of many. That
# saves up to 2.2% on the benchmarks, and 60 tries save nothing more that matters.
_TRIES = 6


@dataclass(frozen=True)
class Planner:
    """Plans for a gate set with these `prices`, in which rotations cost `cost`."""

    prices: Prices
    cost: Cost
    helpers: int

    def node(self, parts: Sequence[Walsh]) -> Node:
        """`parts` as a WalshSum that uses at most `helpers` ancillas."""
        has_work_qubit = self.helpers > ancillas_needed([part.where for part in parts])
        ands: list[tuple[int, int, int, int, float]] = []
        plain: dict[tuple[int, int], float] = {}
        flaggable: set[int] = set()
        for index, part in enumerate(parts):
            controls = part.where[0].bit_count()
            if controls and (has_work_qubit or (controls == 1 and self.helpers)):
                flaggable.add(index)
            own = self._ands(part, len(parts)) if index in flaggable or not controls else []
            ands += [(index, *term) for term in own]
            plain |= {(index, mask): c for mask, c in without_ands(part.terms, own).items()}
        flagged = self._flagged(parts, plain, flaggable, ands)
        return WalshSum(parts, ands, flagged, self.helpers)

    def with_second_level(self, part: Walsh, prices: TermPrices) -> Node:
        """An unconditional series, whose largest groups of equal terms keep a Walsh node's gates.

        Only those merge the majorities of a group once more, which pays where rotations are dear.
        """
        counts = Counter(abs(c) for _, c in part.terms)
        twice = {size for size, count in counts.items() if prices.merges_twice(count)}
        grouped = [(mask, c) for mask, c in part.terms if abs(c) in twice]
        rest = [(mask, c) for mask, c in part.terms if abs(c) not in twice]
        if not (grouped and rest):
            return part if grouped else self.node([part])
        return Add(part.replace(terms=tuple(grouped)), self.node([part.replace(terms=tuple(rest))]))

    def _ands(self, part: Walsh, among: int) -> list[AndTerm]:
        cost, toffoli, held_and = self.cost, self.prices.toffoli, self.prices.held_and
        gates = held_and if self.helpers else 2 * toffoli
        pursuit = Pursuit(cost, lambda angles: cost(angles) + gates)
        if part.where[0]:
            pursuit = Pursuit(
                self._conditional_cost, lambda angles: cost(angles) + 2 * toffoli + held_and
            )
        # Terms that are exactly equal are best added up in a chain, which a greedy search can miss.
        chains = full_adders(part.terms)
        angles = np.array([term.angle for term in chains])
        pays = 2 * pursuit.term_cost(angles / 2) > pursuit.and_cost(angles)
        start = [term for term, keep in zip(chains, pays, strict=True) if keep]
        return pursuit.best(dict(part.terms), start, _TRIES // among)

    def _conditional_cost(self, angles: Array) -> Array:
        return np.minimum(2 * self.cost(angles / 2), self.cost(angles) + self.prices.toffoli)

    def _flagged(
        self,
        parts: Sequence[Walsh],
        plain: dict[tuple[int, int], float],
        flaggable: set[int],
        ands: Sequence[tuple[int, int, int, int, float]],
    ) -> list[tuple[int, int]]:
        """The terms that are cheaper as one rotation and a Toffoli gate than as two halves."""
        if not (flaggable and plain):
            return []
        keys, angles = list(plain), np.array(list(plain.values()))
        numbers = {mask: number for number, mask in enumerate({mask: None for _, mask in keys})}
        column = np.array([numbers[mask] for _, mask in keys])
        is_conditional = np.array([bool(parts[index].where[0]) for index, _ in keys])
        half, whole = self.cost(angles / 2), self.cost(angles) + self.prices.toffoli
        gains = 2 * half - whole
        chosen = (gains > 0) & np.array([index in flaggable for index, _ in keys])

        def cost_by_mask(is_flagged: Array) -> Array:
            own = np.where(is_flagged, whole, half) * is_conditional
            shared = np.where(is_conditional, angles / 2, angles) * ~is_flagged
            return np.bincount(column, own) + self.cost(np.bincount(column, shared))

        # A term with no flag is two rotations of half its size, and one of those has no condition.
        # All pieces with the same mask share that one, so the choice is made for each mask.
        chosen &= (cost_by_mask(chosen) < cost_by_mask(np.zeros_like(chosen)))[column]
        by_part: dict[int, list[int]] = defaultdict(list)
        for at in np.flatnonzero(chosen).tolist():
            by_part[keys[at][0]].append(at)
        with_ands = {row[0] for row in ands}
        flagged = []
        for index, own in by_part.items():
            # Flagged terms also need a phase on the flag, which one or two of them cannot pay for.
            phase = self.cost(np.array(cancelling_signs(angles[own].tolist())[1] / 2))
            extra = phase + self.prices.held_and - self.prices.toffoli
            if index in with_ands or gains[own].sum() > extra:
                flagged += [keys[at] for at in own]
        return flagged
