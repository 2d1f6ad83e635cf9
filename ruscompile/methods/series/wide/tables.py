"""A series as one table for each parity, with an entry for each piece of the domain."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ruscompile import work
from ruscompile.ir import Register
from ruscompile.ir.expr import Array
from ruscompile.ir.inputs import offsets
from ruscompile.ir.series import Where, set_bits, walsh_transform
from ruscompile.methods.series.tube import halved
from ruscompile.methods.series.wide.sources import SeriesOn
from ruscompile.nodes.wide.node import MOST_CELLS
from ruscompile.nodes.wide.polynomials import Expansion

_MOST_ENTRIES = 1 << 22
_MOST_UNFIT = 160  # pieces that had to be cut before they had a series
_MOST_CHOICES = 6  # registers whose top bits are weighed against one another for a cut
_MS_PER_ENTRY = 4e-5
_PRUNED_SHARE = 1 / 8  # of the error that may be dropped, for each round of cuts


@dataclass(frozen=True)
class Tables:
    """On piece j, the angle is within dropped[j] of Σ values[i, j]·(-1)^(parity of masks[i])."""

    pieces: Sequence[Where]
    masks: Array
    values: Array
    dropped: Array

    @staticmethod
    def of(series: Mapping[Where, Expansion]) -> Tables | None:
        """None if they would be too large."""
        masks = np.unique(np.concatenate([[0], *(found.masks for found in series.values())]))
        if len(masks) * len(series) > _MOST_ENTRIES:
            return None
        values = np.zeros((len(masks), len(series)))
        for column, found in enumerate(series.values()):
            values[masks.searchsorted(found.masks), column] = found.coefficients
        return Tables(list(series), masks, values, np.array([f.dropped for f in series.values()]))

    @functools.cached_property
    def sizes(self) -> Array:
        """The largest entry of each table."""
        return np.abs(self.values).max(axis=1)

    @property
    def is_even(self) -> bool:
        """Whether every piece fixes the same bits."""
        return len({mask for mask, _ in self.pieces}) == 1

    def largest_error(self, misses: Array) -> float:
        """On any input, of a series whose entries differ from these by `misses`.

        Their signs are mixed, so this is well below the sum of their sizes.
        """
        errors = []
        for (fixed, value), column, dropped in zip(
            self.pieces, misses.T, self.dropped, strict=True
        ):
            own = np.flatnonzero(column)
            masks = self.masks[own]
            read = set_bits(int(np.bitwise_or.reduce(masks, initial=0)) & ~fixed)
            dense = np.zeros(1 << len(read))
            signs = 1.0 - 2.0 * (np.bitwise_count(masks & value) & 1)
            packed = sum(((masks >> place & 1) << at for at, place in enumerate(read)), 0 * masks)
            np.add.at(dense, packed, signs * column[own])
            errors.append(np.abs(walsh_transform(dense)).max() + dropped)
        return float(max(errors))

    def cut(self, places: Mapping[int, int]) -> Tables:
        """With each piece j of `places` halved on the bit at places[j]. They end up sorted."""
        whole = [j for j in range(len(self.pieces)) if j not in places]
        groups = [(self.masks, self.values[:, whole])]
        pieces, parents = [self.pieces[j] for j in whole], list(whole)
        for place in sorted(set(places.values())):
            chosen = [j for j in places if places[j] == place]
            reads = (self.masks >> place & 1).astype(bool)
            masks = np.unique(self.masks & ~(1 << place))
            rows = masks.searchsorted(self.masks & ~(1 << place))
            even, odd = np.zeros((2, len(masks), len(chosen)))
            own = self.values[:, chosen]
            even[rows[~reads]], odd[rows[reads]] = own[~reads], own[reads]
            groups.append((masks, np.hstack([even + odd, even - odd])))
            pieces += [halved(self.pieces[j], place, bit) for bit in (0, 1) for j in chosen]
            parents += chosen * 2
        masks = np.unique(np.concatenate([masks for masks, part in groups if part.size]))
        values, start = np.zeros((len(masks), len(pieces))), 0
        for own, part in (group for group in groups if group[1].size):
            values[masks.searchsorted(own), start : (start := start + part.shape[1])] = part
        work.spend(0.2 + _MS_PER_ENTRY * values.size)
        order = sorted(range(len(pieces)), key=lambda j: pieces[j][1])
        return Tables(
            [pieces[j] for j in order], masks, values[:, order], self.dropped[parents][order]
        )

    def pruned(self, allowed: float) -> Tables:
        """Without the smallest tables, up to `allowed` in all. The constant one always stays."""
        ranked = 1 + np.argsort(self.sizes[1:], kind="stable")
        small = ranked[: np.searchsorted(self.sizes[ranked].cumsum(), allowed, "right")]
        dropped = self.dropped + np.abs(self.values[small]).sum(axis=0)
        masks, values = (np.delete(array, small, axis=0) for array in (self.masks, self.values))
        return Tables(self.pieces, masks, values, dropped)


class Refinement:
    """Tables for finer and finer pieces. Each cut is on the top free bit of some register.

    `smallest` is about the weight of the last digit that will count, and `allowed` is the error
    that the source may drop. Pruning drops up to half as much again.
    """

    def __init__(
        self, series_on: SeriesOn, registers: Sequence[Register], smallest: float, allowed: float
    ) -> None:
        self._series_on, self._starts = functools.cache(series_on), offsets(registers)
        self.registers, self._smallest, self._allowed = registers, smallest, allowed / 2
        self._places: dict[int, int] = {}
        self._rounds: dict[bool, tuple[list[Tables], Iterator[Tables]]] = {}

    def rounds(self, evenly: bool) -> Iterator[Tables]:
        """Each round cuts the largest pieces if `evenly`, and otherwise the dearest third."""
        known, more = self._rounds.setdefault(evenly, ([], self._finer(evenly)))
        yield from list(known)
        for tables in more:
            known.append(tables)
            yield tables

    @functools.cached_property
    def _coarsest(self) -> Tables | None:
        """Cut until every piece has a series, toward wherever the function is roughest."""
        fit: dict[Where, Expansion] = {}
        waiting = [(0, 0)]
        for where in waiting:
            if (found := self._series_on(where)) is not None:
                fit[where] = found
                continue
            if len(waiting) - len(fit) > _MOST_UNFIT or not self._leading(where[0]):
                return None
            work.check()
            cuts = ([halved(where, p, bit) for bit in (0, 1)] for p in self._leading(where[0]))
            waiting += min(cuts, key=lambda cut: [*map(self._series_on, cut)].count(None))
        tables = Tables.of(fit)
        return tables and tables.pruned(_PRUNED_SHARE * self._allowed)

    def _finer(self, evenly: bool) -> Iterator[Tables]:
        tables, left = self._coarsest, (1 - _PRUNED_SHARE) * self._allowed
        yield from [tables] if tables else []
        while tables and len(tables.masks) > 1 and tables.values.size <= _MOST_ENTRIES:
            depths = np.array([mask.bit_count() for mask, _ in tables.pieces])
            costs = self._digits(np.abs(tables.values[1:])).sum(axis=0)
            if evenly:
                chosen = np.flatnonzero(depths == depths.min())
            else:
                chosen = np.argsort(-costs, kind="stable")[: (len(costs) + 2) // 3]
                chosen = chosen[costs[chosen] > 0]
            if not len(chosen) or len(tables.pieces) + len(chosen) > MOST_CELLS:
                return
            dearest_first = sorted(chosen.tolist(), key=lambda j: -costs[j])
            tables = tables.cut({j: self._place(tables, j) for j in dearest_first})
            tables, left = tables.pruned(_PRUNED_SHARE * left), (1 - _PRUNED_SHARE) * left
            yield tables

    def _place(self, tables: Tables, piece: int) -> int:
        """The bit to cut on. Pieces of one shape all take the same, so that they share tables."""
        fixed = tables.pieces[piece][0]
        if fixed not in self._places:
            alike = [j for j, (mask, _) in enumerate(tables.pieces) if mask == fixed]

            def cost(place: int) -> float:
                return float(self._digits(tables.cut(dict.fromkeys(alike, place)).sizes).sum())

            first, *others = self._leading(fixed)
            self._places[fixed] = min([first, *others], key=cost) if others else first
        return self._places[fixed]

    def _leading(self, fixed: int) -> list[int]:
        """The top free bit of each register, beginning with those that are cut least."""
        tops = []
        for register, start in self._starts.items():
            free = (~fixed >> start & (1 << register.bits) - 1).bit_length()
            tops += [(register.bits - free, start + free - 1)] * bool(free)
        return [place for _, place in sorted(tops)[:_MOST_CHOICES]]

    def _digits(self, sizes: Array) -> Array:
        return np.log2(1 + sizes / self._smallest)
