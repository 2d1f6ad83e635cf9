"""Moving the few entries of a sparse state onto its lowest qubits, where they form a dense one.

The entries are brought to the places 0, 1, 2, ... in turn. CNOTs from a high bit of an entry make
its other bits those of its place, and leave alone the entries that are already placed. That bit is
then cleared where all the 1s of the place are set, which is so for no earlier place. An entry thus
costs one Toffoli gate for each such 1 after the first, however many qubits there are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.ir.expr import Array

_MOST_ENTRIES = 1 << 13
_FEW, _RARE = 64, 0.1  # entries, and the share of them that lie as close as any
_MS_PER_MOVE, _MS_PER_ENTRY = 0.02, 5e-6


class Gathered(NamedTuple):
    """`moves` take the short state `amplitudes` to the wanted one, less the probability `lost`."""

    amplitudes: Array
    moves: list[tuple[int, int]]
    lost: float
    is_scattered: bool  # few of the entries were neighbours, so no series could follow them


def gathered(amplitudes: Array, droppable: float) -> Gathered | None:
    """None unless the state fits on fewer qubits, once it has lost at most `droppable`."""
    weights = np.abs(amplitudes) ** 2
    is_kept = weights > droppable / len(weights)
    if np.count_nonzero(is_kept) > min(_MOST_ENTRIES, len(weights) // 2):
        return None
    index = np.flatnonzero(is_kept)
    is_scattered = len(index) > _FEW and np.mean(np.diff(index) == np.diff(index).min()) < _RARE
    values, moves = amplitudes[index], []
    for place in range(len(index)):
        work.spend(_MS_PER_MOVE + _MS_PER_ENTRY * len(index))
        far = index[index >> place.bit_length() > 0]
        if len(far) and place not in index:
            high = 1 << int(far[0]).bit_length() - 1
            for mask, flips in (high, int(far[0]) ^ high ^ place), (place, high):
                index[index & mask == mask] ^= flips
                moves += [(mask, flips)] * bool(flips)
    short = np.zeros(1 << (len(index) - 1).bit_length(), amplitudes.dtype)
    short[index] = values
    return Gathered(short, moves[::-1], float(weights.sum(where=~is_kept)), bool(is_scattered))
