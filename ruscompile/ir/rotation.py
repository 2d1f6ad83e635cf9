"""The plain rotation, which is the leaf of every program. Numbers and inputs stand for one."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.ir.expr import Angles, Expr, Points, kind
from ruscompile.ir.inputs import Angle, Register
from ruscompile.ir.node import ChildRun, Node, Site, Source, Stored, Unmeasured
from ruscompile.ir.series import WalshPolynomial
from ruscompile.ir.state import State
from ruscompile.ir.steps import TARGET, Apply, Query, SignedTerms, Step, signed_rotations
from ruscompile.ir.text import Printer, factor
from ruscompile.limits import MAX_ARGUMENTS

Operand = Expr | float


@kind
class Rotation(Unmeasured):
    """A rotation by an affine function of the inputs. It needs no loop, and no ancilla.

    Arithmetic on inputs, such as `2 * x + 1`, builds one.

    Args:
        offset: A constant angle. It may also be an input or another Rotation.
        terms: Pairs (source, coefficient), where a source is an input or a Cache.

    Example:
        >>> a = rc.Angle("a", domain=(0, 1))
        >>> rc.Rotation(1, [(a, 2)]) == 2 * a + 1
        True
    """

    offset: float
    terms: tuple[tuple[Source, float], ...]

    is_inline = True
    text_levels = 0.25

    def __init__(self, offset: Operand = 0.0, terms: Iterable[tuple[Source, float]] = ()) -> None:
        pairs = list(checks.sequence(terms, "the terms of a Rotation"))
        if isinstance(offset, Source):
            offset, pairs = 0.0, [(offset, 1.0), *pairs]
        elif isinstance(offset, Rotation):
            pairs[:0] = offset.terms
            offset = offset.offset
        merged: dict[Source, float] = {}
        for term in pairs:
            source, coefficient = checks.pair(term, "a term of a Rotation")
            if not isinstance(source, Source):
                raise RuscompileError(
                    f"a Rotation reads inputs and caches, not {source!r}: add nodes with +"
                )
            merged[source] = merged.get(source, 0.0) + checks.real(coefficient, "a coefficient")
        self._freeze(
            offset=checks.real(offset, "a constant angle"),
            terms=tuple((s, _multiple(s, c)) for s, c in merged.items()),
        )

    @property
    def is_divisible(self) -> bool:
        """Whether every real multiple of this rotation exists."""
        return not any(is_black_box(source) and c for source, c in self.terms)

    def text(self, show: Printer) -> str:
        scaled = show.joined(self.terms, lambda term: factor(term[1]) + show(term[0]), " + ")
        parts = [scaled] if self.terms else []
        parts += [f"{self.offset:.6g}"] if self.offset or not self.terms else []
        return " + ".join(parts).replace("+ -", "- ")

    def abridged_text(self, show: Printer) -> str:
        return self.text(show)

    def caption(self) -> str:
        return self.describe(depth=1 if all(child.is_inline for child in self.children) else 0.2)

    def runs(self, fresh: bool) -> list[ChildRun]:
        return []

    def angle(self, angles: Angles, points: Points) -> Any:
        return sum((c * angles[source] for source, c in self.terms), self.offset)

    def polynomial(self, found: Angles, starts: Mapping[Any, int]) -> WalshPolynomial:
        return sum((found[source] * c for source, c in self.terms), WalshPolynomial.of(self.offset))

    def degree(self, found: Angles) -> float:
        return max((found[child] for child in self.children), default=0)

    def circuit(self, site: Site) -> list[Step]:
        constant = self.offset
        queries: list[Step] = []
        of_registers: SignedTerms = []
        of_stored: SignedTerms = []
        for source, coefficient in self.terms:
            if isinstance(source, Angle):
                queries += _queries(source, coefficient)
                continue
            assert isinstance(source, Register | Stored)
            for signs, weight in source.signed_terms():
                if signs:
                    group = of_registers if isinstance(source, Register) else of_stored
                    group.append((signs, coefficient * weight))
                else:
                    constant += coefficient * weight
        return [
            *queries,
            *signed_rotations([((), constant), *of_stored], TARGET),
            *site.reading(self.children, signed_rotations(of_registers, TARGET)),
        ]


def as_node(value: Any) -> Node:
    """Numbers and inputs are accepted wherever a node is."""
    if isinstance(value, State):
        raise value.misuse()
    if isinstance(value, Node):
        return value
    if isinstance(value, Source) or checks.is_number(value):
        return Rotation(value)
    raise RuscompileError(f"expected a node, an input or a real number, not {reprlib.repr(value)}")


def as_nodes(values: Any, what: str, most: int = MAX_ARGUMENTS) -> tuple[Node, ...]:
    items = checks.sequence(values, f"the arguments of {what}")
    if not 1 <= len(items) <= most:
        raise RuscompileError(f"{what} takes from 1 to {most} arguments, not {len(items)}")
    return tuple(map(as_node, items))


def is_divisible_rotation(node: Node) -> bool:
    return isinstance(node, Rotation) and node.is_divisible


def is_black_box(source: Expr) -> bool:
    return isinstance(source, Angle) and not source.scalable


def _multiple(source: Source, coefficient: float) -> float:
    if is_black_box(source) and coefficient != round(coefficient):
        raise RuscompileError(
            f"{source!r} is a black box and cannot be divided, so {coefficient:g} times it does "
            "not exist. Use a whole multiple, declare it with scalable=True, or ask for "
            f"approximate(lambda v: {coefficient:g} * v, {source!r})"
        )
    return coefficient


def _queries(angle: Angle, multiple: float) -> list[Step]:
    if is_black_box(angle) and abs(multiple) > 1:
        return [
            Apply((TARGET,), Rotation(angle), opposite=multiple < 0, times=round(abs(multiple)))
        ]
    return [Query((TARGET,), angle.name, multiple)] if multiple else []
