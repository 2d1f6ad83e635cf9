"""The node for a series whose terms are counted by adders."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ruscompile import checks, work
from ruscompile.errors import RuscompileError
from ruscompile.ir import Register, Unmeasured
from ruscompile.ir.cells import Cells
from ruscompile.ir.expr import Angles, Array, Points, kind
from ruscompile.ir.node import ChildRun, Site
from ruscompile.ir.series import (
    NotPolynomialError,
    WalshPolynomial,
    Where,
    restricted,
    set_bits,
    submasks,
    walsh_transform,
)
from ruscompile.ir.steps import TARGET, Step, gate
from ruscompile.ir.text import Printer
from ruscompile.limits import LISTED_BITS
from ruscompile.nodes.series.term_gates import plain_terms
from ruscompile.nodes.series.walsh import Walsh
from ruscompile.nodes.wide.addends import Addend, Digit
from ruscompile.nodes.wide.adders import EXACT_LEVEL, add_up
from ruscompile.nodes.wide.enclosure import PieceBounds
from ruscompile.nodes.wide.lookup import Loader
from ruscompile.nodes.wide.parities import ON_TARGET, Board
from ruscompile.nodes.wide.pieces import Flags, PieceTree

MOST_CELLS = 1 << 16  # pieces times addresses
HEAVIEST_SLOT = 0.5  # radians
_MOST_WORK = 1200  # a proof would not even start on a node that claims much more
LOWEST_LEVEL = -100
_LEVELS = (LOWEST_LEVEL, 60)


@kind
class Wide(Unmeasured):
    """The Walsh `terms`, and `digits`, each a row (level, mask, signs) worth ±unit·2^level.

    A digit is negative where the parity of the input bits in its mask differs from one bit of its
    signs, which are written in hexadecimal. That is bit number address·len(pieces) + piece. The
    piece is the row (mask, value) of `pieces` that the inputs match, and the address is the integer
    formed by the input bits in the mask `address`.

    Each term gets a rotation of its own, and the other fields shape the rest of the circuit. Each
    row (level, count) of `addends` takes the next `count` digits as one input of the adders. Each
    row (count, low, stop) of `batches` adds up the next `count` addends, and uses a phase gradient
    for the levels from `low` up to `stop`. Digits that were looked up by an address are cleared by
    measurement if `measured`.
    """

    registers: tuple[Register, ...]
    terms: tuple[tuple[int, float], ...]
    pieces: tuple[Where, ...]
    address: int
    unit: float
    digits: tuple[tuple[int, int, str], ...]
    addends: tuple[tuple[int, int], ...]
    batches: tuple[tuple[int, int, int], ...]
    measured: bool

    listed_bits = LISTED_BITS  # a series errs differently at each input, so a grid would say little
    has_smooth_bounds = True

    def __init__(
        self,
        registers: Iterable[Register],
        terms: Iterable[tuple[int, float]],
        pieces: Iterable[Where],
        address: int,
        unit: float,
        digits: Iterable[Sequence[Any]],
        addends: Iterable[Sequence[int]],
        batches: Iterable[Sequence[int]],
        measured: bool,
    ) -> None:
        plain = Walsh(registers, terms)
        masks = (0, (1 << sum(register.bits for register in plain.registers)) - 1)
        counts = (1, 1 << 30)
        self._freeze(
            registers=plain.registers,
            terms=plain.terms,
            pieces=_rows(pieces, "pieces", masks, masks),
            address=checks.whole(address, "the address of a Wide series", *masks),
            unit=checks.real(unit, "the unit of a Wide series"),
            digits=_rows(digits, "digits", _LEVELS, masks, None),
            addends=_rows(addends, "addends", _LEVELS, counts),
            batches=_rows(batches, "batches", counts, _LEVELS, _LEVELS),
            measured=checks.flag(measured, "measured"),
        )
        if fault := self._fault():
            raise RuscompileError(f"in a Wide series, {fault}")

    def _fault(self) -> str | None:
        cells = len(self.pieces) << self.address.bit_count()
        if not self.registers or self.unit <= 0 or not 0 < cells <= MOST_CELLS:
            return f"there must be a register, a unit above 0, and 1 to {MOST_CELLS:,} cells"
        if any(value & ~mask for mask, value in self.pieces):
            return "the mask of a piece must cover its value"
        read = itertools.chain((row[0] for row in self.pieces), (row[1] for row in self.digits))
        if self.address.bit_count() == 1 or any(mask & self.address for mask in read):
            return "an address has no bits or at least two, and no piece or digit reads them"
        if any(int(signs, 16) >> cells for _, _, signs in self.digits):
            return "the signs of a digit have one bit for each piece at each address"
        totals = sum(row[1] for row in self.addends), sum(row[0] for row in self.batches)
        if totals != (len(self.digits), len(self.addends)):
            return "the addends must take all the digits, and the batches all the addends"
        for addend in _contents(self).addends:
            if sum(1 << digit.level - _LEVELS[0] for digit in addend.digits) > (
                1 << addend.level - _LEVELS[0]
            ):
                return "the digits of an addend may not outweigh it"
            if addend.is_slot and self.unit * 2.0**addend.level > HEAVIEST_SLOT:
                return f"a slot may weigh at most {HEAVIEST_SLOT} radians"
        for _, low, stop in self.batches:
            if low < stop and (self.unit != math.pi or stop > EXACT_LEVEL):
                return f"a gradient needs the unit π, and levels below {EXACT_LEVEL}"
        return None

    def text(self, show: Printer) -> str:
        counts = {
            "pieces": len(self.pieces),
            "addresses": 1 << self.address.bit_count(),
            "addends": len(self.addends),
            "batches": len(self.batches),
        }
        shown = [f"{count} {name}" for name, count in counts.items() if count > 1]
        return f"Wide({', '.join([show.joined(self.registers), *shown])})"

    def caption(self) -> str:
        return self.describe(depth=1)

    def runs(self, fresh: bool) -> list[ChildRun]:
        return []

    @property
    def work(self) -> int:
        term_by_term = min(len(self.digits) // 4, _MOST_WORK)
        return 8 + 3 * len(_contents(self).tree.levels) + term_by_term * self._is_huge

    @property
    def _is_huge(self) -> bool:
        """Whether a table of each piece's values would take too much memory."""
        return sum(register.bits for register in self.registers) > LISTED_BITS

    def angle(self, angles: Angles, points: Points) -> Any:
        raws = np.broadcast_arrays(*(np.asarray(points[r], np.int64) for r in self.registers))
        columns = {r: raw.ravel() for r, raw in zip(self.registers, raws, strict=True)}
        piece, parts = self._piece_of(columns), _parts(self)
        result = np.zeros(len(piece))
        for index in np.flatnonzero(np.bincount(piece)):
            inside = np.flatnonzero(piece == index)
            own = {register: column[inside] for register, column in columns.items()}
            if self._is_huge:
                result[inside] = parts[index].term_by_term(list(own.values()), len(inside))
            else:
                result[inside] = parts[index].angle({}, own)
        return result.reshape(raws[0].shape)

    def _piece_of(self, columns: Mapping[Register, Array]) -> Array:
        owners = [(columns[r], bit) for r in self.registers for bit in range(r.bits)]
        return _contents(self).tree.locate(
            lambda place: owners[place][0] >> owners[place][1] & 1, len(owners[0][0])
        )

    def enclosure(self, angles: Angles, cells: Cells) -> Any:
        firsts = {register: cells.ends(register)[0].astype(np.int64) for register in self.registers}
        return _bounds(self).on(cells, self._piece_of(firsts))

    def polynomial(self, found: Angles, starts: Mapping[Any, int]) -> WalshPolynomial:
        if len(self.pieces) > 1:
            raise NotPolynomialError
        return _parts(self)[0].polynomial(found, starts)

    def circuit(self, site: Site) -> list[Step]:
        return site.reading(self.registers, list(_gates(self)))


class _Contents(NamedTuple):
    tree: PieceTree
    addends: list[Addend]


# A build lowers a node several times, and evaluates it in many batches, so these are all kept.
@work.cached
def _contents(node: Wide) -> _Contents:
    cells = len(node.pieces) << node.address.bit_count()
    digits = (Digit(level, mask, int(signs, 16)) for level, mask, signs in node.digits)
    addends = [
        Addend(level, tuple(itertools.islice(digits, n)), cells) for level, n in node.addends
    ]
    return _Contents(PieceTree.of(node.pieces), addends)


@work.cached
def _parts(node: Wide) -> list[Walsh]:
    """The mean angle on each piece, as a plain series."""
    cells = len(node.pieces) << node.address.bit_count()
    tables: dict[int, Any] = defaultdict(float)
    for level, mask, signs in sorted(d for a in _contents(node).addends for d in a.digits):
        packed = np.frombuffer(signs.to_bytes(cells // 8 + 1, "little"), np.uint8)
        is_negative = np.unpackbits(packed, count=cells, bitorder="little")
        tables[mask] += node.unit * 2.0**level * (1.0 - 2.0 * is_negative)
    by_address = submasks(node.address)
    values = np.reshape(list(tables.values()), (len(tables), len(by_address), -1))
    if node.address:
        values = np.apply_along_axis(walsh_transform, 1, values) / len(by_address)
    masks = [mask | more for mask in tables for more in by_address]
    empty, parts = Walsh(node.registers, ()), []
    for where, column in zip(node.pieces, values.reshape(len(masks), -1).T, strict=True):
        terms = restricted([*zip(masks, column.tolist(), strict=True), *node.terms], where)
        parts.append(empty.replace(terms=tuple(sorted(terms.items())), where=where))
    return parts


@work.cached
def _bounds(node: Wide) -> PieceBounds:
    return PieceBounds(_parts(node), node.unit * 2.0 ** min(row[0] for row in node.digits))


@work.cached
def _gates(node: Wide) -> list[Step]:
    board, (tree, all_addends) = Board(), _contents(node)
    wires = [wire for register in node.registers for wire in register.wires]
    inputs = list(map(board.add, wires))
    flags = Flags(tree, board, inputs)
    address = [inputs[place] for place in set_bits(node.address)]
    loader = Loader(board, flags, len(node.pieces), address, node.measured)
    steps: list[Step] = []
    waiting = iter(all_addends)
    for count, low, stop in node.batches:
        addends = list(itertools.islice(waiting, count))
        parities, load, clear = loader.load(addends, node.unit)
        # In its X basis the target is one more bit, which reverses every addend where it is 1.
        bits = ((a.level, p ^ ON_TARGET) for a, p in zip(addends, parities, strict=True))
        steps += [*load, *add_up(board, bits, node.unit, range(low, stop)), *clear]
    basis = gate("h", TARGET)
    return [basis, *flags.compute, *steps, *flags.clear, basis, *plain_terms(node.terms, wires)]


def _rows(given: Any, what: str, *ranges: tuple[int, int] | None) -> tuple[tuple[Any, ...], ...]:
    """Rows of whole numbers within `ranges`. A range of None stands for hexadecimal text."""
    what = f"the {what} of a Wide series"

    def checked(value: Any, limits: tuple[int, int] | None) -> Any:
        if limits:
            return checks.whole(value, f"a number in {what}", *limits)
        if not (isinstance(value, str) and re.fullmatch("[0-9a-f]+", value)):
            raise RuscompileError(f"{what} must end in hexadecimal text, in lower case")
        return value

    rows = [checks.sequence(row, f"a row of {what}") for row in checks.sequence(given, what)]
    if not rows or any(len(row) != len(ranges) for row in rows):
        raise RuscompileError(f"{what} must be one or more rows of {len(ranges)} entries")
    return tuple(tuple(map(checked, row, ranges)) for row in rows)
