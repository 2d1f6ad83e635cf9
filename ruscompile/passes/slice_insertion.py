"""Choose the number of slices of each open formula, from the error that it really makes.

Each formula's error falls about as a power of its slices. That law shares the budget among them so
as to minimise the cost. The measured error of the whole program then sets the final counts.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

from ruscompile.analysis.approximation import approximation
from ruscompile.analysis.bound import error_bound
from ruscompile.costs.estimate import expected_t
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.ir import Expr, Node, Program, Rotation, Sliced
from ruscompile.ir.graph import find, reads_superposed, rewrite, walk
from ruscompile.limits import MAX_REPEATS
from ruscompile.nodes import Cache
from ruscompile.passes.arrangement import placed, quick_bound
from ruscompile.passes.balancing import balance
from ruscompile.passes.divisibility import black_box_advice, black_boxes, is_divisible, stored
from ruscompile.passes.fewest import fewest
from ruscompile.passes.shape import Context, as_pass

Counts = Mapping[Sliced, int]
_MOST_SLICES = MAX_REPEATS // 1000  # a formula may repeat each slice for a large coefficient
# The shares and counts below are judgement, and were not tuned. A poor one costs gates or time, and
# never accuracy, since the result is always measured.
_CACHE_SHARE = 0.6  # of the error left, for caches. Their cost grows faster than that of slices
_UNSLICED_SHARE = 0.8  # a formula that errs by less than this of its share is not worth a cache
_MOST_TRIMMED = 6  # formulas whose counts are lowered one by one at the end, at a search for each
_LARGE = 100  # nodes, above which each measurement of the error is slow
_SLACK = 0.02  # in such a program, the search stops within this fraction of the fewest slices
_TOO_WRONG = 0.3  # such a circuit may have loops that hardly ever end, so its cost tells nothing


@as_pass("slice insertion")
def insert_slices(program: Program, context: Context) -> Program:
    """Close every Sliced. The nodes' distance from the truth joins the program's error."""
    search = _SliceSearch(program, context.truth or program.expr, context)
    if program.error is None or not search.formulas:
        return search.closed(dict.fromkeys(search.formulas, 1), quick=False)
    if (with_caches := search.with_caches()) != program:
        search = _SliceSearch(with_caches, search.truth, context)
    return search.solve()


class _SliceSearch:
    def __init__(self, program: Program, truth: Node, context: Context) -> None:
        self.program, self.truth, self.context = program, truth, context
        self._missed = context.missed
        self.budget = program.error or 0.0
        self.formulas = find(program.expr, Sliced)
        self._once = dict.fromkeys(self.formulas, 1)
        self._free = [f for f in self.formulas if all(map(is_divisible, f.args))]
        self._built = functools.cache(lambda formula, n: formula.formula(n, *formula.args))
        self._errors: dict[tuple[Node, bool], float] = {}
        self._closed: dict[tuple[Node, bool], Program] = {}

    def _nodes(self, counts: Counts) -> Node:
        def close(original: Any, rebuilt: Any) -> Expr:
            return self._built(rebuilt, counts[original]) if original in counts else rebuilt

        return rewrite(self.program.expr, close)

    def closed(self, counts: Counts, quick: bool = True) -> Program:
        key = nodes, _ = self._nodes(counts), quick
        if key not in self._closed:
            spent = self.program.approximation.plus(
                approximation(nodes, self.truth, quick=quick, missed=self._missed)
            )
            self._closed[key] = self.program.replace(expr=nodes, approximation=spent)
        return self._closed[key]

    def _error(self, counts: Counts, quick: bool = True) -> float:
        """The bound of the whole program. It gives up if too few slices are already too dear."""
        closed = self.closed(counts, quick)
        if (closed.expr, quick) not in self._errors:
            error = closed.approximation.error
            if error < _TOO_WRONG and (error > self.budget or counts == self._once):
                self._check_cost(closed)
            if error <= self.budget:
                balanced = placed(balance(closed, self.context))
                error = error_bound(balanced, quick=quick, missed=self._missed).total
                if self.budget < error < _TOO_WRONG:
                    self._check_cost(balanced)
            self._errors[closed.expr, quick] = error
        return self._errors[closed.expr, quick]

    def _check_cost(self, program: Program) -> None:
        limit, prices = self.context.cost_limit, self.context.prices
        if limit < math.inf and (cost := expected_t(placed(program), prices)) > limit:
            raise NotApplicableError(f"its slices would cost more than {cost:,.0f} T gates")

    def _own_error(self, formula: Sliced, slices: int) -> float:
        """What one formula adds to the error, with the others exact."""
        nodes = self._nodes({formula: slices})
        error = approximation(nodes, self.program.expr, quick=True, missed=self._missed).error
        if reads_superposed(formula):
            balanced = balance(self.program.replace(expr=nodes), self.context)
            error += quick_bound(balanced, self._missed).leak
        return max(error, self.budget * 1e-6)

    def _cost(self, counts: Counts) -> float:
        return expected_t(
            placed(self.program.replace(expr=self._nodes(counts))), self.context.prices
        )

    def _left(self) -> float:
        """The budget, less the error that would remain with any number of slices."""
        floor = approximation(self.program.expr, self.truth, quick=True, missed=self._missed).error
        floor += self.program.approximation.error
        if floor >= self.budget:
            raise self._refusal(floor)
        return self.budget - floor

    def with_caches(self) -> Program:
        """A computed argument has no fractions until it is stored, so store those that need it."""
        fixed = [f for f in self.formulas if f not in self._free]
        storable = [f for f in fixed if not any(map(black_boxes, f.args))]
        if not storable or self._error(self._once, quick=False) <= self.budget:
            return self.program
        left = self._left()
        own = {formula: self._own_error(formula, 1) for formula in fixed}
        coarse = [f for f in storable if own[f] > _UNSLICED_SHARE * left / len(fixed)]
        coarse = coarse if coarse or self._free else storable
        left -= sum(error for formula, error in own.items() if formula not in coarse)
        computed = {arg for formula in coarse for arg in formula.args if not is_divisible(arg)}
        if left <= 0 or not computed:
            return self.program
        share = _CACHE_SHARE * left / len(computed)
        caches = {arg: stored(self.program.expr, arg, share).terms[0][0] for arg in computed}

        def store(original: Any, rebuilt: Any) -> Expr:
            if original not in coarse:
                return rebuilt
            pairs = zip(original.args, rebuilt.args, strict=True)
            args = (
                Rotation(caches[a].replace(node=new)) if a in caches else new for a, new in pairs
            )
            return rebuilt.replace(args=tuple(args))

        return self.program.replace(expr=rewrite(self.program.expr, store))

    def solve(self) -> Program:
        if all(self._error(self._once, quick) <= self.budget for quick in (True, False)):
            return self.closed(self._once, quick=False)
        if not self._free:
            raise self._refusal()
        left = self._left()
        if len(self._free) == 1:
            counts = self._fewest(lambda n: {**self._once, self._free[0]: n}, 1)
        else:
            counts = self._shared(left)
        return self.closed(counts, quick=False)

    @functools.cached_property
    def _slack(self) -> float:
        nodes = self._nodes(self._once)
        is_slow = len(walk(nodes)) > _LARGE or any(map(reads_superposed, find(nodes, Cache)))
        return _SLACK if is_slow else 0.0

    def _fewest(self, counts_for: Callable[[int], Counts], start: int) -> Counts:
        """The fewest slices: found first on few points, and then confirmed by the full check."""
        found: int | None = start
        for quick in (True, False):

            def error(n: int, quick: bool = quick) -> float:
                rough = self._error(counts_for(n))
                return rough if quick or rough > self.budget else self._error(counts_for(n), False)

            found = found and fewest(error, self.budget, found, _MOST_SLICES, self._slack)
        if found is None:
            raise self._refusal()
        return counts_for(found)

    def _shared(self, left: float) -> Counts:
        """At the optimum, one more T gate buys the same fall in error in every formula."""
        # Fit each formula's error as c / n^power. The optimum then has n^(1 + power) in proportion
        # to c · power / (the cost of a slice). `laws` holds the logarithm of that, and 1 + power.
        base = dict(self._once)
        laws = {}
        for formula in self._free:
            own = functools.cache(functools.partial(self._own_error, formula))
            n = base[formula] = fewest(own, left / len(self._free), 1, _MOST_SLICES, 0.5) or 1
            power = min(max(math.log(own(n) / own(4 * n), 4), 0.2), 8)
            laws[formula] = math.log(power * own(n)) + power * math.log(n), 1 + power
        # The first slice of a sum may be cheaper than the rest, so price the later ones.
        doubled = {formula: n * (1 + (formula in laws)) for formula, n in base.items()}
        cost = self._cost(doubled)
        for formula, (scale, root) in laws.items():
            extra = self._cost({**doubled, formula: 2 * doubled[formula]}) - cost
            laws[formula] = scale - math.log(max(extra, 1e-9 * cost, 1) / doubled[formula]), root
        lead = max(self._free, key=base.__getitem__)

        def in_step(n: int) -> Counts:
            """The best counts for the other formulas, when the leading one has `n` slices."""
            weight = laws[lead][1] * math.log(n) - laws[lead][0]
            logs = {f: min((weight + scale) / root, 99) for f, (scale, root) in laws.items()}
            others = {f: min(max(round(math.exp(x)), 1), _MOST_SLICES) for f, x in logs.items()}
            return {**self._once, **others, lead: n}

        counts = self._fewest(in_step, base[lead])
        for formula in sorted(self._free, key=counts.__getitem__)[-_MOST_TRIMMED:]:
            if counts[formula] > 1 and not self._slack:
                counts = self._fewest(functools.partial(_with, counts, formula), counts[formula])
        return counts

    def _refusal(self, best: float | None = None) -> AccuracyError:
        # A figure within the budget is no real best: it came from a few points, and the full check
        # then found more.
        missing = (error for error in self._errors.values() if error > self.budget)
        best = min(best or min(missing, default=1.0), 1.0)
        missed = f"the error {self.budget:g} cannot be met: the best reached is {best:.3g}"
        boxes = [box for f in self.formulas for arg in f.args for box in black_boxes(arg)]
        if boxes:
            return AccuracyError(f"{missed}. {black_box_advice('Slicing', boxes[0])}", best)
        return AccuracyError(
            f'{missed}, however many slices are used. Allow a larger error, or use method="auto"',
            best,
        )


def _with(counts: Counts, formula: Sliced, slices: int) -> Counts:
    return {**counts, formula: slices}
