"""The reversible circuit for e = ⌈log₂|a|⌉, and the shift of |a| into (1/2, 1].

The register is shifted in place. Beside it are held e, a bit that is 1 unless a is 0, and the sign.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ruscompile.analysis.walsh import set_bits, walsh_transform
from ruscompile.ir import Octave, Register
from ruscompile.lowering.ops import Held, Step, flipped, gate, inverse
from ruscompile.lowering.signs import Sign

_SCRATCH = 3  # clear of the two helper wires of a Walsh series


def _held(register: Register) -> tuple[list[Held], Held, list[Held]]:
    """(exponent bits, the nonzero bit, the sign bit if there is one)."""
    size = register.bits.bit_length()
    sign = [Held(register, size + 1)] if register.signed else []
    return [Held(register, position) for position in range(size)], Held(register, size), sign


def normalise(register: Register, wires: list[Held]) -> list[Step]:
    exponent, marker, sign = _held(register)
    steps: list[Step] = _absolute_value(wires, sign[0]) if sign else []
    steps += [gate("x", exponent[j]) for j in set_bits(len(wires))]
    for j, wire in enumerate(wires):
        # From the full width, e falls by one for each leading zero, and again at a power of two.
        step_down = [exponent[bit] for bit in set_bits((j + 1) ^ j)]
        steps += _toggle_where(wires[j:], wires[j:], step_down)
        steps += _toggle_where(wires, [w for w in wires if w != wire], [*step_down, marker])
    for j, control in enumerate(exponent):
        steps += _controlled_rotate_right(control, wires, 2**j)
    # A power of two has wrapped round to bit 0. Any other nonzero value now has its top bit set.
    return [*steps, gate("x", marker, wires[0]), gate("x", wires[-1], marker)]


def restore(register: Register, wires: list[Held]) -> list[Step]:
    return inverse(normalise(register, wires))


def signed_terms(source: Octave, wires: list[Held]) -> list[tuple[Sequence[Sign], float]]:
    if source.part == "offset":  # the top bit, less the shifted value
        weights = [-(2.0 ** (j - len(wires))) for j in range(len(wires) - 1)] + [0.5]
        bits = [((wire,), -weight / 2) for wire, weight in zip(wires, weights, strict=True)]
        return [((), sum(weights) / 2), *bits]
    exponent, nonzero, sign = _held(source.register)
    # 2^-e + nonzero - 1, since a = 0 has e = 0.
    series = walsh_transform(2.0 ** -np.arange(2 ** len(exponent))) / 2 ** len(exponent)
    series[0] -= 0.5
    terms = [([exponent[j] for j in set_bits(mask)], float(c)) for mask, c in enumerate(series)]
    return [([*signs, *sign], weight) for signs, weight in [*terms, ([nonzero], -0.5)]]


def _absolute_value(wires: list[Held], sign: Held) -> list[Step]:
    complement = [gate("x", sign, wire) for wire in wires]
    increment = [gate("x", sign, *wires[:j], wires[j]) for j in reversed(range(len(wires)))]
    return [gate("x", wires[-1], sign), *complement, *increment]


def _toggle_where(controls: list[Held], zeros: list[Held], targets: list[Held]) -> list[Step]:
    if len(targets) <= 2:
        return flipped(zeros, [gate("x", *controls, target) for target in targets])
    test = gate("x", *controls, _SCRATCH)
    return flipped(zeros, [test, *(gate("x", _SCRATCH, target) for target in targets), test])


def _controlled_rotate_right(control: Held, wires: list[Held], places: int) -> list[Step]:
    steps: list[Step] = []
    cycles = math.gcd(len(wires), places)
    for start in range(cycles):
        for hop in range(len(wires) // cycles - 1):
            a, b = (wires[(start + (hop + n) * places) % len(wires)] for n in (0, 1))
            steps += [gate("x", b, a), gate("x", control, a, b), gate("x", b, a)]
    return steps
