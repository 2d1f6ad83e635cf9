"""A goal that is a function of one number, its position, sampled at inputs that really occur."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.space import Missed, Points, Space
from ruscompile.ir import Angle, Input, Node, Register
from ruscompile.ir.expr import Array
from ruscompile.ir.graph import inputs_of, reads_superposed
from ruscompile.methods.deep.basis import ArgumentBasis
from ruscompile.nodes.series.estimate import TermPrices

# How many inputs a fit is judged on. More find a narrow peak of the error, and take longer.
_POOL = 1 << 13
# A curve on at most this many bits is evaluated once at every input, and then looked up. That saves
# thousands of small calls of the function.
_REMEMBERED_BITS = 16
# A curve that needs a polynomial of a higher degree than this is treated as not smooth.
MOST_DEGREE = 96


@dataclass(frozen=True)
class CurvePoints:
    """Some inputs, with the features, the position and the wanted angle at each."""

    points: Points
    features: Array
    positions: Array
    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def take(self, index: Array) -> CurvePoints:
        points = {source: column[index] for source, column in self.points.items()}
        return CurvePoints(
            points, self.features[:, index], self.positions[index], self.values[index]
        )


@dataclass(frozen=True)
class Curve:
    """The angle of `truth` divided by `slices`, as a function of the position of `basis`.

    The gearbox for it is then repeated `slices` times.
    """

    truth: Node
    basis: ArgumentBasis
    slices: int = 1
    # For a curve of one register alone, (start, bits): it covers 2^bits raw integers from `start`.
    span: tuple[int, int] | None = None
    missed: Missed = ()

    @staticmethod
    def of(truth: Node, position: Node, pricing: TermPrices, missed: Missed = ()) -> Curve:
        basis = ArgumentBasis.along(position, pricing)
        if basis.parts or len(basis.registers) > 1:
            return Curve(truth, basis, missed=missed)
        return Curve(truth, basis, span=(basis.registers[0].integers[0], basis.registers[0].bits))

    def sliced(self, slices: int) -> Curve:
        return self if slices == self.slices else replace(self, slices=slices)

    def halves(self) -> list[Curve]:
        """The two pieces that the next leading bit selects, or none if it cannot be cut."""
        if not self.span or self.span[1] < 2:
            return []
        start, bits = self.span[0], self.span[1] - 1
        spans = ((start, bits), (start + (1 << bits), bits))
        return [replace(self, basis=self.basis.half(s[0] >> bits & 1), span=s) for s in spans]

    @functools.cached_property
    def superposed(self) -> bool:
        return reads_superposed(self.truth)

    @property
    def is_listed(self) -> bool:
        """Whether the pool holds every input."""
        return (2 ** self.span[1] if self.span else Space(inputs_of(self.truth)).size) <= _POOL

    def sample(self, points: Points) -> CurvePoints:
        """The curve at `points`, in the order given."""
        features = self.basis.features(points)
        if self.span and len(self._table):
            values = self._table[points[self.basis.registers[0]] - self.span[0]]
        else:
            values = angle_of(self.truth, points) / self.slices
        return CurvePoints(points, features, np.array(self.basis.direction) @ features, values)

    @functools.cached_property
    def _table(self) -> Array:
        """The curve at each integer of its span, if fits will ask for single ones very often."""
        assert self.span
        start, bits = self.span
        if self.is_listed or bits > _REMEMBERED_BITS:
            return np.zeros(0)
        integers = np.arange(start, start + (1 << bits))
        return angle_of(self.truth, {self.basis.registers[0]: integers}) / self.slices

    @functools.cached_property
    def pool(self) -> CurvePoints:
        """The inputs on which fits are judged, in order of position."""
        if self.span:
            start, bits = self.span
            (low_bits,) = Space([Register("k", bits)]).grid(_POOL).values()
            found = self.sample({self.basis.registers[0]: start + low_bits})
        else:
            found = self.sample(Space(inputs_of(self.truth), missed=self.missed).grid(_POOL))
            if not self.is_listed:
                found = self.sample(_with_diagonal(found))
        return found.take(np.argsort(found.positions, kind="stable"))

    @property
    def middle(self) -> float:
        return float(self.pool.positions[-1] + self.pool.positions[0]) / 2

    @property
    def radius(self) -> float:
        return float(self.pool.positions[-1] - self.pool.positions[0]) / 2 or 1.0

    def places(self, sample: CurvePoints) -> Array:
        """Positions, mapped to [-1, 1]."""
        return (sample.positions - self.middle) / self.radius

    def nodes(self, count: int) -> CurvePoints:
        """The inputs nearest to Chebyshev points, where least squares is nearly minimax."""
        wanted = -np.cos(np.linspace(0, np.pi, count))
        ranks = np.interp(wanted, self.places(self.pool), np.arange(len(self.pool)))
        return self.pool.take(np.unique(ranks.round().astype(int)))

    @functools.cached_property
    def _misses(self) -> Array:
        """The largest miss of the least-squares polynomial of each degree."""
        sample = self.nodes(3 * MOST_DEGREE)
        degree = min(MOST_DEGREE, len(sample) - 1)
        polynomials = np.linalg.qr(np.polynomial.chebyshev.chebvander(self.places(sample), degree))[
            0
        ]
        partial_sums = np.cumsum(polynomials * (sample.values @ polynomials), axis=1)
        return np.abs(partial_sums - sample.values[:, None]).max(axis=0)

    def degree(self, error: float) -> int:
        """The degree of a polynomial within `error`, up to MOST_DEGREE. It measures difficulty."""
        return int(np.argmax(np.append(self._misses, 0) <= error).clip(max=MOST_DEGREE))

    @property
    def bend(self) -> float:
        """How far the curve strays from a straight line."""
        return float(self._misses[min(1, len(self._misses) - 1)])

    @functools.cached_property
    def direct_multiple(self) -> int:
        """For an argument with whole multiples only, the multiple in the direct term."""
        if not self.basis.is_whole:
            return 0
        sample = self.nodes(64)
        line = np.linalg.lstsq(np.vander(self.places(sample), 2), sample.values)[0]
        return round(line[0] / self.radius)

    def has_corner(self, error: float) -> bool:
        """Whether doubling the degree that meets `error` gains little, as it does at a corner."""
        later = self._misses[min(2 * self.degree(error) + 2, len(self._misses) - 1)]
        return bool(later > error / 20)


def _with_diagonal(grid: CurvePoints) -> dict[Input, Array]:
    """`grid`, and a line of points from its lowest position to its highest.

    A grid over several inputs has few points at extreme positions, where a fit errs most.
    """
    first, last = grid.positions.argmin(), grid.positions.argmax()
    along = (1 - np.cos(np.linspace(0, np.pi, _POOL // 4))) / 2
    points = {}
    for source, column in grid.points.items():
        line = column[first] + (column[last] - column[first]) * along
        line = line.clip(*source.domain) if isinstance(source, Angle) else line.round()
        points[source] = np.concatenate([column, line.astype(column.dtype)])
    return points
