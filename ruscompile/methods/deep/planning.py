"""From a goal to nodes: share the error among its curves, and choose how to build each.

A curve can be one stack of gearboxes, or a table, or pieces. A fit takes seconds, so each way first
gets a guessed price. The likelier is fitted first, and the other only if its guess could still win.
"""

from __future__ import annotations

import math

from threadpoolctl import threadpool_limits

from ruscompile import work
from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.space import Missed
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.ir import Goal, Node, Rotation
from ruscompile.ir.graph import inputs_of
from ruscompile.methods.deep.allowance import FitAllowance
from ruscompile.methods.deep.curve import MOST_DEGREE, Curve
from ruscompile.methods.deep.decomposition import terms_of
from ruscompile.methods.deep.estimates import likely_price
from ruscompile.methods.deep.pieces import CurvePiece, Splitter, is_easy
from ruscompile.methods.deep.stacking import BuiltCurve, fit_stack
from ruscompile.nodes.arithmetic import ZERO
from ruscompile.nodes.series.estimate import TermPrices

# A fit may turn out this many times cheaper than its guessed price, so it is tried unless the guess
# exceeds the price to beat by more. A larger factor misses fewer winners, and runs more losers.
_LUCK = 2.0
# The same for a set of pieces, where the errors of the guesses partly cancel.
_SLACK = 1.3
# The same against the cost of another method. It is smaller, because fitting many pieces takes
# seconds, and they tend to cost more than their guess: 13,070 T gates against 11,600 for the
# reciprocal of a 16-bit integer.
_SLACK_FOR_RIVAL = 1.1


def fit_goal(
    goal: Goal,
    error: float,
    allowed: float,
    prices: TermPrices,
    cost_limit: float,
    missed: Missed,
) -> tuple[Node, float]:
    """Nodes within `error` of `goal`, or failing that within `allowed`, and about their T gates."""
    if not inputs_of(goal):
        return Rotation(float(angle_of(goal, {})[0])), prices.rotation
    with threadpool_limits(1):
        pricing = prices.in_rotations()
        curves = [Curve.of(term.truth, term.position, pricing, missed) for term in terms_of(goal)]
        shares = _shares(curves, error)
        limit = cost_limit / prices.rotation
        later = [_least_price(curve, share) for curve, share in zip(curves, shares, strict=True)]
        total: Node = ZERO
        price = 0.0
        for index, (curve, share) in enumerate(zip(curves, shares, strict=True)):
            allowance = FitAllowance()
            with work.shared_among(len(curves) - index):
                built = _fit_curve(curve, share, limit - price - sum(later[index + 1 :]), allowance)
            most = share * (allowed / error)
            if built is None or (built.error > most and math.isfinite(limit)):
                raise NotApplicableError(
                    f'method "deep" finds no fit below {cost_limit:,.0f} T gates'
                )
            if built.error > most:
                raise _refusal(goal, curve, allowed, min(allowed - most + built.error, 1.0))
            allowance.note_success()
            total, price = total + built.node, price + built.price
    return total, price * prices.rotation


def _shares(curves: list[Curve], error: float) -> list[float]:
    """Equal shares, since cost grows as the logarithm of 1/error. A line needs next to none."""
    needs = [1.0 if curve.bend > error / 100 or curve.basis.is_whole else 0.02 for curve in curves]
    return [error * need / sum(needs) for need in needs]


def _least_price(curve: Curve, error: float) -> float:
    price = likely_price(curve, error)
    return price / _LUCK if math.isfinite(price) and not curve.span else 0.0


def _fit_curve(
    curve: Curve, error: float, limit: float, allowance: FitAllowance
) -> BuiltCurve | None:
    """The cheapest that meets `error`, or else the closest. None if `limit` rules out all."""
    splitter = Splitter(error, allowance)
    is_whole_best = is_easy(curve, error)
    pieces = splitter.without_gearbox(curve, may_halve=not is_whole_best)
    likely = likely_price(curve, error)
    found: list[BuiltCurve] = []

    def lowest() -> float:
        return min([limit, *(built.price for built in found if built.error <= error)])

    def try_pieces(piece: CurvePiece) -> None:
        may_win = piece.best_cost < min(_SLACK * lowest(), _SLACK_FOR_RIVAL * limit)
        if may_win and (built := splitter.build(piece, lowest())):
            found.append(built)

    def try_whole(most: float) -> None:
        may_win = (
            likely < _LUCK * most or math.isinf(most) or (math.isinf(likely) and not curve.span)
        )
        if may_win and not (found and allowance.is_past_thrift):
            found.append(fit_stack(curve, error, most, allowance))

    if pieces.best_cost < likely:
        try_pieces(pieces)
        try_whole(lowest())
    else:
        try_whole(min(limit, _SLACK * pieces.best_cost))
        is_met = any(built.error <= error for built in found)
        try_pieces(
            splitter.without_gearbox(curve) if is_whole_best and found and not is_met else pieces
        )
    if not found and math.isinf(limit):
        try_whole(limit)
    return min(found, key=lambda built: (max(built.error, error), built.price), default=None)


def _refusal(goal: Goal, curve: Curve, error: float, best: float) -> AccuracyError:
    if curve.basis.is_whole and 2 * curve.radius > 0.8 * math.pi:
        cause = (
            "Its argument has whole multiples only, and those cannot tell angles π apart: narrow "
            "the domain, or use an Angle with scalable=True"
        )
    elif curve.degree(error) >= MOST_DEGREE:
        cause = (
            "The function has a jump, a corner, a nearby pole or too many waves: allow a larger "
            "error, or narrow the domain"
        )
    else:
        cause = "Allow a larger error, or narrow the domain"
    return AccuracyError(
        f'method "deep" cannot build {goal!r} to within {error:.3g}: the best reached is '
        f"{best:.3g}. {cause}",
        best,
    )
