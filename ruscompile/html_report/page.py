"""The page: a summary, and then one section for each question. It holds no script."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import resources

from ruscompile.compiler import Compiled, Report
from ruscompile.compiler.compiled import build_of, purpose
from ruscompile.compiler.report import WAY_TO_A_BOUND, amount, error_label, is_estimate, rounded_up
from ruscompile.export.wiring import key_names
from ruscompile.html_report.accuracy import Accuracy
from ruscompile.html_report.circuit import circuit
from ruscompile.html_report.cost import distribution, t_title
from ruscompile.html_report.graph import ir_graph
from ruscompile.html_report.loops import success
from ruscompile.html_report.markup import Markup, counted, joined, note, shortened, tag
from ruscompile.html_report.methods import methods
from ruscompile.html_report.state import StateAccuracy
from ruscompile.html_report.width import against_width
from ruscompile.ir import Angle, Input, Register
from ruscompile.ir.program import STATE

_MOST_INPUTS = 8  # listed in the summary
# A content security policy, by which the browser itself refuses to fetch or run anything.
_NO_NETWORK = "default-src 'none'; style-src 'unsafe-inline'"


def page(compiled: Compiled, title: str, others: Sequence[Report] | None = None) -> str:
    """With the reports of `others`, built under other limits, it also plots T against qubits."""
    is_state, keys = compiled.program.axis == STATE, key_names(build_of(compiled).lowered)
    accuracy = StateAccuracy(compiled) if is_state else Accuracy(compiled)
    what = "Wanted and achieved state" if is_state else "Target and achieved function"
    width = {}
    if others is not None:
        width["width"] = "T gates against qubits", against_width(compiled.report, others)
    sections = {
        "function": (what, accuracy.function()),
        "error": ("Error against its bound", accuracy.error()),
        "cost": ("Distribution of cost", distribution(compiled)),
        **width,
        "loops": ("Success probability of each loop", success(compiled, keys)),
        "methods": ("Choice of method", methods(compiled.report)),
        "graph": ("IR graph", ir_graph(compiled.program)),
        "circuit": ("Circuit", circuit(build_of(compiled).lowered, keys)),
    }
    if is_state:  # it has no loop
        del sections["loops"]
    style = resources.files("ruscompile.html_report").joinpath("style.css").read_text("utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_NO_NETWORK),
        tag("title", f"{title}: ruscompile report"),
        tag("style", Markup(style)),
    )
    links = tag("nav", (tag("a", name.capitalize(), href=f"#{name}") for name in sections))
    main = (
        [tag("section", tag("h2", heading), content, id=name), "\n"]
        for name, (heading, content) in sections.items()
    )
    body = tag("body", tag("header", _summary(compiled, title)), links, tag("main", main))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _summary(compiled: Compiled, title: str) -> Markup:
    report, source = compiled.report, build_of(compiled).source
    read = [each for each in source.inputs if each != source.gradient]
    inputs = [tag("li", _input(each, source.axis == STATE)) for each in read[:_MOST_INPUTS]]
    if len(read) > _MOST_INPUTS:
        inputs.append(tag("li", f"and {counted(len(read) - _MOST_INPUTS, 'more input')}"))
    if lent := source.gradient:
        kept = "which you lend and get back unchanged. No figure counts it or its preparation"
        text = f" is a phase gradient of {counted(lent.bits, 'qubit')}, {kept}"
        inputs.append(tag("li", tag("code", lent.name), text))
    figures = {
        "qubits, without registers": str(report.qubits),
        error_label(report): rounded_up(report.error_bound),
        f"expected {t_title(report.t_model)}": amount(report.expected_t),
    }
    counts = {
        "rotations": report.expected_rotations,
        "queries": report.expected_queries,
        "measurements": report.expected_measurements,
    }
    figures |= {f"expected {name}": amount(count) for name, count in counts.items() if count}
    cards = (tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items())
    does, formula = purpose(source)
    return joined(
        [
            note("ruscompile report"),
            tag("h1", title),
            tag("p", f"The circuit {does}, where"),
            tag("pre", formula, class_="formula"),
            tag("ul", inputs),
            tag("dl", cards),
            note(f"The error is an estimate from samples, not a bound. {WAY_TO_A_BOUND}")
            if is_estimate(report)
            else None,
            note("The bound holds on average over the coins, which each run tosses afresh.")
            if report.has_coins
            else None,
        ]
    )


def _input(source: Input, is_of_state: bool) -> Markup:
    if isinstance(source, Angle):
        kind = "an angle" if source.scalable else "a black-box angle"
        text = f"{kind} in [{source.domain[0]:g}, {source.domain[1]:g}]"
    else:
        assert isinstance(source, Register)
        first, last = source.integers[0], source.integers[-1]
        text = f"a register of {counted(source.bits, 'bit')}, holding "
        text += (
            ("[{:g}, {:g}" + ")]"[source.endpoint]).format(*source.domain)
            if source.domain
            else f"{first:,} to {last:,}"
        )
        if not is_of_state:
            text += ", in any superposition" if source.superposed else ", in a basis state"
    return joined([tag("code", shortened(source.name, 40)), f" is {text}"])
