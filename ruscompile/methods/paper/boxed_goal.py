"""A goal as a function on a box, and the choice of a polynomial that is near enough to it.

Polynomials are tried in rising order, since each order costs more than the last. The first is taken
that leaves a good share of the error for the slices of its circuit.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruscompile.analysis.angles import angle_of, angle_range
from ruscompile.analysis.space import COARSE, Missed, Space
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.ir import Goal, Node, Reciprocal, Register, Rotation
from ruscompile.ir.graph import inputs_of
from ruscompile.methods.paper.power_series import PowerSeries
from ruscompile.methods.paper.realisation import Variable, realise
from ruscompile.methods.request import Request
from ruscompile.nodes import Octave

# The polynomial's own misfit may use this share of the error. A larger share lowers its order, and
# needs more slices.
_TRUNCATION_SHARE = 0.5
# If no polynomial meets that share, the best is still used while it leaves 5% for the slices.
LAST_RESORT = 0.95


@dataclass(frozen=True)
class BoxedGoal:
    """The goal is factor * function(*args), and each argument stays in its range.

    Only the reciprocal of an integer has a factor: the power of two that brings it to one octave.
    """

    goal: Goal
    args: tuple[Node, ...]
    ranges: tuple[tuple[float, float], ...]
    function: Callable[..., Any]
    factor: Node | None = None
    missed: Missed = ()

    @staticmethod
    def of(request: Request) -> BoxedGoal:
        goal, missed = request.goal, request.missed
        if isinstance(goal, Reciprocal) and (integer := _integer(goal.args[0])):
            register, multiple = integer
            offset, scale = (Rotation(Octave(register, part)) for part in ("offset", "scale"))
            gain = goal.scale / multiple
            return BoxedGoal(
                goal, (offset,), ((0.0, 0.5),), lambda y: gain / (1 - y), scale, missed
            )
        ranges = tuple(
            angle_range(arg, 64 if _is_affine(arg) else COARSE, missed) for arg in goal.args
        )
        if isinstance(goal, Reciprocal) and ranges[0][0] <= 0 <= ranges[0][1]:
            raise NotApplicableError(
                f"{goal.args[0]!r} reaches or crosses 0, where 1/x has no series: keep its domain "
                'away from 0, use a register with no domain, or use method="auto"'
            )
        return BoxedGoal(goal, goal.args, ranges, goal.ideal, missed=missed)

    def variables(self, centre: Sequence[float | None] | None = None) -> list[Variable]:
        triples = zip(self.args, self.ranges, centre or [None] * len(self.args), strict=True)
        return [Variable.over(arg, low, high, at) for arg, (low, high), at in triples]

    @functools.cached_property
    def _samples(self) -> tuple[list[Any], Any, Any]:
        points = Space(inputs_of(self.goal), missed=self.missed).grid(2 * COARSE)
        factor = angle_of(self.factor, points) if self.factor else 1.0
        return [angle_of(arg, points) for arg in self.args], factor, angle_of(self.goal, points)

    def error_of(self, variables: Sequence[Variable], polynomial: PowerSeries) -> float:
        """How far the polynomial itself lies from the goal."""
        angles, factor, wanted = self._samples
        ws = [(angle - v.centre) / v.radius for angle, v in zip(angles, variables, strict=True)]
        return float(np.abs(factor * polynomial(*ws) - wanted).max())

    def lowest(
        self, request: Request, variables: Sequence[Variable], rising: Iterable[PowerSeries]
    ) -> PowerSeries:
        """The first polynomial that leaves enough of the error for its slices."""
        budget = request.own_error()
        best, least = None, math.inf
        for polynomial in rising:
            if (error := self.error_of(variables, polynomial)) < least:
                best, least = polynomial, error
            if error <= _TRUNCATION_SHARE * budget:
                break
        if best is None or least > LAST_RESORT * budget:
            given = request.goal.options.order is not None
            way_out = "Raise the order or leave it open" if given else "Narrow the domain"
            raise AccuracyError(
                f'the error {budget:.3g} cannot be met: the polynomials of "{self.goal.method}" '
                f'come no nearer than {least:.3g}. {way_out}, or use method="auto"',
                min(least, 1.0),
            )
        return best

    def build(
        self, request: Request, variables: list[Variable], polynomial: PowerSeries, faithful: bool
    ) -> Node:
        """The nodes for `polynomial`.

        With no error to meet, a `faithful` circuit still gets enough corrections to keep the
        polynomial's accuracy. Otherwise it is right only through the polynomial's order.
        """
        tolerance = None
        if request.error is not None:
            tolerance = 0.8 * (request.own_error() - self.error_of(variables, polynomial))
        elif faithful or self.factor:
            tolerance = max(self.error_of(variables, polynomial) / 8, 1e-13)
        return realise(request, *self.with_factor(variables, polynomial), tolerance)

    def with_factor(
        self, variables: list[Variable], polynomial: PowerSeries
    ) -> tuple[list[Variable], PowerSeries]:
        """The polynomial times `factor`, which becomes one more variable."""
        if self.factor is None:
            return variables, polynomial
        terms = {(*powers, 1): c for powers, c in polynomial.terms.items()}
        return [*variables, Variable(self.factor, 0.0, 1.0)], PowerSeries(
            terms, polynomial.order + 1
        )


def _is_affine(arg: Node) -> bool:
    return isinstance(arg, Rotation) and arg.children == inputs_of(arg)


def _integer(arg: Node) -> tuple[Register, float] | None:
    """(register, multiple), if `arg` is a multiple of a register that has no domain."""
    if isinstance(arg, Rotation) and not arg.offset and len(arg.terms) == 1:
        source, multiple = arg.terms[0]
        if isinstance(source, Register) and source.domain is None and multiple:
            return source, multiple
    return None
