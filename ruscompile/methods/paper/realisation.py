"""From a polynomial in some arguments to a formula that converges to it under slicing.

Each monomial's circuit is right only to lowest order, so Algorithm 1 adds terms that cancel the
higher ones, as far as the error needs. Slicing shrinks those orders too, so more slices need fewer
corrections. The search tries powers of two for the first number of slices, and keeps the cheapest.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ruscompile.errors import AccuracyError, WidthError
from ruscompile.ir import Node, Program, Register, Rotation
from ruscompile.ir.graph import reads_superposed
from ruscompile.methods.paper.algorithm import Terms, as_nodes, expand
from ruscompile.methods.paper.monomials import LARGEST_INPUT, Monomial, ShiftedMonomial
from ruscompile.methods.paper.power_series import PowerSeries
from ruscompile.methods.paper.slicing import check_affordable, sliced
from ruscompile.methods.request import Request
from ruscompile.nodes import Add, Octave
from ruscompile.passes.arrangement import arrange
from ruscompile.passes.divisibility import is_divisible
from ruscompile.passes.shape import Context

# The numbers of slices that are tried for the coarsest version of a formula.
_STARTS = tuple(2**n for n in range(24))
# n balanced slices of a term of size s leak more than this times s² / n. It is a low estimate, used
# only to give up early on a formula that cannot win.
_LEAST_LEAK = 0.05
# The most orders of corrections beyond the polynomial's own, for one variable, two, and more. The
# number of terms grows as this to the power of the variables.
_MOST_CORRECTIONS = (24, 12, 8)
# About the factor by which the corrections shrink with each order. It sets how many are made.
_FALL_PER_ORDER = 2.5


@dataclass(frozen=True)
class Variable:
    """Polynomials are in w = (arg - centre) / radius, which lies in [-1, 1].

    So a coefficient is also the largest size of its term.
    """

    arg: Node
    centre: float
    radius: float

    @staticmethod
    def over(arg: Node, low: float, high: float, centre: float | None = None) -> Variable:
        centre = (low + high) / 2 if centre is None else centre
        return Variable(arg, centre, max(high - centre, centre - low) or 1.0)


def realise(
    request: Request,
    variables: Sequence[Variable],
    polynomial: PowerSeries,
    tolerance: float | None,
) -> Node:
    """Algorithm 1 through the polynomial's order, or as far beyond it as `tolerance` needs."""
    args = [variable.arg - variable.centre for variable in variables]
    must_not_leak = request.error is not None and reads_superposed(request.goal)
    if request.cost_limit < math.inf and tolerance:
        leak = _LEAST_LEAK / request.needed_error() if must_not_leak else 0.0
        check_affordable(request, _least_rotations(args, polynomial, tolerance, leak))
    formula = _Formula(
        polynomial, [v.radius for v in variables], tolerance, must_not_leak, request.error is None
    )
    is_open = request.goal.options.slices is None and tolerance is not None
    if is_open and all(map(is_divisible, args)):
        formula.first = _cheapest_start(request, formula, args)
    return sliced(request, args, formula.ideal, formula)


def _least_rotations(
    args: list[Node], polynomial: PowerSeries, tolerance: float, leak: float
) -> float:
    """A lower estimate of the rotations, from the polynomial's terms, before anything is built."""
    widths = [max(1, _bits_read(arg)) for arg in args]
    return sum(
        max(1, abs(c) / LARGEST_INPUT ** sum(powers), leak * c * c)
        * sum(power * width for power, width in zip(powers, widths, strict=True))
        for powers, c in polynomial.terms.items()
        if sum(powers) > 1 and abs(c) > tolerance
    )


def _bits_read(arg: Node) -> int:
    sources = [source for source, c in arg.terms if c] if isinstance(arg, Rotation) else []
    held = (source.register if isinstance(source, Octave) else source for source in sources)
    return sum(source.bits for source in held if isinstance(source, Register))


class _Formula:
    """Called with a number of slices and the arguments, it gives the nodes for a polynomial."""

    def __init__(
        self,
        polynomial: PowerSeries,
        radii: list[float],
        tolerance: float | None,
        must_not_leak: bool,
        as_printed: bool,
    ) -> None:
        self.first = 1  # the slices of the coarsest version
        self._polynomial, self._radii, self._must_not_leak = polynomial, radii, must_not_leak
        self._order, self._as_printed = polynomial.order, as_printed
        # Dropped terms and the leak share one error budget, so spend only 60% of it here.
        self._allowance = (tolerance or 0.0) * (0.6 if must_not_leak else 1)
        if tolerance:
            size = sum(abs(c) for powers, c in polynomial.terms.items() if any(powers))
            extra = math.log(max(10 * size / tolerance, 1), _FALL_PER_ORDER)
            self._order += min(math.ceil(extra), _MOST_CORRECTIONS[min(len(radii), 3) - 1])

    def ideal(self, *angles: Any) -> Any:
        return self._polynomial(*(a / r for a, r in zip(angles, self._radii, strict=True)))

    def __call__(self, slices: int, *args: Node) -> Node:
        slices += self.first - 1
        scalable = [slices > 1 or is_divisible(arg) for arg in args]
        linear: Any = self._polynomial.terms.get((0,) * len(args), 0.0)
        for powers, slope in self._polynomial.terms.items():
            if self._is_rotation(powers, scalable):
                linear = args[powers.index(1)] * (slope / self._radii[powers.index(1)]) + linear
        return Add(as_nodes(self.monomials(slices, scalable), args, self._radii), linear)

    def monomials(self, slices: int, scalable: list[bool]) -> Terms:
        terms = {
            p: c for p, c in self._polynomial.terms.items() if not self._is_rotation(p, scalable)
        }
        # The paper's unsliced circuits take small inputs unscaled, and spend an ancilla on each
        # coefficient. Otherwise the coefficient is absorbed by scaling the inputs.
        rescale = slices > 1 or not self._as_printed
        gains = [
            None if can and (rescale or radius > LARGEST_INPUT) else radius
            for can, radius in zip(scalable, self._radii, strict=True)
        ]
        kind = ShiftedMonomial if self._must_not_leak else Monomial
        return expand(PowerSeries(terms, self._order), gains, slices, self._allowance, kind)

    @staticmethod
    def _is_rotation(powers: tuple[int, ...], scalable: list[bool]) -> bool:
        return sum(powers) == 1 and scalable[powers.index(1)]


def _cheapest_start(request: Request, formula: _Formula, args: list[Node]) -> int:
    """The number of slices to begin with.

    Thinner slices need fewer corrections, so a few can cost less, and be narrower, than one.
    """
    costs: dict[int, int] = {}
    for slices in _STARTS:
        with contextlib.suppress(AccuracyError):
            monomials = formula.monomials(slices, [True] * len(args))
            cost = sum(monomial.queries for _, monomial in monomials)
            if cost > 2 * min(costs.values(), default=math.inf) or not cost:
                break
            if _fits(formula, slices, args, request.max_qubits):
                costs[slices] = cost
    return min(costs, key=costs.__getitem__, default=1)


def _fits(formula: _Formula, slices: int, args: list[Node], max_qubits: int | None) -> bool:
    try:
        return max_qubits is None or bool(
            arrange(Program(formula(slices, *args)), Context(max_qubits=max_qubits))
        )
    except WidthError:
        return False
