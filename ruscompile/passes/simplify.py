"""Fold constants, merge rotations, and share equal subtrees.

Every sum comes out flat, with equal terms as one Repeat and its rotations merged at the end.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from ruscompile.analysis.angles import Evaluator
from ruscompile.analysis.termination import check_termination
from ruscompile.ir import GB, OAA, PAR, Add, Expr, Node, Program, Rotation, Walsh
from ruscompile.ir.arithmetic import ZERO, repeated
from ruscompile.ir.graph import to_networkx
from ruscompile.ir.nodes import Loop
from ruscompile.ir.runs import map_operands
from ruscompile.ir.sums import LINEAR, multiplicities


def simplify(program: Program) -> Program:
    graph = to_networkx(program.expr)
    done: dict[Expr, Any] = {}
    first_seen: dict[tuple[type, tuple[bytes, ...]], Node] = {}
    for expr in graph:
        if isinstance(expr, LINEAR):
            parents = list(graph.predecessors(expr))
            if not parents or not all(isinstance(parent, LINEAR) for parent in parents):
                done[expr] = _flat_sum(expr, done)
        elif isinstance(expr, Node):
            done[expr] = _shared(_folded(map_operands(expr, done.__getitem__)), first_seen)
        else:
            done[expr] = expr.map_children(done.__getitem__)
    return program.replace(expr=done[program.expr])


def _flat_sum(total: Node, done: dict[Expr, Any]) -> Node:
    counts: dict[Node, int] = defaultdict(int)
    for term, count in multiplicities(total).items():
        counts[done[term]] += count
    rotations = [(term, count) for term, count in counts.items() if isinstance(term, Rotation)]
    merged = Rotation(
        sum(term.offset * count for term, count in rotations),
        [(source, c * count) for term, count in rotations for source, c in term.terms],
    )
    terms = [
        repeated(term, n) for term, n in counts.items() if n and not isinstance(term, Rotation)
    ]
    terms += [rotation for rotation in [_folded(merged)] if rotation != ZERO]
    return Add(*terms) if len(terms) > 1 else next(iter(terms), ZERO)


def _folded(node: Node) -> Node:
    if isinstance(node, Rotation) and not all(c for _, c in node.terms):
        return Rotation(node.offset, [term for term in node.terms if term[1]])
    if isinstance(node, Walsh) and not node.terms:
        return ZERO
    operands = node.par.args if isinstance(node, OAA) else node.children
    if isinstance(node, Loop) and all(isinstance(o, Rotation) and not o.terms for o in operands):
        check_termination(node)
        return Rotation(float(Evaluator(node)({})))
    return node


def _shared(node: Node, first_seen: dict[tuple[type, tuple[bytes, ...]], Node]) -> Node:
    """Nodes that differ only in the order of commuting arguments become one."""
    if not isinstance(node, GB | PAR):
        return node
    return first_seen.setdefault((type(node), tuple(sorted(a.digest for a in node.args))), node)
