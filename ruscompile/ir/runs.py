"""Which children a node runs in one attempt, how often, and whether on a fresh target.

A target is fresh where it is known to be in |0>. Verification, OAA placement and the leak
analysis all read this one description.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ruscompile.ir.expr import Expr, Node
from ruscompile.ir.graph import E
from ruscompile.ir.nodes import (
    GB,
    OAA,
    PAR,
    Add,
    Balanced,
    DeepGB,
    Neg,
    OfflineGB,
    Repeat,
    unsigned,
)


class Run(NamedTuple):
    node: Node
    fresh: bool
    times: int = 1


def as_run(node: Node, fresh: bool) -> Node:
    """The node that really runs: an optional OAA gives way to its bare PAR on a fresh target."""
    return node.par if isinstance(node, OAA) and node.unless_fresh and fresh else node


def child_runs(node: Node, fresh: bool) -> list[Run]:
    match as_run(node, fresh):
        case Add(terms):
            return [Run(term, fresh and index == 0) for index, term in enumerate(terms)]
        case Neg(child):
            return [Run(child, fresh)]
        case Repeat(child, times):
            return [Run(child, False, times)]
        case PAR(args):
            return [Run(arg, True) for arg in args]
        case OfflineGB(arg):
            return [Run(arg, True, 2)]
        case GB(args):
            return _first_fresh(args, 2)
        case OAA(par):
            return _first_fresh(par.args, 3)
        case DeepGB(args):
            return _first_fresh(args[:1], 2) + [Run(arg, False, 2) for arg in args[1:]]
        case Balanced(parts):
            attempts = [part for part in map(unsigned, parts) if isinstance(part, GB | PAR)]
            return [
                run
                for part in attempts
                for run in _first_fresh(part.args, 6 if isinstance(part, GB) else 9)
            ]
    return []


def _first_fresh(args: tuple[Node, ...], times: int) -> list[Run]:
    return [run for arg in args for run in (Run(arg, True), Run(arg, False, times - 1))]


def map_operands(node: E, change: Callable[[Any], Expr]) -> E:
    """`map_children`, looking through the PAR of an OAA and the parts of a Balanced.

    Those are pieces of their parent's circuit, so a pass must not swap them for another kind.
    """

    def inside(part: Node) -> Node:
        return part.map_children(inside if isinstance(part, Neg) else change)

    return node.map_children(inside if isinstance(node, OAA | Balanced) else change)
