"""How far the angle of some nodes lies from the goals that they stand for."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ruscompile.analysis.angles import Evaluator, angle_of, period_of_error, wrapped
from ruscompile.analysis.expansion import expansion
from ruscompile.analysis.space import COARSE, FINE, Missed, Peak, Points, Space
from ruscompile.ir import Approximation, Expr, Input, Node, Register
from ruscompile.ir.graph import inputs_of
from ruscompile.limits import QUICKLY_LISTED_BITS

_ROUNDING = 1e-14  # of the largest angle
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
    evaluate, space = Evaluator(difference), Space(inputs_of(difference), fixed, missed)
    period = period_of_error(difference)

    def distance(points: Points) -> np.ndarray:
        return np.abs(wrapped(evaluate(points), period))

    if quick:
        return Approximation(space.maximum(distance, evaluate.work, COARSE, 0).value, "grid")
    is_wide = space.size > 1 << QUICKLY_LISTED_BITS
    if is_wide and (total := _coefficient_sum(difference, space)) is not None:
        # The coefficients bound the exact polynomial, but the goal is f as doubles compute it.
        # Samples confirm that the two agree to within rounding.
        seen = space.maximum(distance, evaluate.work, COARSE, 0).value
        if seen <= total * _CLIMB_MARGIN + _ROUNDING * (1 + _size(truth, space)):
            return Approximation(total, "analytic")
    wishes = (1 << expr.listed_bits for expr in evaluate.order if expr.listed_bits)
    listable = min(wishes, default=1 << QUICKLY_LISTED_BITS)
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
    return float(np.abs(angle_of(truth, space.grid(COARSE))).max())


def _coefficient_sum(difference: Expr, space: Space) -> float | None:
    """For a polynomial in registers, the sizes of its Walsh coefficients add up to a bound."""
    registers = [source for source in space.inputs if isinstance(source, Register)]
    terms = expansion(difference, registers)
    return None if terms is None else sum(abs(coefficient) for coefficient in terms.values())
