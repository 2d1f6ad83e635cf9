"""The Walsh series of an angle on any one piece of its domain."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ruscompile import work
from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.expansion import expansion
from ruscompile.analysis.space import COARSE, Missed, Space
from ruscompile.ir import Goal, Register
from ruscompile.ir.expr import Array, Points
from ruscompile.ir.series import Where, restricted
from ruscompile.limits import LISTED_BITS, QUICKLY_LISTED_BITS
from ruscompile.methods.series.goal_tubes import GoalTubes
from ruscompile.nodes import Walsh
from ruscompile.nodes.wide.polynomials import Axis, Expansion, PiecePolynomial, axes_of

# None stands for a piece that must be cut further before it has a series.
SeriesOn = Callable[[Where], Expansion | None]

_SMALL_PIECE = 10  # free bits. A piece that no polynomial fits is listed once it is this small
_MS_PER_TERM, _MS_TO_GIVE_UP = 0.01, 100.0  # of expanding a polynomial
_MOST_TERMS = 1 << 14  # a piece with more is better cut up
_PROBES = 256  # random inputs of each piece, at which its polynomial is checked


def of_goal(goal: Goal, registers: Sequence[Register], allowed: float, missed: Missed) -> SeriesOn:
    """Series that stay within `allowed` of the goal, as far as samples of it show."""
    bits = sum(register.bits for register in registers)
    tubes = GoalTubes(goal, registers, allowed, missed=missed)

    def listed(where: Where) -> Expansion | None:
        tube = tubes.tube(where)
        if tube is None or tube.spectrum is None:
            return None
        masks, coefficients, needed = tube.spectrum
        # A tube numbers only the bits that are still free.
        spread = sum((masks >> at & 1).astype(_kind(bits)) << p for at, p in enumerate(tube.places))
        return Expansion((spread + 0 * masks)[:needed], coefficients[:needed], allowed)

    if bits <= QUICKLY_LISTED_BITS or (missed and bits <= LISTED_BITS):
        return listed
    if (exact := expansion(goal, registers)) is not None:
        return lambda where: _exact(exact.items(), where, bits)
    grid = Space(registers, missed=missed).grid(COARSE)

    def expanded(polynomial: PiecePolynomial, most_dropped: float) -> Expansion | None:
        found = polynomial.expansion(most_dropped, _MOST_TERMS)
        work.spend(_MS_PER_TERM * len(found.masks) if found else _MS_TO_GIVE_UP)
        return found

    def fitted(where: Where) -> Expansion | None:
        if axes := axes_of(registers, where):
            polynomial = PiecePolynomial.through(axes, lambda points: angle_of(goal, points))
            probes = _probes(axes, grid)
            # The largest miss may lie between the probes.
            miss = 1.5 * float(np.abs(polynomial.at(probes) - angle_of(goal, probes)).max())
            if miss <= allowed / 2 and (found := expanded(polynomial, allowed - miss)):
                return found._replace(dropped=found.dropped + miss)
        return listed(where) if bits - where[0].bit_count() <= _SMALL_PIECE else None

    return fitted


def of_parts(parts: Sequence[Walsh]) -> SeriesOn:
    """The exact sum of narrow series, on the pieces that settle all of their conditions."""
    bits = sum(register.bits for register in parts[0].registers)

    def summed(where: Where) -> Expansion | None:
        fixed, value = where
        met = [part for part in parts if not (part.where[1] ^ value) & part.where[0] & fixed]
        if any(part.where[0] & ~fixed for part in met):
            return None
        return _exact((term for part in met for term in part.terms), where, bits)

    return summed


def _exact(terms: Iterable[tuple[int, float]], where: Where, bits: int) -> Expansion:
    total = restricted(terms, where)
    return Expansion(np.array(list(total), _kind(bits)), np.array(list(total.values())), 0.0)


def _kind(bits: int) -> type:
    """The type for arrays of masks. Python's own integers are slower, but have no limit."""
    return np.int64 if bits <= 62 else object


def _probes(axes: Sequence[Axis], grid: Points) -> dict[Register, Array]:
    """Seeded inputs of one piece, and those of the `grid` that lie in it."""
    random = np.random.default_rng(0)
    inside = np.all([grid[a.register] - a.first >> a.bits == 0 for a in axes], axis=0)
    return {
        a.register: np.append(
            a.first + random.integers(1 << a.bits, size=_PROBES), grid[a.register][inside]
        )
        for a in axes
    }
