"""The set of inputs that a program allows: sampling it, and finding a function's maximum on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruscompile.analysis.climbing import with_bit_flipped
from ruscompile.ir import Angle, Input, Register
from ruscompile.ir.expr import Array, Points
from ruscompile.limits import LISTED_AT_ONCE
from ruscompile.work import check, spend

Point = dict[Input, float]
# Inputs at which an earlier build of the same program missed its error. Its samples had passed them
# by, so every search and check of the next build is handed them to sample as well.
Missed = Sequence[Point]

COARSE = 1100  # points that steer a search
FINE = 66_100  # points behind a reported figure; 257² and 2^16 both fit
VALUES_IN_MEMORY = 1 << 22  # over all the expressions of one batch: 32 MB
# What a sweep reports to the build's allowance: the overhead of one array operation, and its time
# for each value. They are round figures that were checked against timed builds.
_MS_PER_OPERATION, _MS_PER_VALUE = 0.012, 1e-5
# The most points times array operations, at about 10 ns each, in one sweep and in one listing.
_WORK_PER_SWEEP = 1 << 26
_WORK_PER_LISTING = 1 << 31
QUICK_LISTING = 1 << 25  # inputs times array operations: a few tenths of a second
_CLIMBERS = 128  # starts of the local search; more find a narrow peak more surely, and take longer


@dataclass(frozen=True)
class Peak:
    value: float
    at: dict[Input, float]


class Space:
    """Every combination of values of `inputs`, with those in `fixed` held at one value.

    Every grid also holds those of the `missed` points that give a value to all the free inputs.
    """

    def __init__(
        self,
        inputs: Iterable[Input],
        fixed: Mapping[Input, float] | None = None,
        missed: Missed = (),
    ) -> None:
        self.inputs = tuple(inputs)
        self.fixed = {
            source: value for source, value in (fixed or {}).items() if source in self.inputs
        }
        self.free = [source for source in self.inputs if source not in self.fixed]
        self._missed = missed

    @property
    def size(self) -> float:
        return math.prod(_axis_size(source) for source in self.free)

    def can_list(self, budget: int, work: int) -> bool:
        return self.size <= budget and self.size * work <= _WORK_PER_LISTING

    def restricted(self, keep: Callable[[Input], bool]) -> Space:
        return Space(filter(keep, self.inputs), self.fixed, self._missed)

    def grid(self, budget: int) -> dict[Input, Array]:
        """About `budget` points as flat arrays: all of them if they fit, and always the corners."""
        counts = self._counts(budget)
        if counts is None:
            columns = self._scattered(budget)
        else:
            axes = [_axis(source, counts[source]) for source in self.free]
            columns = [mesh.ravel() for mesh in np.meshgrid(*axes, indexing="ij")]
        places = [at for at in self._missed if all(source in at for source in self.free)]
        if places and columns and len(columns[0]) < self.size:
            pairs = zip(self.free, columns, strict=True)
            columns = [np.append(column, [at[s] for at in places]) for s, column in pairs]
        return self._with_fixed(columns)

    def listed(self, start: int, stop: int) -> dict[Input, Array]:
        """The inputs from number `start` to before `stop`, in a space of registers only."""
        index, columns = np.arange(start, stop), []
        for register in self.free:
            assert isinstance(register, Register)
            columns.append((index & len(register.integers) - 1) + register.integers[0])
            index = index >> register.bits
        return self._with_fixed(columns)

    def _with_fixed(self, columns: list[Array]) -> dict[Input, Array]:
        length = len(columns[0]) if columns else 1
        held = {source: np.full(length, value) for source, value in self.fixed.items()}
        return {**dict(zip(self.free, columns, strict=True)), **held}

    def _counts(self, budget: float) -> dict[Input, int] | None:
        """Points on each axis. Small registers take all theirs, and leave more for the rest."""
        counts: dict[Input, int] = {}
        for done, source in enumerate(sorted(self.free, key=_axis_size)):
            share = int(budget ** (1 / (len(self.free) - done)) + 1e-9)
            if share < min(3, _axis_size(source)):
                return None
            counts[source] = int(min(share, _axis_size(source)))
            budget /= counts[source]
        return counts

    def _scattered(self, budget: int) -> list[Array]:
        """For many inputs: the diagonal, then random corners and interior points."""
        random = np.random.default_rng(0)
        columns = []
        for source in self.free:
            axis = _axis(source, 33)
            diagonal = axis[np.linspace(0, len(axis) - 1, 17).astype(int)]
            corners = random.choice(axis[[0, -1]], budget // 2)
            columns.append(np.concatenate([diagonal, corners, random.choice(axis, budget // 2)]))
        return columns

    def maximum(
        self,
        measure: Callable[[Points], Any],
        work: int,
        budget: int = FINE,
        rounds: int = 20,
    ) -> Peak:
        """The largest value of `measure`, which costs about `work` array operations.

        Unless the grid holds every input, the best points then climb for `rounds` steps.
        """
        exhaustive = self.can_list(budget, work)
        if exhaustive and self.size > LISTED_AT_ONCE:
            starts = range(0, int(self.size), LISTED_AT_ONCE)
            parts = (self.listed(start, start + LISTED_AT_ONCE) for start in starts)
            peaks = (_peak(points, sweep(measure, points, work)) for points in parts)
            # A NaN must win here too, as it does within a part.
            return max(peaks, key=lambda peak: (math.isnan(peak.value), peak.value))
        points = self.grid(budget if exhaustive else affordable(budget, work))
        values = sweep(measure, points, work)
        moves = sum(2 + getattr(source, "bits", 0) for source in self.free)
        climbers = min(_CLIMBERS, len(values) // 8 + 1, _WORK_PER_SWEEP // (16 * work * moves + 1))
        if not exhaustive and rounds and climbers and values.max() > values.min():
            spacing = len(values) ** (-1 / len(self.free))
            strata = np.array_split(np.arange(len(values)), climbers)
            best = np.array([stratum[values[stratum].argmax()] for stratum in strata])
            points, values = {s: column[best] for s, column in points.items()}, values[best]
            self._climb(lambda at: sweep(measure, at, work), points, values, spacing, rounds)
        return _peak(points, values)

    def _climb(
        self,
        measure: Callable[[Points], Array],
        points: dict[Input, Array],
        values: Array,
        spacing: float,
        rounds: int,
    ) -> None:
        """A compass search from all `points` at once, which it updates in place with `values`."""
        climbers = np.arange(len(values))
        steps = np.full(len(values), spacing / 2)
        for _ in range(rounds):
            moves = [(s, moved) for s in self.free for moved in _moves(s, points[s], steps)]
            trial = {
                source: np.concatenate([moved if s is source else column for s, moved in moves])
                for source, column in points.items()
            }
            found = measure(trial)
            chosen = found.reshape(len(moves), -1).argmax(axis=0) * len(values) + climbers
            better = found[chosen] > values
            values[better] = found[chosen][better]
            for source, column in points.items():
                column[better] = trial[source][chosen][better]
            steps[~better] /= 3


def _peak(points: Points, values: Array) -> Peak:
    top = int(values.argmax())
    return Peak(float(values[top]), point_at(points, top))


def affordable(budget: int, work: int) -> int:
    """`budget`, cut down for a program so large that a full grid would take minutes."""
    return min(budget, max(_WORK_PER_SWEEP // work, 130))


def sweep(measure: Callable[[Points], Any], points: Points, work: int) -> Array:
    """`measure` on flat `points`, in pieces that bound the memory. Its last axis runs over them."""
    pieces = []
    for piece, length in _chunks(points, max(VALUES_IN_MEMORY // work, 256)):
        spend(work * (_MS_PER_OPERATION + _MS_PER_VALUE * length))
        check()
        values = np.asarray(measure(piece))
        pieces.append(np.broadcast_to(values, (*values.shape[:-1], length)))
    return np.concatenate(pieces, axis=-1)


def point_at(points: Points, index: int) -> dict[Input, float]:
    return {source: column[index].item() for source, column in points.items()}


def show_point(point: Mapping[Input, float]) -> str:
    shown = (f"{s.name} = {v if isinstance(s, Register) else f'{v:.6g}'}" for s, v in point.items())
    return ", ".join(sorted(shown))


def _chunks(points: Points, size: int) -> Iterator[tuple[Points, int]]:
    length = max((len(column) for column in points.values()), default=1)
    for start in range(0, length, size):
        yield {s: c[start : start + size] for s, c in points.items()}, min(size, length - start)


def _axis_size(source: Input) -> float:
    return 2.0**source.bits if isinstance(source, Register) else math.inf


def _axis(source: Input, count: int) -> Array:
    if isinstance(source, Angle):
        return np.linspace(*source.domain, count - 1 + count % 2)  # odd, to hold the middle
    assert isinstance(source, Register)
    first, last = source.integers[0], source.integers[-1]
    if count > last - first:
        return np.arange(first, last + 1)
    # Evenly spaced integers would all share their low bits, so each is drawn at random from its
    # stretch. More go near 0 and the ends, where functions of an integer tend to change fastest.
    edges = np.linspace(first, last + 1, count - count // 4 + 1)
    spread = np.random.default_rng(source.bits).uniform(edges[:-1], edges[1:])
    near = np.geomspace(1, last - first, count // 16 + 1)
    special = [[first, last, 0], first + near, last - near, near, -near]
    return np.unique(np.floor(np.concatenate([spread, *special])).clip(first, last)).astype(
        np.int64
    )


def _moves(source: Input, column: Array, steps: Array) -> list[Array]:
    if isinstance(source, Angle):
        low, high = source.domain
        return [(column + sign * steps * (high - low)).clip(low, high) for sign in (1, -1)]
    assert isinstance(source, Register)
    first, last = source.integers[0], source.integers[-1]
    stride = np.ceil(steps * (last - first)).astype(np.int64)
    flips = [with_bit_flipped(column, first, bit) for bit in range(source.bits)]
    return [(column + sign * stride).clip(first, last) for sign in (1, -1)] + flips
