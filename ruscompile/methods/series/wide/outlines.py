"""A rough price for each set of tables, with each unit and each size of lookup.

It reads only the size of each table, and serves to pick the few that are worth planning in full.
"""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.ir.series import Where, set_bits
from ruscompile.limits import MAX_OPERATIONS
from ruscompile.methods.series.wide.budget import Budget
from ruscompile.methods.series.wide.tables import Refinement, Tables
from ruscompile.nodes.wide.adders import EXACT_LEVEL
from ruscompile.nodes.wide.pieces import PieceTree

CLOSE = 1.12  # times the best rough price: an outline that may still win once it is planned
_UNITS_PER_OCTAVE, _UNIT_GAIN = 5, 1.3
_LEVELS_TRIED = 14  # for the lowest column. Each lower one halves what the digits leave
_COARSEST = 64  # times the usual weight of the lowest column: no plan can drop a larger digit
_PAST_BEST, _SWOLLEN = 1.5, 8  # times the best price, and times the fewest entries
_LARGE = 1 << 17  # entries. Smaller tables are priced in no time
_GATES_PER_DIGIT = 8  # for its coin and its mask. Its signs take about a third of the flags
_BULK_PRICE = 300.0  # for the largest circuit that can be exported
_MS_PER_UNIT, _MS_PER_TABLE = 0.3, 3e-4


@dataclass(frozen=True)
class Outline:
    """Tables whose pieces are told apart by flags, but for their highest `address_bits`."""

    tables: Tables
    address_bits: int

    @functools.cached_property
    def address(self) -> int:
        places = set_bits(self.tables.pieces[0][0])[::-1]
        return sum(1 << place for place in places[: self.address_bits])

    @property
    def pieces(self) -> Sequence[Where]:
        first = self.tables.pieces[: len(self.tables.pieces) >> self.address_bits]
        return [(mask & ~self.address, value) for mask, value in first]

    @functools.cached_property
    def flags(self) -> int:
        return PieceTree.of(self.pieces).ands


class Rough(NamedTuple):
    """`lowest` is about the level of the lowest column. `t_gates` includes the `bulk` price."""

    t_gates: float
    outline: Outline
    unit: float
    lowest: int
    bulk: float


class _Load(NamedTuple):
    """About how many `addends` there are, the `slots` among them, and their range of levels."""

    addends: float
    slots: float
    lowest: int
    top: float
    bulk: float  # a price in T gates for the size of the file


def rough_prices(refinement: Refinement, budget: Budget, best: float = math.inf) -> list[Rough]:
    """Cheapest first. The pieces get finer until they do not fit, or cannot beat `best`."""
    tried: dict[tuple[Where, ...], list[Rough]] = {}
    for evenly in (True, False):
        entries = math.inf  # of the smallest tables so far
        for tables in refinement.rounds(evenly):
            outlines = [o for o in _outlines(tables, budget) if _floor(o, budget) < CLOSE * best]
            if not any(evenly or not outline.address_bits for outline in outlines):
                break
            tried[tuple(tables.pieces)] = in_pi = _priced(outlines, math.pi, budget)
            price = min(rough.t_gates for rough in in_pi)
            best, entries = min(best, price), min(entries, tables.values.size)
            # Rough data keep their size, and may get dearer before they get cheap. Tables that have
            # swollen are past their best.
            if price > _PAST_BEST * best and tables.values.size > max(_SWOLLEN * entries, _LARGE):
                break
    found = []
    for pieces, in_pi in tried.items():
        # Another unit gains little on tables, but any amount on a plain series of exact sizes.
        near = [r.outline for r in in_pi if r.t_gates <= _UNIT_GAIN * best or len(pieces) == 1]
        others = _other_units(near[0].tables, budget) if near else []
        found += [*in_pi, *(rough for unit in others for rough in _priced(near, unit, budget))]
    return sorted((r for r in found if r.t_gates < math.inf), key=lambda rough: rough.t_gates)


def _priced(outlines: Sequence[Outline], unit: float, budget: Budget) -> list[Rough]:
    load = _load(outlines[0].tables, unit, budget)
    return [Rough(_price(o, unit, load, budget), o, unit, load.lowest, load.bulk) for o in outlines]


def _outlines(tables: Tables, budget: Budget) -> Iterator[Outline]:
    depth = tables.pieces[0][0].bit_count()
    for address_bits in [0, *range(2, depth if tables.is_even else 0)]:
        # So many pieces need nearly as many flags, and an exact count takes time.
        if (len(tables.pieces) >> address_bits) - depth <= budget.ancillas:
            outline = Outline(tables, address_bits)
            yield from [outline] * (outline.flags + address_bits < budget.ancillas)


def _fixed(outline: Outline, budget: Budget) -> float:
    """The T gates that do not depend on the number of addends."""
    return (outline.flags + budget.lookup(outline.address_bits).ands) * budget.prices.held_and


def _floor(outline: Outline, budget: Budget) -> float:
    """The T gates for the constant table alone, whose digits no finer pieces can save."""
    digits = math.log2(1 + np.ptp(outline.tables.values[0]) / (_COARSEST * budget.finest))
    return _fixed(outline, budget) + digits * _each(outline, budget)


def _each(outline: Outline, budget: Budget) -> float:
    """The T gates for one addend."""
    prices = budget.prices
    return prices.held_and + budget.lookup(outline.address_bits).toffolis * prices.toffoli


def _other_units(tables: Tables, budget: Budget) -> list[float]:
    """π suits a gradient and large angles, but a table's own size wastes none of its top digit."""
    sizes = [np.ptp(tables.values[0]) / 2, *np.sort(tables.sizes[1:])[-1:]]
    # Sizes that differ by a power of two, as those of a product do, are one digit each.
    mantissas = np.frexp(tables.sizes[tables.sizes > budget.droppable])[0]
    usual = Counter(np.round(mantissas, 12).tolist()).most_common(1)
    sizes += [mantissas[np.abs(mantissas - m).argmin()] for m, count in usual if count > 2]
    spread = 2 ** (np.arange(_UNITS_PER_OCTAVE) / _UNITS_PER_OCTAVE)
    free = [math.frexp(size)[0] for size in [*sizes, *spread] if size > 0]
    return list(dict.fromkeys(free))


def _load(tables: Tables, unit: float, budget: Budget) -> _Load:
    work.spend(_MS_PER_UNIT + _MS_PER_TABLE * len(tables.masks))
    # The middle of the constant table can get a rotation of its own.
    sizes = np.append(np.ptp(tables.values[0]) / 2, tables.sizes[1:]) + 1e-300
    share = budget.shares[-1 if budget.has_coins and budget.by_gradient(unit) else 0]
    bias = budget.bias(share)
    allowed = budget.variance(share, bias) if budget.has_coins else bias
    highest = math.frexp((math.sqrt(allowed) if budget.has_coins else allowed) / unit)[1]
    levels = highest - np.arange(_LEVELS_TRIED)
    weights = unit * 2.0**levels
    multiples = sizes / weights[:, None]
    digits, rests = np.maximum(np.ceil(np.log2(multiples) - 1e-9), 0), np.minimum(multiples, 1)
    if len(tables.pieces) == 1:
        # A constant needs only its nonzero digits, which ±1 makes few, or else one rotation.
        whole = np.rint(np.minimum(multiples, 2.0**60)).astype(np.int64)
        digits, rests = np.bitwise_count(whole ^ 3 * whole), np.minimum(abs(multiples - whole), 1)
        by_rotation = budget.rotation / budget.prices.held_and
        digits, rests = np.minimum(digits, by_rotation), rests * (digits < by_rotation)
    masses = rests.sum(axis=1)
    slots = np.ceil(masses - 1e-9) * budget.has_coins
    errors = np.maximum.accumulate(
        (slots * weights**2 if budget.has_coins else masses * weights)[::-1]
    )
    # Each table may stop at either of two neighbouring levels, so all between is possible.
    columns = (digits.sum(axis=1) + slots, slots, levels)
    addends, slot_count, lowest = (float(np.interp(allowed, errors, y[::-1])) for y in columns)
    top, lowest = math.log2(sizes.max() / unit), math.floor(lowest)
    if len(tables.pieces) == 1 and not slot_count:  # exact sizes may end far above that level
        lowest = max(
            lowest, round(math.log2(sizes[sizes > budget.droppable].min(initial=1) / unit))
        )
    return _Load(addends, slot_count, lowest, top, _bulk_price(tables, budget))


def _bulk_price(tables: Tables, budget: Budget) -> float:
    """The digits in slots cost no T gates, but they are most of the file and of the build's time.

    This is next to nothing for a file of a few megabytes, and rules out one too large to export.
    """
    if not budget.has_coins:
        return 0.0
    finest = budget.bias(1) / len(tables.masks)
    digits = float(np.log2(1 + np.minimum(tables.sizes, budget.finest) / finest).sum())
    gates = digits * (_GATES_PER_DIGIT + len(tables.pieces) / 3)
    return _BULK_PRICE * (gates / MAX_OPERATIONS) ** 2 if gates < MAX_OPERATIONS else math.inf


def _price(outline: Outline, unit: float, load: _Load, budget: Budget) -> float:
    prices, lookup = budget.prices, budget.lookup(outline.address_bits)
    room = budget.ancillas - outline.flags - prices.helpers
    if room < max(lookup.ancillas, 1):
        return math.inf
    top = max(load.top, load.lowest + math.log2(load.addends + 1))
    columns = max((min(top, EXACT_LEVEL) if unit == math.pi else top) - load.lowest, 0)
    by_gradient = min(len(budget.by_gradient(unit)), columns)
    ends = by_gradient * prices.held_and + (columns - by_gradient) * budget.rotation
    batches = max((load.addends + load.slots + by_gradient) / room, 1)
    if lookup.ands:  # each addend has an ancilla, and each batch walks through all the addresses
        batches = math.ceil(max(load.addends / (room + 1 - lookup.ancillas), load.addends / room))
    # A further batch covers only a few columns, unless it ripples up the gradient.
    again = min(math.log2(load.addends / max(batches, 1) + 1) * budget.rotation, ends)
    again += lookup.ands * prices.held_and
    first_batch = _fixed(outline, budget) + load.addends * _each(outline, budget) + ends
    return first_batch + max(batches - 1, 0) * again + load.bulk
