"""Finding the kinks and steps of a function from its values.

A finite difference of order k is small wherever the function is smooth. At a break, the differences
that straddle it are far larger than those just beside it. A sharp but smooth feature, a pole or a
cusp does not show this, and a comparison would not help with those.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ruscompile.ir.expr import Array
from ruscompile.methods.reductions.surface import Surface

MOST_BREAKS = 15  # their pieces are counted in four ancillas
# The orders of the differences. Between constant pieces, order 1 shows a break from only two
# points. Between cubic ones it takes order 4.
_ORDERS = (1, 2, 3, 4)
# A break is where the differences that straddle it are this many times those beside it. The cusp of
# a square root reaches about 100, and a kink between two smooth pieces passes this on any register
# of 5 bits or more.
_CONTRAST = 300
# The first look at a lone register takes all its values up to 16 bits, as a series would.
# Beyond that it takes fewer, in case f is slow. It misses breaks that are under 5 points apart.
_WHOLE_LOOK_BITS, _SPARSE_LOOK_BITS = 16, 14
_LINE_BITS = 10  # the same for each line through several registers
_LINES = 12
_ZOOM_BITS = 4

Line = Callable[[Array], Array]


def breaks_along(surface: Surface, index: int) -> list[int]:
    """The first rank of each piece after the first, if it is the same on every line."""
    _, low, high = surface.dimensions[index]
    if len(surface.dimensions) == 1:
        look_bits = _WHOLE_LOOK_BITS if surface.bits <= _WHOLE_LOOK_BITS else _SPARSE_LOOK_BITS
        return _breaks(surface, low, high, look_bits, surface.noise)
    seen: Counter[int] = Counter()
    for through in surface.probes.T[: 2 * _LINES : 2]:

        def line(ranks: Array, through: Array = through) -> Array:
            return surface(*(ranks if i == index else rank for i, rank in enumerate(through)))

        seen.update(_breaks(line, low, high, _LINE_BITS, surface.noise))
        if len(seen) > MOST_BREAKS:
            return []
    # A kink that runs across the registers meets each line at a different place.
    return sorted(seen) if all(count > 1 for count in seen.values()) else []


def _breaks(line: Line, low: int, high: int, look_bits: int, noise: float) -> list[int]:
    stride = 1 << max((high - low).bit_length() - look_bits, 0)
    ranks = np.arange(low, high + 1, stride)
    gaps = _gaps(line(ranks), noise)
    if len(gaps) > MOST_BREAKS:
        return []
    found = [int(ranks[gap]) for gap in gaps]
    while stride > 1:
        finer = max(stride >> _ZOOM_BITS, 1)
        closer = set()
        for rank in found:
            reach = 2 * stride + 2 * _ORDERS[-1] * finer
            ranks = np.arange(rank - reach, rank + reach, finer)
            ranks = ranks[(low <= ranks) & (ranks <= high)]
            values = line(ranks)
            gaps = [g for g in _gaps(values, noise) if abs(ranks[g] - rank) <= 2 * stride]
            closer |= {int(ranks[gap]) for gap in gaps}
            if not gaps and np.abs(np.diff(values, _ORDERS[-1])).max() <= _CONTRAST * noise:
                closer.add(rank)  # so close to the break, its two sides agree to within rounding
        found, stride = sorted(closer), finer
    return found if len(found) <= MOST_BREAKS else []


def _gaps(values: Array, noise: float) -> list[int]:
    """Each index at which a break parts a value from the one before."""
    contrast = np.zeros(len(values))
    for order in (order for order in _ORDERS if len(values) > 2 * order + 2):
        # Entry t of this is the difference that ends at t - 1. Past the ends there are none.
        sizes = np.pad(np.abs(np.diff(values, order)), order + 1)
        windows = sliding_window_view(sizes, order + 2)[: len(values)]
        beside = np.maximum(windows[:, 0], windows[:, -1])
        straddling = windows[:, 1:-1].max(axis=1)
        contrast = np.maximum(contrast, straddling / (beside + noise / 30 + 1e-300))
    found: list[int] = []
    # A kink exactly at a point shows in the gaps on both sides of it, and either will do.
    for gap in np.flatnonzero(contrast > _CONTRAST).tolist():
        if not found or gap > found[-1] + _ORDERS[-1] // 2:
            found.append(gap)
        elif contrast[gap] > 2 * contrast[found[-1]]:
            found[-1] = gap
    return found
