"""Words of one-qubit Clifford+T gates, in time order, and their exact matrices."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import mpmath

from ruscompile.errors import RuscompileError
from ruscompile.gate_sets.rings import ONE, ZERO, Cyclotomic, add, subtract, times_omega

# The gates for T^0 to T^7, and the power of T that each diagonal gate is.
T_POWERS = ((), ("t",), ("s",), ("s", "t"), ("z",), ("z", "t"), ("sdg",), ("tdg",))
POWER_OF_GATE = {gates[0]: power for power, gates in enumerate(T_POWERS) if len(gates) == 1}

# A double cannot be a multiple of π/8. One that is within two roundings of it stands for it,
# unless it is so large that two roundings are more than this.
MOST_ROUNDING = 4e-15


class ExactMatrix(NamedTuple):
    """The entries are to be divided by √2^hadamards."""

    top_left: Cyclotomic
    top_right: Cyclotomic
    bottom_left: Cyclotomic
    bottom_right: Cyclotomic
    hadamards: int


def multiply_out(gates: Iterable[str]) -> ExactMatrix:
    a, b, c, d, hadamards = ONE, ZERO, ZERO, ONE, 0
    for gate in gates:
        if gate == "h":
            a, b, c, d = add(a, c), add(b, d), subtract(a, c), subtract(b, d)
            hadamards += 1
        elif gate == "x":
            a, b, c, d = c, d, a, b
        else:
            c, d = times_omega(c, POWER_OF_GATE[gate]), times_omega(d, POWER_OF_GATE[gate])
    return ExactMatrix(a, b, c, d, hadamards)


def count_t(gates: tuple[str, ...]) -> int:
    return gates.count("t") + gates.count("tdg")


@functools.lru_cache(maxsize=1 << 14)
def nearest_eighths(angle: float) -> tuple[int, float]:
    """The nearest multiple of π/8, modulo 16, and what is left of the angle beyond it."""
    if not math.isfinite(angle):
        raise RuscompileError(f"cannot rotate by {angle}: give a finite angle, in radians")
    with mpmath.workprec(128 + max(0, math.frexp(angle)[1])):
        count = int(mpmath.nint(8 * mpmath.mpf(angle) / mpmath.pi))
        rest = float(angle - count * mpmath.pi / 8)
    is_multiple = count != 0 and abs(rest) <= min(2 * math.ulp(angle), MOST_ROUNDING)
    return count % 16, 0.0 if is_multiple else rest
