"""Store a node's angle in a Cache where phase estimation costs less than running it again."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from typing import Any

import numpy as np

from ruscompile.analysis.angles import Evaluator, tolerable_shift
from ruscompile.analysis.bound import error_bound
from ruscompile.analysis.formulas import success_probability
from ruscompile.analysis.space import COARSE, Space, affordable
from ruscompile.costs.summary import expected_t
from ruscompile.errors import RuscompileError, WidthError
from ruscompile.ir import OAA, PAR, Cache, Node, Program, Rotation
from ruscompile.ir.graph import reads_superposed
from ruscompile.ir.nodes import Loop
from ruscompile.ir.runs import child_runs
from ruscompile.ir.verify import verify
from ruscompile.passes.arrangement import arrange, placed, quick_bound
from ruscompile.passes.simplify import simplify
from ruscompile.passes.traversal import transform

_MOST_TRIALS = 12
_LEAST_RUNS = 16  # no useful cache runs its node less often


def place_caches(program: Program, max_qubits: int | None = None) -> Program:
    """Spend what is left of the error on caches, for as long as the expected T count falls."""
    while program.error is not None and (better := _best_cache(program, program.error, max_qubits)):
        program = better
    return program


def sized_cache(root: Node, node: Node, budget: float) -> Cache:
    """A Cache of `node` that adds at most about `budget` to the error of `root`."""
    # Its cost is inverse to both its error and its failure probability, so each gets half.
    # Uncomputing a cache makes a miss count up to six times.
    failure = budget / 2 / (6 if reads_superposed(node) else 1)
    return Cache(node, tolerable_shift(root, node, 0.45 * budget), failure)


def _best_cache(program: Program, error: float, max_qubits: int | None) -> Program | None:
    plain = simplify(program)
    runs = {node: n for node, n in _expected_runs(plain).items() if n > max(_LEAST_RUNS, 1 / error)}
    if not runs or (slack := error - quick_bound(plain).total) <= 0:
        return None
    trials = []
    # The least used come first: they hold the most, and a cache of them removes the most.
    for node in sorted(runs, key=runs.__getitem__)[:_MOST_TRIALS]:
        with contextlib.suppress(RuscompileError):  # it would need too many bits, or nest too deep
            cache = sized_cache(plain.expr, node, slack)
            if 2**cache.bits < runs[node]:
                trial = _with_cache(plain, cache)
                verify(trial)
                trials.append((expected_t(placed(trial)), trial))
    uncached = expected_t(placed(plain)) if trials else 0.0
    for cost, trial in sorted(trials, key=lambda found: found[0]):
        if cost >= uncached:
            break
        with contextlib.suppress(WidthError):
            if error_bound(arrange(trial, max_qubits)).total <= error:
                return trial
    return None


def _with_cache(program: Program, cache: Cache) -> Program:
    return transform(program, lambda old, new: Rotation(cache) if old == cache.node else new)


def _expected_runs(program: Program) -> dict[Node, float]:
    """How often each node that is more than a rotation runs, for its worst input."""
    evaluate = Evaluator(program.expr)
    points = Space(program.inputs).grid(affordable(COARSE // 4, 8 * evaluate.work))
    angles = evaluate.angles(points)
    runs: dict[Node, Any] = defaultdict(float, {program.expr: 1.0})
    for node in reversed(evaluate.order):
        if isinstance(node, Node) and node in runs:
            success = success_probability(node, angles) if isinstance(node, Loop) else 1.0
            attempts = runs[node] / np.maximum(success, 1e-30)
            # A PAR is not yet wrapped in OAA here, and nearly always will be.
            for run in child_runs(OAA(node) if isinstance(node, PAR) else node, False):
                runs[run.node] = runs[run.node] + run.times * attempts
    return {node: float(np.max(n)) for node, n in runs.items() if not isinstance(node, Rotation)}
