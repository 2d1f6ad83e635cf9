"""The cheapest single gearbox for a curve: lengthen until the error is met, shorten, and prune.

The cost is about in proportion to the length, and a short fit is the best start for a longer one.
So lengths are tried from the shortest up, each with few starts. Once one meets the error, the
lengths just below it are searched harder, and the cheapest fits are pruned.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.methods.deep.allowance import FitAllowance
from ruscompile.methods.deep.beam_search import BeamSearch
from ruscompile.methods.deep.curve import Curve, CurvePoints
from ruscompile.methods.deep.estimates import least_price, likely_length
from ruscompile.methods.deep.polishing import Fit, measured, polished
from ruscompile.methods.deep.pruning import prune
from ruscompile.methods.deep.starts import FitProblem
from ruscompile.methods.deep.weights import GearboxWeights

# A longer gearbox would take minutes to fit.
_MOST_LENGTH = 200
# Up to this length, a search with many starts pays. Polishing also mends a larger miss there, by
# giving each bit its own weight.
_SHORT = 12
# Past the likely length, give up unless the error has halved within this many attempts.
_PATIENCE = 5
# A black box runs only a whole number of times in each W. A fast wave then takes many W to reach,
# and the error does not fall until it is reached. So go on to this many times the likely length.
_WHOLE_PATIENCE = 4
# A rough fit is polished if it is within this many times the error. A larger factor finds some
# shorter gearboxes, and wastes more polishing.
_NEAR, _NEAR_WITH_BITS = 1.4, 4.0
# This tilt wastes 40% more attempts, so a longer gearbox with less tilt may be cheaper.
_STEEP = 0.6
# Further searches just below the best length. There are more on a register, where one W less saves
# a rotation for each bit.
_RETRIES, _WIDE_RETRIES = 2, 4
# A form that missed by more than this many times the error is not searched again.
_HOPE = 30.0
# How many of the cheapest forms are pruned. Pruning is slow, and seldom changes their order.
_PRUNED = 2
# From this many bits, several equally good fits are pruned. With fewer, they all end at about one
# price.
_MANY_BITS = 13


class GearboxForm(NamedTuple):
    """The number of W, and whether the direct term has a slope, which costs as much as one W."""

    length: int
    sloped: bool


class LengthSearch:
    """Searches one curve. `care` scales the number of starts.

    For an argument with whole multiples only, each W runs it `multiple` times.
    """

    def __init__(
        self,
        curve: Curve,
        error: float,
        allowance: FitAllowance,
        care: float = 1.0,
        multiple: int = 1,
    ) -> None:
        self._curve, self._error, self._allowance = curve, error, allowance
        self._care, self._multiple = care, multiple
        # Scales the number of points at which the beam search looks.
        self._density = 1.0
        self._sloped = not curve.basis.is_whole
        self._searches = {self._sloped: BeamSearch(allowance)}
        # For each form, the estimated error of its best fit, and that fit.
        self._rough: dict[GearboxForm, tuple[float, Array]] = {}
        self._fits: list[tuple[GearboxForm, Fit]] = []

    def best(self, limit: float) -> Fit:
        """The cheapest fit that meets the error, or else the closest. It gives up past `limit`."""
        if self._curve.degree(self._error) <= 1:
            line = GearboxForm(0, self._sloped)
            self._fits.append((line, polished(self._measured(line, np.zeros((3, 1))))))
        if not self._met():
            self._lengthen(limit)
        if not self._met():
            form = min(self._rough, key=lambda form: self._rough[form][0])
            fits = [self._measured(form, self._rough[form][1]), *(fit for _, fit in self._fits)]
            return min(fits, key=lambda fit: fit.verdict.error)
        self._allowance.note_success()
        self._shorten()
        (form, first), *others = self._met()
        fits = [prune(first)]
        if self._care >= 1 and form.length <= _SHORT:
            fits += [
                prune(fit) for _, fit in others[: _PRUNED - 1] if self._allowance.has_room_to_prune
            ]
            fits += map(prune, self._siblings(form))
        return min(fits, key=lambda fit: fit.price)

    def _siblings(self, form: GearboxForm) -> Iterator[Fit]:
        """Other fits of one form. Equally good ones differ by a tenth in how well they prune."""
        if not form.length or self._curve.basis.bits < _MANY_BITS:
            return
        for layers in self._searches[form.sloped].runners_up(form.length):
            if not self._allowance.has_room_to_prune:
                return
            if (fit := polished(self._measured(form, layers))).is_met:
                yield fit

    def _met(self) -> list[tuple[GearboxForm, Fit]]:
        """The fits that will do, the cheapest first."""
        return sorted((pair for pair in self._fits if pair[1].is_met), key=lambda p: p[1].price)

    def _lengthen(self, limit: float) -> None:
        curve, likely = self._curve, likely_length(self._curve, self._error)
        length = 3 if self._sloped else 2
        while length <= _MOST_LENGTH:
            self._attempt(GearboxForm(length, self._sloped), 0.6 if length > likely / 3 else 0.3)
            errors = [rough for rough, _ in self._rough.values()]
            stalled = min(errors) > min(errors[:-_PATIENCE], default=math.inf) / 2
            if self._met():
                cheapest = self._met()[0][1]
                if cheapest.verdict.tilt < _STEEP:
                    return
                limit = min(limit, cheapest.price / 1.3)
            elif stalled and length > likely * (_WHOLE_PATIENCE if curve.basis.is_whole else 1):
                return
            stride = max(round(min(length / 8, max(likely, length) / 20)), 1)
            # A long gearbox starts from a Fourier series. That start can hold the tilt constant, as
            # a superposed input needs, only at an even length.
            length += 2 * stride + (stride > 1 and curve.superposed and length % 2)
            too_dear = least_price(curve, self._error, length) * self._multiple > limit
            if too_dear or self._allowance.is_spent:
                return

    def _shorten(self) -> None:
        """Search hardest just below the cheapest form that is known to do."""
        is_wide = self._care >= 1 and self._curve.basis.bits and self._met()[0][0].length <= _SHORT
        for retry in range(_WIDE_RETRIES if is_wide else round(_RETRIES * self._care)):
            for below in (1, 2):
                length, sloped = self._met()[0][0]
                if length > _SHORT or not self._sloped:
                    forms = [GearboxForm(length - 2 * math.ceil(length / 20 / below), self._sloped)]
                else:
                    forms = [GearboxForm(length + sloped - 1 - below, True)]
                    if self._curve.basis.bits and self._care >= 1:
                        forms.append(GearboxForm(length + sloped - below, False))
                for form in forms:
                    is_hopeless = self._rough.get(form, (0,))[0] > _HOPE * self._error and retry
                    if form.length >= 2 and not (is_hopeless or self._allowance.is_past_thrift):
                        self._attempt(form, 1.0)

    def _attempt(self, form: GearboxForm, breadth: float) -> None:
        if form.sloped not in self._searches:
            self._searches[form.sloped] = self._searches[self._sloped].branch()
        breadth *= self._care * min(1, 8 / form.length) ** 1.3
        layers, rough = self._searches[form.sloped].attempt(self._shape(form), form.length, breadth)
        before = self._rough.get(form, (math.inf,))[0]
        self._rough[form] = rough, layers
        near = _NEAR_WITH_BITS if self._curve.basis.bits and form.length <= _SHORT else _NEAR
        if rough < min(near * self._error, 0.95 * before):
            fit = polished(self._measured(form, layers))
            self._fits.append((form, fit))
            # If the error hides between the points that the search looked at, look at more.
            if fit.verdict.error > max(2 * rough, self._error):
                self._density = min(1.6 * self._density, 4)

    def _nodes(self, length: int) -> CurvePoints:
        curve = self._curve
        detail = 1.3 * curve.degree(self._error) + 3 * curve.bend
        return curve.nodes(
            int(self._density * (max(detail, min(1.6 + length / 30, 2.6) * length) + 12))
        )

    def _shape(self, form: GearboxForm) -> FitProblem:
        curve, nodes = self._curve, self._nodes(form.length)
        return FitProblem(
            curve.places(nodes),
            nodes.values - curve.direct_multiple * nodes.positions,
            self._error,
            bandwidth=2 + curve.degree(self._error) / 3 + math.sqrt(curve.bend),
            superposed=curve.superposed,
            sloped=form.sloped,
            level=curve.superposed and curve.basis.is_piece,
            whole_slope=self._multiple * curve.radius if curve.basis.is_whole else None,
        )

    def _measured(self, form: GearboxForm, layers: Array) -> Fit:
        nodes = self._nodes(form.length)
        gearbox = GearboxWeights.from_layers(self._curve, layers, nodes, form.sloped)
        return measured(self._curve, gearbox, self._error, self._allowance)
