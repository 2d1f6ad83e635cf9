"""How far the angle of some nodes lies from the goals that they stand for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ruscompile.analysis.angles import Evaluator, period_of_error, wrapped
from ruscompile.analysis.expansion import expansion
from ruscompile.analysis.parameters import at_values, is_affine, middles, rise
from ruscompile.analysis.space import COARSE, FINE, QUICK_LISTING, Missed, Peak, Points, Space
from ruscompile.ir import Angle, Approximation, Expr, Goal, Input, Node, Register
from ruscompile.ir.graph import find, inputs_of
from ruscompile.limits import QUICKLY_LISTED_BITS

_ROUNDING = 1e-14  # of the largest angle
_NO_PERIOD = 1e300  # so long that no angle is wrapped
_CLIMB_MARGIN = 1 + 1e-7  # a climb to the largest error stops one small step short of it
# On a wide register the low bits make the error rough, so a climb can end this far short.
WIDE_REGISTER_MARGIN = 1.01


def approximation(
    nodes: Node,
    truth: Node,
    fixed: Mapping[Input, float] | None = None,
    quick: bool = False,
    missed: Missed = (),
) -> Approximation:
    """The largest difference in angle. `quick` looks at few points, to steer a search."""
    if nodes == truth:
        return Approximation()
    difference = Expr.arithmetic.difference(nodes, truth)
    period = period_of_error(difference)
    if not quick and (found := _by_parameters(difference, period, fixed or {}, missed)):
        return found
    return _largest(difference, truth, period, fixed, quick, missed)


def _by_parameters(
    difference: Node, period: float, fixed: Mapping[Any, float], missed: Missed
) -> Approximation | None:
    """Where an Angle is a factor of a goal on registers, a proof for the Angle's whole domain.

    The error is at most that in the middle of the domains, plus its rise along each Angle.
    """
    if not any(find(goal, Angle) and find(goal, Register) for goal in find(difference, Goal)):
        return None
    arithmetic = Expr.arithmetic
    terms = [arithmetic.repeated(*term) for term in arithmetic.summands(difference).items()]
    if not is_affine(difference := arithmetic.total(terms)):
        return None
    values = {source: value for source, value in fixed.items() if isinstance(source, Angle)}
    difference = at_values(difference, values)
    middle = at_values(difference, middles(difference))
    found = _largest(middle, middle, period, fixed, False, missed)
    for angle in find(difference, Angle):
        # A rise by a whole period is an error at every value in between.
        change = rise(difference, angle)
        found = found.plus(_largest(change, change, _NO_PERIOD, fixed, False, missed))
    return None if found.evidence == "grid" else found


def _largest(
    difference: Node,
    truth: Node,
    period: float,
    fixed: Mapping[Input, float] | None,
    quick: bool,
    missed: Missed,
) -> Approximation:
    evaluate, space = Evaluator(difference), Space(inputs_of(difference), fixed, missed)

    def distance(points: Points) -> np.ndarray:
        return np.abs(wrapped(evaluate(points), period))

    if quick:
        return Approximation(space.maximum(distance, evaluate.work, COARSE, 0).value, "grid")
    is_wide = space.size > 1 << QUICKLY_LISTED_BITS
    is_slow = is_wide or space.size * evaluate.work > QUICK_LISTING
    if is_slow and (total := _coefficient_sum(difference, space)) is not None:
        # The coefficients bound the exact polynomial, but the goal is f as doubles compute it.
        # Samples confirm that the two agree to within rounding.
        seen = space.maximum(distance, evaluate.work, COARSE, 0).value
        rounding = _ROUNDING * (1 + _size(truth, space))
        # Where the inputs can be listed, that gives a closer bound, unless the series is exact.
        if seen <= total * _CLIMB_MARGIN + rounding and (is_wide or total <= rounding):
            return Approximation(total, "analytic")
    wishes = (1 << expr.listed_bits for expr in evaluate.order if expr.listed_bits)
    listable = min(wishes, default=1 << QUICKLY_LISTED_BITS)
    if is_wide and not all(goal.can_list(space.size) for goal in find(difference, Goal)):
        listable = 0
    if space.can_list(listable, evaluate.work):
        return Approximation(space.maximum(distance, evaluate.work, listable).value, "every input")
    is_rough = any(isinstance(source, Register) and source.bits > 7 for source in space.free)
    margin = WIDE_REGISTER_MARGIN if is_rough else _CLIMB_MARGIN
    return Approximation(space.maximum(distance, evaluate.work, FINE).value * margin, "grid")


def largest_miss(
    nodes: Node, truth: Node, fixed: Mapping[Input, float] | None = None, missed: Missed = ()
) -> Peak:
    """The largest difference in angle that samples can find, with its place, for a message."""
    difference = Expr.arithmetic.difference(nodes, truth)
    evaluate, period = Evaluator(difference), period_of_error(difference)
    space = Space(inputs_of(difference), fixed, missed)
    return space.maximum(lambda at: np.abs(wrapped(evaluate(at), period)), evaluate.work)


def _size(truth: Node, space: Space) -> float:
    """Its largest summand counts too, since that may cancel against another."""
    points = space.grid(COARSE)
    parts = [truth, *Expr.arithmetic.summands(truth)]
    angles = Evaluator(truth).angles(points)
    return max(float(np.abs(angles[part]).max()) for part in parts)


def _coefficient_sum(difference: Expr, space: Space) -> float | None:
    """For a polynomial in registers, the sizes of its Walsh coefficients add up to a bound."""
    registers = [source for source in space.inputs if isinstance(source, Register)]
    terms = expansion(difference, registers)
    return None if terms is None else sum(abs(coefficient) for coefficient in terms.values())
