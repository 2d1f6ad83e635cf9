"""The paper's multipliers. M<q> errs by O(x^q), where x is the larger input."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from ruscompile.analysis.angles import angle_range
from ruscompile.errors import NotApplicableError
from ruscompile.ir import Multiply, Node
from ruscompile.limits import MAX_REPEATS
from ruscompile.methods.paper.algorithm import Terms, as_nodes, expand
from ruscompile.methods.paper.power_series import PowerSeries
from ruscompile.methods.paper.slicing import divisible, sliced
from ruscompile.methods.request import Method, Request
from ruscompile.nodes import GB, PAR
from ruscompile.nodes.arithmetic import ZERO, repeated
from ruscompile.passes.divisibility import is_divisible

Multiplier = Callable[[Node, Node, float], Node]  # (a, b, c) gives c·a·b, for c in (0, 1]
# The paper's constants: GB(γ, a) is a²/6 or a²/15 to lowest order.
_GAMMA_2, _GAMMA_3 = math.asin(6**-0.5), math.asin(15**-0.5)
# Higher orders take long to expand, and gain nothing in double precision.
_HIGHEST_ORDER = 48
# The error depends on the larger input, so inputs whose sizes differ by more than this factor are
# brought to one size. Closer ones are left as the paper prints them.
_LOPSIDED = 2.0


def _par(weight: float, *args: Node) -> Node:
    """A PAR for `weight` times the product of `args`."""
    return PAR(*args) if weight == 1 else PAR(*args, math.atan(weight))


def _second_order(a: Node, b: Node) -> Node:
    return math.pi / 4 - GB(_GAMMA_2, a) - GB(_GAMMA_2, b)


def _m4(a: Node, b: Node, c: float) -> Node:
    return _par(c, a, b)


def _m6(a: Node, b: Node, c: float) -> Node:
    return _par(c, a, b, _second_order(a, b))


def _m8(a: Node, b: Node, c: float) -> Node:
    cross = GB(math.asin(c * 6**-0.5), a, b)
    fourth_order = math.pi / 4 - GB(_GAMMA_3, a, a) - GB(_GAMMA_3, b, b) + cross
    return _par(c, a, b, _second_order(a, b), fourth_order)


def _three_par(a: Node, b: Node, c: float) -> Node:
    return _par(c, a, b) - _par(c / 3, a, b, GB(a)) - _par(c / 3, a, b, GB(b))


_PRINTED: dict[str, Multiplier] = {"M4": _m4, "M6": _m6, "M6-three-par": _three_par, "M8": _m8}


def _multiplier(name: str) -> Multiplier:
    if name in _PRINTED:
        return _PRINTED[name]
    order = int(name[1:])
    if order % 2 or not 4 <= order <= _HIGHEST_ORDER:
        raise NotApplicableError(
            f"there is no multiplier {name}: its order must be even, from 4 to {_HIGHEST_ORDER}"
        )

    @functools.cache
    def terms(c: float) -> Terms:
        """The multiplier of any even order, by Algorithm 1 on c·a·b."""
        return expand(PowerSeries({(1, 1): c}, order - 1), (1.0, 1.0))

    return lambda a, b, c: as_nodes(terms(c), (a, b), (1.0, 1.0))


def synthesise(request: Request) -> Node:
    goal = request.goal
    multiplier, scale = _multiplier(goal.method), goal.scale
    if not scale:
        return ZERO
    a, b, linear = _centred(request)
    is_open = goal.options.slices is None and request.error is not None
    factor = _equalising_factor(a, b) if is_open else 1.0
    sign = 1 if scale > 0 else -1

    def formula(slices: int, a: Node, b: Node) -> Node:
        if slices > 1 or (is_divisible(a) and is_divisible(b)):
            gain = math.sqrt(abs(scale) / slices)
            return repeated(
                multiplier(a * (gain * factor), b * (gain / factor), 1.0), sign * slices
            )
        times = min(math.ceil(abs(scale)), MAX_REPEATS)
        return repeated(multiplier(a, b, abs(scale) / times), sign * times)

    return sliced(request, (a, b), lambda a, b: scale * a * b, formula) + linear


def _centred(request: Request) -> tuple[Node, Node, Node]:
    """(u, v, rest), where scale·a·b = scale·u·v + rest, and the rest is linear."""
    goal = request.goal
    at_a, at_b = goal.options.centre or (0.0, 0.0)
    slopes = (goal.scale * at_b, goal.scale * at_a)
    a, b = (
        arg if slope == round(slope) else divisible(request, goal, arg, "This centre")
        for arg, slope in zip(goal.args, slopes, strict=True)
    )
    terms = (arg * slope for arg, slope in zip((a, b), slopes, strict=True) if slope)
    return a - at_a, b - at_b, sum(terms, ZERO - goal.scale * at_a * at_b)


def _equalising_factor(a: Node, b: Node) -> float:
    """The factor for a, and the divisor for b, that makes them equally large."""
    first, second = (max(map(abs, angle_range(arg, 64))) for arg in (a, b))
    if not (first and second) or 1 / _LOPSIDED <= second / first <= _LOPSIDED:
        return 1.0
    return math.sqrt(second / first)


_method = functools.partial(
    Method, goals=(Multiply,), synthesise=synthesise, options=("slices", "centre"), least_qubits=3
)
METHODS = [
    *(_method(name, rank=30 + n) for n, name in enumerate(_PRINTED)),
    _method("M10", rank=35, pattern=r"M[1-9]\d{0,5}"),
]
