"""T gates against qubits, beside an expert with coins and one without. Prints a Markdown table.

pip install ".[peers]"
python benchmarks/peers_widths.py --plot docs/figures/widths.png

Without Qualtran, the expert with no coins is left out.
"""

from __future__ import annotations

import argparse
import importlib.util
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from peers_coins import expert_with_coins
from peers_tasks import FUNCTIONS, Cost, Task
from t_depth import t_depth

import ruscompile as rc

BITS, ERROR, GRADIENT = 16, 2**-17, 14
LIMITS = [8, 12, 16, 24, 32, 48, 64, 128]  # on `max_qubits`. The table shows the last


class Found(NamedTuple):
    narrow: rc.Compiled
    wide: list[rc.Compiled]  # one for each limit
    lent: list[rc.Compiled]  # the same, with a gradient
    with_coins: Cost
    without_coins: Cost | None


def measure(task: Task, limits: list[int]) -> Found:
    program = task.program()

    def built(**options: Any) -> rc.Compiled:
        return rc.compile(program, synthesis="mixed", **options)

    rivals = []
    if importlib.util.find_spec("qualtran"):
        rivals = importlib.import_module("peers_expert").constructions(task)
    return Found(
        built(),
        [built(wide=True, max_qubits=limit) for limit in limits],
        [built(gradient=GRADIENT, max_qubits=limit) for limit in limits],
        expert_with_coins(program.expr, task.error),
        rivals[0]() if rivals else None,
    )


def rows(name: str, found: Found) -> list[list[str]]:
    result = []
    ours = {"narrow": found.narrow, "`wide`": found.wide[-1], "`gradient`": found.lent[-1]}
    for kind, compiled in ours.items():
        report, qubits = compiled.report, _qubits(compiled)
        counts = report.expected_two_qubit_gates, report.expected_measurements
        figures = report.expected_t, qubits, t_depth(compiled), *counts
        result.append([name * (not result), kind, *(f"{figure:,.0f}" for figure in figures)])
    for kind, cost in ("with coins", found.with_coins), ("with none", found.without_coins):
        if cost:
            figures = f"{cost.t:,.0f}", str(cost.qubits), "", "", ""
            result.append(["", f"*Expert {kind}, counted*", *figures])
    return result


def _qubits(compiled: rc.Compiled) -> int:
    """With any gradient, since the experts' qubits include theirs."""
    return compiled.report.qubits + GRADIENT * compiled.program.has_gradient


def plot(results: dict[str, Found], path: Path) -> None:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    panels = figure.subplots(1, len(results), sharex=True, sharey=True)
    for panel, (name, found) in zip(panels, results.items(), strict=True):
        curves = [
            ("ruscompile", "#0072b2", [found.narrow, *found.wide]),
            ("ruscompile, lent a gradient", "#009e73", found.lent),
        ]
        for label, colour, builds in curves:
            points = sorted({(_qubits(each), each.report.expected_t) for each in builds})
            style = {"color": colour, "label": label, "where": "post", "markersize": 4}
            panel.step(*zip(*points, strict=True), "o-", **style)
        for label, marker, cost in (
            ("Expert with coins, counted", "D", found.with_coins),
            ("Expert with none, counted", "s", found.without_coins),
        ):
            if cost:
                panel.plot(cost.qubits, cost.t, marker, color="#d55e00", label=label)
        panel.set(title=name, xscale="log", xlabel="qubits, with any gradient", ylim=(0, 1600))
        panel.set_xticks(ticks := [3, 10, 30, 100], map(str, ticks))
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("expected T gates")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path, metavar="FILE", help="build every width, and draw it")
    path = parser.parse_args().plot
    print("| Rotation | Circuit | T | Qubits | T depth | Two-qubit gates | Measurements |")
    print("| --- " * 7 + "|")
    results = {}
    for name in FUNCTIONS:
        results[name] = measure(Task(name, BITS, ERROR), LIMITS if path else LIMITS[-1:])
        for row in rows(name, results[name]):
            print(f"| {' | '.join(row)} |", flush=True)
    if path:
        plot(results, path)


if __name__ == "__main__":
    main()
