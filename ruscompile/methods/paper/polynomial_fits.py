"""The paper's Algorithm 1, on a Taylor series or on a Chebyshev fit."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from ruscompile.functions.user_function import UserFunction
from ruscompile.ir import Approximate, Node, Reciprocal
from ruscompile.methods.paper import coefficients
from ruscompile.methods.paper.boxed_goal import BoxedGoal
from ruscompile.methods.paper.power_series import PowerSeries
from ruscompile.methods.paper.realisation import Variable
from ruscompile.methods.request import Method, Request

# The order that is built when neither an order nor an error is given.
_DEFAULT_ORDER = 4
# The highest order that an error may choose: for one input, for two, and for more. Beyond them, the
# terms are too many to expand in seconds.
_HIGHEST_ORDER = (40, 24, 12)


def taylor(request: Request) -> Node:
    goal = request.goal
    boxed = BoxedGoal.of(request)
    # With an error to meet, the middle converges best. Otherwise it is the paper's point, 0.
    default = [0.0 if request.error is None and lo <= 0 <= hi else None for lo, hi in boxed.ranges]
    variables = boxed.variables(goal.options.centre or default)
    found = coefficients.taylor(boxed.function, _unchecked(boxed), boxed.ranges, variables)
    polynomial = _chosen(request, boxed, variables, lambda n: coefficients.as_series(found, n))
    return boxed.build(request, variables, polynomial, faithful=False)


def chebyshev(request: Request) -> Node:
    boxed = BoxedGoal.of(request)
    variables = boxed.variables()
    fit = coefficients.chebyshev(boxed.function, boxed.ranges)

    def of_order(order: int) -> PowerSeries:
        powers = coefficients.in_powers(coefficients.truncated(fit, order), boxed.ranges, variables)
        return coefficients.as_series(powers, order)

    polynomial = _chosen(request, boxed, variables, of_order)
    return boxed.build(request, variables, polynomial, faithful=True)


def _chosen(
    request: Request,
    boxed: BoxedGoal,
    variables: list[Variable],
    of_order: Callable[[int], PowerSeries],
) -> PowerSeries:
    order = request.goal.options.order
    if request.error is None:
        return of_order(_DEFAULT_ORDER if order is None else order)
    highest = _HIGHEST_ORDER[min(len(variables), len(_HIGHEST_ORDER)) - 1]
    orders = range(highest + 1) if order is None else [order]
    return boxed.lowest(request, variables, map(of_order, orders))


def _unchecked(boxed: BoxedGoal) -> Callable[..., Any]:
    """The function without the checks that keep it to real numbers."""
    goal = boxed.goal
    if isinstance(goal.function, UserFunction):
        plain = goal.function.plain
        return lambda *z: goal.scale * plain(*z)
    return boxed.function if boxed.factor else lambda z: goal.scale / z


_method = functools.partial(
    Method, goals=(Approximate, Reciprocal), calls_between_inputs=lambda _: True
)
METHODS = [
    _method("chebyshev", synthesise=chebyshev, options=("order", "slices"), rank=40),
    _method("taylor", synthesise=taylor, options=("order", "slices", "centre"), rank=41),
]
