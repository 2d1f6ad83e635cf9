"""A goal's ideal angle as tubes: on every input if they can be listed, or else by leading bits.

Low bits that hardly change the angle are left out, and what they do change is taken off the
tolerance. That makes every later transform shorter. On too many bits to list, it is the only way,
and the change is sampled. The compiler's check then catches whatever the samples missed.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.space import FINE, Missed, Space
from ruscompile.ir import Goal, Input, Register
from ruscompile.ir.expr import Array
from ruscompile.ir.inputs import offsets, raw_integers
from ruscompile.ir.series import Where, set_bits
from ruscompile.limits import LISTED_AT_ONCE, LISTED_BITS
from ruscompile.methods.series.tube import Tube

# A tube on this few bits is so quick to transform that it is listed whole and never shrunk.
_TINY_BITS = 12
# For wider inputs, the numbers of leading bits that are tried in turn.
_LEADING_BITS = (8, 12, 16, 18)
# Low bits are ignored where this share of the error is still left for the series. Ignoring more
# makes the search quicker, and the series longer.
_AMPLE = 7 / 8
# With the most leading bits, even this share will do, as the alternative is to refuse.
_SCANT = 1 / 4
# A cell is probed at its corners in at most this many registers, since each doubles their number.
_CORNER_REGISTERS = 4


class GoalTubes:
    """Tubes of half-width `error` around the goal, for parts of its domain.

    With `most_bits`, only so many leading bits vary, shared among the registers. The rest are 0.
    """

    def __init__(
        self,
        goal: Goal,
        registers: Sequence[Register],
        error: float,
        most_bits: int | None = None,
        missed: Missed = (),
    ) -> None:
        self._goal = goal
        self._error = error
        self._missed = missed
        self._starts = offsets(registers)
        spans = [list(range(start, start + r.bits)) for r, start in self._starts.items()]
        varying = leading_first(spans)[:most_bits]
        self._spans = [[place for place in span if place in varying] for span in spans]
        self.bits = len(varying)

    def free_places(self, where: Where) -> list[list[int]]:
        """The bits that `where` leaves open, lowest first, for each register that has any."""
        return [
            free for span in self._spans if (free := [p for p in span if not where[0] >> p & 1])
        ]

    def tube(self, where: Where) -> Tube | None:
        """None if there are too many values to list, and the low bits matter."""
        free = self.free_places(where)
        places = tuple(itertools.chain(*free))
        if self.bits > LISTED_BITS and len(places) > _TINY_BITS:
            return self._by_leading_bits(where, free)
        values = self._angles(places, where[1])
        tube = Tube(values, np.broadcast_to(self._error, values.shape), places)
        return self.shrunk(tube)

    def shrunk(self, tube: Tube) -> Tube:
        """`tube` without the low bits that hardly change the angle."""
        for span in self.free_places((0, 0)):
            for place in (p for p in span if p in tube.places):
                if len(tube.places) <= _TINY_BITS or not self._hardly_matters(tube, place):
                    break
                narrower = tube.without(place)
                if narrower.tolerance.min() < _AMPLE * self._error:
                    break
                tube = narrower
        return tube

    def _hardly_matters(self, tube: Tube, place: int) -> bool:
        pairs = tube.centre.reshape(-1, 2, 1 << tube.places.index(place))
        change = pairs[:, 0] - pairs[:, 1]
        return bool(max(change.max(), -change.min()) <= 2 * (1 - _AMPLE) * self._error)

    def _by_leading_bits(self, where: Where, free: list[list[int]]) -> Tube | None:
        """A tube on the fewest leading bits that will do. Each setting of them is a *cell*.

        The range of the angle in a cell is sampled at its corners, at one point inside, and
        wherever `_grid` meets it. That range is taken off the tolerance.
        """
        ranked = leading_first(free)
        within = np.ones(len(self._grid_angles), dtype=bool)
        for place in set_bits(where[0]):
            within &= self._grid_bit(place) == where[1] >> place & 1
        for count in _LEADING_BITS:
            places = tuple(sorted(ranked[:count]))
            low_bits = [sum(1 << p for p in span if p not in places) for span in free]
            corners = [
                sum(c)
                for c in itertools.product(*({0, mask} for mask in low_bits[:_CORNER_REGISTERS]))
            ]
            inside = sum(low_bits) & int("01" * self.bits, 2)
            probes = {*corners, sum(low_bits), inside}
            samples = np.array([self._angles(places, where[1] | probe) for probe in probes])
            low, high = samples.min(axis=0), samples.max(axis=0)
            cells = sum(self._grid_bit(place)[within] << at for at, place in enumerate(places))
            np.minimum.at(low, cells, self._grid_angles[within])
            np.maximum.at(high, cells, self._grid_angles[within])
            tube = Tube((low + high) / 2, self._error - (high - low) / 2, places)
            left = tube.tolerance.min() / self._error
            if left >= (_SCANT if count == _LEADING_BITS[-1] else _AMPLE):
                return tube
            if 1 - left > 2.0 ** ((_LEADING_BITS[-1] - count) / len(free) + 1):
                # The change within a cell is so large that even the most leading bits would not
                # bring it within the error, were the function linear there.
                break
        return None

    @functools.cached_property
    def _grid(self) -> dict[Input, Array]:
        """Samples, dense near 0 and the ends, where functions of an integer change fastest."""
        return Space(self._starts, missed=self._missed).grid(FINE)

    @functools.cached_property
    def _grid_angles(self) -> Array:
        return angle_of(self._goal, self._grid)

    def _grid_bit(self, place: int) -> Array:
        register = next(r for r, start in self._starts.items() if place < start + r.bits)
        return self._grid[register] >> (place - self._starts[register]) & 1

    def _angles(self, places: Sequence[int], others: int) -> Array:
        """The angle at each setting of the bits at `places`, the rest being as in `others`."""
        angles = np.empty(1 << len(places))
        for start in range(0, len(angles), LISTED_AT_ONCE):
            index = np.arange(start, min(start + LISTED_AT_ONCE, len(angles)))
            points: dict[Input, Array] = {
                register: self._integers(register, index, places, others)
                for register in self._starts
            }
            angles[start : start + LISTED_AT_ONCE] = angle_of(self._goal, points)
        return angles

    def _integers(
        self, register: Register, index: Array, places: Sequence[int], others: int
    ) -> Array:
        start, size = self._starts[register], 1 << register.bits
        own = [at for at, place in enumerate(places) if 0 <= place - start < register.bits]
        raw = np.full(len(index), (others >> start) % size)
        if own:  # they are consecutive, both in the index and in the register
            raw |= (index >> own[0] & (1 << len(own)) - 1) << (places[own[0]] - start)
        return raw_integers(register, raw) if register.signed else raw


def leading_first(spans: Sequence[Sequence[int]]) -> list[int]:
    """The top bit of each register, then the second of each, and so on."""
    by_rank = sorted(
        (-rank, place) for span in spans for rank, place in enumerate(span, -len(span))
    )
    return [place for _, place in by_rank]
