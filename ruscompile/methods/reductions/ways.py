"""Which reductions to apply, in what order, and what to build after them.

Summands on separate registers are treated apart. A sum or a sorting is taken whenever one is found,
since it leaves far fewer terms. Folds, comparisons and nested corners may or may not pay, so each
combination of them, and the plain function, is one *way*. Building a way takes seconds. So each
gets a quick estimate, and only the best one to three are built and priced.

With no `max_qubits`, a circuit takes at most 6 qubits where the scopes hold up to two ancillas, and
otherwise 4 more than they hold.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ruscompile import work
from ruscompile.errors import AccuracyError, RuscompileError, WidthError
from ruscompile.ir import Node, Register, Rotation
from ruscompile.ir.graph import find
from ruscompile.ir.steps import inverse
from ruscompile.limits import QUICKLY_LISTED_BITS
from ruscompile.methods.reductions import leaves
from ruscompile.methods.reductions.corners import Corners, find_peak
from ruscompile.methods.reductions.piecewise import Piecewise, find_pieces
from ruscompile.methods.reductions.sums import find_sum
from ruscompile.methods.reductions.surface import Rewriting, Surface
from ruscompile.methods.reductions.symmetries import find_folds, find_sorting, summands
from ruscompile.methods.request import Request
from ruscompile.methods.series.layout import cheapest_layout
from ruscompile.nodes import Add
from ruscompile.nodes.in_place.reversible import t_gates

_CLOSE = 1.3  # times the best estimate: a way this near may still win once it is built
_MOST_BUILT = 3
# In T gates. A dearer way takes so long to build that its estimate must show a clear gain.
_QUICKLY_BUILT = 30_000
_QUICKLY_FITTED_BITS = 14  # a series on this many bits is fitted in about a second
# With no limit on qubits, the whole circuit aims for _USUAL_QUBITS. The body of the scopes gets
# what they leave of that, held within _BODY_QUBITS. The least of those is the target, a flag, a
# work qubit and the helper of synthesis.
_USUAL_QUBITS, _BODY_QUBITS = 6, (4, 5)
_FOLD_GAIN = 0.9  # a fold often changes nothing, so its estimate must be this far below the plain
_CORNER_SHARE = 0.5  # of the error, for nested corners under mixed synthesis, which needs the rest


class Way(NamedTuple):
    """One way to build a surface, with a guess at its T gates."""

    estimate: float
    build: Callable[[], Node]


@dataclass(frozen=True)
class WaySearch:
    """Inside scopes that hold `held` ancillas, and have cut the registers in `done` into pieces."""

    whole: Request
    error: float
    held: int = 0
    done: frozenset[Register] = frozenset()

    @property
    def request(self) -> Request:
        """With the qubits that the scopes leave."""
        if self.whole.max_qubits:
            return replace(self.whole, max_qubits=max(self.whole.max_qubits - self.held, 1))
        fewest, most = _BODY_QUBITS
        return replace(self.whole, max_qubits=min(max(_USUAL_QUBITS - self.held, fewest), most))

    def best(self, surface: Surface, ways: Sequence[Way]) -> Node:
        built: list[tuple[float, Node]] = []
        refusal: RuscompileError = AccuracyError(
            "the structure that samples of the function showed does not hold on all its inputs: "
            'use method="auto"'
        )
        ranked = sorted(ways, key=lambda way: way.estimate)[:_MOST_BUILT]
        for way in ranked:
            if built and (way.estimate > _CLOSE * ranked[0].estimate or work.is_scarce()):
                break
            try:
                node = way.build()
            except leaves.REFUSALS as cause:
                refusal = cause
                continue
            if (cost := leaves.price(self.request, surface, node, self.error)) < math.inf:
                built.append((cost, node))
        if not built:
            raise refusal
        return min(built, key=lambda found: found[0])[1]

    def ways(self, surface: Surface, with_plain: bool = True) -> list[Way]:
        parts = summands(surface)
        if len(parts) > 1:
            return self._of_summands(parts, with_plain)
        (surface,) = parts
        written = find(self.request.goal, Rotation)
        if merging := find_sum(surface, written) or find_sorting(surface):
            return self._through(merging)
        folds = find_folds(surface)
        if folds and surface.bits > _QUICKLY_FITTED_BITS and find_peak(folds[0].surface):
            # Estimates from leading bits would miss the peak, and favour ways that take minutes.
            return self._through(folds[0], can_fold=False)
        folded = [way for fold in folds for way in self._through(fold, can_fold=False)]
        return self._unfolded(surface, folded, with_plain)

    def _unfolded(self, surface: Surface, folded: list[Way], with_plain: bool) -> list[Way]:
        """The `folded` ways, and those that begin with a comparison, corners or nothing."""
        ways = []
        if piecewise := find_pieces(surface, self.error, self.done):
            ways = self._in_pieces(piecewise)
        elif (peak := find_peak(surface)) and (nested := self._in_corners(surface, peak)):
            if surface.bits > _QUICKLY_FITTED_BITS:
                return [*folded, nested]
            ways = [nested]
        if not (ways or folded or with_plain):
            return []
        plain = self._plain(surface)
        most = _CLOSE if plain.estimate < _QUICKLY_BUILT else _FOLD_GAIN
        ways = [way for way in ways if way.estimate <= most * plain.estimate]
        ways += [way for way in folded if way.estimate <= _FOLD_GAIN * plain.estimate]
        return [*ways, plain] if with_plain else ways

    def _plain(self, surface: Surface) -> Way:
        estimate = leaves.series_estimate(self.request, surface, self.error)
        return Way(estimate, lambda: leaves.cheapest_leaf(self.request, surface, self.error))

    def _through(self, rewriting: Rewriting, can_fold: bool = True) -> list[Way]:
        inner, surface = self._inside(rewriting), rewriting.surface
        ways = inner.ways(surface) if can_fold else inner._unfolded(surface, [], True)
        return [self._wrapped(way, rewriting) for way in ways]

    def _in_pieces(self, piecewise: Piecewise) -> list[Way]:
        joint, scope = piecewise.joint, piecewise.scope
        inner = replace(self._inside(joint), done=self.done | {scope.register, scope.result})
        ways = inner._unfolded(joint.surface, [], True)
        if len(joint.surface.dimensions) == 2 and joint.surface.bits > QUICKLY_LISTED_BITS:
            # No table holds such a register, but its pieces may be polynomials or suit a gearbox.
            ways = [
                Way(ways[0].estimate, functools.partial(form, inner.request, inner.error))
                for form in (piecewise.conditional, piecewise.signed)
            ]
        return [self._wrapped(way, joint) for way in ways]

    def _in_corners(self, surface: Surface, peak: list[int]) -> Way | None:
        request = replace(self.request, error=self.error)
        prices = request.prices
        spent = self.error * (_CORNER_SHARE if prices.favours_small_angles else 1.0)
        corners = Corners(surface, peak, spent)
        nest = corners.truncated(prices, request.synthesis_error(spent, loop_free=True))

        def build() -> Node:
            parts = nest.parts
            # Where every rotation costs alike, the full search for each series beats truncation by
            # much.
            if not prices.favours_small_angles:
                parts = corners.searched(nest.boxes, functools.partial(leaves.series, request))
            return cheapest_layout(request, parts, spent)

        return Way(nest.estimate, build) if nest.boxes else None

    def _inside(self, rewriting: Rewriting) -> WaySearch:
        held = sum(len(scope.ancillas) for scope in rewriting.scopes)
        return replace(self, held=self.held + held, error=self.error - rewriting.spent)

    def _wrapped(self, way: Way, rewriting: Rewriting) -> Way:
        """`way` as the body of the scopes. A later pass narrows their scratch, if it has to."""
        scopes = rewriting.scopes
        gates = [step for scope in scopes for step in scope.compute()]
        cost, most = t_gates([*gates, *inverse(gates)]), self.whole.max_qubits
        least = 1 + self.held + sum(len(scope.ancillas) for scope in scopes) + bool(cost)

        def build() -> Node:
            if most and least > most:
                raise WidthError(most, least)
            node = way.build()
            for scope in reversed(scopes):
                node = scope.replace(body=node)
            return rewriting.finish(node)

        return Way(math.inf if most and least > most else way.estimate + cost, build)

    def _of_summands(self, parts: list[Surface], with_plain: bool) -> list[Way]:
        each = replace(self, error=self.error / len(parts))
        found = [each.ways(part, with_plain=False) for part in parts]
        if not any(found) and not with_plain:
            return []
        options = [[*ways, each._plain(part)] for part, ways in zip(parts, found, strict=True)]
        estimate = sum(min(way.estimate for way in ways) for ways in options)
        return [Way(estimate, lambda: Add(*map(each.best, parts, options)))]
