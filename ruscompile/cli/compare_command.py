"""`ruscompile compare`: one table of a program, built by every method or at several widths."""

from __future__ import annotations

import argparse
import json
import textwrap
from dataclasses import asdict
from typing import Any

from ruscompile.cli.options import circuit_options, values_set
from ruscompile.columns import table
from ruscompile.comparison import Row, compare, compare_widths
from ruscompile.compiler.report import WAY_TO_A_BOUND, amount, error_cell, is_estimate
from ruscompile.costs.baselines import Baseline, baselines
from ruscompile.ir import Program

_FIGURES = (
    "error_bound",
    "bound_evidence",
    "qubits",
    "expected_rotations",
    "expected_queries",
    "expected_t",
    "t_model",
    "expected_measurements",
    "expected_two_qubit_gates",
)
_WIDTH = 100  # columns at which the reason for a refusal is wrapped


def execute(program: Program, arguments: argparse.Namespace) -> str:
    options = circuit_options(arguments) | {"values": values_set(arguments)}
    if isinstance(arguments.max_qubits, list):
        by_limit = compare_widths(program, arguments.max_qubits, **options)
        if not arguments.json:
            return _as_text("max qubits", {str(n): row for n, row in by_limit.items()}, [])
        widths = [{"max_qubits": n, **_as_data(row)} for n, row in by_limit.items()]
        found = {"error": program.error, "gradient": arguments.gradient, "widths": widths}
        return json.dumps(found, indent=2) + "\n"
    rows = compare(program, **options)
    estimates = baselines(program)
    if arguments.json:
        listed = [asdict(e) | {"t_model": "paper", "formula_estimate": True} for e in estimates]
        found = {"error": program.error, "methods": list(map(_as_data, rows)), "baselines": listed}
        return json.dumps(found, indent=2) + "\n"
    return _as_text("method", {row.method: row for row in rows}, estimates)


def _as_text(heading: str, rows: dict[str, Row], estimates: list[Baseline]) -> str:
    """The keys of `rows` make the first column, under `heading`."""
    sampled = any(row.report and is_estimate(row.report) for row in rows.values())
    advice = textwrap.wrap(f"An estimate comes from samples. {WAY_TO_A_BOUND}" * sampled, _WIDTH)
    sections = [_built(heading, rows), advice, _refused(rows), _estimated(estimates)]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _as_data(row: Row) -> dict[str, Any]:
    figures = {name: row.report and getattr(row.report, name) for name in _FIGURES}
    return {"method": row.method, **figures, "reason": row.reason}


def _built(heading: str, rows: dict[str, Row]) -> list[str]:
    by_width = heading != "method"  # T gates are then saved at the price of two-qubit gates
    cells = [
        (
            name,
            error_cell(report),
            str(report.qubits),
            amount(report.expected_rotations),
            amount(report.expected_t),
            amount(report.expected_measurements),
            *[amount(report.expected_two_qubit_gates)] * by_width,
        )
        for name, row in rows.items()
        if (report := row.report)
    ]
    model = next((row.report.t_model for row in rows.values() if row.report), "")
    counts = ("expected rotations", f"expected T ({model})", "measurements")
    header = (heading, "error bound", "qubits", *counts, *["two-qubit"] * by_width)
    return table([header, *cells], str.rjust) if cells else ["No method builds this program."]


def _refused(rows: dict[str, Row]) -> list[str]:
    reasons = [
        textwrap.fill(
            f"{name}: {row.reason}",
            _WIDTH,
            initial_indent="  ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        )
        for name, row in rows.items()
        if row.reason
    ]
    return ["Not built:", *reasons] if reasons else []


def _estimated(estimates: list[Baseline]) -> list[str]:
    if not estimates:
        return []
    cells = [(e.method, e.computes, str(e.qubits), amount(e.t_count)) for e in estimates]
    return [
        f"Reversible baselines at {estimates[0].bits} bits (formula estimates from the paper's "
        "text, not compiled):",
        *table([("method", "computes", "qubits", "T (paper)"), *cells], str.rjust),
    ]
