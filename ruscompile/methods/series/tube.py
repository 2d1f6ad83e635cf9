"""The band around a function that a series must stay inside, and the fewest terms that do so.

The terms are taken from the largest down. Each number of them that is tried costs one transform, so
the number is found by a falling threshold and a few bisections.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.ir.series import Where, set_bits, walsh_transform
from ruscompile.limits import MAX_WALSH_TERMS

# Terms below a threshold are dropped. It starts at this share of the tolerance, which is about
# right for a smooth function, and falls until the series fits.
_FIRST_THRESHOLD = 0.25
# After a miss, the threshold is divided by the size of that miss, and by this factor too, since the
# error falls more slowly than the threshold does.
_FURTHER = 1.6
# Each bisection halves the uncertainty in the number of terms, and costs one more transform.
_BISECTIONS = 3
# On more values than this, a transform takes long enough that optional ones are skipped.
_LARGE = 1 << 20


def halved(where: Where, place: int, bit: int) -> Where:
    """The half of a piece in which the input bit at `place` equals `bit`."""
    return where[0] | 1 << place, where[1] | bit << place


class Spectrum(NamedTuple):
    """The largest Walsh coefficients, largest first. The first `needed` stay inside the tube."""

    masks: Array
    coefficients: Array
    needed: int


@dataclass(frozen=True)
class Tube:
    """The band around a function that a series must stay inside.

    At index i, the series must lie within tolerance[i] of centre[i]. Bit j of an index stands for
    bit `places[j]` of the registers.
    """

    centre: Array
    tolerance: Array
    places: tuple[int, ...]

    @staticmethod
    def around(table: Array, error: float) -> Tube:
        """Within `error` of a flat table, whose index is the lowest input bits."""
        places = tuple(range(len(table).bit_length() - 1))
        return Tube(table, np.broadcast_to(error, len(table)), places)

    @property
    def needed_terms(self) -> Array:
        """The largest coefficients, about as few as stay inside. There must be a `spectrum`."""
        assert self.spectrum is not None
        return self.spectrum.coefficients[: self.spectrum.needed]

    @property
    def is_large(self) -> bool:
        return len(self.centre) > _LARGE

    def widened(self, more: float) -> Tube:
        """With `more` added to every tolerance. It may be negative."""
        return Tube(self.centre, self.tolerance + more, self.places) if more else self

    def truncated(self) -> dict[int, float]:
        """The largest terms, as few as stay inside the tube, by their masks on the registers."""
        assert self.spectrum is not None
        masks, coefficients, needed = self.spectrum
        needed = self._bisected(masks, coefficients, -1, needed, needed.bit_length() + 1)
        return self.terms_by_mask(masks[:needed], coefficients[:needed])

    def half(self, place: int, value: int) -> Tube:
        """The part where the bit at `place` has `value`."""
        at = self.places.index(place)
        centre, tolerance = (
            array.reshape(-1, 2, 1 << at)[:, value].reshape(-1)
            for array in (self.centre, self.tolerance)
        )
        return Tube(centre, tolerance, self.places[:at] + self.places[at + 1 :])

    def without(self, place: int) -> Tube:
        """The tube for a series that ignores the bit at `place`. Tolerances may fall below 0."""
        zero, one = self.half(place, 0), self.half(place, 1)
        low = np.maximum(zero.centre - zero.tolerance, one.centre - one.tolerance)
        high = np.minimum(zero.centre + zero.tolerance, one.centre + one.tolerance)
        return Tube((low + high) / 2, (high - low) / 2, zero.places)

    def reading_only(self, masks: Array) -> tuple[Tube, Array]:
        """The tube without the bits that no mask reads, and the masks renumbered for it."""
        tube, read = self, int(np.bitwise_or.reduce(masks))
        for at, place in reversed(list(enumerate(self.places))):
            if not read >> at & 1:
                tube = tube.without(place)
                masks = masks >> (at + 1) << at | masks & (1 << at) - 1
        return tube, masks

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

    def terms_by_mask(self, masks: Array, coefficients: Array) -> dict[int, float]:
        """The terms that are not 0, with their masks renumbered for the registers' bits."""
        terms = zip(masks.tolist(), coefficients.tolist(), strict=True)
        return {sum(1 << self.places[at] for at in set_bits(mask)): c for mask, c in terms if c}

    @functools.cached_property
    def spectrum(self) -> Spectrum | None:
        """None if more terms are needed than a Walsh node may have."""
        masks, coefficients = self._largest()
        sizes = np.abs(coefficients)

        threshold = _FIRST_THRESHOLD * float(self.tolerance.max())
        too_few = -1
        while True:
            count = max(int((sizes > threshold).sum()), too_few + 1)
            miss = self.miss(masks[:count], coefficients[:count])
            if miss <= 1:
                break
            if count == len(masks):
                return None
            too_few, threshold = count, threshold / (_FURTHER * miss)
        count = self._bisected(masks, coefficients, too_few, count, _BISECTIONS)
        spare = 2 * count + 4
        return Spectrum(masks[:spare].copy(), coefficients[:spare].copy(), count)

    def _bisected(
        self, masks: Array, coefficients: Array, too_few: int, count: int, steps: int
    ) -> int:
        """The first `count` terms stay inside the tube. It looks for fewer that also do."""
        for _ in range(0 if self.is_large else steps):
            middle = (max(too_few, count // 2 - 1) + count + 1) // 2
            if middle < count:
                fits = self.miss(masks[:middle], coefficients[:middle]) <= 1
                too_few, count = (too_few, middle) if fits else (middle, count)
        return count

    def _largest(self) -> tuple[Array, Array]:
        coefficients = walsh_transform(self.centre)
        coefficients /= len(coefficients)
        # Even all the coefficients below this floor together stay inside the tube.
        floor = self.tolerance.min() / len(coefficients)
        while np.count_nonzero(kept := (coefficients > floor) | (coefficients < -floor)) > _LARGE:
            floor *= 64
        masks = np.flatnonzero(kept)
        masks = masks[np.argsort(-np.abs(coefficients[masks]), kind="stable")[:MAX_WALSH_TERMS]]
        return masks, coefficients[masks]
