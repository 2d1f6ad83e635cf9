"""Cutting the addends, in order of level, into batches that each fit the qubits.

A batch clears its ancillas for the next, but pays for rotations of its own. Even with qubits to
spare a cut can pay, since it stops a carry from rippling through columns that hold one bit each.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.gate_sets.prices import Prices
from ruscompile.ir.expr import Array
from ruscompile.methods.series.wide.digits import Places
from ruscompile.nodes.wide.adders import count_adders
from ruscompile.nodes.wide.lookup import LookupSize

_FINE_END = 24  # among so many of the heaviest addends every cut is tried, as the columns are thin
_MS_PER_BATCH = 1.5e-3


class Setting(NamedTuple):
    """What all the batches of one circuit share. They may each use `ancillas` qubits."""

    unit: float
    by_gradient: range
    lookup: LookupSize
    ancillas: int
    prices: Prices


class Batches(NamedTuple):
    """`rows` are as the node takes them. `t_gates` leaves out the rotations by `angles`."""

    rows: list[tuple[int, int, int]]
    t_gates: float
    angles: list[float]


def cheapest_batches(
    places: Places, setting: Setting, price_of: Callable[[Array], Array], most_tried: int
) -> Batches | None:
    """The shortest path over the places to cut. None if even one addend does not fit.

    `price_of` prices rotations. Cuts are skipped so that about `most_tried` batches are priced.
    """
    unit, by_gradient, lookup, ancillas, prices = setting
    levels = sorted(set(places.levels.tolist()))
    if not levels:
        return Batches([], 0.0, [])
    cuts, first, last = _spans(len(places.levels), ancillas + len(levels), most_tried)
    work.spend(2 + _MS_PER_BATCH * len(first))

    def within(is_counted: Array) -> Array:
        before = np.append(0, np.cumsum(is_counted))[cuts].astype(np.int16)
        return before[last] - before[first]

    bits = {level: within(places.levels == level) for level in levels}
    loaded = within(places.is_slot | (lookup.ands > 0))
    loading = lookup.ands * prices.held_and + float(lookup.toffolis * prices.toffoli) * loaded
    ways = [count_adders(bits, unit, by_gradient, top) for top in {False, bool(by_gradient)}]
    columns = sorted({level for way in ways for level in way.rotated})
    rotation = dict(zip(columns, price_of(unit * 2.0 ** np.array(columns)), strict=True))
    gates = np.array([loading + prices.held_and * way.ands + way.t_gates for way in ways])
    costs = gates.copy()
    for cost, way in zip(costs, ways, strict=True):
        rotates = np.zeros(len(first), bool)
        for level, is_rotated in way.rotated.items():
            cost += rotation[level] * is_rotated
            rotates |= is_rotated
        busy = np.maximum(way.ands + prices.helpers * rotates, lookup.ancillas)
        cost[loaded + busy > ancillas] = np.inf
    path = _shortest_path(first, last, costs.min(axis=0), len(cuts))
    if path is None:
        return None
    rows, t_gates, angles = [], 0.0, []
    for span in path:
        way = ways[choice := int(costs[:, span].argmin())]
        count = int(cuts[last[span]] - cuts[first[span]])
        rows.append((count, by_gradient.start, int(way.gradient_stop[span])))
        t_gates += gates[choice, span]
        angles += [unit * 2.0**level for level, is_on in way.rotated.items() if is_on[span]]
    return Batches(rows, t_gates, angles)


def _spans(count: int, longest: int, most: int) -> tuple[Array, Array, Array]:
    """The places to cut, and each batch as two indices into them, sorted by the second."""
    stride = math.ceil(math.sqrt(count * min(longest, count / 2) / most))
    stride = max(min(stride, longest // 24), 1)
    cuts = np.union1d(np.arange(0, count, stride), np.arange(max(count - _FINE_END, 0), count + 1))
    earliest = cuts.searchsorted(cuts - longest)
    last = np.repeat(np.arange(len(cuts)), np.arange(len(cuts)) - earliest)
    first = np.concatenate([np.arange(start, end) for end, start in enumerate(earliest)])
    return cuts, first, last


def _shortest_path(first: Array, last: Array, costs: Array, places: int) -> list[int] | None:
    best, came_by = np.zeros(places), np.zeros(places, int)
    starts = last.searchsorted(np.arange(places + 1))
    for place in range(1, places):
        spans = slice(starts[place], starts[place + 1])
        totals = best[first[spans]] + costs[spans]
        best[place], came_by[place] = totals.min(), starts[place] + totals.argmin()
    path, place = [], places - 1
    while place:
        path.append(int(came_by[place]))
        place = first[came_by[place]]
    return path[::-1] if best[-1] < np.inf else None
