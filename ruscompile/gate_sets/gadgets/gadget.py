"""A gadget, and the exact synthesis of its word from a point that the search found."""

from __future__ import annotations

import cmath
import functools
import math
from dataclasses import dataclass

from ruscompile.gate_sets import rings
from ruscompile.gate_sets.gadgets import grid, norm_equation
from ruscompile.gate_sets.rings import ZERO, Cyclotomic
from ruscompile.gate_sets.words import T_POWERS, count_t, multiply_out
from ruscompile.ir.steps import EIGHTH


@dataclass(frozen=True)
class Gadget:
    """A Z rotation of the data by one of two known angles, chosen by a measurement.

    The data gets T^eighths. Unless `word` is empty, there follow a CNOT from the data to a helper
    in |0⟩, the word on the helper, the CNOT again, and a measurement of the helper. On outcome 0
    the data has turned by `angle` in all. On outcome 1, whose chance is `failure`, it has turned by
    `failure_angle`. Both are modulo π.
    """

    eighths: int
    word: tuple[str, ...]
    angle: float
    failure: float
    failure_angle: float

    @property
    def t_count(self) -> int:
        return self.eighths % 2 + count_t(self.word)


def gadget_for(candidate: grid.Candidate) -> Gadget:
    """Builds the word, multiplies it out, and checks that it does what the search promised."""
    gadget = _gadget_at(candidate.point, candidate.t_count)
    is_as_sure = math.isclose(gadget.failure, candidate.failure, rel_tol=1e-15)
    if gadget.t_count != candidate.t_count or not is_as_sure:
        raise ArithmeticError(f"{gadget} is not the gadget for {candidate}")
    return gadget


@functools.lru_cache(maxsize=1 << 13)
def _gadget_at(point: Cyclotomic, t_count: int) -> Gadget:
    """The gadget that turns by exactly the argument of `point`."""
    bottom = norm_equation.solve(grid.remainder(point, t_count))
    word = _word_for_column(rings.conjugate(point), bottom)
    matrix = multiply_out(word)
    # The data gets diag(top left, bottom right) on outcome 0, and diag(bottom left, top right) on
    # outcome 1. These products have twice the angle of each as their argument.
    success = rings.multiply(matrix.bottom_right, rings.conjugate(matrix.top_left))
    failure = rings.multiply(matrix.top_right, rings.conjugate(matrix.bottom_left))
    short_by = rings.multiply(rings.multiply(point, point), rings.conjugate(success))
    eighths = round(cmath.phase(rings.value(short_by)) / (2 * EIGHTH)) % 8
    still_short_by = rings.times_omega(short_by, -eighths)
    if still_short_by != rings.conjugate(still_short_by):
        raise ArithmeticError(f"the word {word} does not turn by the argument of {point}")
    angle, failure_angle = (
        cmath.phase(rings.value(rings.times_omega(doubled, eighths))) / 2
        for doubled in (success, failure if word else success)
    )
    chance = rings.value(rings.squared_size(matrix.bottom_left)).real / 2**matrix.hadamards
    return Gadget(eighths, word, angle, chance, failure_angle)


def _word_for_column(top: Cyclotomic, bottom: Cyclotomic) -> tuple[str, ...]:
    """The shortest word that takes |0⟩ to this column, up to its length and each entry's phase.

    We undo the word from its end, after Kliuchnikov, Maslov and Mosca (arXiv:1206.5236). Some power
    of T followed by H always leaves entries with three more common factors of 1 + ω, of which the
    missing 1/√2 accounts for two.
    """
    undone: list[str] = []
    top, bottom, _ = _without_common_twos(top, bottom)
    while ZERO not in (top, bottom):
        for power in (1, -1, 0, 2):
            turned = rings.times_omega(bottom, -power)
            *column, removed = _without_common_twos(
                rings.add(top, turned), rings.subtract(top, turned)
            )
            if removed >= 3:
                break
        else:
            raise ArithmeticError(f"({top}, {bottom}) is no column of a Clifford+T word")
        # Diagonal gates at the very end would only move the angles by multiples of π/8.
        undone += [*T_POWERS[power], "h"] if undone else ["h"]
        top, bottom = column
    return ("x",) * (top == ZERO) + tuple(reversed(undone))


def _without_common_twos(x: Cyclotomic, y: Cyclotomic) -> tuple[Cyclotomic, Cyclotomic, int]:
    """Divides both by 1 + ω as often as possible, and says how often that was."""
    removed = 0
    while sum(x) % 2 == 0 and sum(y) % 2 == 0:
        x, y, removed = _over_one_plus_omega(x), _over_one_plus_omega(y), removed + 1
    return x, y, removed


def _over_one_plus_omega(x: Cyclotomic) -> Cyclotomic:
    a, b, c, d = x
    first = (a + b - c + d) // 2
    return first, b - first, c - b + first, first - a
