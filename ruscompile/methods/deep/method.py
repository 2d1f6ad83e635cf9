"""The method "deep": fitted deep gearboxes, whose cost grows as the logarithm of 1 / error.

In Clifford+T the fit and the synthesis of its rotations share the error. So the fit aims below what
it is allowed, where that makes the rotations cheaper by more than its further layers cost. If that
fit was quick, a second one tries a looser aim, and the cheaper of the two is kept.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from ruscompile import work
from ruscompile.errors import AccuracyError, NotApplicableError, WidthError
from ruscompile.ir import Approximate, Multiply, Node, Reciprocal, Register, Rotation
from ruscompile.ir.graph import inputs_of
from ruscompile.methods.deep.curve import Curve
from ruscompile.methods.deep.decomposition import needs_gradients
from ruscompile.methods.deep.pieces import is_easy
from ruscompile.methods.deep.planning import fit_goal
from ruscompile.methods.request import Method, Request
from ruscompile.methods.series.pricing import TYPICAL_ROTATIONS, term_prices

_QUBITS = 2  # the target and the ancilla
_MOST_HELPERS = 2  # for the conditions of pieces: one for the flag, and one for the work under it
# From this many bits, "auto" tries a gearbox before a Walsh series, whose search can then give up
# early. For 1/a, a gearbox costs a little more than a series on 8 bits, and less than half on 16. A
# wrong guess costs only time.
_WIDE_BITS = 13
_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4)  # of the error, among which the fit's own is chosen
# A gearbox has a whole number of layers, so a looser aim sometimes saves a whole one. A second fit
# tries this share, if the first took less work than _QUICK_FIT. For 1/a on 16 bits it saved 15%.
_LOOSE_SHARE, _QUICK_FIT = 0.9, 7_000.0


def synthesise(request: Request) -> Node:
    allowed = request.own_error()
    if request.max_qubits is not None and request.max_qubits < _QUBITS + request.prices.helpers:
        raise WidthError(request.max_qubits, _QUBITS + request.prices.helpers)
    start, aim = work.spent(), _cheapest_error(request, allowed)
    node, cost = _fitted(request, aim, allowed)
    if aim < _LOOSE_SHARE * allowed and work.spent() - start < _QUICK_FIT and not work.is_scarce():
        with contextlib.suppress(AccuracyError, NotApplicableError):
            rival = replace(request, cost_limit=min(cost, request.cost_limit))
            other, other_cost = _fitted(rival, _LOOSE_SHARE * allowed, allowed)
            return other if other_cost < cost else node
    return node


def _fitted(request: Request, aim: float, allowed: float) -> tuple[Node, float]:
    helpers = request.spare_qubits(_QUBITS, _MOST_HELPERS)
    prices = term_prices(request.prices, request.synthesis_error(aim), helpers)
    return fit_goal(request.goal, aim, allowed, prices, request.cost_limit, request.missed)


def _cheapest_error(request: Request, allowed: float) -> float:
    """A closer fit takes more layers, and leaves more error to make each rotation cheaper."""

    def cost(error: float) -> float:
        layers = math.log(2 + 1 / error)
        return layers * request.prices.rotation(TYPICAL_ROTATIONS, request.synthesis_error(error))

    return min((allowed * share for share in _SHARES), key=cost)


def _is_favourite(request: Request) -> bool:
    """A smooth function of one wide register, at an error where its low bits matter."""
    inputs = inputs_of(request.goal)
    if request.error is None or request.prices.favours_small_angles or len(inputs) != 1:
        return False
    if not isinstance(inputs[0], Register) or inputs[0].bits < _WIDE_BITS:
        return False
    prices = term_prices(request.prices, request.error, 0)
    curve = Curve.of(request.goal, Rotation(inputs[0]), prices.in_rotations())
    return curve.bend > request.error * 2 ** (_WIDE_BITS - 4) and is_easy(curve, request.error)


METHODS = [
    Method(
        "deep",
        (Multiply, Reciprocal, Approximate),
        synthesise,
        rank=20,
        is_favourite=_is_favourite,
        calls_between_inputs=needs_gradients,
    )
]
