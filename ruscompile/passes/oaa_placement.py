"""Leave a PAR bare where its target is known to be |0>, and wrap it in OAA everywhere else."""

from __future__ import annotations

from enum import Enum
from typing import Any

from ruscompile.ir import OAA, PAR, Add, Cache, DeepGB, Expr, Neg, Node, OfflineGB, Program, Repeat
from ruscompile.ir.graph import to_networkx
from ruscompile.ir.runs import map_operands
from ruscompile.ir.sums import LINEAR


class Start(Enum):
    """What is known of the target over all the runs of one position in the tree."""

    FRESH = "always |0>"
    MIXED = "|0> in some runs, such as the first half of a gearbox"
    USED = "never known"


def place_oaa(program: Program) -> Program:
    graph = to_networkx(program.expr)
    placed: dict[Expr, dict[Start, Any]] = {}
    holds_par: set[Expr] = set()
    for expr in graph:
        if isinstance(expr, PAR | OfflineGB) or holds_par.intersection(graph.successors(expr)):
            holds_par.add(expr)
            placed[expr] = {start: _place(expr, start, placed) for start in Start}
        else:
            placed[expr] = dict.fromkeys(Start, expr)
    return program.replace(expr=placed[program.expr][Start.FRESH if program.fresh else Start.USED])


def first_term(node: Node) -> Node:
    """The node that meets the target first."""
    while isinstance(node, LINEAR) and node.children:
        node = node.terms[0] if isinstance(node, Add) else node.node
    return node


def _place(expr: Expr, start: Start, placed: dict[Expr, dict[Start, Any]]) -> Expr:
    def under(known: Start) -> Any:
        return lambda child: placed[child][known]

    def first_apart(items: tuple[Node, ...], first: Start) -> list[Node]:
        return [placed[item][Start.USED if index else first] for index, item in enumerate(items)]

    match expr:
        case PAR() if start is not Start.FRESH:
            return OAA(expr.map_children(under(Start.MIXED)), unless_fresh=start is Start.MIXED)
        case PAR() | OfflineGB():
            return expr.map_children(under(Start.FRESH))
        case Add(terms):
            parts = first_apart(terms, start)
            if isinstance(parts[0], Add) and isinstance(terms[0], Repeat):
                parts[:1] = parts[0].terms  # its first slice was peeled off; keep the sum flat
            return Add(*parts)
        case Neg():
            return expr.map_children(under(start))
        case Repeat(node, times):
            first, later = placed[node][start], placed[node][Start.USED]
            if first == later or not times:
                return Repeat(later, times)
            return (
                first
                if times == 1
                else Add(first, later if times == 2 else Repeat(later, times - 1))
            )
        case DeepGB(args, phases):
            return DeepGB(first_apart(args, Start.MIXED), phases)
        case Cache():
            return expr.map_children(under(Start.USED))
    return map_operands(expr, under(Start.MIXED))
