"""The cheapest single gearbox for a curve: lengthen until the error is met, shorten, and prune."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ruscompile.analysis.space import Array
from ruscompile.synthesis.fitting.curve import Curve, Sample
from ruscompile.synthesis.fitting.effort import Effort
from ruscompile.synthesis.fitting.estimates import least_price, likely_length
from ruscompile.synthesis.fitting.growth import Search
from ruscompile.synthesis.fitting.minimax import Fit, polish
from ruscompile.synthesis.fitting.pruning import prune
from ruscompile.synthesis.fitting.starts import Shape

MOST_LENGTH = 200
_SHORT = 12  # up to here every length is tried, and a wide search pays
_PATIENCE = 5  # attempts in which the error must halve, once past the likely length
_NEAR, _NEAR_WITH_BITS = 1.4, 4.0  # times the error: what polishing may still mend
_LEADING, _PAIRED = 0, 0
_RETRIES = 2
_PRUNED = 2
_V = 0


class Single:
    """`care` scales the search. On an axis of whole multiples, each W is `multiple` of them."""

    def __init__(
        self, curve: Curve, error: float, effort: Effort, care: float = 1.0, multiple: int = 1
    ) -> None:
        self._curve, self._error, self._effort = curve, error, effort
        self._care, self._multiple = care, multiple
        self._rich = replace(curve, axis=curve.axis.enriched(_LEADING, _PAIRED))
        self._search = Search(effort)
        self._step = 2 if curve.axis.is_whole else 1
        self._rough: dict[int, tuple[float, Array]] = {}  # by length: about the error, and the fit
        self._fits: dict[int, Fit] = {}

    def best(self, limit: float) -> Fit:
        """The cheapest fit that meets the error, or else the closest. It gives up past `limit`."""
        if self._curve.degree(self._error) <= 1:
            self._polish(0, np.zeros((3, 1)))
        if not self._met():
            self._lengthen(limit)
        if not self._met():
            closest = min(self._rough, key=lambda length: self._rough[length][0])
            if closest not in self._fits:
                self._polish(closest, self._rough[closest][1], briefly=True)
        if not self._met():
            return min(self._fits.values(), key=lambda fit: fit.verdict.error)
        self._shorten()
        shortest, *others = self._met()
        fits = [prune(self._fits[shortest])]
        if others and self._care >= 1 and shortest <= _SHORT and not self._effort.is_short:
            fits += [prune(self._fits[length]) for length in others[: _PRUNED - 1]]
        return min(fits, key=lambda fit: fit.price)

    def _met(self) -> list[int]:
        return sorted(length for length, fit in self._fits.items() if fit.is_met)

    def _lengths(self) -> Iterator[int]:
        """Long gearboxes start from a Fourier series, whose tilt an even length can steer."""
        length = 4 - self._step
        parity = int(not (self._curve.superposed or self._curve.axis.is_whole))
        while length <= MOST_LENGTH:
            yield length
            length = length + 2 if length < _SHORT + 4 else 2 * round(0.6 * length) + parity

    def _lengthen(self, limit: float) -> None:
        likely = likely_length(self._curve, self._error)
        for length in self._lengths():
            if (
                self._rough
                and least_price(self._curve, self._error, length) * self._multiple > limit
            ):
                return
            self._attempt(length, self._care * (0.6 if length > likely / 3 else 0.3))
            errors = [rough for rough, _ in self._rough.values()]
            stalled = min(errors) > min(errors[:-_PATIENCE], default=math.inf) / 2
            if self._met() or self._effort.is_spent or (stalled and length > likely):
                return

    def _shorten(self) -> None:
        """Search hardest just below the shortest length that is known to do."""
        for _ in range(round(_RETRIES * self._care)):
            for below in (1, 2):
                shortest = self._met()[0]
                if shortest > _SHORT:
                    length = shortest - 2 * math.ceil(shortest / 20 / below)
                else:
                    length = shortest - max(below, self._step)
                if length >= 2 and not self._effort.is_short:
                    self._attempt(length, self._care)

    def _attempt(self, length: int, breadth: float) -> None:
        breadth *= min(1, 8 / length) ** 1.3
        layers, rough = self._search.attempt(self._shape(length), length, breadth)
        before = self._rough.get(length, (math.inf,))[0]
        self._rough[length] = rough, layers
        near = _NEAR_WITH_BITS if self._curve.axis.masks and length <= _SHORT else _NEAR
        if rough < min(near * self._error, 0.95 * before):
            self._polish(length, layers)
        if _V:
            print(
                length,
                f"{rough / self._error:.2f}",
                length in self._fits and self._fits[length].verdict.error / self._error,
                round(self._effort.spent),
            )

    def _nodes(self, length: int) -> Sample:
        curve = self._curve
        detail = 1.3 * curve.degree(self._error) + 3 * curve.bend
        return curve.nodes(int(max(detail, (1.6 if length <= _SHORT else 2.6) * length) + 12))

    def _shape(self, length: int) -> Shape:
        curve, nodes = self._curve, self._nodes(length)
        return Shape(
            curve.places(nodes),
            nodes.values - curve.direct_multiple * nodes.positions,
            self._error,
            bandwidth=2 + curve.degree(self._error) / 3 + math.sqrt(curve.bend),
            superposed=curve.superposed,
            level=curve.superposed and curve.axis.is_piece,
            whole_slope=self._multiple * curve.radius if curve.axis.is_whole else None,
        )

    def _polish(self, length: int, layers: Array, briefly: bool = False) -> None:
        fit = polish(self._rich, layers, self._nodes(length), self._error, self._effort, briefly)
        self._fits[length] = fit
