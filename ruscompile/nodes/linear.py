"""Sums, whole multiples and opposites. Rotations about one axis commute, so their angles add."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.ir import Node, Rotation, Unmeasured
from ruscompile.ir.expr import Angles, Points, kind
from ruscompile.ir.graph import walk
from ruscompile.ir.node import ChildRun, Site
from ruscompile.ir.rotation import Operand, as_node
from ruscompile.ir.series import WalshPolynomial
from ruscompile.ir.steps import TARGET, Apply, Step
from ruscompile.ir.text import Printer
from ruscompile.limits import MAX_REPEATS


class Linear(Unmeasured):
    """A node that only runs its children on the target. Its angle is `weight` times their sum."""

    @property
    @abstractmethod
    def weight(self) -> int: ...

    def angle(self, angles: Angles, points: Points) -> Any:
        first, *others = [angles[child] for child in self.children] or [0.0]
        total = sum(others, first)
        return total if self.weight == 1 else total * self.weight

    def polynomial(self, found: Angles, starts: Mapping[Any, int]) -> WalshPolynomial:
        return sum((found[child] for child in self.children), WalshPolynomial.of(0)) * self.weight

    def degree(self, found: Angles) -> float:
        return max((found[child] for child in self.children), default=0)

    def circuit(self, site: Site) -> list[Step]:
        return [
            Apply((TARGET,), run.node, run.fresh, self.weight < 0, int(run.times))
            for run in self.runs(site.fresh)
        ]


@kind
class Add(Linear):
    """The terms applied one after another, so that their angles add. `+` builds one.

    Args:
        *terms: Nodes, inputs or numbers.

    Example:
        >>> a = rc.Angle("a", domain=(0, 0.5))
        >>> rc.Add(rc.GB(a), a, 0.25)
        GB(a) + a + 0.25
    """

    terms: tuple[Node, ...]

    text_levels = 0.5

    def __init__(self, *terms: Operand) -> None:
        self._freeze(terms=tuple(map(as_node, terms)))

    @property
    def weight(self) -> int:
        return 1

    def text(self, show: Printer) -> str:
        return show.joined(self.terms, between=" + ").replace("+ -", "- ") or "0"

    def runs(self, fresh: bool) -> list[ChildRun]:
        return [ChildRun(term, fresh and index == 0) for index, term in enumerate(self.terms)]


@kind
class Repeat(Linear):
    """A node applied several times, as a counted loop that is never unrolled. `*` builds one.

    Args:
        node: A node, an input or a number.
        times: A whole number from 0 to 10^15.

    Example:
        >>> a = rc.Angle("a", domain=(0, 0.5))
        >>> 1000 * rc.GB(a) == rc.Repeat(rc.GB(a), 1000)
        True
    """

    node: Node
    times: int

    text_levels = 0.25

    def __init__(self, node: Operand, times: int) -> None:
        count = checks.whole(times, "the count of a Repeat", 0, MAX_REPEATS)
        self._freeze(node=as_node(node), times=count)

    @property
    def weight(self) -> int:
        return self.times

    def text(self, show: Printer) -> str:
        return f"Repeat({show(self.node)}, {self.times})"

    def caption(self) -> str:
        return f"Repeat ×{self.times:,}"

    def runs(self, fresh: bool) -> list[ChildRun]:
        return [ChildRun(self.node, False, self.times)]


@kind
class Neg(Linear):
    """The opposite rotation, at the same cost. `-` builds one.

    Args:
        node: A node, an input or a number.

    Example:
        >>> a = rc.Angle("a", domain=(0, 0.5))
        >>> -rc.GB(a) == rc.Neg(rc.GB(a))
        True
    """

    node: Node

    text_levels = 0.25

    def __init__(self, node: Operand) -> None:
        self._freeze(node=as_node(node))

    @property
    def weight(self) -> int:
        return -1

    def text(self, show: Printer) -> str:
        inner = show(self.node)
        return f"-({inner})" if isinstance(self.node, Add | Rotation) else f"-{inner}"

    def runs(self, fresh: bool) -> list[ChildRun]:
        return [ChildRun(self.node, fresh)]

    def without_sign(self) -> tuple[Node, bool]:
        node, backwards = self.node, True
        while isinstance(node, Neg):
            node, backwards = node.node, not backwards
        return node, backwards


def multiplicities(node: Node) -> dict[Node, int]:
    """Nested sums, repeats and negations as one list of terms, each with how often it runs.

    The terms come in order of first appearance, and opposite runs cancel.
    """
    region = [e for e in walk(node, lambda e: isinstance(e, Linear)) if isinstance(e, Node)]
    counts: dict[object, int] = defaultdict(int, {node: 1})
    for parent in reversed(region):
        if isinstance(parent, Linear):
            for child in parent.children:
                counts[child] += counts[parent] * parent.weight
                if abs(counts[child]) > MAX_REPEATS:
                    raise RuscompileError(
                        f"{child!r} is repeated more than {MAX_REPEATS:,} times, which is the "
                        "limit: repeat it less"
                    )
    return {term: counts[term] for term in region if not isinstance(term, Linear) and counts[term]}
