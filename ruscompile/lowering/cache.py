"""Phase estimation of a node's angle, lowest bit first.

The node turns |0> by its angle, so it needs no control. With t bits holding k, the stored value is
centre - π/2 + π(k + 1/2) / 2^t.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ruscompile.ir import Cache
from ruscompile.ir.graph import reads_superposed
from ruscompile.lowering.ops import Apply, Bit, Held, Reset, Step, Wire, inverse, read_out
from ruscompile.lowering.signs import Sign, signed_rotations

_PROBE = 1


def stored_bits(cache: Cache) -> list[Sign]:
    """Qubits where measuring would reveal a superposed register, and classical bits elsewhere."""
    if reads_superposed(cache):
        return [Held(cache, position) for position in range(cache.bits)]
    return [Bit(cache, f"b{position}") for position in range(cache.bits)]


def signed_terms(cache: Cache) -> list[tuple[Sequence[Sign], float]]:
    bits = stored_bits(cache)
    weights = [((bit,), -math.pi * 2.0 ** (j - 1 - len(bits))) for j, bit in enumerate(bits)]
    return [((), cache.centre or 0.0), *weights]


def compute(cache: Cache) -> list[Step]:
    bits = stored_bits(cache)
    lowest = (cache.centre or 0.0) - math.pi / 2 + math.pi / 2 ** (len(bits) + 1)
    steps: list[Step] = []
    for position, bit in enumerate(bits):
        wire: Wire = bit if isinstance(bit, Held) else _PROBE
        runs = 2 ** (len(bits) - 1 - position)
        # Take off what the lower bits account for. That leaves π/2 times this bit, modulo π.
        known = [((bits[j],), math.pi * 2.0 ** (j - position - 2)) for j in range(position)]
        offset = math.remainder(runs * lowest + sum(weight for _, weight in known), math.pi)
        steps += [Apply((wire,), cache.node, times=runs)]
        steps += signed_rotations([((), -offset), *known], wire)
        if isinstance(bit, Bit):
            steps += read_out(wire, bit)
    return steps


def uncompute(cache: Cache) -> list[Step]:
    qubits = [bit for bit in stored_bits(cache) if isinstance(bit, Held)]
    # What the resets remove is counted in the error bound.
    return [*inverse(compute(cache)), *(Reset((qubit,)) for qubit in qubits)] if qubits else []
