"""Planning the most promising outlines of a wide series in full, and making the best one's nodes.

A draft takes a table's digits only down to the slots, and guesses what the rest will weigh. Those
are most of the digits, so they are worked out for the best few drafts alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.errors import NotApplicableError
from ruscompile.ir import Node, Register
from ruscompile.ir.expr import Array
from ruscompile.ir.steps import EIGHTH, eighths
from ruscompile.limits import LISTED_BITS
from ruscompile.methods.series.wide.batches import Batches, Setting, cheapest_batches
from ruscompile.methods.series.wide.budget import Budget
from ruscompile.methods.series.wide.digits import Ladder, Packing
from ruscompile.methods.series.wide.outlines import CLOSE, Rough, rough_prices
from ruscompile.methods.series.wide.tables import Refinement, Tables
from ruscompile.nodes import Walsh, Wide

_MOST_OUTLINES = 14
_ROUGHNESS = 1.5  # a rough price is seldom more than this many times that of a full plan
# So many drafts are finished, or fewer if their tables have this many entries in all.
_MOST_FINISHED, _ENTRIES_TO_FINISH = 4, 100_000
# The errors of so few tables can all have one sign. With more, the real bias falls below their sum
# as about this power of their number.
_FEW_TABLES, _CANCELLING = 16, 0.15
_QUICKLY_MEASURED = 18  # bits
_UNDERSHOOT = 0.93  # of the bias, when digits are added, so that it seldom takes another round
_MOST_ADDENDS = 20_000
# About so many batches are priced for each draft, and so many once it is finished.
_ROUGH_BATCHES, _FINE_BATCHES = 2_500, 100_000
_LEAST_FOR_A_ROTATION = 3e-14  # synthesis reaches 1e-14, and its price needs some room above that


class Sketch(NamedTuple):
    """Digits for one share of the error. `plain` is the part of each table that has none."""

    rough: Rough
    plain: Array
    share: float
    ladder: Ladder
    packing: Packing
    bias: float


class Draft(NamedTuple):
    t_gates: float
    sketch: Sketch
    batches: Batches

    def merit(self) -> float:
        """Lower is better. It counts the size of the file as well as the T gates."""
        return self.t_gates + self.sketch.rough.bulk


def cheapest_wide(
    refinement: Refinement, budget: Budget, cost_limit: float = math.inf
) -> tuple[Node, float] | None:
    """The nodes and their estimated T gates. None if no plan fits the qubits.

    It raises NotApplicableError once they are sure to pass the `cost_limit`.
    """

    def check(t_gates: float) -> None:
        if t_gates > cost_limit:
            raise NotApplicableError(f"a wide series would cost over {cost_limit:,.0f} T gates")

    ranked = rough_prices(refinement, budget)
    check((ranked[0].t_gates - ranked[0].bulk) / _ROUGHNESS if ranked else 0)
    close = [rough for rough in ranked if rough.t_gates <= CLOSE * ranked[0].t_gates]
    sketches = (sketch for rough in close[:_MOST_OUTLINES] for sketch in _sketches(rough, budget))
    drafts = filter(None, (_drafted(sketch, budget, _ROUGH_BATCHES) for sketch in sketches))
    finished: list[Draft] = []
    entries = 0
    for draft in sorted(drafts, key=Draft.merit):
        entries += draft.sketch.rough.outline.tables.values.size
        if finished and (len(finished) == _MOST_FINISHED or entries > _ENTRIES_TO_FINISH):
            break
        check(0 if finished else draft.t_gates - budget.prices.held_and)
        finished += filter(None, [_drafted(_finished(draft.sketch, budget), budget, _FINE_BATCHES)])
    best = min(finished, key=Draft.merit, default=None)
    check(best.t_gates if best else 0)
    return best and (_nodes(best, refinement.registers, budget), best.t_gates)


def _sketches(rough: Rough, budget: Budget) -> Iterator[Sketch]:
    """One for each share of the error that gives other addends."""
    work.check()
    tables, plain = rough.outline.tables, _plain_parts(rough, budget)
    ladder, seen = Ladder(tables.values - plain[:, None], tables.dropped, rough.unit), set()
    for share in sorted(budget.shares, reverse=True):
        ladder, bias = ladder.copy(), budget.bias(share)
        if budget.has_coins:
            ladder.down_to_slots(variance := budget.variance(share, bias))
            packing = Packing.fewest(ladder, ladder.level, ladder.likely_mass, variance)
        else:
            ladder.finish(bias * _hoped_gain(tables, budget), for_slots=False)
            packing = Packing(ladder.level)
        if (key := (packing, len(ladder.digits))) not in seen and key[1] <= _MOST_ADDENDS:
            seen.add(key)
            yield Sketch(rough, plain, share, ladder, packing, min(bias, ladder.bias))


def _hoped_gain(tables: Tables, budget: Budget) -> float:
    """About how far the real bias of digits lies below their bound, if it can be measured.

    The more tables there are, the more their errors cancel. On many bits a measurement takes a
    second, which pays only where it shortens a very long file.
    """
    is_long = tables.values.size > _ENTRIES_TO_FINISH
    if budget.bits > (LISTED_BITS if is_long else _QUICKLY_MEASURED):
        return 1.0
    return max(len(tables.masks) / _FEW_TABLES, 1) ** _CANCELLING


def _finished(sketch: Sketch, budget: Budget) -> Sketch:
    """With all its digits, and their real bias where the inputs can be listed."""
    ladder, cut, tables = sketch.ladder.copy(), sketch.packing.cut, sketch.rough.outline.tables
    allowed = budget.bias(sketch.share)
    ladder.level -= budget.has_coins
    ladder.finish(allowed * (gain := _hoped_gain(tables, budget)), budget.has_coins)
    while (bias := tables.largest_error(ladder.left) if gain > 1 else ladder.bias) > allowed:
        before = ladder.bias
        ladder.finish(_UNDERSHOOT * before * allowed / bias, budget.has_coins)
        if ladder.bias == before:
            break
    if not budget.has_coins:
        return sketch._replace(ladder=ladder, packing=Packing(ladder.level), bias=bias)
    mass = math.fsum(2.0 ** (digit.level - cut) for digit in ladder.digits if digit.level < cut)
    packing = Packing.fewest(ladder, cut, mass, budget.variance(sketch.share, bias))
    return sketch._replace(ladder=ladder, packing=packing, bias=bias)


def _plain_parts(rough: Rough, budget: Budget) -> Array:
    """For each table, a constant that costs less as a rotation than it saves in digits."""
    _, outline, unit, lowest, _ = rough
    tables, prices = outline.tables, budget.prices
    rows = np.flatnonzero(tables.sizes > unit * 2.0**lowest / 2)
    plain, values = np.zeros(len(tables.masks)), tables.values[rows]
    if not len(rows):
        return plain
    middles = (values.max(axis=1) + values.min(axis=1)) / 2
    options = np.array([0 * middles, np.rint(middles / EIGHTH) * EIGHTH, middles])
    costs = budget.typical.of(options).astype(float)
    digit = prices.held_and + budget.lookup(outline.address_bits).toffolis * prices.toffoli
    others = tables.sizes[1:].max(initial=0.0)
    for cost, option in zip(costs, options, strict=True):
        ladder = Ladder(values - option[:, None], np.zeros(1), unit)
        while ladder.level > lowest:
            cost[taken := ladder.step_down()] += digit
            # The constant table also pays for the columns in which it stands alone.
            if rows[0] == 0 and 0 in taken and ladder.weight > others:
                cost[0] += budget.rotation * (not budget.by_gradient(unit))
        cost += digit * ladder.rests
    plain[rows] = options[costs.argmin(axis=0), np.arange(len(rows))]
    return plain


def _drafted(sketch: Sketch, budget: Budget, most_tried: int) -> Draft | None:
    """The sketch in batches, with its price. None if it misses the error or does not fit."""
    (_, outline, unit, *_), plain, share, ladder, packing, bias = sketch
    slots, places = packing.flaw(unit), packing.places(ladder)
    left = budget.left(bias + slots.drift) - slots.lost
    if left <= 0 or bias > budget.bias(share):
        return None
    own, room = plain[plain != 0].tolist(), budget.ancillas - outline.flags
    columns = (unit * 2.0 ** np.unique(places.levels)).tolist()
    likely = budget.tariff(own + columns + columns[:5] * (len(places.levels) // room), left)
    lookup = budget.lookup(outline.address_bits)
    setting = Setting(unit, budget.by_gradient(unit), lookup, room, budget.prices)
    batches = cheapest_batches(places, setting, likely.of, most_tried)
    if batches is None:
        return None
    angles = own + batches.angles
    if left < _LEAST_FOR_A_ROTATION * sum(eighths(2 * angle) is None for angle in angles):
        return None
    flags = outline.flags * budget.prices.held_and if batches.rows else 0.0
    return Draft(flags + batches.t_gates + budget.tariff(angles, left).total, sketch, batches)


def _nodes(draft: Draft, registers: Sequence[Register], budget: Budget) -> Node:
    (_, outline, unit, *_), plain, _, ladder, packing, _ = draft.sketch
    masks, addends = outline.tables.masks.tolist(), packing.addends(ladder)
    rotations = Walsh(registers, zip(masks, plain.tolist(), strict=True), helpers=0)
    if not addends:
        return rotations
    digits = [
        (level, masks[row], np.packbits(signs, bitorder="little")[::-1].tobytes().hex())
        for _, taken in addends
        for level, row, signs in taken
    ]
    counts = [(level, len(taken)) for level, taken in addends]
    shape = rotations.terms, outline.pieces, outline.address, unit
    return Wide(registers, *shape, digits, counts, draft.batches.rows, budget.options.can_branch)
