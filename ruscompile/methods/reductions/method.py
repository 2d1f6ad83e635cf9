"""The method "reduce": reversible arithmetic, and then a series or a gearbox on its result."""

from __future__ import annotations

import itertools

from threadpoolctl import threadpool_limits

from ruscompile.analysis.approximation import WIDE_REGISTER_MARGIN
from ruscompile.analysis.expansion import expansion
from ruscompile.errors import NotApplicableError
from ruscompile.ir import Approximate, Goal, Multiply, Node, Reciprocal, Register
from ruscompile.ir.graph import inputs_of, walk
from ruscompile.ir.scopes import Scope, scopes_in
from ruscompile.methods.reductions.surface import Surface
from ruscompile.methods.reductions.ways import WaySearch
from ruscompile.methods.request import Method, Request
from ruscompile.nodes import DeepGB, Walsh

_MOST_REGISTERS = 12  # every pair of them is probed
_SHARE = 1 - 1e-4  # of the error; the rest covers the rounding of values that were taken as equal
# On more bits than this, "auto" takes a reduction without trying the other methods on the whole
# function. They would take many seconds over its kink or its peak, and they have already been tried
# on what the reductions left of it.
_SETTLING_BITS = 20


def synthesise(request: Request) -> Node:
    with threadpool_limits(1):  # the search follows the rounding, which must not vary with threads
        return _reduced(request)


def _reduced(request: Request) -> Node:
    goal = request.goal
    registers = [source for source in inputs_of(goal) if isinstance(source, Register)]
    if not 0 < len(registers) == len(inputs_of(goal)) <= _MOST_REGISTERS:
        raise NotApplicableError(
            f'method "reduce" computes on the bits of 1 to {_MOST_REGISTERS} registers, and on no '
            'Angle: use method="auto"'
        )
    surface, error = Surface.of(goal, registers), request.needed_error() * _SHARE
    if surface.bits > Scope.listed_bits:  # the passes then measure it on samples, with a margin
        error /= WIDE_REGISTER_MARGIN
    search = WaySearch(request, error)
    ways = search.ways(surface, with_plain=False)
    if not ways:
        raise NotApplicableError(
            "no sum, kink, step, symmetry or sharp peak was found that would make the function "
            f'cheaper{" on so few qubits" * bool(request.max_qubits)}: use method="auto"'
        )
    return search.best(surface, ways)


def _settles(goal: Goal) -> str:
    """Whether to skip the other methods. Never for a polynomial, whose series is quickly found."""
    registers = [source for source in inputs_of(goal) if isinstance(source, Register)]
    is_wide = sum(register.bits for register in registers) > _SETTLING_BITS
    is_settled = is_wide and expansion(goal, registers) is None
    return "the other methods were tried only on what it left" * is_settled


def _account(nodes: Node) -> str:
    order = walk(nodes)
    done = [scope.summary() for scope in scopes_in(order)]
    series = [expr for expr in order if isinstance(expr, Walsh)]
    # The pieces of one series never overlap. So a series whose condition lies within that of the
    # one before it can only be a nested corner.
    nested = sum(
        outer.registers == inner.registers and _lies_within(inner.where, outer.where)
        for outer, inner in itertools.pairwise(series)
    )
    done += [f"nested {nested} corner{'s' * (nested > 1)} around a peak"] * bool(nested)
    left = [f"{sum(len(part.terms) for part in series):,} Walsh terms"] * bool(series)
    left += ["a deep gearbox"] * any(isinstance(expr, DeepGB) for expr in order)
    return "; ".join([*done, f"ran {' and '.join(left or ['a rotation'])}"])


def _lies_within(inner: tuple[int, int], outer: tuple[int, int]) -> bool:
    return inner[0] != outer[0] and not outer[0] & ~inner[0] and inner[1] & outer[0] == outer[1]


METHODS = [
    Method(
        "reduce",
        (Multiply, Reciprocal, Approximate),
        synthesise,
        rank=5,
        has_loops=False,  # under `unitary`, it builds no gearbox
        settles=_settles,
        account=_account,
    )
]
