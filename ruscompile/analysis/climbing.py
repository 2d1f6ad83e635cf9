"""Looking for the inputs where something is largest, by flipping the bits of registers.

A circuit that treats each bit separately errs roughly: neighbouring integers say little about each
other, but integers that differ in one bit do.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from ruscompile.ir import Register
from ruscompile.ir.expr import Array, Points


def with_bit_flipped(integers: Array, first: int, bit: int) -> Array:
    """`integers` with one bit flipped, counted from `first` so that signed ones stay in range."""
    return ((integers - first) ^ (1 << bit)) + first


def climb_by_bits(
    measure: Callable[[Points], Array], points: Points, spans: Mapping[Register, tuple[int, int]]
) -> Points:
    """`points`, after each bit from the highest down is flipped wherever that raises `measure`.

    Each register stays in its span (first, bits), which is the 2^bits integers from `first`.
    """
    climbed, sizes = dict(points), measure(points)
    for register, (first, bits) in spans.items():
        for bit in reversed(range(bits)):
            flipped = with_bit_flipped(climbed[register], first, bit)
            found = measure(climbed | {register: flipped})
            climbed[register] = np.where(found > sizes, flipped, climbed[register])
            sizes = np.maximum(sizes, found)
    return climbed
