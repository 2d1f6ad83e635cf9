"""The section on how the cost varies from run to run, at the input where it is highest."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ruscompile.compiler import Compiled
from ruscompile.compiler.compiled import build_of
from ruscompile.compiler.report import amount
from ruscompile.costs.counts import Counts, price_list, priced
from ruscompile.costs.moments import CostTree, Odds
from ruscompile.gate_sets.prices import DEFAULT_ERROR, MODELS
from ruscompile.html_report.accuracy import shown_point
from ruscompile.html_report.loops import dearest_input
from ruscompile.html_report.markup import Markup, joined, note, table
from ruscompile.html_report.plots import PlotAxis, charts, new_chart
from ruscompile.ir.steps import Block

# Each sampled run needs a random draw for each block. We make about _DRAWS of them, within these
# limits on the runs: more give a smoother histogram, and take longer.
_MOST_RUNS, _FEWEST_RUNS, _DRAWS = 50_000, 1000, 10_000_000
_MOST_BARS, _BINS = 150, 48  # a cost that takes more values than the first is put in bins
# NumPy refuses Poisson means far above this. A draw there is within a part in a million of its
# mean, so the mean stands in for it.
_LARGEST_POISSON = 1e12
_NAMES = {"rotations": "Rotations", "queries": "Queries", "toffolis": "Toffolis"}


def sample_counts(tree: CostTree, odds: Odds, runs: int) -> Counts:
    """The gate counts of `runs` random runs of the circuit, without simulating any gate.

    A loop that is entered n times fails a negative binomial number of times. That number is drawn
    as a Poisson variable with a gamma-distributed mean, which also works for a huge n.
    """
    random = np.random.default_rng(0)
    totals = np.zeros((len(Counts._fields), runs))
    entries: dict[Block, Any] = {tree.lowered.root: np.ones(runs)}
    for block in reversed(tree.lowered.blocks):
        attempts = entries.pop(block)
        if block.loop:
            rate = random.gamma(attempts, 1 / odds[block.loop] - 1)
            failures = random.poisson(np.minimum(rate, _LARGEST_POISSON))
            attempts = attempts + np.where(rate > _LARGEST_POISSON, rate, failures)
        totals += np.outer(tree.own[block], attempts)
        for child, times in tree.calls[block].items():
            entries[child] = entries.get(child, 0) + float(times) * attempts
        for branch in tree.branches[block]:
            ones = attempts * branch.chance
            if attempts.max() < _LARGEST_POISSON:
                ones = random.binomial(attempts.astype(np.int64), branch.chance).astype(float)
            for side, taken in ((branch.if_one, ones), (branch.if_zero, attempts - ones)):
                if side:
                    entries[side] = entries.get(side, 0) + taken
    return Counts(*totals)


def distribution(compiled: Compiled) -> Markup:
    tree, report = build_of(compiled).tree, compiled.report
    rows = [
        [
            _NAMES.get(name) or t_title(name.removeprefix("t_")),
            *map(amount, (each.mean, math.sqrt(each.variance), math.ceil(each.tail_99))),
        ]
        for name, each in report.statistics.items()
        if each.mean or name == f"t_{report.t_model}"
    ]
    means = {
        "Measurements": report.expected_measurements,
        "Two-qubit gates": report.expected_two_qubit_gates,
    }
    rows += [[name, amount(count), "", ""] for name, count in means.items() if count]
    heads = ["Count", "Expected", "Standard deviation", "99% of runs need at most"]
    outro = "Each figure in the table is that of its own worst input, and is computed, not sampled."
    if report.t_error:
        outro += (
            f" The T counts are estimates, pricing rotations at an error of {report.t_error:g}."
        )
    if not (tree.loops or any(tree.branches.values())):
        fixed = table(heads[:2], [row[:2] for row in rows], [1])
        return joined([note("Every run takes the same number of T gates."), fixed, note(outro)])
    return joined([_sampled(compiled), table(heads, rows, [1, 2, 3]), note(outro)])


def _sampled(compiled: Compiled) -> Markup:
    """Histograms of the cost of one run."""
    tree, report = build_of(compiled).tree, compiled.report
    dearest = dearest_input(compiled)
    odds = tree.odds(dearest)
    runs = min(max(_DRAWS // len(tree.lowered.blocks), _FEWEST_RUNS), _MOST_RUNS)
    counts, mean = sample_counts(tree, odds, runs), tree.mean(odds)
    prices = price_list(MODELS["rus"], mean.rotations, compiled.program.error or DEFAULT_ERROR)
    figures = [_histogram(t_title(report.t_model), priced(counts, prices), priced(mean, prices))]
    if mean.rotations:
        figures.append(_histogram("Rotations", counts.rotations, mean.rotations))
    where = f" at the dearest input, {shown_point(dearest)}" if dearest else ""
    intro = f"{runs:,} runs, drawn from the odds of the circuit's random outcomes{where}."
    return joined([note(intro), charts(figures)])


def t_title(model: str) -> str:
    return "T gates, emitted" if model == "emitted" else f"T gates, model {model}"


def _histogram(what: str, samples: Any, mean: float) -> Markup:
    tail, end = np.quantile(samples, [0.99, 0.999], method="higher")
    kept = samples[samples <= end]
    values, counts = np.unique(kept, return_counts=True)
    spacing = float(np.diff(values).min()) if len(values) > 1 else max(end, 1.0) / 10
    if len(values) > _MOST_BARS:
        # The costs are multiples of `spacing`. If some bins spanned more of those multiples than
        # others, the bars would ripple, so each bin spans the same whole number of them.
        spacing *= math.ceil((end - values[0]) / spacing / _BINS)
        counts = np.bincount(((kept - values[0]) / spacing + 1e-6).astype(int))
        values = values[0] + spacing * (np.arange(len(counts)) + 0.5)
        values, counts = values[counts > 0], counts[counts > 0]
    shares = counts / len(samples)
    reach = [values[0] - spacing / 2, values[-1] + spacing / 2, mean]
    across = PlotAxis.around(reach, "in one run")
    with new_chart(across, PlotAxis(0, 1.08 * shares.max(), "share of runs")) as chart:
        chart.bars(values, shares, spacing)
        chart.vertical_line(mean, "mean", f"expected {amount(mean)}")
        chart.vertical_line(tail, "limit", f"99% of these runs within {amount(math.ceil(tail))}")
        return chart.captioned(what)
