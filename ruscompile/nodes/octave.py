"""The split of an integer into a power of two and a number in (1/2, 1], for the reciprocal.

A reversible circuit finds e = ⌈log₂|a|⌉, and shifts the register in place by e. Beside it are held
e, a bit that is 1 unless a is 0, and the sign.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ruscompile.errors import RuscompileError
from ruscompile.ir import Register, Stored
from ruscompile.ir.expr import Angles, Points, kind
from ruscompile.ir.node import ChildRun, Storage
from ruscompile.ir.series import set_bits, walsh_transform
from ruscompile.ir.steps import Held, SignedTerms, Step, flipped, gate, inverse
from ruscompile.ir.text import Printer

_SCRATCH = 3  # an ancilla that is clear of the two helper wires of a Walsh series


@kind
class Octave(Stored):
    """One half of the split 1/a = scale / (1 - offset) of an integer register.

    With e = ⌈log₂|a|⌉, the "scale" is sign(a) / 2^e and the "offset" is 1 - |a| / 2^e, which lies
    in [0, 1/2). Both are 0 where a is 0.
    """

    register: Register
    part: str

    is_inline = True

    def __init__(self, register: Register, part: str) -> None:
        if not isinstance(register, Register) or register.domain is not None:
            raise RuscompileError(f"Octave splits a register with no domain, not {register!r}")
        if part not in ("offset", "scale"):
            raise RuscompileError(f'the part of an Octave is "offset" or "scale", not {part!r}')
        self._freeze(register=register, part=part)

    def text(self, show: Printer) -> str:
        return f"{self.part}({show(self.register)})"

    def angle(self, angles: Angles, points: Points) -> Any:
        value = angles[self.register]
        size = np.abs(value)
        # ⌈log₂ a⌉ is the bit length of a - 1, which frexp gives exactly.
        scale = 2.0 ** -np.frexp(np.maximum(size, 1) - 1)[1]
        if self.part == "scale":
            return np.sign(value) * scale
        return np.where(size == 0, 0, 1 - size * scale)

    def runs(self) -> list[ChildRun]:
        return []

    def storage(self) -> Storage:
        register = self.register
        compute = _normalise(register, register.wires)
        return Storage(register, f"Octave({register.name})", compute, inverse(compute), register)

    def signed_terms(self) -> SignedTerms:
        wires = self.register.wires
        if self.part == "offset":  # the top bit stands for 1, and the shifted value is subtracted
            weights = [-(2.0 ** (j - len(wires))) for j in range(len(wires) - 1)] + [0.5]
            bits = [((wire,), -weight / 2) for wire, weight in zip(wires, weights, strict=True)]
            return [((), sum(weights) / 2), *bits]
        exponent, nonzero, sign = _held(self.register)
        # The size of the scale is 2^-e + nonzero - 1. That is 0 for a = 0, which has e = 0.
        series = walsh_transform(2.0 ** -np.arange(2 ** len(exponent))) / 2 ** len(exponent)
        series[0] -= 0.5
        terms = [([exponent[j] for j in set_bits(mask)], float(c)) for mask, c in enumerate(series)]
        return [([*signs, *sign], weight) for signs, weight in [*terms, ([nonzero], -0.5)]]


def _held(register: Register) -> tuple[list[Held], Held, list[Held]]:
    """(exponent bits, the nonzero bit, the sign bit if there is one)."""
    size = register.bits.bit_length()
    sign = [Held(register, size + 1)] if register.signed else []
    return [Held(register, position) for position in range(size)], Held(register, size), sign


def _normalise(register: Register, wires: list[Held]) -> list[Step]:
    exponent, marker, sign = _held(register)
    steps: list[Step] = _absolute_value(wires, sign[0]) if sign else []
    steps += [gate("x", exponent[j]) for j in set_bits(len(wires))]
    for j, wire in enumerate(wires):
        # e starts at the register's width. It falls by one for each leading zero, and once more if
        # a is a power of two. `step_down` holds the bits of e that change from j + 1 to j.
        step_down = [exponent[bit] for bit in set_bits((j + 1) ^ j)]
        steps += _toggle_where(wires[j:], wires[j:], step_down)
        steps += _toggle_where(wires, [w for w in wires if w != wire], [*step_down, marker])
    for j, control in enumerate(exponent):
        steps += _controlled_rotate_right(control, wires, 2**j)
    # A power of two has wrapped round to bit 0. Any other nonzero value now has its top bit set.
    return [*steps, gate("x", marker, wires[0]), gate("x", wires[-1], marker)]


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
