"""Nested sums, repeats and negations, read as one list of terms with whole multiplicities."""

from __future__ import annotations

from collections import defaultdict

from ruscompile.errors import RuscompileError
from ruscompile.ir.expr import Node
from ruscompile.ir.graph import walk
from ruscompile.ir.nodes import Add, Neg, Repeat
from ruscompile.limits import MAX_REPEATS

LINEAR = (Add, Neg, Repeat)


def multiplicities(node: Node) -> dict[Node, int]:
    """How often each term runs, in order of first appearance. Opposite runs cancel."""
    region = [e for e in walk(node, lambda e: isinstance(e, LINEAR)) if isinstance(e, Node)]
    counts: dict[object, int] = defaultdict(int, {node: 1})
    for parent in reversed(region):
        if isinstance(parent, LINEAR):
            for child in parent.children:
                counts[child] += counts[parent] * weight(parent)
                if abs(counts[child]) > MAX_REPEATS:
                    raise RuscompileError(
                        f"{child!r} is repeated more than {MAX_REPEATS:,} times, which is the "
                        "limit: repeat it less"
                    )
    return {term: counts[term] for term in region if not isinstance(term, LINEAR) and counts[term]}


def weight(node: Add | Neg | Repeat) -> int:
    """The factor between the sum of the children's angles and the node's own."""
    if isinstance(node, Repeat):
        return node.times
    return -1 if isinstance(node, Neg) else 1
