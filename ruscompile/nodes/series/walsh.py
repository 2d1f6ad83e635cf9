"""The Walsh series: a rotation for each parity of the input bits, with no loop.

`walsh_gates` arranges its gates.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ruscompile import checks, work
from ruscompile.errors import RuscompileError
from ruscompile.ir import Register, Unmeasured
from ruscompile.ir.cells import Cells
from ruscompile.ir.expr import Angles, Array, Points, kind
from ruscompile.ir.inputs import offsets
from ruscompile.ir.node import ChildRun, Site
from ruscompile.ir.series import (
    NotPolynomialError,
    WalshPolynomial,
    picked,
    placed,
    set_bits,
    walsh_transform,
)
from ruscompile.ir.steps import Step
from ruscompile.ir.text import Printer
from ruscompile.limits import LISTED_BITS, MAX_WALSH_TERMS
from ruscompile.nodes.series.enclosure import series_on_cells
from ruscompile.nodes.series.walsh_gates import walsh_circuit

_SIGNS_AT_ONCE = 1 << 16  # terms times inputs in one array, so that it stays in the CPU cache


@kind
class Walsh(Unmeasured):
    """The loop-free series: sum of coefficient * (-1)^(parity of the bits in mask) over `terms`.

    Masks index the registers' bits laid end to end, the first register lowest. The rotation
    happens only where those bits match `where`, a (mask, value) pair. Its circuit may use up to
    `helpers` ancillas to save T gates.
    """

    registers: tuple[Register, ...]
    terms: tuple[tuple[int, float], ...]
    where: tuple[int, int]
    helpers: int

    listed_bits = LISTED_BITS  # a series errs differently at each input, so a grid would say little

    def __init__(
        self,
        registers: Iterable[Register],
        terms: Iterable[tuple[int, float]],
        where: tuple[int, int] = (0, 0),
        helpers: int = 2,
    ) -> None:
        held = checks.sequence(registers, "the registers of a Walsh series")
        if not all(isinstance(r, Register) for r in held) or len(set(held)) != len(held):
            raise RuscompileError("a Walsh series reads distinct registers, and nothing else")
        top = (1 << sum(register.bits for register in held)) - 1
        merged: dict[int, float] = {}
        for term in checks.sequence(terms, "the terms of a Walsh series"):
            mask, coefficient = checks.pair(term, "a Walsh term")
            mask = checks.whole(mask, "a Walsh mask", 0, top)
            merged[mask] = merged.get(mask, 0.0) + checks.real(coefficient, "a coefficient")
        if len(merged) > MAX_WALSH_TERMS:
            raise RuscompileError(
                f"a Walsh series has at most {MAX_WALSH_TERMS:,} terms: allow a larger error"
            )
        mask, value = (checks.whole(n, "`where`", 0, top) for n in checks.pair(where, "`where`"))
        if value & ~mask or any(mask & term for term in merged):
            raise RuscompileError(
                "in a Walsh series, the mask of `where` must cover its value and none of the terms"
            )
        self._freeze(
            registers=held,
            terms=tuple(sorted((m, c) for m, c in merged.items() if c)),
            where=(mask, value),
            helpers=checks.whole(helpers, "helpers", 0, 2),
        )

    def scaled(self, factor: float) -> Walsh:
        terms = [(mask, c * factor) for mask, c in self.terms]
        return Walsh(self.registers, terms, self.where, self.helpers)

    def text(self, show: Printer) -> str:
        mask, value = self.where
        where = f", where {mask:#b} is {value:#b}" if mask else ""
        series = show.joined(self.terms, lambda term: f"{term[0]:#b}: {term[1]:.6g}")
        shown = f"{len(self.terms)} terms" if show.most else f"{{{series}}}"
        return f"Walsh({show.joined(self.registers)}, {shown}{where})"

    def caption(self) -> str:
        return self.describe(depth=1)

    def runs(self, fresh: bool) -> list[ChildRun]:
        return []

    def circuit(self, site: Site) -> list[Step]:
        return site.reading(self.registers, list(_gates(self)))

    def polynomial(self, found: Angles, starts: Mapping[Any, int]) -> WalshPolynomial:
        if self.where[0]:
            raise NotPolynomialError
        places = [starts[register] + j for register in self.registers for j in range(register.bits)]
        return WalshPolynomial({placed(mask, places): c for mask, c in self.terms})

    @property
    def work(self) -> int:
        # A conditional series is evaluated only where it applies, and a long one by a table.
        return 3 if self.where[0] else 1 + min(len(self.terms), 32)

    def angle(self, angles: Angles, points: Points) -> Any:
        columns = np.broadcast_arrays(*(np.asarray(points[r], np.int64) for r in self.registers))
        inside = np.ones(columns[0].shape if columns else (), dtype=bool)
        for column, mask, value in zip(columns, *map(self._split, self.where), strict=True):
            inside &= column & mask == value
        result = np.zeros(inside.shape)
        if count := int(np.count_nonzero(inside)):
            result[inside] = self._series([column[inside] for column in columns], count)
        return result

    def enclosure(self, angles: Angles, cells: Cells) -> Any:
        firsts = [cells.ends(register)[0].astype(np.int64) for register in self.registers]
        always = sometimes = np.ones(len(firsts[0]) if firsts else 0, dtype=bool)
        conditions = zip(self.registers, firsts, *map(self._split, self.where), strict=True)
        for register, first, mask, value in conditions:
            varying = (np.int64(1) << cells.open_bits(register)) - 1
            sometimes = sometimes & ((first ^ value) & mask & ~varying == 0)
            always = always & sometimes & (mask & varying == 0)
        if not self.terms or not sometimes.any():
            return 0.0 if firsts else self.angle(angles, {})
        at_first = np.zeros(len(sometimes))
        at_first[sometimes] = self._series([c[sometimes] for c in firsts], int(sometimes.sum()))
        series = series_on_cells(cells, self.registers, *_arrays(self), at_first)
        return (
            series if always.all() else np.where(cells.zero.between(always, sometimes), series, 0)
        )

    def _split(self, mask: int) -> list[int]:
        """Each register's own part of `mask`."""
        return [mask >> start & ((1 << r.bits) - 1) for r, start in offsets(self.registers).items()]

    def _series(self, columns: Sequence[Array], count: int) -> Any:
        """The sum of the terms at `count` inputs: from a table if that pays, or term by term.

        The two round differently, so the choice must not depend on whether a table already exists.
        """
        if not self.terms:
            return 0.0
        used = _bits_read(self)
        is_dense = 0 < 2 * len(used) < len(self.terms) and len(used) <= LISTED_BITS
        if is_dense and 1 << len(used) <= 8 * count * len(self.terms):
            return _table(self)[_packed(used, offsets(self.registers), columns)]
        return self.term_by_term(columns, count)

    def term_by_term(self, columns: Sequence[Array], count: int) -> Array:
        """The sum at `count` inputs, given by register, with no table and no test of `where`."""
        if not self.terms:
            return np.zeros(count)
        masks, coefficients = _arrays(self)
        total, step = np.zeros(count), max(_SIGNS_AT_ONCE // count, 1)
        for start in range(0, len(coefficients), step):
            parts, own = (
                masks[:, start : start + step, None],
                coefficients[start : start + step, None],
            )
            odd = np.bitwise_count(
                functools.reduce(operator.xor, map(operator.and_, columns, parts), 0)
            )
            total += np.where(odd & 1, -own, own).sum(axis=0)
        return total


# A build lowers a node several times, and evaluates it in many batches, so these are all kept.
@work.cached
def _gates(node: Walsh) -> list[Step]:
    wires = [wire for register in node.registers for wire in register.wires]
    return walsh_circuit(node.terms, node.where, node.helpers, wires)


@work.cached
def _arrays(node: Walsh) -> tuple[Array, Array]:
    """The masks with the axes (register, term), and the coefficients."""
    masks, coefficients = zip(*node.terms, strict=True)
    return np.array([*map(node._split, masks)]).T, np.array(coefficients)


@work.cached
def _bits_read(node: Walsh) -> list[int]:
    return set_bits(functools.reduce(operator.or_, (mask for mask, _ in node.terms)))


@work.cached
def _table(node: Walsh) -> Array:
    """The series at every setting of the bits that it reads."""
    used = _bits_read(node)
    coefficients = np.zeros(1 << len(used))
    for mask, coefficient in node.terms:
        coefficients[picked(mask, used)] = coefficient
    return walsh_transform(coefficients)


def _packed(used: list[int], starts: dict[Register, int], columns: Sequence[Array]) -> Any:
    """The bits `used` as one integer. Neighbouring bits move together."""
    index: Any = 0
    for (register, start), column in zip(starts.items(), columns, strict=True):
        own = [(at, bit - start) for at, bit in enumerate(used) if 0 <= bit - start < register.bits]
        for _, neighbours in itertools.groupby(own, lambda pair: pair[1] - pair[0]):
            (at, bit), *rest = neighbours
            index = index | (column >> bit & (2 << len(rest)) - 1) << at
    return index
