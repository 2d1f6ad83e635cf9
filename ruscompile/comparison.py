"""One program built by every method in turn, or under several limits on its qubits."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ruscompile import checks
from ruscompile.compiler import Report, compile
from ruscompile.compiler.back_ends import OptionError
from ruscompile.compiler.choice import outermost_goals
from ruscompile.errors import FunctionError, RuscompileError
from ruscompile.ir import Goal, Program
from ruscompile.ir.goals import Options
from ruscompile.ir.graph import substitute
from ruscompile.methods.registry import check_method_names, methods_for
from ruscompile.progress import progress_bar


@dataclass(frozen=True)
class Row:
    """A method with its figures, or with the reason that it does not apply."""

    method: str
    report: Report | None = None
    reason: str | None = None


def compare(program: Program, **options: Any) -> list[Row]:
    """A row for each method, cheapest first. `options` are those of `compile`.

    For its row, a method builds every outermost goal that it can. Other goals keep their own.
    """
    goals = outermost_goals(program.expr)
    if not goals:
        report = compile(program, **options).report  # a state has one method, and nodes have none
        return [Row(report.methods[0].method if report.methods else "as written", report)]
    # A misspelt method or value should stop the command, and not show up as one row's refusal.
    check_method_names(program.expr)
    program.bind(options.get("values") or {})
    names = [method.name for goal in goals for method in methods_for(goal)]
    names += [goal.method for goal in goals if goal.method != "auto"]
    rows = []
    with progress_bar("comparing", len(set(names)), "method") as bar:
        for name in dict.fromkeys(names):
            variant = substitute(program.expr, {goal: _using(goal, name) for goal in goals})
            try:
                rows.append(Row(name, compile(program.replace(expr=variant), **options).report))
            except (FunctionError, OptionError):
                raise
            except RuscompileError as refusal:
                rows.append(Row(name, reason=str(refusal)))
            bar.update()
    return sorted(rows, key=lambda row: row.report.expected_t if row.report else float("inf"))


def compare_widths(program: Program, limits: Iterable[int], **options: Any) -> dict[int, Row]:
    """For each limit on qubits, from the least up, the cheapest wide or narrow build that fits."""
    ordered = sorted({checks.whole(n, "the number of qubits allowed", 0, 10**9) for n in limits})
    check_method_names(program.expr)
    program.bind(options.get("values") or {})
    rows = {}
    with progress_bar("comparing", len(ordered), "width") as bar:
        for limit in ordered:
            try:
                options.update(max_qubits=limit, wide=True)
                report = compile(program, **options).report
                methods = dict.fromkeys(choice.method for choice in report.methods)
                rows[limit] = Row(", ".join(methods) or "as written", report)
            except (FunctionError, OptionError):
                raise
            except RuscompileError as refusal:
                rows[limit] = Row("none", reason=str(refusal))
            bar.update()
    return rows


def _using(goal: Goal, name: str) -> Goal:
    for method in methods_for(goal):
        if method.name == name or (method.pattern and re.fullmatch(method.pattern, name)):
            kept = {
                key: value for key, value in goal.options.given().items() if key in method.options
            }
            return goal.replace(method=name, options=Options(**kept))
    return goal
