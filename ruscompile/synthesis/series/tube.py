"""The values that a series may take at each setting of some bits."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from ruscompile.analysis.space import Array
from ruscompile.analysis.walsh import walsh_transform
from ruscompile.limits import MAX_WALSH_TERMS

_FIRST_THRESHOLD = 0.25  # of the tolerance; a coefficient above the tolerance can never be dropped
_BISECTIONS = 3
_LARGE = 1 << 20


@dataclass(frozen=True)
class Spectrum:
    """The largest Walsh coefficients, largest first. The first `needed` stay inside the tube."""

    masks: Array
    coefficients: Array
    needed: int


@dataclass(frozen=True)
class Tube:
    """At index i, the series must lie within tolerance[i] of centre[i].

    Bit j of an index stands for bit `places[j]` of the registers.
    """

    centre: Array
    tolerance: Array
    places: tuple[int, ...]

    def half(self, place: int, value: int) -> Tube:
        """The part where the bit at `place` has `value`."""
        at = self.places.index(place)
        parts = (a.reshape(-1, 2, 1 << at)[:, value].reshape(-1) for a in self._arrays)
        return Tube(next(parts), next(parts), self.places[:at] + self.places[at + 1 :])

    def without(self, place: int) -> Tube:
        """For a series that does not read the bit at `place`. Tolerances may fall below 0."""
        zero, one = self.half(place, 0), self.half(place, 1)
        low = np.maximum(zero.centre - zero.tolerance, one.centre - one.tolerance)
        high = np.minimum(zero.centre + zero.tolerance, one.centre + one.tolerance)
        return Tube((low + high) / 2, (high - low) / 2, zero.places)

    def values(self, masks: Array, coefficients: Array) -> Array:
        dense = np.zeros(len(self.centre))
        dense[masks] = coefficients
        return walsh_transform(dense)

    def miss(self, masks: Array, coefficients: Array) -> float:
        """The largest error of a series, as a fraction of the tolerance."""
        errors = self.values(masks, coefficients)
        errors -= self.centre
        errors /= self.tolerance
        return float(max(errors.max(), -errors.min()))

    def global_mask(self, mask: int) -> int:
        return sum(1 << place for at, place in enumerate(self.places) if mask >> at & 1)

    @property
    def _arrays(self) -> tuple[Array, Array]:
        return self.centre, self.tolerance

    @functools.cached_property
    def spectrum(self) -> Spectrum | None:
        """None if the series cannot be cut short enough."""
        masks, coefficients = self._largest()
        sizes = np.abs(coefficients)

        def fits(count: int) -> bool:
            return self.miss(masks[:count], coefficients[:count]) <= 1

        threshold = float(self.tolerance.max())
        too_few = int((sizes > threshold).sum()) - 1
        while not fits(
            count := max(int((sizes > threshold * _FIRST_THRESHOLD).sum()), too_few + 1)
        ):
            if count == len(masks):
                return None
            too_few, threshold = count, threshold / 4
        for _ in range(1 if len(self.centre) > _LARGE else _BISECTIONS):
            middle = (too_few + count + 1) // 2
            if middle < count:
                too_few, count = (too_few, middle) if fits(middle) else (middle, count)
        spare = 2 * count + 4
        return Spectrum(masks[:spare].copy(), coefficients[:spare].copy(), count)

    def _largest(self) -> tuple[Array, Array]:
        coefficients = walsh_transform(self.centre)
        coefficients /= len(coefficients)
        floor = self.tolerance.min() / len(coefficients)  # all those below it fit together
        while np.count_nonzero(kept := (coefficients > floor) | (coefficients < -floor)) > _LARGE:
            floor *= 16
        masks = np.flatnonzero(kept)
        masks = masks[np.argsort(-np.abs(coefficients[masks]), kind="stable")[:MAX_WALSH_TERMS]]
        return masks, coefficients[masks]
