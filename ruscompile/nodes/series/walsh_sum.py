"""Several Walsh series built as one circuit, to a plan that the search has priced."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ruscompile import checks, work
from ruscompile.errors import RuscompileError
from ruscompile.ir import Register, Unmeasured
from ruscompile.ir.cancellation import cancelled
from ruscompile.ir.expr import Angles, Points, kind
from ruscompile.ir.node import ChildRun, Site
from ruscompile.ir.series import WalshPolynomial
from ruscompile.ir.steps import Step, Wire
from ruscompile.ir.text import Printer
from ruscompile.nodes.series.flags import FlagTree, ancillas_needed
from ruscompile.nodes.series.term_gates import (
    AndTerm,
    Terms,
    and_term,
    flagged_terms,
    plain_terms,
    reversal,
)
from ruscompile.nodes.series.walsh import Walsh

MOST_HELPERS = 8
CANCELLED = 1e-15  # what rounding leaves of a term that an AND has taken over, relative to it


@kind
class WalshSum(Unmeasured):
    """The sum of the Walsh series `parts`, whose conditions share their Toffoli gates.

    The other fields shape the circuit, and never change the angle. Each row of `ands` is (part,
    base, left, right, angle): that `AndTerm` is built as one rotation, and its four plain terms are
    taken off the part's. `flagged` lists (part, mask) for the conditional terms that are built as
    one rotation and one Toffoli gate. Any other is built as two halves, one of them reversed
    outside the condition. The circuit uses up to `helpers` ancillas.
    """

    parts: tuple[Walsh, ...]
    ands: tuple[tuple[int, int, int, int, float], ...]
    flagged: tuple[tuple[int, int], ...]
    helpers: int

    def __init__(
        self,
        parts: Iterable[Walsh],
        ands: Iterable[Sequence[Any]] = (),
        flagged: Iterable[tuple[int, int]] = (),
        helpers: int = 4,
    ) -> None:
        held = checks.sequence(parts, "the parts of a WalshSum")
        are_series = all(isinstance(part, Walsh) and part.terms for part in held)
        if not are_series or len({part.registers for part in held}) != 1:
            raise RuscompileError(
                "the parts of a WalshSum must be Walsh series with terms, on the same registers"
            )
        pairs = (checks.pair(row, "a flagged term") for row in checks.sequence(flagged, "flagged"))
        self._freeze(
            parts=held,
            ands=tuple(_checked_and(row, held) for row in checks.sequence(ands, "ands")),
            flagged=tuple(_checked_masks(row, held) for row in pairs),
            helpers=checks.whole(helpers, "helpers", 0, MOST_HELPERS),
        )

    @property
    def registers(self) -> tuple[Register, ...]:
        return self.parts[0].registers

    def scaled(self, factor: float) -> WalshSum | Walsh:
        parts = [part.scaled(factor) for part in self.parts]
        if not all(part.terms for part in parts):  # the factor is 0, or so small as to underflow
            return self.parts[0].scaled(0.0)
        ands = [(*row[:-1], row[-1] * factor) for row in self.ands]
        return WalshSum(parts, ands, self.flagged, self.helpers)

    def text(self, show: Printer) -> str:
        plan = f"{len(self.ands)} ANDs, {len(self.flagged)} flagged terms"
        return f"WalshSum({show.joined(self.parts)}, {plan})"

    def runs(self, fresh: bool) -> list[ChildRun]:
        return []  # the parts' terms are built here, and their own circuits are not used

    def angle(self, angles: Angles, points: Points) -> Any:
        return sum(angles[part] for part in self.parts)

    def polynomial(self, found: Angles, starts: Mapping[Any, int]) -> WalshPolynomial:
        return sum((found[part] for part in self.parts), WalshPolynomial.of(0))

    def circuit(self, site: Site) -> list[Step]:
        return site.reading(self.registers, list(_gates(self)))


@work.cached  # a build lowers its nodes several times
def _gates(node: WalshSum) -> list[Step]:
    return cancelled(_Layout(node).steps())


def without_ands(terms: Terms, ands: Iterable[AndTerm]) -> dict[int, float]:
    """The plain terms that are left once `ands` are built."""
    left = dict(terms)
    for mask, taken in (plain for term in ands for plain in term.as_terms()):
        left[mask] = left.get(mask, 0.0) - taken
        if abs(left[mask]) <= CANCELLED * abs(taken):
            del left[mask]
    return left


class _Layout:
    """The gates of one WalshSum."""

    def __init__(self, node: WalshSum) -> None:
        self._node = node
        self._wires = [wire for register in node.registers for wire in register.wires]
        # Each use of an ancilla gets a new wire, and lowering shares the qubits out among them.
        self._ancillas = itertools.count(1)
        self._flagged = set(node.flagged)
        # The unconditional halves of all the parts add up, so equal masks need one rotation.
        self._everywhere: dict[int, float] = defaultdict(float)

    def steps(self) -> list[Step]:
        node = self._node
        conditions = [part.where for part in node.parts]
        # One ancilla is kept back for the work under a flag, if the flags can do without it.
        planned = {row[0] for row in node.ands} | {row[0] for row in node.flagged}
        needs_work = any(conditions[index][0] for index in planned)
        clean = node.helpers - (needs_work and node.helpers > ancillas_needed(conditions))
        steps = FlagTree(self._wires, clean, self._ancillas, self._part).steps(conditions)
        return [*steps, *plain_terms(list(self._everywhere.items()), self._wires)]

    def _part(self, index: int, controls: Sequence[Wire], ancillas_in_use: int) -> list[Step]:
        part, spare = self._node.parts[index], self._node.helpers - ancillas_in_use
        if controls and not (len(controls) == 1 and spare):
            return self._in_halves(part.terms, controls, spare)
        ands = [AndTerm(*row[1:]) for row in self._node.ands if row[0] == index]
        terms = without_ands(part.terms, ands)
        if not controls:
            for mask, angle in terms.items():
                self._everywhere[mask] += angle
            gates = (and_term(term, self._wires, self._ancilla(spare)) for term in ands)
            return [step for steps in gates for step in steps]
        flagged = [(m, terms.pop(m)) for m in sorted(terms) if (index, m) in self._flagged]
        return [
            *flagged_terms(flagged, ands, self._wires, controls[0], self._ancillas, spare > 1),
            *self._in_halves(list(terms.items()), controls, spare),
        ]

    def _in_halves(self, terms: Terms, controls: Sequence[Wire], spare: int) -> list[Step]:
        """Half of each term acts everywhere. The other half cancels it, unless `controls` hold."""
        for mask, angle in terms:
            self._everywhere[mask] += angle / 2
        reverse = reversal(controls, self._ancilla(spare)) if terms else []
        halves = plain_terms([(mask, -angle / 2) for mask, angle in terms], self._wires)
        return [*reverse, *halves, *reverse]

    def _ancilla(self, spare: int) -> int | None:
        return next(self._ancillas) if spare else None


def _checked_masks(row: Sequence[Any], parts: Sequence[Walsh]) -> tuple[int, ...]:
    """A part's index, and then masks of the bits that the part may read."""
    index = checks.whole(row[0], "the index of a part", 0, len(parts) - 1)
    top = (1 << sum(register.bits for register in parts[index].registers)) - 1
    masks = [checks.whole(mask, "a Walsh mask", 0, top) for mask in row[1:]]
    if any(mask & parts[index].where[0] for mask in masks):
        raise RuscompileError("in a WalshSum, a mask must share no bit with its part's `where`")
    return index, *masks


def _checked_and(row: Any, parts: Sequence[Walsh]) -> tuple[Any, ...]:
    row = checks.sequence(row, "a row of ands")
    if len(row) != 5:
        raise RuscompileError("each row of ands must be [part, base, left, right, angle]")
    index, base, left, right = _checked_masks(row[:4], parts)
    if len({0, left, right}) != 3:
        raise RuscompileError("an AND needs two different masks, and neither may be 0")
    return index, base, left, right, checks.real(row[4], "the angle of an AND")
