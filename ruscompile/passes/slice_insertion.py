"""Choose the number of slices of each open formula, from the error that it really makes.

Each formula's error falls about as a power of its slices. That law shares the budget among them so
as to minimise the cost. The measured error of the whole program then sets the final counts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from ruscompile.analysis.approximation import approximation
from ruscompile.analysis.bound import error_bound
from ruscompile.costs.summary import expected_t
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.ir import Expr, Node, Program, Rotation, Sliced, Walsh
from ruscompile.ir.graph import find, rewrite
from ruscompile.ir.nodes import is_black_box
from ruscompile.limits import MAX_REPEATS, MIN_ERROR
from ruscompile.passes.arrangement import placed, quick_bound
from ruscompile.passes.balancing import balance
from ruscompile.passes.cache_placement import sized_cache

Counts = Mapping[Sliced, int]
_MOST_SLICES = MAX_REPEATS // 1000  # a formula may repeat each slice for a large coefficient
_CACHE_SHARE = 0.6
_MOST_TRIMMED = 6


def insert_slices(
    program: Program, truth: Node | None = None, cost_limit: float = math.inf
) -> Program:
    """Close every Sliced. The error against `truth` (their ideal) joins the program's."""
    search = _Search(program, truth or program.expr)
    once = dict.fromkeys(search.formulas, 1)
    if program.error is None or not once or search.meets(once):
        closed = search.closed(once, quick=False)
        if program.error is None or not once or _total(closed) <= program.error:
            return closed
    search = _Search(_with_divisible_arguments(program, program.error), search.truth)
    return search.solve(program.error, cost_limit)


def _total(program: Program) -> float:
    return error_bound(placed(balance(program))).total


def _is_computed(arg: Node) -> bool:
    return not isinstance(arg, Rotation | Walsh)


def _black_boxes(formula: Sliced) -> list[Expr]:
    rotations = [arg for arg in formula.args if isinstance(arg, Rotation)]
    return [source for arg in rotations for source, c in arg.terms if c and is_black_box(source)]


def _with_divisible_arguments(program: Program, error: float) -> Program:
    """A computed argument has no fractions until it is stored."""
    formulas = [formula for formula in find(program.expr, Sliced) if not _black_boxes(formula)]
    computed = {arg for formula in formulas for arg in formula.args if _is_computed(arg)}
    caches = {
        a: sized_cache(program.expr, a, _CACHE_SHARE * error / len(computed)) for a in computed
    }

    def store(original: Expr, rebuilt: Expr) -> Expr:
        if (
            original not in formulas
            or not isinstance(original, Sliced)
            or not isinstance(rebuilt, Sliced)
        ):
            return rebuilt
        args = zip(original.args, rebuilt.args, strict=True)
        stored = (
            Rotation(caches[old].replace(node=new)) if old in caches else new for old, new in args
        )
        return rebuilt.replace(args=tuple(stored))

    return program.replace(expr=rewrite(program.expr, store))


class _Search:
    def __init__(self, program: Program, truth: Node) -> None:
        self.program = program
        self.truth = truth
        self.formulas = find(program.expr, Sliced)
        self._free = [formula for formula in self.formulas if not _black_boxes(formula)]

    def _nodes(self, counts: Counts) -> Node:
        def close(original: Expr, rebuilt: Expr) -> Expr:
            if isinstance(original, Sliced) and isinstance(rebuilt, Sliced) and original in counts:
                return rebuilt.formula(counts[original], *rebuilt.args)
            return rebuilt

        return rewrite(self.program.expr, close)

    def closed(self, counts: Counts, quick: bool = True) -> Program:
        nodes = self._nodes(counts)
        spent = self.program.approximation.plus(approximation(nodes, self.truth, quick=quick))
        return self.program.replace(expr=nodes, approximation=spent)

    def _error(self, counts: Counts) -> float:
        closed = self.closed(counts)
        if closed.approximation.error > (self.program.error or 0):
            return closed.approximation.error
        return quick_bound(balance(closed)).total

    def meets(self, counts: Counts) -> bool:
        return self._error(counts) <= (self.program.error or 0)

    def _own_error(self, formula: Sliced, slices: int) -> float:
        error = approximation(self._nodes({formula: slices}), self.program.expr, quick=True).error
        return max(error, MIN_ERROR / 1e4)

    def _cost(self, counts: Counts) -> float:
        return expected_t(placed(self.program.replace(expr=self._nodes(counts))))

    def _enough(self, budget: float, start: Counts) -> dict[Sliced, int]:
        """For each formula alone, a power of two that meets `budget`."""
        counts = dict(start)
        for formula in self._free:
            while (
                counts[formula] < _MOST_SLICES
                and self._own_error(formula, counts[formula]) > budget
            ):
                counts[formula] *= 2
        return counts

    def solve(self, error: float, cost_limit: float) -> Program:
        once = dict.fromkeys(self.formulas, 1)
        counts = self._enough(error, once)
        if (least := self._cost({f: (n + 1) // 2 for f, n in counts.items()})) > cost_limit:
            raise NotApplicableError(f"its slices would cost more than {least:,.0f} T gates")
        counts = self._enough(error / len(counts), counts)
        base = {formula: max(n, 2) if formula in self._free else 1 for formula, n in counts.items()}
        cost = self._cost(base)
        prices = {
            f: max(self._cost({**base, f: 2 * base[f]}) - cost, 1) / base[f] for f in self._free
        }
        counts = self._cheapest(self._allocation(base, prices, once), error)
        for formula in sorted(self._free, key=lambda f: -prices[f] * counts[f])[:_MOST_TRIMMED]:
            counts[formula] = self._fewest(counts, formula)
        # The search saw few points, so the full check may ask for a little more.
        for step in range(40):
            closed = self.closed(counts, quick=False)
            if (reached := _total(closed)) <= error:
                return closed
            if not self._free or max(counts.values()) > _MOST_SLICES:
                break
            counts |= {
                f: counts[f] + 1 + int(counts[f] * 1e-7 * 2.0 ** (3 * step / 2)) for f in self._free
            }
        raise self._refusal(error, reached)

    def _allocation(
        self, base: Counts, prices: Mapping[Sliced, float], once: Counts
    ) -> Callable[[float], dict[Sliced, int]]:
        """The counts that minimise cost + weight * error, as a function of log(weight)."""
        laws = {}
        for formula in self._free:
            near, far = (self._own_error(formula, n * base[formula]) for n in (1, 4))
            power = min(max(math.log(near / far, 4), 0.1), 8)
            scale = math.log(power * near / prices[formula]) + power * math.log(base[formula])
            laws[formula] = scale, 1 + power

        def counts(log_weight: float) -> dict[Sliced, int]:
            logs = {f: (log_weight + scale) / root for f, (scale, root) in laws.items()}
            return {
                **once,
                **{f: min(math.ceil(math.exp(min(x, 99))), _MOST_SLICES) for f, x in logs.items()},
            }

        return counts

    def _cheapest(
        self, allocation: Callable[[float], dict[Sliced, int]], error: float
    ) -> dict[Sliced, int]:
        low, high, best = -10.0, 4.0, 1.0
        while (reached := self._error(allocation(high))) > error:
            best = min(best, reached)
            if (
                not self._free
                or min(allocation(high)[f] for f in self._free) >= _MOST_SLICES
                or high > 120
            ):
                raise self._refusal(error, best)
            low, high = high, high + 3 + high / 4
        while high - low > 0.02 and allocation(low) != allocation(high):
            middle = (low + high) / 2
            low, high = (low, middle) if self.meets(allocation(middle)) else (middle, high)
        return allocation(high)

    def _fewest(self, counts: Counts, formula: Sliced) -> int:
        """The fewest slices of one formula that still meet the error, the others as they are."""
        high, stride = counts[formula], 1 + counts[formula] // 256
        while high > stride and self.meets({**counts, formula: high - stride}):
            high, stride = high - stride, 2 * stride
        low = max(high - stride, 0)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.meets({**counts, formula: middle}) else (middle, high)
        return high

    def _refusal(self, error: float, best: float) -> AccuracyError:
        missed = f"the error {error:g} cannot be met: the best reached is {best:.3g}"
        for formula in self.formulas:
            for box in _black_boxes(formula):
                return AccuracyError(
                    f"{missed}. It needs slices, and {box!r} is a black box, which cannot be "
                    'divided. Use method="auto" or "deep", which need only whole multiples, or '
                    "declare it with scalable=True",
                    best,
                )
        return AccuracyError(
            f'{missed}, however many slices are used. Allow a larger error, or use method="auto"',
            best,
        )
