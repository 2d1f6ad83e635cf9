"""The proved range of some quantities over all inputs, by listing them or by branch and bound.

Few inputs are simply evaluated. Otherwise the domain is cut into cells, and each is bounded by a
Taylor model. A cell is dropped once its bound is below a value that was really seen, and is halved
while its bound is too high. Every choice goes by counted work, so the result is always the same.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruscompile.analysis.space import (
    COARSE,
    QUICK_LISTING,
    Points,
    Space,
    affordable,
    point_at,
    sweep,
)
from ruscompile.functions.enclosures.enclosure import Enclosure, NotEnclosableError
from ruscompile.functions.enclosures.rules import taylor_basis
from ruscompile.ir import Angle, Input, Register
from ruscompile.ir.cells import Cells
from ruscompile.ir.expr import Array
from ruscompile.limits import LISTED_BITS

# The order of the Taylor models, for 1, 2, 3... inputs. A higher order needs fewer cells, but the
# work on each grows steeply with the number of inputs. These were the quickest on fitted gearboxes.
_ORDERS = (7, 8, 8, 4, 3, 2)
_ROUGH_ORDER = 2  # for steps, which no polynomial follows
_LONGEST_LISTING = 1 << 33  # the same: a minute or two
_LISTED_BETWEEN_CHECKS = 1 << 16
_NUMBERS_PER_ARRAY = 1 << 17  # in one batch of cells, to stay near the CPU's cache
_NUMBERS_IN_MEMORY = 1 << 25
_FEWEST_CELLS = 128  # a smaller batch would take no less time
# A batch of cells takes at least this much arithmetic for each array operation, as measured on the
# paper's nodes. With less work left than that, no batch is begun.
_WORK_PER_OPERATION = 2e5
_PEAKS_PER_LOOK = 12  # so that one check can hand several spikes to the next build
_FINEST_SHARE = 2.0**-80  # of an Angle's domain. Only near 0 are doubles closer together than this


@dataclass(frozen=True)
class Quantities:
    """`count` real quantities of the inputs in `space`, each a sum with those of other Quantities.

    `evaluate` takes Points or Cells, and gives one array or Enclosure for each quantity.
    """

    space: Space
    evaluate: Callable[[Any], Sequence[Any]]
    count: int
    work: int  # about how many array operations one call takes
    is_stepped: bool = False  # they jump so often that a high order would not help
    period: float = 0.0  # a jump in a loop's angle by this much changes no quantity
    # On cells, `evaluate` gives no bound but only a hint of where to look, so each is sampled.
    is_guide: bool = False
    can_list: bool = True  # False if a user's function is too slow to call at every input


class Extent:
    """The greatest value of each quantity of `measure`, and of its negative.

    These are its *sides*. `seen` is the greatest value that each side really took, and `proved` is
    a bound that it cannot pass. The gap between them is held by the cells that are still open.
    """

    def __init__(self, measure: Quantities, hints: Sequence[Points] = ()) -> None:
        self.measure, self.space = measure, measure.space
        free = self.space.free
        self.seen = np.full(2 * measure.count, -np.inf)
        self.seen_at: list[dict[Input, float]] = [{}] * len(self.seen)
        self.peaks: list[tuple[float, dict[Input, float]]] = []  # high values of any side
        self.can_enclose = True
        self._is_whole = np.array([isinstance(source, Register) for source in free], dtype=bool)
        ends = [s.domain if isinstance(s, Angle) else _raw_ends(s) for s in free]
        self._first, self._last = np.array(ends, dtype=float).reshape(-1, 2, 1).swapaxes(0, 1)
        self._low, self._high = self._first, self._last
        self._bounds = np.full((len(self.seen), 1), np.inf)
        self._least_work = _WORK_PER_OPERATION * measure.work
        self._best = np.full(len(self.seen), np.inf)
        order = _ROUGH_ORDER if measure.is_stepped else _ORDERS[min(len(free), len(_ORDERS)) - 1]
        self._basis = taylor_basis(len(free), order if len(free) <= 2 * len(_ORDERS) else 1)
        self._basis.period = measure.period
        rows = len(self._basis.powers) + sum(getattr(source, "bits", 0) for source in free) // 2
        self._batch = min(_NUMBERS_PER_ARRAY, _NUMBERS_IN_MEMORY // measure.work) // rows + 8
        if self.space.size * measure.work <= QUICK_LISTING:
            self.list_all()
        if not self.is_exact:
            for points in (self.space.grid(affordable(COARSE, measure.work)), *hints):
                self._look(points)

    @property
    def proved(self) -> Array:
        # A cell's halves can get worse bounds than it had, so the best so far is remembered.
        self._best = np.minimum(self._best, self._bounds.max(axis=1, initial=-np.inf))
        return np.maximum(self.seen, self._best)

    @property
    def is_exact(self) -> bool:
        return not self._bounds.size

    @property
    def work(self) -> int:
        return self._basis.work

    def list_all(self) -> None:
        """Evaluate every input, if there are few enough."""
        size, measure = self.space.size, self.measure
        is_in_reach = size <= 1 << LISTED_BITS and size * measure.work <= _LONGEST_LISTING
        if self.is_exact or not (is_in_reach and measure.can_list):
            return
        for start in range(0, int(size), _LISTED_BETWEEN_CHECKS):
            self._look(self.space.listed(start, min(start + _LISTED_BETWEEN_CHECKS, int(size))))
        self._keep(np.zeros(self._low.shape[1], dtype=bool))

    def refine(self, goals: Array, work_left: float) -> bool:
        """Split one batch of the cells on which a side may pass its goal. False if none can be."""
        excess = (self._bounds - goals[:, None]).max(axis=0, initial=-np.inf)
        chosen = np.flatnonzero(excess > 0)
        if not len(chosen) or not self.can_enclose or self._least_work > work_left:
            return False
        if len(chosen) > self._batch // 2:
            # The worst cells find a miss soonest, and the smallest follow it down to its place.
            # The largest get a turn as well, so that no stubborn region takes all the work.
            size = np.log(self._shares(self._low[:, chosen], self._high[:, chosen]) + 1e-30).sum(0)
            share = self._batch // 6
            picks = [np.argpartition(key, share)[:share] for key in (-excess[chosen], size, -size)]
            chosen = chosen[np.unique(np.concatenate(picks))]
        low, high = self._halves(self._low[:, chosen], self._high[:, chosen])
        while 0 < low.shape[1] < min(_FEWEST_CELLS, self._batch // 2) or self._is_uncut(low, high):
            low, high = self._halves(low, high)
        try:
            bounds = self._enclose(low, high, work_left) if low.size else self._bounds[:, :0]
        except NotEnclosableError:
            self.can_enclose = False
            return False
        self._low, self._high = np.hstack([self._low, low]), np.hstack([self._high, high])
        self._bounds = np.hstack([self._bounds, bounds])
        is_open: Any = (self._bounds > self.seen[:, None]).any(axis=0)
        is_open[chosen] = False
        self._keep(is_open)
        return True

    def _keep(self, cells: Array) -> None:
        self._low, self._high = self._low[:, cells], self._high[:, cells]
        self._bounds = self._bounds[:, cells]

    def _is_uncut(self, low: Array, high: Array) -> bool:
        """Whether a register's sign bit is still open, which Cells do not allow."""
        return bool(((low < 0) & (high >= 0))[self._is_whole].any())

    def _shares(self, low: Array, high: Array) -> Array:
        """Each cell's width as a share of the domain, or 0 where it cannot be split."""
        shares, middle = (high - low) / (self._last - self._first), (low + high) / 2
        return np.where((low < middle) & (middle < high) & (shares > _FINEST_SHARE), shares, 0.0)

    def _halves(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Cut each cell across its widest input. One that cannot be cut is only its corners."""
        shares = self._shares(low, high)
        is_final = ~shares.any(axis=0)
        if is_final.any():
            for corner in itertools.product(
                *([0] if whole else [0, 1] for whole in self._is_whole)
            ):
                ends = np.where(np.array(corner)[:, None], high[:, is_final], low[:, is_final])
                self._look(self._points(ends))
            low, high, shares = low[:, ~is_final], high[:, ~is_final], shares[:, ~is_final]
        is_whole = self._is_whole[:, None]
        shares = np.where(is_whole & (low < 0) & (high >= 0), 2.0, shares)
        is_cut = np.arange(len(low))[:, None] == shares.argmax(axis=0)
        # Functions are often singular at exactly 0, and halving alone would never land on it.
        middle = np.where((low < 0) & (high > 0) & ~is_whole, 0.0, (low + high) / 2)
        left_end = np.where(is_cut, np.where(is_whole, np.floor(middle), middle), high)
        right_start = np.where(is_cut, np.where(is_whole, np.ceil(middle), middle), low)
        return np.hstack([low, right_start]), np.hstack([left_end, high])

    def _enclose(self, low: Array, high: Array, work_left: float) -> Array:
        """Bounds on the sides in each cell. The places where they seem greatest are evaluated."""
        cells = Cells(self._basis, self.space.free, low, high, self.space.fixed)
        self._basis.work_limit = self._basis.work + work_left
        with np.errstate(all="ignore"):
            found = [cells.zero.like(value) for value in self.measure.evaluate(cells)]
            sides = [side for value in found for side in _sides(value)]
        bounds = np.array([bound for bound, _ in sides])
        bounds[np.isnan(bounds)] = np.inf
        is_guide = self.measure.is_guide
        guesses = [
            ((low + high) / 2 + place * (high - low) / 2).clip(low, high)[
                :, (bound > seen) | is_guide
            ]
            for (_, place), bound, seen in zip(sides, bounds, self.seen, strict=True)
        ]
        self._look(self._points(np.hstack(guesses)))
        return bounds

    def _points(self, places: Array) -> dict[Input, Array]:
        points = {
            source: np.rint(row).astype(np.int64) if whole else row
            for source, row, whole in zip(self.space.free, places, self._is_whole, strict=True)
        }
        return points | {s: np.full(places.shape[1], v) for s, v in self.space.fixed.items()}

    def _look(self, points: Points) -> None:
        length = max((len(column) for column in points.values()), default=1)
        if not length:
            return

        def quantities(at: Points) -> Array:
            return np.array(
                [np.atleast_1d(v) for v in np.broadcast_arrays(*self.measure.evaluate(at))]
            )

        values = sweep(quantities, points, self.measure.work)
        self._basis.work += 10 * length * self.measure.work
        for side in range(len(self.seen)):
            signed = values[side // 2] * (1 - 2 * (side % 2))
            best = int(signed.argmax())
            count = min(_PEAKS_PER_LOOK, length)
            for index in np.argpartition(-signed, count - 1)[:count]:
                self.peaks.append((float(signed[index]), point_at(points, index)))
            if not signed[best] <= self.seen[side]:
                self.seen[side] = math.inf if np.isnan(signed[best]) else signed[best]
                self.seen_at[side] = point_at(points, best)


def _raw_ends(register: Any) -> tuple[int, int]:
    return register.integers[0], register.integers[-1]


def _sides(value: Enclosure) -> list[tuple[Array, Array]]:
    """(bound, about where in the cell it is reached), for the value and for its negative."""
    low, high, least, greatest = value.basis.extremes(value.polynomial)
    others = value.bit_size + value.rest
    return [
        (np.minimum(high + others, value.high), greatest),
        (-np.maximum(low - others, value.low), least),
    ]
