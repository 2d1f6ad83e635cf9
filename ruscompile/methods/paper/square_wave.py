"""A function of one input as a staircase, summed from nested gearboxes.

A deeply nested gearbox is nearly a square wave. The cost grows faster than the square of the number
of waves, so the search takes the fewest whose staircase meets the error.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.space import COARSE, Space
from ruscompile.errors import AccuracyError, NotApplicableError, RuscompileError
from ruscompile.ir import Approximate, Node, Reciprocal, Rotation
from ruscompile.ir.graph import inputs_of, reads_superposed
from ruscompile.limits import MAX_NESTING
from ruscompile.methods.paper.boxed_goal import BoxedGoal
from ruscompile.methods.paper.slicing import check_affordable, divisible, sliced
from ruscompile.methods.paper.waves import Waves
from ruscompile.methods.request import Method, Request
from ruscompile.nodes import PAR
from ruscompile.nodes.arithmetic import repeated
from ruscompile.passes.divisibility import is_divisible

_DEFAULT_WAVES, _DEFAULT_DEPTH, _DEFAULT_PADDING = 71, 8, 0.2  # the paper's example
# The most waves that an error may choose. The cost grows faster than the square of their number.
_MOST_WAVES = 256
# Checking a circuit with more gearboxes than this takes minutes.
_MOST_GEARBOXES = 16_384
# An argument with at most this many values is checked on each of them.
_LISTABLE = 1 << 12
# Waves flip at the edges of cells, and narrow spikes of the error hide there. So it is also sampled
# at these distances from each edge, in widths of the ramp on which a wave flips.
_EDGE_OFFSETS = 2.0 ** -np.arange(1, 9)
# The compiler's own check looks at other points, so aim a little below the error.
_MARGIN = 0.97


def synthesise(request: Request) -> Node:
    goal = request.goal
    if len(goal.args) != 1:
        raise NotApplicableError('square waves take one input: use method="chebyshev" or "auto"')
    if request.error is not None and reads_superposed(goal):
        raise NotApplicableError(
            "square waves measure a superposed register almost completely, and balancing cannot "
            'mend that: declare it with superposed=False, or use method="auto"'
        )
    boxed = BoxedGoal.of(request)
    if boxed.factor is None:
        stairs = _Staircase(request, boxed, boxed.function, 1.0)
        return stairs.nodes(_scalable(request, boxed.args[0]))
    # This is the reciprocal of an integer. The waves give arctan(1 / (1 - y)), and a PAR multiplies
    # its tangent by the power of two, so only the PAR needs slicing. The tangent magnifies the
    # error of the waves up to 5 times, but that much only where a > 2 and the power of two is
    # small. So their error is weighted by 3.
    gain = boxed.function(0.0)
    stairs = _Staircase(request, boxed, lambda y: np.arctan(1 / (1 - y)), 3 * abs(gain))
    runs = math.ceil(abs(gain))

    def formula(slices: int, y: Node, factor: Node) -> Node:
        return repeated(
            PAR(stairs.nodes(y), factor * (gain / max(slices * runs, 1))), slices * runs
        )

    args = (*boxed.args, boxed.factor)
    return sliced(request, args, lambda y, factor: gain * factor / (1 - y), formula)


def _scalable(request: Request, arg: Node) -> Node:
    if is_divisible(arg):
        return arg
    # Each wave takes a different multiple of the argument. A goal would have to be built anew for
    # each, so it too is stored in a Cache.
    (low, high), function = BoxedGoal.of(request).ranges[0], request.goal.function
    reader = request.goal.replace(function=lambda x: function(np.clip(x, low, high)))
    return divisible(request, reader, arg, "A square wave", keep_goals=False)


class _Staircase:
    """The waves that the options give, or the cheapest found that meet the error."""

    def __init__(
        self, request: Request, boxed: BoxedGoal, function: Callable[[Any], Any], weight: float
    ) -> None:
        self._request, self._function = request, function
        self._low, self._high = boxed.ranges[0]
        arg = boxed.args[0]
        space = Space(inputs_of(arg), missed=request.missed)
        self._is_listed = space.size <= _LISTABLE
        self._values = np.unique(
            angle_of(arg, space.grid(_LISTABLE if self._is_listed else COARSE))
        )
        self._own_cells = None  # how many cells give each input one of its own
        if self._is_listed and len(self._values) > 1:
            self._low, self._high = self._values[[0, -1]]
            places = (self._values - self._low) / np.diff(self._values).min()
            if np.allclose(places, np.round(places), rtol=0, atol=1e-6):
                self._own_cells = round(places[-1]) + 1
        options = request.goal.options
        if request.error is None or (options.waves and options.depth):
            count = options.waves or _DEFAULT_WAVES
            self._waves = self._layout(count, options.depth or _DEFAULT_DEPTH, paper=True)
        else:
            share = request.own_error() / (1 if isinstance(arg, Rotation) else 2)
            self._waves = self._cheapest(_MARGIN * share / max(weight, 1e-9), weight)
        if (gearboxes := int(self._waves.depths.sum())) > _MOST_GEARBOXES:
            raise NotApplicableError(
                f"these waves need {gearboxes:,} gearboxes, and checking more than "
                f"{_MOST_GEARBOXES:,} takes too long: lower waves or depth"
            )
        self._heights = self._waves.heights(self._at)

    def nodes(self, arg: Node) -> Node:
        return self._waves.nodes(self._heights, arg)

    def _at(self, x: Any) -> Any:
        """The function, held level in the padding, where it may not be defined."""
        x = np.clip(x, self._low, self._high)
        with contextlib.suppress(RuscompileError):
            return self._function(x)
        # A table has values only at the inputs, so take the nearest of those.
        between = (self._values[1:] + self._values[:-1]) / 2
        return self._function(self._values[np.searchsorted(between, x)])

    def _layout(self, count: int, depth: int, paper: bool = False) -> Waves:
        width = self._high - self._low or 1.0
        padding = self._request.goal.options.padding
        if padding is None and count == self._own_cells:
            padding = width / (count - 1) / 2  # each input in the middle of its own cell
        elif padding is None:
            padding = width * (_DEFAULT_PADDING if paper else 1 / max(count - 2, 1))
        return Waves(self._low - padding, self._low + width + padding, count, depth)

    def _error(self, waves: Waves) -> float:
        x = self._values
        if not self._is_listed:
            edges = waves.low + waves.cell * np.arange(waves.count + 1)
            ramp = min(4 * waves.count / 2**waves.depth, 1.0) * waves.cell
            offsets = ramp * np.concatenate([_EDGE_OFFSETS, [0], -_EDGE_OFFSETS])
            x = np.concatenate([x, np.add.outer(edges, offsets).ravel()])
            x = x[(self._low <= x) & (x <= self._high)]
        try:
            return float(np.abs(waves.angle(waves.heights(self._at), x) - self._at(x)).max())
        except NotApplicableError:  # singular
            return math.inf

    def _counts(self) -> list[int]:
        if given := self._request.goal.options.waves:
            return [given]
        counts = {round(_MOST_WAVES * 2 ** (-step / 4)) for step in range(33)}
        if self._own_cells and self._own_cells <= _MOST_WAVES:
            counts = {n for n in counts if n < self._own_cells} | {self._own_cells}
        return sorted(counts)

    def _stairs_error(self, count: int) -> float:
        """What perfect square waves would miss by. It needs no system solved."""
        waves = self._layout(count, 1)
        cells = np.floor((self._values - waves.low) / waves.cell).clip(0, count - 1)
        steps = self._at(waves.low + waves.cell * (cells + 0.5))
        return float(np.abs(steps - self._at(self._values)).max())

    def _candidates(self, count: int, budget: float) -> Iterator[Waves]:
        given = self._request.goal.options.depth
        for depth in [given] if given else range(count.bit_length(), MAX_NESTING - 3):
            waves = replace(self._layout(count, depth), graded=not given)
            if count != self._own_cells:
                # A gearbox distorts the ramp of a tall wave, so that the ramps of different waves
                # no longer cancel. Several runs of a short wave avoid that.
                rise = float(np.ptp(self._at(self._values))) or 1.0
                waves = replace(waves, tallest=min(waves.tallest, max(budget / rise, 1e-3)))
            yield waves

    def _cheapest(self, budget: float, weight: float) -> Waves:
        """The fewest waves that meet `budget`. More would be dearer, and also have to be deeper."""
        best, counts = math.inf, self._counts()
        for count in counts:
            check_affordable(self._request, count**2)
            if (floor := self._stairs_error(count)) > budget:
                best = min(best, floor) if count == counts[-1] else best
                continue
            previous = math.inf
            for waves in self._candidates(count, budget):
                if (error := self._error(waves)) <= budget:
                    return waves
                best = min(best, error)
                if (
                    error > 0.9 * previous
                    and 2**waves.depth > (32 if self._is_listed else 2) * count
                ):
                    break
                previous = error
        reached = min(best * weight, 1.0)
        raise AccuracyError(
            f"the error {self._request.own_error():.3g} cannot be met: square waves reach "
            f"{reached:.3g}. They cannot follow a jump or a steep slope between their cells. Allow "
            'a larger error, give waves and depth with no error, or use method="auto"',
            reached,
        )


METHODS = [
    Method(
        "square-wave",
        (Approximate, Reciprocal),
        synthesise,
        ("waves", "depth", "padding"),
        60,
        least_qubits=3,
        calls_between_inputs=lambda _: True,
    )
]
