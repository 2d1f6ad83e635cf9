"""Store a node's angle in a Cache where phase estimation costs less than running it again."""

from __future__ import annotations

import contextlib
from typing import Any

import networkx as nx
import numpy as np

from ruscompile.analysis.angles import Evaluator, tolerable_shift
from ruscompile.analysis.bound import error_bound
from ruscompile.analysis.space import COARSE, Missed, Space, affordable
from ruscompile.costs.estimate import expected_t
from ruscompile.errors import RuscompileError, WidthError
from ruscompile.ir import Loop, Node, Program, Rotation
from ruscompile.ir.graph import reads_superposed
from ruscompile.ir.verify import verify
from ruscompile.nodes import OAA, PAR, Cache
from ruscompile.passes.arrangement import arrange, placed, quick_bound
from ruscompile.passes.shape import Context, as_pass
from ruscompile.passes.simplify import simplify

_MOST_TRIALS = 12  # nodes tried for each cache. Each trial lowers and prices the whole program
_LEAST_RUNS = 16  # no useful cache runs its node less often


@as_pass("cache placement")
def place_caches(program: Program, context: Context) -> Program:
    """Spend what is left of the error on caches, for as long as the expected T count falls."""
    while program.error is not None and (better := _best_cache(program, program.error, context)):
        program = better
    return program


def sized_cache(root: Node, node: Node, budget: float, missed: Missed = ()) -> Cache:
    """A Cache of `node` that adds at most about `budget` to the error of `root`."""
    # A cache costs about 1 / (error · failure) runs, which is least when the two share the budget
    # equally. Where a cache must be uncomputed, the bound counts each miss up to six times.
    failure = budget / 2 / (6 if reads_superposed(node) else 1)
    return Cache(node, tolerable_shift(root, node, 0.45 * budget, missed), failure)


def _best_cache(program: Program, error: float, context: Context) -> Program | None:
    plain = simplify(program, context)
    graph = _call_graph(plain)
    runs = {
        node: n
        for node, n in _expected_runs(graph, plain.expr).items()
        if n > max(_LEAST_RUNS, 1 / error)
    }
    if not runs or (slack := error - quick_bound(plain, context.missed).total) <= 0:
        return None
    trials = []
    # A node that runs less often lies nearer the root, so storing it spares more of the program.
    # Among equals, prefer the one that more nodes can be reached only through.
    spared = _dominated(graph, plain.expr)
    for node in sorted(runs, key=lambda node: (runs[node], -spared[node]))[:_MOST_TRIALS]:
        with contextlib.suppress(RuscompileError):  # it would need too many bits, or nest too deep
            cache = sized_cache(plain.expr, node, slack, context.missed)
            if 2**cache.bits < runs[node]:
                trial = _with_cache(plain, cache)
                verify(trial)
                trials.append((expected_t(placed(trial), context.prices, spent=error), trial))
    uncached = expected_t(placed(plain), context.prices, spent=error - slack) if trials else 0.0
    for cost, trial in sorted(trials, key=lambda found: found[0]):
        if cost >= uncached:
            break
        with contextlib.suppress(WidthError):
            if error_bound(arrange(trial, context), missed=context.missed).total <= error:
                return trial
    return None


def _with_cache(program: Program, cache: Cache) -> Program:
    return program.rewritten(lambda old, new: Rotation(cache) if old == cache.node else new)


def _call_graph(program: Program) -> nx.DiGraph:
    """An edge from each node to each child, with the child's expected `runs` for one of its own."""
    evaluate = Evaluator(program.expr)
    points = Space(program.inputs).grid(affordable(COARSE // 4, 8 * evaluate.work))
    angles = evaluate.angles(points)
    graph = nx.DiGraph()
    graph.add_node(program.expr)
    for node in reversed(evaluate.order):
        if isinstance(node, Node) and node in graph:
            success = node.success_probability(angles) if isinstance(node, Loop) else 1.0
            # A PAR is not yet wrapped in OAA here, and nearly always will be.
            for run in (OAA(node) if isinstance(node, PAR) else node).runs(False):
                before = graph.get_edge_data(node, run.node, {"runs": 0.0})["runs"]
                graph.add_edge(node, run.node, runs=before + run.times / np.maximum(success, 1e-30))
    return graph


def _expected_runs(graph: nx.DiGraph, root: Node) -> dict[Node, float]:
    """How often each node that is more than a rotation runs, for its worst input.

    That is the number of paths to it from the root, each weighted by the runs along it.
    """
    runs: dict[Node, Any] = {}
    for node in nx.topological_sort(graph):
        callers = graph.in_edges(node, data="runs")
        runs[node] = sum((runs[caller] * each for caller, _, each in callers), float(node == root))
    return {node: float(np.max(n)) for node, n in runs.items() if not isinstance(node, Rotation)}


def _dominated(graph: nx.DiGraph, root: Node) -> dict[Node, int]:
    """For each node, how many nodes run only inside it, itself included."""
    dominator = nx.immediate_dominators(graph, root)
    counts = dict.fromkeys(graph, 1)
    for node in reversed(list(nx.topological_sort(graph))):
        if node != root:
            counts[dominator[node]] += counts[node]
    return counts
