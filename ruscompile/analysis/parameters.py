"""Expressions that are affine in their Angles, such as g times a function of registers.

Such an expression is known for every value of an Angle once it is known for two. So it can be built
and bounded through functions of the registers alone.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ruscompile.ir import Angle, Expr, Node, Rotation
from ruscompile.ir.graph import find, rewrite, walk


def is_affine(root: Expr) -> bool:
    """Whether its form shows that it is. Samples could not prove as much."""
    found: dict[Expr, float] = {}
    for expr in walk(root):
        found[expr] = expr.degree(found)
    return found[root] <= 1


def middles(root: Expr) -> dict[Angle, float]:
    return {angle: sum(angle.domain) / 2 for angle in find(root, Angle)}


def at_values(root: Node, values: Mapping[Any, float]) -> Node:
    """`root` with constants in place of some Angles. It can be evaluated, but not lowered."""

    def bound(original: Expr, rebuilt: Expr) -> Expr:
        if not isinstance(rebuilt, Rotation):
            return Rotation(values[original]) if original in values else rebuilt
        known = sum(c * s.offset for s, c in rebuilt.terms if isinstance(s, Rotation))
        free = [(s, c) for s, c in rebuilt.terms if not isinstance(s, Rotation)]
        return Rotation(rebuilt.offset + known, free)

    return rewrite(root, bound) if values else root


def rise(root: Node, angle: Angle) -> Node:
    """How much an affine `root` changes from the middle of the domain of `angle` to its top."""
    arithmetic, middle = Expr.arithmetic, middles(root)
    counts = arithmetic.summands(root)
    part = arithmetic.total(
        [arithmetic.repeated(t, n) for t, n in counts.items() if angle in find(t, Angle)]
    )
    top = middle | {angle: angle.domain[1]}
    return arithmetic.difference(at_values(part, top), at_values(part, middle))
