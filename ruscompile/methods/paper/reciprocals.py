"""The paper's reciprocals. Each writes 1/a as a constant or a power of two, times 1/(1 - y)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ruscompile.errors import AccuracyError, NotApplicableError, RuscompileError
from ruscompile.ir import Node, Reciprocal, Rotation
from ruscompile.ir.graph import reads_superposed
from ruscompile.methods.paper.boxed_goal import LAST_RESORT, BoxedGoal
from ruscompile.methods.paper.power_series import PowerSeries
from ruscompile.methods.paper.realisation import Variable, realise
from ruscompile.methods.paper.slicing import check_affordable
from ruscompile.methods.request import Method, Request
from ruscompile.nodes import Cache

# The approximants that define these methods, in rising powers of y, as the paper prints them.
APPROXIMANTS = {
    "R2": (1.012194, 0.608948, 2.664355),
    "R4": (1.000359, 0.966359, 1.490195, -1.362554, 5.019604),
    "R6": (1.000012, 0.9980208, 1.059785, 0.336629, 4.386547, -7.295458, 9.456853),
}
# Factors of the binomial product, or iterations of Newton's method. Each squares the error, so on
# one octave the last reaches double precision.
_DEFAULT_STEPS, _MOST_STEPS = 3, 7


@dataclass(frozen=True)
class _Shifted:
    """The goal written as gain / (1 - y), apart from any power of two in `boxed.factor`.

    y is origin + slope · w for w in [-1, 1], and runs from about 0 up to `reach`.
    """

    boxed: BoxedGoal
    variable: Variable
    gain: float
    origin: float
    slope: float

    @staticmethod
    def of(request: Request) -> _Shifted:
        boxed = BoxedGoal.of(request)
        (variable,) = boxed.variables()
        if boxed.factor:
            return _Shifted(boxed, variable, boxed.function(0.0), variable.centre, variable.radius)
        near, far = sorted(map(abs, boxed.ranges[0]))
        octave = 2.0 ** math.ceil(math.log2(far))
        top = math.copysign(octave if 2 * near >= octave else far, variable.centre)
        slope = -variable.radius / top if far > near else 0.0
        return _Shifted(boxed, variable, request.goal.scale / top, 1 - variable.centre / top, slope)

    @property
    def reach(self) -> float:
        return self.origin + abs(self.slope)

    def y(self, w: PowerSeries) -> PowerSeries:
        return self.origin + self.slope * w

    def approximant(self, name: str) -> PowerSeries:
        y = self.y(*PowerSeries.variables(1, len(APPROXIMANTS[name]) - 1))
        total = 0 * y
        for coefficient in reversed(APPROXIMANTS[name]):
            total = total * y + coefficient
        return self.gain * total

    def products(self, most: int) -> Iterator[PowerSeries]:
        """(1 + y), (1 + y)(1 + y²), and so on."""
        power = self.y(*PowerSeries.variables(1, 2**most))
        product = 0 * power + self.gain
        for steps in range(1, most + 1):
            product, power = product * (1 + power), power * power
            kept = {p: c for p, c in product.terms.items() if abs(c) > 1e-16 * abs(self.gain)}
            yield PowerSeries(kept, min(max(map(sum, kept), default=0), 2**steps - 1))

    def error_of(self, polynomial: PowerSeries) -> float:
        return self.boxed.error_of([self.variable], polynomial)


def approximant(request: Request) -> Node:
    shifted, name = _Shifted.of(request), request.goal.method
    if shifted.reach > 0.5 + 1e-9:
        raise NotApplicableError(
            f'"{name}" covers one octave, and the largest input here is more than twice the '
            'smallest: use method="binomial", "chebyshev" or "auto"'
        )
    polynomial = shifted.approximant(name)
    if request.error is not None:
        budget = request.own_error()
        errors = {other: shifted.error_of(shifted.approximant(other)) for other in APPROXIMANTS}
        able = [other for other, error in errors.items() if error <= LAST_RESORT * budget]
        if errors[name] >= budget:
            raise AccuracyError(
                f'the error {budget:.3g} cannot be met: "{name}" has a fixed accuracy of '
                f'{errors[name]:.3g} here. Use method="{[*able, "binomial"][0]}", or "auto"',
                min(errors[name], 1.0),
            )
    return shifted.boxed.build(request, [shifted.variable], polynomial, faithful=True)


def binomial(request: Request) -> Node:
    """1/(1 - y) as (1 + y)(1 + y²)..., multiplied out so that slicing needs no stored factor."""
    shifted, steps = _Shifted.of(request), _given_steps(request)
    products = list(shifted.products(steps))[-1:] if steps else shifted.products(_MOST_STEPS)
    variables = [shifted.variable]
    if request.error is None:
        return shifted.boxed.build(request, variables, next(iter(products)), faithful=True)
    polynomial = shifted.boxed.lowest(request, variables, products)
    return shifted.boxed.build(request, variables, polynomial, faithful=True)


def newton(request: Request) -> Node:
    """z ← 2z - (1 - y)z², from z = 1. Each step squares the relative error, a cache's included."""
    shifted = _Shifted.of(request)
    steps, budget = _newton_plan(request, shifted)
    shrink = min(2 * (1 - shifted.reach), 1.0)  # so that shrink · z fits the window of a Cache
    first = shifted.gain * (1 + shifted.y(*PowerSeries.variables(1, 1)))
    if steps == 1 or not shifted.gain:
        return shifted.boxed.build(request, [shifted.variable], first, faithful=True)
    if steps > 2:
        check_affordable(request, 10 / budget)  # a cache runs its node at least so often
    stored: Variable | None = None
    for step in range(2, steps + 1):
        variables = [shifted.variable, *([stored] if stored else [])]
        w, *v = PowerSeries.variables(len(variables), 3)
        y = shifted.y(w)
        z = (stored.centre + stored.radius * v[0]) * (1 / shrink) if stored else 1 + y
        better = 2 * z - (1 - y) * z * z
        if step == steps:
            break
        allowed = (budget / 2 / abs(shifted.gain) * (1 - shifted.reach)) ** (2.0 ** (step - steps))
        ideal = shifted.reach ** (2**step)
        error = shrink * min(max(allowed - ideal, ideal / 20) / 2 / (steps - 2), 0.2)
        node = realise(request, variables, shrink * better, error / 2)
        low, high = shrink * (1 - error), shrink * (1 - ideal) / (1 - shifted.reach) + error
        cache = _cache(node, error, budget / (steps - 2), (low + high) / 2)
        stored = Variable.over(Rotation(cache), low, high)
    return realise(
        request, *shifted.boxed.with_factor(variables, shifted.gain * better), budget / 6
    )


def _newton_plan(request: Request, shifted: _Shifted) -> tuple[int, float]:
    """The iterations, and the error that sizes the caches."""
    steps = _given_steps(request)
    budget = request.own_error() if request.error else 0.0
    # From z = 1, the iterates are the binomial products.
    for done, iterate in enumerate(shifted.products(steps or _MOST_STEPS), 1):
        error = shifted.error_of(iterate)
        if done == steps or (not steps and error <= budget / 3):
            break
    if request.error is None:
        return done, min(max(4 * error, 1e-9), 0.5)
    if error >= budget:
        raise AccuracyError(
            f'the error {budget:.3g} cannot be met: {done} iterations of "newton" reach '
            f'{error:.3g}. Raise the order, narrow the domain, or use method="auto"',
            min(error, 1.0),
        )
    return done, budget - error


def _cache(node: Node, error: float, budget: float, centre: float) -> Cache:
    # On a superposed input the cache must also be uncomputed. The bound then counts its chance of a
    # miss about five times over, so that chance must be five times smaller.
    try:
        return Cache(node, error, budget / (30 if reads_superposed(node) else 6), centre)
    except RuscompileError as refusal:
        raise AccuracyError(f'"newton" stores its iterates, but {refusal}') from None


def _given_steps(request: Request) -> int | None:
    steps = request.goal.options.order
    if steps is not None and not 1 <= steps <= _MOST_STEPS:
        raise NotApplicableError(
            f'the order of "{request.goal.method}" counts its steps, each of which squares the '
            f"error: give one from 1 to {_MOST_STEPS}, not {steps}"
        )
    return steps or (_DEFAULT_STEPS if request.error is None else None)


METHODS = [
    *(Method(name, (Reciprocal,), approximant, ("slices",), 30) for name in APPROXIMANTS),
    Method("binomial", (Reciprocal,), binomial, ("order", "slices"), 45),
    Method("newton", (Reciprocal,), newton, ("order", "slices"), 50),
]
