"""The figures of a compiled program, as data, as text and as a table for notebooks."""

from __future__ import annotations

import html
import math
from collections import Counter
from dataclasses import asdict, dataclass
from decimal import ROUND_CEILING, Context
from typing import Any

from ruscompile.columns import labelled
from ruscompile.compiler.back_ends import Output
from ruscompile.compiler.choice import Choice, Solution
from ruscompile.costs.summary import Statistic, summarise
from ruscompile.costs.unrolling import unrolled_measurements
from ruscompile.gate_sets.prices import DEFAULT_ERROR, DEFAULT_PRICES, MODELS

_EVIDENCE = {"analytic": "proved analytically", "every input": "found on every input"}
WAY_TO_A_BOUND = (
    "For a proved bound, write f with the functions of NumPy, math or sympy, or use fewer inputs. "
    "Registers of up to 24 bits in all are checked on every input."
)


@dataclass(frozen=True)
class Report:
    """Each expectation, variance and tail bound is that of the input for which it is largest.

    `compile` makes one. docs/reference.md describes the fields, which can also be read by name.

    Example:
        >>> report = rc.compile(rc.Program(rc.GB(rc.Angle("a", domain=(0, 0.5))))).report
        >>> report.qubits, report["qubits"], round(report.expected_queries, 2)
        (2, 2, 3.1)
    """

    qubits: int
    error: float | None
    error_bound: float
    bound_evidence: str
    approximation_error: float
    leak: float
    synthesis_error: float
    failure_probability: float
    expected_rotations: float
    expected_queries: float
    expected_toffolis: float
    expected_t: float
    t_model: str
    t_error: float | None
    statistics: dict[str, Statistic]
    worst_input: dict[str, float]
    attempts: int | None
    methods: tuple[Choice, ...]
    expected_measurements: float
    expected_two_qubit_gates: float
    synthesis: str | None
    axis: str
    has_coins: bool = False
    hint: str | None = None

    @staticmethod
    def of(solution: Solution, output: Output) -> Report:
        program, bound = solution.plan.program, solution.plan.bound
        is_emitted = output.back_end.clifford_t
        model = "emitted" if is_emitted else "rus"
        # In Clifford+T no rotation or Toffoli is left to price, so any model gives the true count.
        models = {"emitted": DEFAULT_PRICES} if is_emitted else MODELS
        costs = summarise(output.tree, models, output.values)
        measurements = costs.measurements
        if output.attempts is not None:
            measurements = unrolled_measurements(output.tree, output.attempts)
        counts = {
            "rotations": costs.rotations,
            "queries": costs.queries,
            "toffolis": costs.toffolis,
        }
        return Report(
            qubits=output.tree.lowered.qubits,
            error=program.error,
            error_bound=output.bound,
            bound_evidence=bound.evidence,
            approximation_error=min(program.approximation.error, bound.total),
            leak=bound.leak,
            synthesis_error=min(output.synthesis_error, output.bound),
            failure_probability=min(bound.cache_failure + output.exhaustion, 1.0),
            expected_rotations=costs.rotations.mean,
            expected_queries=costs.queries.mean,
            expected_toffolis=costs.toffolis.mean,
            expected_t=costs.t[model].mean,
            t_model=model,
            t_error=None if is_emitted else program.error or DEFAULT_ERROR,
            statistics=counts | {f"t_{name}": figure for name, figure in costs.t.items()},
            worst_input=costs.worst_input,
            attempts=max(output.attempts.values()) if output.attempts else None,
            methods=solution.choices,
            expected_measurements=measurements,
            expected_two_qubit_gates=costs.two_qubit_gates,
            synthesis=output.back_end.prices.name if is_emitted else None,
            axis=program.axis,
            has_coins=output.tree.lowered.has_coins,
            hint=solution.hint,
        )

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain data. This is what `build --json` prints."""
        return asdict(self) | {"methods": [asdict(choice) for choice in self.methods]}

    def __getitem__(self, name: str) -> Any:
        return self.to_dict()[name]

    def __str__(self) -> str:
        return "\n".join(labelled(summary_rows(self)))

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (
            cell("th", label) + cell("td", html.escape(text)) for label, text in summary_rows(self)
        )
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def summary_rows(report: Report) -> list[tuple[str, str]]:
    """The short report, as (label, text)."""
    asked = "" if report.error is None else f"; {report.error:g} allowed"
    rows = [("method", _methods_used(report))] if report.methods else []
    target = "no target" if report.axis in ("phase", "state") else "the target"
    rows.append(("qubits", f"{report.qubits}, with {target} and without input registers"))
    size = rounded_up(report.error_bound)
    if is_estimate(report):
        rows.append(("error", f"{size}, an estimate from samples and not a bound{asked}"))
        rows.append(("", WAY_TO_A_BOUND))
    else:
        rows.append(("error bound", f"{size}, {_EVIDENCE[report.bound_evidence]}{asked}"))
    whole = "estimate" if is_estimate(report) else "bound"
    parts = {
        "leak": report.leak,
        "synthesis": report.synthesis_error,
        "failure": report.failure_probability,
    }
    rows += [
        (name, f"{rounded_up(part)}, within the {whole}") for name, part in parts.items() if part
    ]
    if report.attempts:
        rows.append(
            ("attempts", f"at most {report.attempts}; the bit `exhausted` is 1 if they ran out")
        )
    for name, figure in report.statistics.items():
        is_t = name.startswith("t_")
        if name == f"t_{report.t_model}" or (figure.mean and not is_t):
            rows.append((_label(name), _statistic(figure) + _pricing(report) * is_t))
    rows += [
        ("measurements", f"{amount(report.expected_measurements)} expected"),
        ("two-qubit", f"{amount(report.expected_two_qubit_gates)} gates expected"),
    ]
    if report.synthesis == "gridsynth":
        rows.append(("hint", "--synthesis mixed takes far fewer T gates, by measuring a helper"))
    if report.hint:
        rows.append(("hint", report.hint))
    if report.has_coins:
        rows.append(("coins", "the bound holds on average over them, so toss them afresh each run"))
    return rows


def is_estimate(report: Report) -> bool:
    """Whether `error_bound` rests on samples, between which a narrow feature could hide."""
    return report.bound_evidence == "grid"


def error_label(report: Report) -> str:
    return "error estimate" if is_estimate(report) else "error bound"


def error_cell(report: Report) -> str:
    """The figure in a column of bounds, where an estimate must stand out."""
    return rounded_up(report.error_bound) + " (estimate)" * is_estimate(report)


def error_claim(report: Report) -> list[str]:
    """What the header of an exported file says of its accuracy."""
    size = rounded_up(report.error_bound)
    coins = ["That holds on average over the coins, which each run tosses afresh."]
    averaged = coins if report.has_coins else []
    if not is_estimate(report):
        return [f"The trace distance from that is at most {size}.", *averaged]
    return [
        f"The trace distance from that is about {size}: an estimate from samples, not a bound.",
        *averaged,
        WAY_TO_A_BOUND,
    ]


def rounded_up(bound: float) -> str:
    """Three digits, never less than the bound itself."""
    return f"{float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(bound))):.3g}"


def amount(value: float) -> str:
    return f"{value:.4g}" if value < 1000 or value >= 1e12 else f"{value:,.0f}"


def _methods_used(report: Report) -> str:
    """Just the names. `build --verbose` and the HTML page give each goal and the reason."""
    goals = Counter(choice.method for choice in report.methods)
    return ", ".join(name + f" ({count} goals)" * (count > 1) for name, count in goals.items())


def _label(name: str) -> str:
    return f"T, {name[2:]}" if name.startswith("t_") else name.replace("toffolis", "Toffolis")


def _statistic(figure: Statistic) -> str:
    if figure.variance <= 1e-12 * figure.mean:
        return amount(figure.mean)
    tail = amount(math.ceil(figure.tail_99))
    return f"{amount(figure.mean)} expected; 99% of runs need at most {tail}"


def _pricing(report: Report) -> str:
    if report.synthesis:
        return ""
    default = f", with rotations priced at an error of {DEFAULT_ERROR:g}" * (report.error is None)
    return f" (an estimate{default})"
