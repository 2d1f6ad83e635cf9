"""The IR as a graph, from the root on the left to the rotations on the right."""

from __future__ import annotations

from collections import Counter, deque
from typing import NamedTuple

import networkx as nx

from ruscompile.ir import OAA, Cache, DeepGB, Expr, Input, Octave, Program, Repeat, Rotation, Walsh
from ruscompile.ir.graph import walk
from ruscompile.ir.nodes import Loop
from ruscompile.ir.text import describe
from ruscompile.report.markup import Markup, counted, joined, note, scrolling, shortened, svg, tag

_MOST_NODES, _MOST_CHILDREN = 48, 6
_MOST_LINES, _LONGEST_LINE = 300, 240
_CHARACTER, _HEIGHT, _ROW, _GAP = 7.3, 26, 36, 46


class _Hidden(NamedTuple):
    """Children of `parent` that are not drawn."""

    parent: Expr
    size: int


def ir_graph(program: Program) -> Markup:
    graph = _visible(program.expr)
    places, width, height = _layout(graph, program.expr)
    edges = []
    for parent, child, uses in graph.edges(data="uses"):
        (x, y), (end_x, end_y) = places[parent], places[child]
        x += _width(parent)
        bend = f"C{x + 28:.0f} {y:.0f} {end_x - 28:.0f} {end_y:.0f}"
        path = f"M{x:.0f} {y:.0f}{bend} {end_x:.0f} {end_y:.0f}"
        edges.append(tag("path", d=path, class_="edge"))
        if uses > 1:
            edges.append(tag("text", f"×{uses}", x=end_x - 4, y=end_y - 5, text_anchor="end"))
    picture = svg(width, height, "The IR as a graph", edges, (_box(n, *places[n]) for n in graph))
    total = sum(not isinstance(expr, Input) for expr in walk(program.expr))
    drawn = sum(not isinstance(node, _Hidden) for node in graph)
    shown = f"{drawn} of " * (drawn < total) + counted(total, "node")
    intro = (
        f"{shown}, after the passes. A shared node is drawn once. "
        "Blue nodes are loops, and orange ones are stored values."
    )
    lines = str(program).splitlines()
    text = [shortened(line, _LONGEST_LINE) for line in lines[:_MOST_LINES]]
    text += [f"… and {counted(len(lines) - _MOST_LINES, 'more line')}"] * (len(lines) > _MOST_LINES)
    listing = tag("details", tag("summary", "The text form"), tag("pre", "\n".join(text)))
    return joined([note(intro), scrolling(picture), listing])


def _visible(root: Expr) -> nx.DiGraph:
    """The nodes nearest the root. Inputs are named in their readers, which saves many edges."""
    graph = nx.DiGraph()
    graph.add_node(root)
    pending = deque([root])
    while pending:
        parent = pending.popleft()
        children = Counter(child for child in parent.children if not isinstance(child, Input))
        hidden = 0
        for index, (child, uses) in enumerate(children.items()):
            if index >= _MOST_CHILDREN or (child not in graph and len(graph) >= _MOST_NODES):
                hidden += 1
                continue
            pending += [child] * (child not in graph)
            graph.add_edge(parent, child, uses=uses)
        if hidden:
            graph.add_edge(parent, _Hidden(parent, hidden), uses=1)
    return graph


def _layout(graph: nx.DiGraph, root: Expr) -> tuple[dict, float, float]:
    """A column for each depth. Leaves take rows in turn, and a parent sits level with its own."""
    tree = nx.dfs_tree(graph, root)
    rows: dict[object, float] = {}
    leaves = 0
    for node in nx.dfs_postorder_nodes(tree, root):
        own = [rows[child] for child in tree[node]]
        rows[node] = (min(own) + max(own)) / 2 if own else leaves
        leaves += not own
    places, x = {}, 2.0
    for column in nx.topological_generations(graph):
        free = 0.0
        for node in sorted(column, key=rows.__getitem__):
            row = max(rows[node], free)
            places[node], free = (x, _ROW * (row + 0.5)), row + 1
        x += max(map(_width, column)) + _GAP
    return places, x - _GAP + 2, max(y for _, y in places.values()) + _ROW / 2


def _label(node: Expr | _Hidden) -> str:
    match node:
        case _Hidden():
            return f"{node.size:,} more"
        case Rotation() | Walsh() | Octave():
            return shortened(describe(node, depth=0.2), 36)
        case Repeat(_, times):
            return f"Repeat ×{times:,}"
        case DeepGB(args):
            return f"DeepGB, {counted(len(args), 'layer')}"
        case Cache():
            return f"Cache, {counted(node.bits, 'bit')}"
        case OAA(_, True):
            return "OAA unless fresh"
    return type(node).__name__


def _width(node: Expr | _Hidden) -> float:
    return _CHARACTER * len(_label(node)) + 18


def _box(node: Expr | _Hidden, x: float, y: float) -> Markup:
    kinds = ((_Hidden, "hidden"), (Loop, "loop"), (Cache | Octave, "stored"))
    kind = next((name for types, name in kinds if isinstance(node, types)), "plain")
    return tag(
        "g",
        None if isinstance(node, _Hidden) else tag("title", describe(node)),
        tag("rect", x=x, y=y - _HEIGHT / 2, width=_width(node), height=_HEIGHT, rx=6),
        tag("text", _label(node), x=x + _width(node) / 2, y=y + 4),
        class_=f"box {kind}",
    )
