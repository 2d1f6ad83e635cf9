"""The sections that plot the wanted and the achieved state, and the error against its bound."""

from __future__ import annotations

import numpy as np

from ruscompile.compiler import Compiled
from ruscompile.compiler.compiled import build_of
from ruscompile.compiler.report import rounded_up
from ruscompile.html_report.markup import Markup, joined, note, shortened, table
from ruscompile.html_report.plots import PlotAxis, charts, new_chart
from ruscompile.ir import Register
from ruscompile.ir.expr import Array
from ruscompile.ir.inputs import offsets
from ruscompile.ir.state import State

_MOST_CUTS = 4  # registers that get plots of their own
_POINTS = 1024  # along a curve. More make the page larger
_ROUNDING = 1e-13  # a miss below this is shown as none


class StateAccuracy:
    """Each curve is a *cut*: one register varies, and the others stay at the largest amplitude."""

    def __init__(self, compiled: Compiled) -> None:
        self._report, self._source = compiled.report, build_of(compiled).source
        goal, nodes = self._source.expr, compiled.program.expr
        assert isinstance(goal, State) and isinstance(nodes, State)
        self._state, wanted, achieved = goal, goal.amplitudes(), nodes.amplitudes()
        peak = int(np.abs(wanted).argmax())
        self._cuts: dict[Register, tuple[Array, Array, Array]] = {}
        for register, start in list(offsets(goal.registers).items())[:_MOST_CUTS]:
            size = len(register.integers)
            raw = np.arange(size) + register.integers[0]
            index = peak & ~(size - 1 << start) | raw % size << start
            # The largest amplitude stands for each stretch, so that a sparse state still shows.
            stretches = np.abs(wanted[index]).reshape(min(size, _POINTS), -1)
            shown = np.arange(0, size, stretches.shape[1]) + stretches.argmax(axis=1)
            index = index[shown]
            self._cuts[register] = register.value(raw[shown]), wanted[index], achieved[index]

    def function(self) -> Markup:
        figures = []
        for register, (xs, wanted, achieved) in self._cuts.items():
            parts = {"Amplitude": np.real}
            if np.iscomplexobj(wanted):
                parts = {"Size": np.abs, "Real part": np.real, "Imaginary part": np.imag}  # type: ignore[dict-item]
            for title, part in parts.items():
                up = PlotAxis.around(np.concatenate([part(wanted), part(achieved), [0]]))
                with new_chart(_axis(register, xs), up) as chart:
                    chart.curve(xs, part(wanted), "target", "wanted")
                    chart.curve(xs, part(achieved), "achieved", "achieved")
                    figures.append(chart.captioned(_along(title, register)))
        return joined([charts(figures), *map(note, self._remarks())])

    def _remarks(self) -> list[str]:
        registers, remarks = self._state.registers, []
        if any(len(register.integers) > _POINTS for register in self._cuts):
            remarks.append(f"A curve shows the largest amplitude in each of {_POINTS:,} stretches.")
        if len(registers) > 1:
            remarks.append("Each curve passes through the largest amplitude.")
        if len(registers) > _MOST_CUTS:
            remarks.append(f"The first {_MOST_CUTS} of {len(registers)} registers are plotted.")
        if self._state.control:
            remarks.append("This is the state where the control is 1.")
        if not self._state.is_goal:
            remarks.append(
                "This saved IR no longer holds the state that it was built for. It lies within "
                f"{rounded_up(self._source.approximation.error)} of that, which the bound includes."
            )
        return remarks

    def error(self) -> Markup:
        report = self._report
        rows = [["Nodes", rounded_up(report.approximation_error), "found from every amplitude"]]
        if report.synthesis_error:
            differ = "how far the gates are from the rotations that they stand for"
            differ += ", on average over the coins" * report.has_coins
            rows.append(["Synthesis", rounded_up(report.synthesis_error), differ])
        whole = "on the trace distance from the state, with all of the above"
        rows.append(["Error bound", rounded_up(report.error_bound), whole])
        if report.error is not None:
            rows.append(["Error allowed", f"{report.error:g}", ""])
        figures = []
        for register, (xs, wanted, achieved) in self._cuts.items():
            if (misses := np.abs(achieved - wanted)).max() > _ROUNDING:
                with new_chart(_axis(register, xs), PlotAxis(0, 1.08 * misses.max())) as chart:
                    chart.curve(xs, misses, "achieved", "|achieved - wanted|")
                    figures.append(chart.captioned(_along("Error of the amplitude", register)))
        before = note("The plots show the nodes' error, before synthesis.")
        parts = table(["Figure", "Size", ""], rows, [1])
        return joined(
            [parts, before if report.synthesis_error and figures else None, charts(figures)]
        )


def _axis(register: Register, xs: Array) -> PlotAxis:
    return PlotAxis.around(xs, register.name)


def _along(title: str, register: Register) -> str:
    return f"{title} along {shortened(register.name, 24)}"
