"""Making goals of the series that a program already holds, so that they can be built wide."""

from __future__ import annotations

from ruscompile.ir import Approximate, Expr, Node, Program, Register, Rotation
from ruscompile.ir.goals import Options
from ruscompile.ir.graph import find, inputs_of
from ruscompile.nodes import Add, Walsh, WalshSum, Wide
from ruscompile.nodes.arithmetic import repeated
from ruscompile.nodes.linear import multiplicities
from ruscompile.passes.variants import same_angle


def with_series_as_goal(program: Program) -> Program:
    """All its summands that are linear in registers, or are narrow series, become one goal."""
    series: list[Node] = []
    others: list[Node] = []
    for term, count in multiplicities(program.expr).items():
        if count:
            (series if _is_series(term) else others).append(repeated(term, count))
    if not any(map(inputs_of, series)):
        return program
    return program.replace(expr=_total([as_goal(_total(series)), *others]))


def as_goal(series: Node) -> Approximate:
    return Approximate((series,), same_angle, "walsh", Options())


def narrow_series(expr: Expr) -> list[Node]:
    """Each whole series, wherever it is."""
    sums = find(expr, WalshSum)
    parts = {part for each in sums for part in each.parts}
    return [*sums, *(series for series in find(expr, Walsh) if series not in parts)]


def is_wide(expr: Expr) -> bool:
    return bool(find(expr, Wide))


def _is_series(term: Node) -> bool:
    if isinstance(term, Rotation):
        return all(isinstance(source, Register) for source, _ in term.terms)
    return isinstance(term, Walsh | WalshSum)


def _total(terms: list[Node]) -> Node:
    return Add(*terms) if len(terms) > 1 else terms[0]
