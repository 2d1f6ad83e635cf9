"""The section that plots T gates against qubits, by building the program under other limits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

from ruscompile import work
from ruscompile.compiler import Compiled, Report
from ruscompile.compiler.report import amount, error_cell
from ruscompile.errors import RuscompileError
from ruscompile.html_report.cost import t_title
from ruscompile.html_report.markup import Markup, joined, note, table, tag
from ruscompile.html_report.plots import PlotAxis, charts, new_chart

_SHARES = (0.6, 0.3)  # of the build's own qubits, which are tried as limits
_NARROW = 3  # qubits, which is enough for a narrow circuit by any synthesis
# Few qubits can take far longer to build for, or to refuse, than many. So the other builds may take
# only this many times the work of the page's own, and about two seconds' worth more.
_TIMES_THE_WORK, _MORE_WORK = 3.5, 2000.0


def at_several_widths(
    within: Callable[[int | None], Compiled], max_qubits: int | None
) -> tuple[Compiled, list[Report]]:
    """The build `within` the limit `max_qubits`, and the reports of those within some others."""
    with work.metered() as own:
        compiled = within(max_qubits)
    limits: list[int | None] = [None] * (max_qubits is not None)
    limits += [*(max(int(share * compiled.report.qubits), _NARROW) for share in _SHARES), _NARROW]
    reports = [compiled.report]
    with work.metered(_TIMES_THE_WORK * own.spent + _MORE_WORK), suppress(RuscompileError):
        for limit in limits:
            if limit is None or limit < min(report.qubits for report in reports):
                reports.append(within(limit).report)
    return compiled, reports[1:]


def against_width(own: Report, others: Sequence[Report]) -> Markup:
    reports = {report.qubits: report for report in (*others, own)}
    qubits = sorted(reports)
    costs = [reports[width].expected_t for width in qubits]
    more = note(
        tag("code", "ruscompile compare --max-qubits 3,16,64,256"), " builds for any other limits."
    )
    if len(qubits) == 1:
        return joined([note("A short search found no circuit of another width."), more])
    across = PlotAxis(0, 1.08 * qubits[-1], "qubits, without registers")
    with new_chart(across, PlotAxis(0, 1.08 * max(*costs, 1), "expected T gates")) as chart:
        chart.curve([own.qubits], [own.expected_t], "target", "this build")
        chart.curve(qubits, costs, "achieved", "the cheapest under a limit")
        figure = chart.captioned(t_title(own.t_model))
    rows = [
        [
            f"{report.qubits}{' (this build)' * (report is own)}",
            amount(report.expected_t),
            amount(report.expected_two_qubit_gates),
            error_cell(report),
        ]
        for report in map(reports.__getitem__, qubits)
    ]
    heads = ["Qubits", "Expected T", "Two-qubit gates", "Error bound"]
    intro = note("Each point is a whole build, with the same options but for the limit on qubits.")
    return joined([intro, charts([figure]), table(heads, rows, range(4)), more])
