"""Structure that shows on the probes: separate summands, mirror symmetry, and exchange symmetry.

Each is tested by moving the probes in a way that the structure would leave without effect, and
comparing the function's values. Summands can then be built one by one, a fold removes the kink or
the peak at a middle, and a sorting removes the kink of max(a, b).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np

from ruscompile.ir import Node
from ruscompile.ir.expr import Array
from ruscompile.ir.scopes import Scope
from ruscompile.limits import LISTED_BITS
from ruscompile.methods.reductions.surface import Dimension, Rewriting, Surface, derived
from ruscompile.nodes import Folded, Signed, Sorted

_LEAST_FOLDED_BITS = 3  # a narrower register has too few values for a fold to save a term


def summands(surface: Surface) -> list[Surface]:
    """Functions of separate registers that add up to `surface`. Unread registers are left out."""
    count = len(surface.dimensions)
    if count == 1:
        return [surface]
    others = np.roll(surface.probes, 2, axis=1)

    def change(*indices: int) -> Array:
        is_swapped = np.isin(np.arange(count), indices)[:, None]
        return surface(*np.where(is_swapped, others, surface.probes)) - surface.values

    alone = [change(index) for index in range(count)]
    links = nx.Graph()
    links.add_nodes_from(i for i in range(count) if np.abs(alone[i]).max() > surface.noise)
    for i, j in itertools.combinations(list(links), 2):
        if not nx.has_path(links, i, j):
            mixed = change(i, j) - alone[i] - alone[j]
            links.add_edges_from([(i, j)] if np.abs(mixed).max() > surface.noise else [])
    groups = sorted(map(sorted, nx.connected_components(links)))
    if not groups or len(groups[0]) == count:
        return [surface]
    return [_summand(surface, group, group is groups[0]) for group in groups]


def _summand(surface: Surface, group: Sequence[int], leads: bool) -> Surface:
    """The function with the other registers held. Only the leading summand keeps the constant."""
    anchor = [dimension.low for dimension in surface.dimensions]
    held = [index for index in range(len(anchor)) if index not in group]
    part = surface.changed(held, [], lambda: [anchor[index] for index in held])
    constant = 0.0 if leads else float(surface(*anchor))
    return Surface(part.dimensions, lambda *ranks: part(*ranks) - constant)


def find_folds(surface: Surface) -> list[Rewriting]:
    """The ways to fold all the registers about whose middles the function is symmetric.

    The first is exact. If that needs an increment, the second is the rough fold, which needs none.
    """
    if len(surface.dimensions) == 1 and surface.bits > LISTED_BITS:
        return []  # the error of a fold is proved only by a listing, which this is too wide for
    leans = {d: lean for d in surface.dimensions if (lean := _lean(surface, d)) is not None}
    if not leans and len(surface.dimensions) == 1:
        return _odd_folds(surface)
    found = []
    for rough in (False, True)[: bool(leans) + any(leans.values())]:
        folded, scopes = surface, list[Scope]()
        for dimension, lean in leans.items():
            folded, scope = _folded(folded, dimension, lean, rough and bool(lean))
            scopes.append(scope)
        found.append(Rewriting(folded, tuple(scopes)))
    return found


def _lean(surface: Surface, dimension: Dimension) -> int | None:
    """The `lean` (see `Folded`) of the middle about which the function is symmetric, or None."""
    mirrors = _mirror_images(surface, dimension)
    return next((lean for lean, image, chosen in mirrors if surface.agrees(image, chosen)), None)


def _mirror_images(surface: Surface, dimension: Dimension) -> Iterator[tuple[int, Array, Array]]:
    """For each lean: the function at the probes' mirror images, and which probes have one."""
    index = surface.dimensions.index(dimension)
    for lean in (0, -1, 1) if dimension.bits >= _LEAST_FOLDED_BITS else ():
        mirrored = surface.probes.copy()
        mirrored[index] = (1 << dimension.bits) - 1 + lean - mirrored[index]
        chosen = (dimension.low <= mirrored[index]) & (mirrored[index] <= dimension.high)
        if chosen.mean() > 0.1:
            yield lean, surface(*mirrored[:, chosen]), chosen


def _odd_middle(surface: Surface) -> tuple[int, float] | None:
    """The lean of the middle about which a function of one register is odd, and its level there."""
    for lean, image, chosen in _mirror_images(surface, surface.dimensions[0]):
        level = float(np.median(image + surface.values[chosen])) / 2
        if surface.agrees(2 * level - image, chosen):
            return lean, level if abs(level) > surface.noise else 0.0
    return None


def _odd_folds(surface: Surface) -> list[Rewriting]:
    """A constant plus an odd function of one register: its top bit gives the fold a sign."""
    (dimension,) = surface.dimensions
    if (middle := _odd_middle(surface)) is None:
        return []
    lean, level = middle
    register, half = dimension.register, 1 << dimension.bits - 1

    def even(ranks: Array) -> Array:
        is_reversed = (ranks >= half) != register.signed  # where the top qubit is 1
        return np.where(is_reversed, -1, 1) * (surface(ranks) - level)

    def finish(node: Node) -> Node:
        return Signed(register, half, node) + level if level else Signed(register, half, node)

    mirrored = Surface(surface.dimensions, even)
    folds = (_folded(mirrored, dimension, lean, rough) for rough in (False, True)[: 1 + bool(lean)])
    return [Rewriting(folded, (scope,), finish=finish) for folded, scope in folds]


def _folded(
    surface: Surface, dimension: Dimension, lean: int, rough: bool
) -> tuple[Surface, Scope]:
    register, low, high = dimension
    half = 1 << register.bits - 1
    down_from, up_from = half - 1 + (lean > 0), half - (lean < 0)  # the ranks at distance 0
    furthest = max(down_from - low, high - up_from)

    def rank(result: Array) -> list[Array]:
        distance = result + 1 >> 1 if rough else result
        return [np.where(up_from + distance <= high, up_from + distance, down_from - distance)]

    middle = f"{register.name} - {(down_from + up_from) / 2:.15g}"
    if rough:
        last = min(2 * furthest, 2 * half - 1)
        result = derived(f"fold({middle})", register.bits, register)
    else:
        last = furthest
        result = derived(f"|{middle}|", register.bits - (furthest < half), register)
    index = surface.dimensions.index(dimension)
    folded = surface.changed([index], [Dimension(result, 0, last)], rank)
    return folded, Folded(register, lean, rough, result, 0.0)


def find_sorting(surface: Surface) -> Rewriting | None:
    """Two registers of which the function adds one part for the larger and one for the smaller.

    That covers max(a, b) and min(a, b), whose kink on the diagonal no comparison with a constant
    can remove. Other symmetric functions gain too little to pay for the swap.
    """
    for pair in itertools.combinations(range(len(surface.dimensions)), 2):
        first, second = (surface.dimensions[index] for index in pair)
        if first[1:] != second[1:] or first.bits != second.bits:
            continue
        ranks = surface.probes[list(pair)]
        exchanged = surface.probes.copy()
        exchanged[list(pair)] = ranks[::-1]
        if surface.agrees(surface(*exchanged)):
            found = _sorted(surface, pair)
            others = np.delete(surface.probes, pair, axis=0)
            if surface.agrees(found.surface(ranks.max(axis=0), ranks.min(axis=0), *others)):
                return found
    return None


def _sorted(surface: Surface, pair: tuple[int, int]) -> Rewriting:
    (left, low, high), (right, _, _) = (surface.dimensions[index] for index in pair)
    larger, smaller = (
        derived(f"{name}({left.name}, {right.name})", left.bits, left, right)
        for name in ("max", "min")
    )
    new = [Dimension(register, low, high) for register in (larger, smaller)]
    ordered = surface.changed(pair, new, lambda *ranks: ranks)

    def function(most: Array, least: Array, *others: Array) -> Any:
        # f is taken as a part that reads `most` plus a part that reads `least`. No input has `most`
        # below `least`, but a series needs values there too, and this sum gives smooth ones.
        ends = np.full((2, len(most)), [[low], [high]])
        alone = ordered(most, ends[0], *others) + ordered(ends[1], least, *others)
        return alone - ordered(ends[1], ends[0], *others)

    scope = Sorted(left, right, larger, smaller, 0.0)
    return Rewriting(Surface(ordered.dimensions, function), (scope,))
