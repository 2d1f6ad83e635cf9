"""Nested boxes around a singularity in several dimensions, with a short series on each.

Each box is half as wide as the last. Its series has to be right only outside the next box, where
the function is smooth on the scale of that box. What it gets wrong inside is left to the next.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.errors import NotApplicableError
from ruscompile.gate_sets.prices import Prices
from ruscompile.ir import Node, Register
from ruscompile.ir.expr import Array
from ruscompile.ir.inputs import offsets
from ruscompile.ir.series import set_bits, walsh_transform
from ruscompile.methods.reductions.leaves import walsh_parts
from ruscompile.methods.reductions.surface import Dimension, Surface, derived
from ruscompile.methods.series.pricing import rotations_price
from ruscompile.methods.series.tube import Tube
from ruscompile.nodes import Add, Walsh
from ruscompile.nodes.series.estimate import TOFFOLIS_PER_FLAG

_BOX_BITS = 18  # leading bits of a box. Filling a table of this size takes about half a second
# A peak is sharp if a box around it, _PEAK_BITS narrower than the domain, holds _PEAK_SHARE of the
# function's range. For a smooth function, such a box holds about half as much.
_PEAK_BITS, _PEAK_SHARE = 3, 0.4
_FILL_ROUNDS = 60  # twice as many shortened the series by under 3%
_MOST_SLACK = 0.7  # of the error, lost to the low bits that a table leaves out
_PATIENCE = 2  # boxes without a gain, after which the peak is taken to be resolved
_CLIMBS = 24  # rounds of the random search for the peak, each nearer than the last


class _Cuboid(NamedTuple):
    """The ranks from `starts`, in which the lowest `widths` bits vary."""

    starts: tuple[int, ...]
    widths: tuple[int, ...]


@dataclass(frozen=True)
class _Level:
    """`table` is what a series on the leading bits of `box` should follow, to within `error`."""

    box: _Cuboid
    table: Array
    error: float

    @functools.cached_property
    def tube(self) -> Tube:
        return Tube.around(self.table.ravel("F"), self.error)  # the first register lowest


def find_peak(surface: Surface) -> list[int] | None:
    """The ranks of a peak or a pole that holds much of the function's range in a small box."""
    if len(surface.dimensions) < 2 or min(d.bits for d in surface.dimensions) <= _PEAK_BITS:
        return None
    random, level = np.random.default_rng(0), np.median(surface.values)
    low, high = np.array([d[1:] for d in surface.dimensions]).T[..., None]
    peak = surface.probes[:, [np.abs(surface.values - level).argmax()]]
    for reach in np.geomspace((high - low).max() / 8, 1, _CLIMBS):
        near = np.rint(peak + reach * random.uniform(-1, 1, (len(peak), 32))).astype(np.int64)
        near = np.hstack([peak, near.clip(low, high)])
        peak = near[:, [np.abs(surface(*near) - level).argmax()]]
    around = peak + ((high - low >> _PEAK_BITS) * random.uniform(-1, 1, (len(peak), 64)))
    inside = surface(*np.hstack([peak, around.clip(low, high)]))
    span = np.ptp(np.append(surface.values, inside))
    # Noise spans its whole range in any box, so the same box is also tried at other places. Those
    # are the probes with even numbers, which are spread uniformly.
    elsewhere = (around - peak)[..., None] + surface.probes[:, None, :18:2]
    usual = np.median(np.ptp(surface(*elsewhere.clip(low[..., None], high[..., None])), axis=0))
    return peak[:, 0].tolist() if np.ptp(inside) > _PEAK_SHARE * span > usual else None


class Nest(NamedTuple):
    """One series for each box, with an estimate of their T gates."""

    estimate: float
    parts: list[Walsh]
    boxes: int


@dataclass(frozen=True)
class Corners:
    """The boxes around `peak`, from the whole domain down. Each series may err by `error`."""

    surface: Surface
    peak: list[int]
    error: float

    def truncated(self, prices: Prices, left: float) -> Nest:
        """The largest terms of each series, with the error `left` for their synthesis."""
        shells: list[Walsh] = []
        endings: list[tuple[float, int, list[Walsh], _Level]] = []
        for depth in range(max(d.bits for d in self.surface.dimensions)):
            last = self._level(depth, shells, is_hollow=False) if depth else None
            if last and last.tube.spectrum:
                outer = [c for part in shells for _, c in part.terms]
                terms = np.append(outer, last.tube.needed_terms)
                flags = TOFFOLIS_PER_FLAG * prices.toffoli * len(self.peak) * depth
                cost = rotations_price(prices, left, terms) + flags
                endings.append((cost, depth + 1, [*shells], last))
            costs = [ending[0] for ending in endings]
            if costs and (costs.index(min(costs)) < len(costs) - _PATIENCE or work.is_scarce()):
                break
            shell = self._level(depth, shells, is_hollow=True)
            if not (shell and shell.tube.spectrum):
                break
            shells += self._largest_terms(shell)
        if not endings:
            return Nest(math.inf, [], 0)
        cost, boxes, shells, last = min(endings, key=lambda ending: ending[:2])
        return Nest(cost, [*shells, *self._largest_terms(last)], boxes)

    def searched(self, boxes: int, series: Callable[[Surface, float], Node]) -> list[Walsh]:
        """As many boxes, with a full search for each series."""
        parts: list[Walsh] = []
        for depth in range(boxes):
            level = self._level(depth, parts, is_hollow=depth < boxes - 1)
            if level is None:
                raise NotApplicableError("the function depends too much on its low bits")
            table = level.table.reshape([size for size in level.table.shape if size > 1])
            dimensions = tuple(map(Dimension.whole, self._locals(level)))
            surface = Surface(dimensions, lambda *ranks, table=table: table[ranks])
            parts += self._placed(walsh_parts(series(surface, level.error)), level)
        return parts

    def _largest_terms(self, level: _Level) -> list[Walsh]:
        return self._placed([Walsh(self._locals(level), level.tube.truncated().items())], level)

    def _box(self, depth: int) -> _Cuboid:
        """The widest registers narrow first, so that the boxes come to be square."""
        bits = [dimension.bits for dimension in self.surface.dimensions]
        widths = tuple(min(width, max(bits) - depth) for width in bits)
        return _Cuboid(tuple(at >> w << w for at, w in zip(self.peak, widths, strict=True)), widths)

    def _level(self, depth: int, outer: list[Walsh], is_hollow: bool) -> _Level | None:
        """What the `outer` series leave of the function in one box."""
        box, inner = self._box(depth), self._box(depth + 1)
        kept = _leading_bits(box.widths)
        shape = [1 << bits for bits in kept]
        cells = np.indices(shape).reshape(len(shape), -1)
        unread = (np.array(box.widths) - kept)[:, None]
        firsts = np.array(box.starts)[:, None] + (cells << unread)
        low, high = np.array([d[1:] for d in self.surface.dimensions]).T[..., None]
        matters = np.ones(cells.shape[1], dtype=bool)
        if is_hollow:
            starts, widths = np.array(inner)[..., None]
            matters &= (firsts >> widths << widths != starts).any(axis=0)
        # Where low bits go unread, each cell is looked at on its corners.
        corners = np.unique(
            np.indices([2] * len(shape)).reshape(len(shape), -1) * ((1 << unread) - 1), axis=1
        )
        samples = []
        for corner in corners.T:
            # A sum may not fill its register. Ranks beyond its range take the value at the nearest
            # end, which adds few terms.
            ranks = firsts[:, matters] + corner[:, None]
            wanted = self.surface(*ranks.clip(low, high))
            samples.append(wanted - self.surface.angles(Add(*outer), ranks))
        least, most = np.min(samples, axis=0), np.max(samples, axis=0)
        # The function may go a little further inside a cell than at its corners, so add a tenth.
        slack = 1.1 * float((most - least).max(initial=0.0)) / 2
        if slack > _MOST_SLACK * self.error:
            return None
        table = _sparse_filling((least + most) / 2, matters, self.error - slack)
        return _Level(box, table.reshape(shape), self.error - slack)

    def _locals(self, level: _Level) -> list[Register]:
        """Stand-ins for the leading bits of a box, which the series is fitted on."""
        pairs = zip(self.surface.registers, level.table.shape, strict=True)
        return [
            derived(f"box {i}", n.bit_length() - 1, r) for i, (r, n) in enumerate(pairs) if n > 1
        ]

    def _placed(self, fitted: list[Walsh], level: _Level) -> list[Walsh]:
        """Series on the stand-ins, moved to the real registers and confined to the box."""
        starts, stand_ins = offsets(self.surface.registers), iter(self._locals(level))
        places: dict[Register, list[int]] = {}
        mask = value = signs = 0
        for (register, start), first, width, size in zip(
            starts.items(), *level.box, level.table.shape, strict=True
        ):
            if size > 1:
                local = next(stand_ins)
                places[local] = [*range(start + width - local.bits, start + width)]
            mask |= (1 << register.bits) - (1 << width) << start
            value |= first << start
            # The top bit of a signed register is the opposite of that of its rank.
            signs |= register.signed << start + register.bits - 1
        nodes: list[Walsh] = []
        for node in fitted:
            own = [place for register in node.registers for place in places[register]]

            def moved(bits: int, own: list[int] = own) -> int:
                return sum(1 << own[bit] for bit in set_bits(bits))

            terms = [(moved(m), c) for m, c in node.terms]
            terms = [(m, c * (-1) ** (m & signs).bit_count()) for m, c in terms]
            tested = mask | moved(node.where[0])
            where = tested, (value | moved(node.where[1])) ^ signs & tested
            nodes += [Walsh(self.surface.registers, terms, where, node.helpers)] if terms else []
        return nodes


def _leading_bits(widths: Sequence[int]) -> list[int]:
    """How many bits of each register a box's table reads. The widest give theirs up first."""
    kept = list(widths)
    while sum(kept) > _BOX_BITS:
        kept[kept.index(max(kept))] -= 1
    return kept


def _sparse_filling(values: Array, matters: Array, error: float) -> Array:
    """A table with `values` where it `matters`, and elsewhere what keeps its series short.

    Each round shrinks the Walsh coefficients toward 0, and keeps what that puts in the free places.
    The amount falls from round to round, so that the large terms settle first.
    """
    table = np.full(len(matters), values.mean() if len(values) else 0.0)
    table[matters] = values
    if matters.all() or not len(values):
        return table
    free, before = ~matters, table[~matters]
    for amount in np.geomspace(np.ptp(values) / 8 + error, error / 100, _FILL_ROUNDS):
        spectrum = walsh_transform(table) / len(table)
        spectrum -= spectrum.clip(-amount, amount)
        now = walsh_transform(spectrum)[free]
        table[free], before = now + 0.7 * (now - before), now  # momentum
    table[free] = before
    return table
