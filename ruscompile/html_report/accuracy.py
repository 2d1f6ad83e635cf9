"""The sections that plot the wanted and the achieved angle, and the error against its bound."""

from __future__ import annotations

from typing import Any

import numpy as np

from ruscompile.analysis.angles import Evaluator, period_of, wrapped
from ruscompile.analysis.space import FINE, Points, Space, affordable, show_point, sweep
from ruscompile.compiler import Compiled
from ruscompile.compiler.compiled import build_of
from ruscompile.compiler.report import error_label, rounded_up
from ruscompile.html_report.markup import Markup, joined, note, shortened, table
from ruscompile.html_report.plots import PlotAxis, charts, new_chart
from ruscompile.ir import Angle, Estimate, Goal, Input, Register
from ruscompile.ir.graph import find, inputs_of

_MOST_CUTS = 4  # inputs that get a plot of their own
# Points along a curve, and cells along each side of a heat map. More make the page larger.
_POINTS, _CELLS = 1025, 41
_ROUNDING = 1e-13  # an error below this share of the angle is shown as mere rounding


def shown_values(source: Input, column: Any) -> Any:
    """What a register's raw integers stand for."""
    return source.value(column) if isinstance(source, Register) else column


def shown_point(point: dict[Input, float]) -> str:
    raw = " (raw integers)" * any(isinstance(s, Register) and s.domain for s in point)
    return shortened(show_point(point), 200) + raw


class Accuracy:
    """Evaluates both angles once, for the two sections.

    Each curve is a *cut*: one input varies, and the others stay where the error is largest.
    """

    def __init__(self, compiled: Compiled) -> None:
        self._compiled = compiled
        self._wanted = Evaluator(build_of(compiled).source.expr)
        self._achieved = Evaluator(compiled.program.expr)
        self._work = self._wanted.work + self._achieved.work
        self._period = period_of(build_of(compiled).source.expr)
        read = {*inputs_of(build_of(compiled).source.expr), *inputs_of(compiled.program.expr)}
        self._inputs = [source for source in compiled.program.inputs if source in read]
        peak = Space(self._inputs).maximum(
            lambda at: self._measure(at)[2], self._work, affordable(FINE, 4 * self._work), rounds=8
        )
        self._largest = peak.value
        typical = {source: _typical(source) for source in self._inputs}
        self._rounding = _ROUNDING * max(abs(self._measure(peak.at)[0, 0]), 1)
        self._through = peak.at if peak.value > self._rounding else typical
        self._cuts = {source: self._cut(source) for source in self._inputs[:_MOST_CUTS]}
        self._plane = self._whole_plane() if len(self._inputs) == 2 else None

    def _measure(self, points: Points) -> Any:
        """Three rows: the wanted angle, the achieved angle (modulo its period), and their gap."""
        target = self._wanted(points)
        miss = wrapped(self._achieved(points) - target, self._period)
        return np.array(
            np.broadcast_arrays(*map(np.atleast_1d, (target, target + miss, abs(miss))))
        )

    def _cut(self, source: Input) -> tuple[PlotAxis, Any, Any]:
        """The axis of `source`, its values, and the rows of `_measure` at those values."""
        column = np.union1d(Space([source]).grid(_POINTS)[source], [self._through[source]])
        points = {s: np.full(len(column), at) for s, at in self._through.items()} | {source: column}
        rows, xs = sweep(self._measure, points, self._work), shown_values(source, column)
        # A function such as 1/a changes almost only among the smallest integers. It would look
        # flat on a linear axis, so it gets a logarithmic one.
        changes, is_small = np.abs(np.diff(rows[0])), np.abs(xs[1:]) < 0.02 * np.abs(xs).max()
        is_integer = isinstance(source, Register) and source.domain is None
        stretch = bool(is_integer and changes[is_small].sum() > 0.75 * changes.sum())
        return PlotAxis(xs[0], xs[-1], source.name, stretch), xs, rows

    def _whole_plane(self) -> tuple[Any, Any, Any]:
        first, second = self._inputs
        across, up = (Space([source]).grid(_CELLS)[source] for source in self._inputs)
        mesh = np.meshgrid(across, up)
        rows = sweep(self._measure, {first: mesh[0].ravel(), second: mesh[1].ravel()}, self._work)
        return shown_values(first, across), shown_values(second, up), rows.reshape(3, len(up), -1)

    def _heat_map(
        self, title: str, row: int, limits: tuple[float, float] | None = None
    ) -> list[Markup]:
        """A map of one row of `_measure`. Only a program with two inputs has any."""
        if self._plane is None:
            return []
        xs, ys, rows = self._plane
        with new_chart(*(self._cuts[source][0] for source in self._inputs)) as chart:
            chart.heat_map(xs, ys, rows[row], *(limits or (rows[:2].min(), rows[:2].max())))
            return [chart.captioned(title)]

    def _title(self, what: str, source: Input) -> str:
        title = f"{what} along {shortened(source.name, 24)}"
        if len(self._inputs) != 2:
            return title
        (other,) = set(self._inputs) - {source}
        held = shown_values(other, self._through[other])
        return f"{title}, at {shortened(other.name, 24)} = {held:.4g}"

    def function(self) -> Markup:
        if not self._inputs:
            target, achieved, _ = self._measure({})[:, 0]
            angles = table(
                ["Target angle", "Achieved angle"], [[f"{target:.12g}", f"{achieved:.12g}"]]
            )
            return joined([note("The program reads no input, so it is one rotation."), angles])
        figures = [*self._heat_map("Target angle", 0), *self._heat_map("Achieved angle", 1)]
        for source, (axis, xs, rows) in self._cuts.items():
            with new_chart(axis, PlotAxis.around(rows[:2], "radians")) as chart:
                chart.curve(xs, rows[0], "target", "target")
                chart.curve(xs, rows[1], "achieved", "achieved")
                figures.append(chart.captioned(self._title("Angle", source)))
        return joined([note(" ".join(self._remarks())), charts(figures)])

    def _remarks(self) -> list[str]:
        source = build_of(self._compiled).source
        remarks = ["The achieved angle is that of the compiled nodes, from their exact formulas."]
        if self._compiled.report.has_coins:
            remarks.append("It is the mean over the coins.")
        if not find(source.expr, Goal):
            remarks.append("The program has no goal, so its target is the nodes as written.")
        if source.approximation.error:
            remarks.append(
                "This saved IR no longer holds the function that it was built for. It lies within "
                f"{rounded_up(source.approximation.error)} of that, which the bound includes."
            )
        if len(self._inputs) > 2:
            remarks.append(f"Each curve passes through {shown_point(self._through)}.")
        if len(self._inputs) > _MOST_CUTS:
            remarks.append(f"The first {_MOST_CUTS} of {len(self._inputs):,} inputs are plotted.")
        return remarks

    def error(self) -> Markup:
        report = self._compiled.report
        bound = rounded_up(report.error_bound)
        largest = max([self._largest, *(rows[2].max() for _, _, rows in self._cuts.values())])
        is_rounding = largest <= self._rounding
        where = ["apart from rounding" if is_rounding else f"at {shown_point(self._through)}"]
        where = where if is_rounding or self._inputs else []
        where += ["with each cached value taken as exact"] * bool(
            find(self._compiled.program.expr, Estimate)
        )
        size = "none" if is_rounding else f"{largest:.3g}"
        rows = [["Largest angle error found", size, ", ".join(where)]]
        if report.leak:
            lost = "the most weight that a superposition loses to measurements and failures"
            rows.append(["Leak", rounded_up(report.leak), lost])
        if report.synthesis_error:
            differ = "how far the Clifford+T gates are from the rotations that they stand for"
            differ += ", on average over the coins" * report.has_coins
            rows.append(["Synthesis", rounded_up(report.synthesis_error), differ])
        if report.failure_probability:
            missed = rounded_up(report.failure_probability)
            rows.append(["Failure", missed, "the chance that a cached value misses"])
        label = error_label(report)
        word = label.split()[-1]
        found = f"on the trace distance, with all of the above (evidence: {report.bound_evidence})"
        rows.append([label.capitalize(), bound, found])
        if report.error is not None:
            rows.append(["Error allowed", f"{report.error:g}", ""])

        parts = table(["Figure", "Size", ""], rows, [1])
        if is_rounding:
            return joined([parts, note("No angle error was found, so none is plotted.")])
        top = max(largest, report.error_bound, 10 * self._rounding)
        figures = self._heat_map(f"Angle error, up to the {word}", 2, (0, top))
        for source, (axis, xs, cut) in self._cuts.items():
            with new_chart(axis, PlotAxis(0, 1.08 * top, "radians")) as chart:
                chart.horizontal_line(report.error_bound, "limit", f"{word} {bound}")
                chart.curve(xs, cut[2], "achieved", "angle error")
                figures.append(chart.captioned(self._title("Angle error", source)))
        before = note("The plots show the nodes' error, before synthesis.")
        return joined(
            [parts, before if report.synthesis_error and figures else None, charts(figures)]
        )


def _typical(source: Input) -> float:
    """A value three quarters of the way up. The middle is often 0, where a product vanishes."""
    if isinstance(source, Angle):
        return 0.25 * source.domain[0] + 0.75 * source.domain[1]
    assert isinstance(source, Register)
    return source.integers[3 * len(source.integers) // 4]
