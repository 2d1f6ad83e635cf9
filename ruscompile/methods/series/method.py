"""The method "walsh": the series with the fewest estimated T gates that it finds within the error.

1. It cuts the domain on leading bits wherever the parts cost less than the whole (`pieces`).
2. In Clifford+T the series and the synthesis of its rotations share the error. More for the series
   means fewer terms, and less for synthesis makes each dearer, so it prices several splits. The
   series ends up with 45% to 90% under gridsynth or fallback, and usually 10% to 30% under mixed.
3. It chooses the terms of each piece, in the way that suits the gate set (`fitters`).
4. It searches for ANDs, and puts each conditional term under a flag or in halves (`layout`).

A polynomial on many bits skips the cuts, and takes its terms from its exact coefficients. The
search does a fixed amount of work, so the same program gives the same file. It finds a cheap
series, and does not prove it the cheapest.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ruscompile import work
from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.expansion import expansion, is_short
from ruscompile.analysis.space import COARSE, Space
from ruscompile.costs.estimate import expected_t
from ruscompile.errors import AccuracyError, NotApplicableError, RuscompileError
from ruscompile.functions.user_function import UserFunction
from ruscompile.ir import Approximate, Goal, Multiply, Node, Program, Reciprocal, Register, Rotation
from ruscompile.ir.expr import Array
from ruscompile.ir.graph import find, inputs_of
from ruscompile.limits import LISTED_BITS, MAX_WALSH_TERMS, MIN_ERROR, QUICKLY_LISTED_BITS
from ruscompile.methods.request import Method, Request
from ruscompile.methods.series.fitters import Fitter
from ruscompile.methods.series.goal_tubes import GoalTubes
from ruscompile.methods.series.layout.choice import MOST_PLANNED, WIDE, cheapest_layout
from ruscompile.methods.series.parameters import has_parameters, with_parameters
from ruscompile.methods.series.pieces import SeriesPiece, explore
from ruscompile.methods.series.polynomial import largest_terms
from ruscompile.methods.series.pricing import rotations_price, term_prices
from ruscompile.methods.series.quadratic import guessed_quadratic
from ruscompile.methods.series.settling import is_exact_by_default, settles
from ruscompile.methods.series.wide.search import rough_wide_t, wide_goal
from ruscompile.nodes import Walsh, WalshSum

# The work of lowering and counting one term, where most are merged by adders. It was timed on a
# series of about 70,000 terms, which took half as long unmerged.
_MS_PER_MERGED_TERM = 0.6
_FIRST_LOOK_BITS = 17  # more would rule out more series early, at twice the time for each bit
_SHARE = 1 - 1e-6  # of the error: the rest covers the rounding of the compiler's own check
_SAMPLED_SHARE = 0.98  # the same where the search sees only samples of the inputs
_ROUNDING = 8 * np.finfo(float).eps  # what a sum of terms may lose, relative to the largest angle
# The work of choosing the terms of all pieces, about a second. More finds slightly cheaper series.
_SEARCH_WORK = 8e6
# The search gives up if even this fraction of its estimate exceeds a rival's cost. Under mixed
# synthesis the estimate includes a price on the error, and a circuit can cost just over half of it.
_BEST_GAIN = 0.45

# In Clifford+T, the series and the synthesis share the error. These are the series' shares that are
# priced. The cuts are chosen at the first, which is about the best for a smooth function.
_SHARES = (0.85, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_SHARES_IF_MIXED = (0.2, 0.1, 0.14, 0.3, 0.4, 0.55, 0.75, 1.0)
# Under mixed synthesis the best cuts depend on the price of a small rotation, and that depends on
# the terms that the cuts leave. So each is found again from the other this many times.
_REPRICINGS = 2
# The estimates leave out ANDs, which under mixed synthesis gain more on one long series than on
# pieces. So the uncut series is laid out too, if its estimate is within this factor of theirs.
_UNCUT_WITHIN = 1.4
# A lean build of a dense table keeps one rotation and one CZ for each term, unless cuts divide its
# cost by this much. Adders would save up to half of the rotations, at many times the CZ gates.
_CUTS_PAY = 2.0


def synthesise(request: Request) -> Node:
    if request.error is None and is_exact_by_default(request.goal):
        request = replace(request, error=max(MIN_ERROR, 4 * _ROUNDING * _largest(request.goal)))
    if has_parameters(request.goal):
        error = _usable_error(request.goal, request.needed_error())
        # A long series gains next to nothing from more error, so synthesis gets the larger part.
        error *= _SHARES_IF_MIXED[0] if request.prices.is_emitted else 1.0
        with threadpool_limits(1):
            return with_parameters(request.goal, error, functools.partial(_plain, request))
    registers = _registers(request.goal)
    if not registers:
        return Rotation(float(angle_of(request.goal, {})[0]))
    with threadpool_limits(1):  # the search follows the rounding, which must not vary with threads
        return _wide(request, registers) or _WalshSearch(request, registers).cheapest()


def _wide(request: Request, registers: list[Register]) -> Node | None:
    """None if the circuit is to stay narrow, or if no wide one fits."""
    if not request.wide:
        return None
    error = request.needed_error()
    return wide_goal(request, registers, error - _usable_error(request.goal, error))


def likely_wide_t(request: Request) -> float:
    """A quick guess at the T gates of a wide series, or infinity if there is none to be had."""
    with contextlib.suppress(RuscompileError, work.OutOfWorkError), threadpool_limits(1):
        if registers := _registers(request.goal):
            _usable_error(request.goal, request.needed_error())
            with work.set_apart(), work.attempt("guessing"):
                return rough_wide_t(request, registers)
    return np.inf


def _plain(request: Request, goal: Goal, error: float) -> Walsh:
    """The largest terms of one series, at their true sizes, and as few as meet `error`."""
    registers = _registers(goal)
    bits = sum(register.bits for register in registers)
    exact = expansion(goal, registers)
    exact = guessed_quadratic(goal, registers) if exact is None else exact
    if exact is not None and (bits > QUICKLY_LISTED_BITS or is_short(exact, registers)):
        return Walsh(registers, largest_terms(exact, error).items())
    if bits > QUICKLY_LISTED_BITS:
        _check_takes_arrays(goal)
    error *= _SAMPLED_SHARE if bits > LISTED_BITS else 1.0
    tube = GoalTubes(goal, registers, error, missed=request.missed).tube((0, 0))
    if tube is None or tube.spectrum is None:
        raise _too_long(request.goal, bits)
    return Walsh(registers, tube.truncated().items())


class _WalshSearch:
    def __init__(self, request: Request, registers: list[Register]) -> None:
        self._request, self._registers, self._prices = request, registers, request.prices
        self._bits = sum(register.bits for register in registers)
        self._helpers = request.spare_qubits(used=1, most=WIDE)
        most = _usable_error(request.goal, request.needed_error())
        shares = _SHARES_IF_MIXED if self._prices.favours_small_angles else _SHARES
        self._errors = [most * share for share in (shares if self._prices.is_emitted else [1.0])]

    def cheapest(self) -> Node:
        goal = self._request.goal
        exact = expansion(goal, self._registers) if self._bits > QUICKLY_LISTED_BITS else None
        if exact is not None:
            return self._by_coefficients(exact)
        try:  # pieces come before a guess, since their far denser samples may show a narrow payoff
            return self._by_pieces()
        except NotApplicableError:
            if (guess := guessed_quadratic(goal, self._registers)) is None:
                raise
        return self._by_coefficients(guess)

    def _by_coefficients(self, exact: dict[int, float]) -> Node:
        largest_terms(exact, self._errors[-1])  # refuses if even the whole error needs too many

        def angles_within(error: float) -> Array | None:
            try:
                return np.array(list(largest_terms(exact, error).values()))
            except AccuracyError:
                return None

        error = self._cheapest_error(angles_within)
        fitter = self._fitter(error)
        terms = fitter.terms_near(exact, error)
        self._check_cost(fitter.price(np.array(list(terms.values()))))
        return cheapest_layout(self._request, [Walsh(self._registers, terms.items())], error)

    def _by_pieces(self) -> Node:
        if self._bits > QUICKLY_LISTED_BITS:
            _check_takes_arrays(self._request.goal)
        margin = _SAMPLED_SHARE if self._bits > LISTED_BITS else 1.0
        self._check_cost_on_leading_bits()
        start = work.spent()
        explored, whole = self._explored(margin)
        if self._prices.is_lean and whole.is_dense and whole.cost < _CUTS_PAY * whole.best_cost:
            (part,) = self._fitted([whole], 0.0, 0.0) or []
            # Unlike a Walsh node, a WalshSum merges no equal terms by itself.
            return WalshSum([part], helpers=0) if part.terms else Rotation(0.0)
        for _ in range(_REPRICINGS if self._prices.favours_small_angles else 0):
            whole.reprice(self._fitter(explored, whole.angles))
        self._check_cost(whole.best_cost)
        # A series is now sure to be found, so the work so far was not in vain.
        work.count_as_fruitful(work.spent() - start)

        def angles_within(error: float) -> Array | None:
            found = [leaf.likely_terms((error - explored) * margin) for leaf in whole.leaves]
            known = [terms for terms in found if terms is not None]
            return np.concatenate(known) if len(known) == len(found) else None

        error = self._cheapest_error(angles_within)
        rate = _SEARCH_WORK / max(whole.best_cost, 1)
        if not work.affords(_MS_PER_MERGED_TERM * sum(leaf.terms for leaf in whole.leaves)):
            # The search would merge terms by adders, whose many gates there is no work left to
            # lower. Plain truncation costs more T gates, but can still be built.
            rate = 0.0
        parts = self._fitted(whole.leaves, rate, (error - explored) * margin)
        if parts is None:  # a narrower tube turned out to need too many terms
            error, parts = explored, self._fitted(whole.leaves, rate, 0.0) or []
        uncut = None
        is_near = whole.cut_cost < whole.cost < _UNCUT_WITHIN * whole.cut_cost
        if self._prices.favours_small_angles and is_near and whole.terms <= MOST_PLANNED:
            uncut = self._fitted([whole], rate, (error - explored) * margin)
        node = cheapest_layout(self._request, parts, error, *([uncut] if uncut else []))
        is_table = whole.is_dense and whole.terms <= MOST_PLANNED
        return self._or_narrower(node) if is_table and not self._prices.is_emitted else node

    def _or_narrower(self, node: Node) -> Node:
        """On a dense table, ANDs often gain more than a second helper, which no estimate shows."""
        if self._helpers < 2 or work.is_scarce():
            return node
        found = [node]
        with contextlib.suppress(NotApplicableError):
            request = replace(self._request, max_qubits=2)
            found.insert(0, _WalshSearch(request, self._registers).cheapest())
        return min(found, key=lambda n: expected_t(Program(n, self._request.error), self._prices))

    def _fitted(self, pieces: list[SeriesPiece], rate: float, more: float) -> list[Walsh] | None:
        """A series for each piece, in tubes that are wider by `more`. None if one has none."""
        parts = []
        for piece in pieces:
            if (terms := piece.fitted(rate, more)) is None:
                return None
            parts.append(Walsh(self._registers, terms.items(), piece.where))
        return parts

    def _check_cost_on_leading_bits(self) -> None:
        """Give up before listing millions of inputs, if a few of them already cost too much.

        A circuit for all inputs also serves those whose low bits are 0, so it is no cheaper.
        """
        if self._bits > QUICKLY_LISTED_BITS and self._request.cost_limit < np.inf:
            error = self._errors[-1]
            tubes = GoalTubes(self._request.goal, self._registers, error, _FIRST_LOOK_BITS)
            self._check_cost(explore(tubes, self._fitter(self._errors[0])).best_cost)

    def _explored(self, margin: float) -> tuple[float, SeriesPiece]:
        """The cuts for the usual share of the error, or for all of it if that finds no series."""
        goal = self._request.goal
        for error in dict.fromkeys([self._errors[0], self._errors[-1]]):
            tubes = GoalTubes(goal, self._registers, error * margin, missed=self._request.missed)
            whole = explore(tubes, self._fitter(error))
            if sum(piece.terms for piece in whole.leaves) <= MAX_WALSH_TERMS:
                return error, whole
        raise _too_long(goal, self._bits)

    def _cheapest_error(self, angles_within: Callable[[float], Array | None]) -> float:
        """More error for the series means fewer terms, but a dearer synthesis of each."""

        def price(error: float) -> float:
            angles = angles_within(error)
            if angles is None:
                return np.inf
            return rotations_price(self._prices, self._left(error), angles)

        return min(self._errors, key=price) if self._errors[1:] else self._errors[0]

    def _left(self, error: float) -> float:
        return self._request.synthesis_error(error, loop_free=True)

    def _fitter(self, error: float, angles: Array | None = None) -> Fitter:
        return Fitter.at(term_prices(self._prices, self._left(error), self._helpers, angles))

    def _check_cost(self, estimate: float) -> None:
        if _BEST_GAIN * estimate > (limit := self._request.cost_limit):
            raise NotApplicableError(f"the Walsh series would cost more than {limit:,.0f} T gates")


def _too_long(goal: Goal, bits: int) -> NotApplicableError:
    wide = f". Beyond {LISTED_BITS}, it needs a polynomial or an error that leading bits can meet"
    return NotApplicableError(
        f"no Walsh series of at most {MAX_WALSH_TERMS:,} terms was found for {goal!r} on "
        f"{bits} bits{wide * (bits > LISTED_BITS)}. Use fewer bits, allow a larger "
        'error, or use method="auto"'
    )


def _registers(goal: Goal) -> list[Register]:
    for source in inputs_of(goal):
        if not isinstance(source, Register):
            raise NotApplicableError(
                f'method "walsh" reads bits, and {source.name} is an Angle: hold it in a Register, '
                'or use method="auto"'
            )
    return [source for source in inputs_of(goal) if isinstance(source, Register)]


def _largest(goal: Goal) -> float:
    return float(np.abs(angle_of(goal, Space(inputs_of(goal)).grid(COARSE))).max())


def _usable_error(goal: Goal, error: float) -> float:
    """`error`, less what double precision may lose."""
    largest = _largest(goal)
    rounding = _ROUNDING * largest
    if rounding > error / 2:
        raise AccuracyError(
            f"{goal!r} reaches {largest:.3g} radians, which double precision cannot hold to within "
            f"{error:.3g}: scale it down, or allow a larger error",
            2 * rounding,
        )
    return error * _SHARE - rounding


def _check_takes_arrays(goal: Goal) -> None:
    """Millions of calls, one for each value, would take minutes."""
    for part in find(goal, Goal):
        if isinstance(part.function, UserFunction) and not part.function.takes_arrays():
            raise NotApplicableError(
                f'on more than {QUICKLY_LISTED_BITS} bits, method "walsh" needs a function that is '
                "quick or takes arrays: write it with NumPy (np.where for a branch), or use "
                'method="auto"'
            )


METHODS = [
    Method(
        "walsh",
        (Multiply, Reciprocal, Approximate),
        synthesise,
        rank=10,
        has_loops=False,
        settles=settles,
    )
]
