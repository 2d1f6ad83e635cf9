"""The section that lists each loop's success probability, least likely first."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from ruscompile.analysis.space import COARSE, Points, Space, affordable, sweep
from ruscompile.compiler import Compiled
from ruscompile.compiler.compiled import build_of
from ruscompile.compiler.report import amount
from ruscompile.html_report.markup import Markup, counted, joined, note, shortened, table, tag
from ruscompile.html_report.plots import sparkline
from ruscompile.ir import Input, Node
from ruscompile.ir.graph import inputs_of
from ruscompile.ir.steps import Bit, Toss

_MOST_ROWS, _MOST_SPARKLINES = 1000, 24  # these keep the page of a large program small
_OPEN_ROWS = 12  # the rest are folded away
_POINTS = 65  # along a sparkline
_VALUES_IN_MEMORY = 1 << 23  # probabilities held at once, which is 64 MB


def dearest_input(compiled: Compiled) -> dict[Input, float]:
    """Where the expected T count is largest. Inputs that do not affect it are left out."""
    return compiled.program.bind(compiled.report.worst_input)


def success(compiled: Compiled, keys: dict[Bit, str]) -> Markup:
    """The section's content. `keys` names each loop's flag, as the circuit diagrams do."""
    tree = build_of(compiled).tree
    if not tree.loops:
        return note(f"The circuit has no loop. {_how_runs_differ(compiled)}")

    def chances(points: Points) -> Any:
        return np.array(np.broadcast_arrays(*map(np.atleast_1d, tree.odds(points).values())))

    dearest = dearest_input(compiled)
    budget = min(affordable(4 * COARSE, 8 * tree.work), _VALUES_IN_MEMORY // len(tree.loops))
    grid = Space(dearest).grid(budget)
    found = sweep(chances, {s: np.append(grid[s], dearest[s]) for s in dearest}, tree.work)
    loop_attempts: Counter[Any] = Counter()
    for block, attempts in tree.attempts(tree.odds(dearest)).items():
        loop_attempts[block.loop] += attempts
    cuts: dict[Input, tuple[Any, Any]] = {}

    def shape(index: int, loop: Node) -> Any:
        read = inputs_of(loop)
        if not read:
            return "constant"
        if (source := read[0]) not in cuts:
            column = Space([source]).grid(_POINTS)[source]
            points = {s: np.full(len(column), at) for s, at in dearest.items()} | {source: column}
            cuts[source] = (column - column[0]) / np.ptp(column), sweep(chances, points, tree.work)
        shares, rows = cuts[source]
        line = sparkline(shares, rows[index], f"success along {source.name}")
        return tag("span", line, shortened(source.name, 12), class_="spark")

    rows = []
    for rank, index in enumerate(found.min(axis=1).argsort(kind="stable")[:_MOST_ROWS]):
        loop = tree.loops[index]
        name = [tag("b", keys[Bit(loop)]), " ", tag("code", loop.describe(depth=2, width=90))]
        extremes = [_chance(found[index].min()), _chance(found[index].max())]
        curve = shape(index, loop) if rank < _MOST_SPARKLINES else ""
        rows.append([name, *extremes, amount(float(loop_attempts[loop])), curve])
    heads = ["Loop", "Least", "Most", "Attempts in a run", "From 0 to 1, along an input"]
    shown = f"{len(rows)} of " * (len(rows) < len(tree.loops)) + counted(len(tree.loops), "loop")
    intro = note(
        f"The chance that one attempt succeeds, on a grid of inputs, for {shown}, least likely "
        "first. The attempts, and the inputs that a curve holds still, are those of the "
        "dearest input."
    )
    rest = tag("summary", counted(len(rows) - _OPEN_ROWS, "more loop"))
    more = tag("details", rest, table(heads, rows[_OPEN_ROWS:], [1, 2, 3]))
    first = table(heads, rows[:_OPEN_ROWS], [1, 2, 3])
    return joined([intro, first, more if len(rows) > _OPEN_ROWS else None])


def _how_runs_differ(compiled: Compiled) -> str:
    lowered = build_of(compiled).lowered
    if any(isinstance(step, Toss) for block in lowered.blocks for step in block.steps):
        return "Its coins and measurements choose among gates, so runs still differ."
    if compiled.report.expected_measurements:
        return "Its measurements choose among gates, so runs still differ."
    return "Every run applies the same gates."


def _chance(value: float) -> str:
    return f"1 − {1 - value:.2g}" if 1e-14 < 1 - value < 1e-4 else f"{value:.4g}"
