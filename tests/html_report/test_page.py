"""The report's content, read back from the HTML."""

import math
import re
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from circuits import Experiment, gb

import ruscompile as rc
from ruscompile.compiler.compiled import build_of
from ruscompile.html_report.cost import sample_counts

SECTIONS = ["function", "error", "cost", "loops", "methods", "graph", "circuit"]
HEADER = """import ruscompile as rc
from ruscompile.nodes import Octave
a, b = rc.Angle("a", (-0.5, 0.5)), rc.Angle("b", (-0.5, 0.5))
x, k = rc.Register("x", 3, (0, 0.8)), rc.Register("k", 24, signed=True)
many = [rc.Angle(f"θ{i}", (-0.5, 0.5)) for i in range(12)]
"""


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.elements, self.text, self._section = source, [], {None: ""}, None
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.text[self._section] = ""

    def handle_data(self, data):
        self.text[self._section] += f"{data}|"

    def dots(self, role):
        """The centres of the dots of the first curve that has this role."""
        curve = re.search(rf'<g class="{role}">(.*?)</g>', self.source)[1]
        return np.array(re.findall(r"translate\(([\d.]+) ([\d.]+)\)", curve), float)


@pytest.fixture
def report(command):
    def report(program, name="prog.py", *flags):
        Path(name).write_text(f"{HEADER}program = rc.Program({program})\n", encoding="utf-8")
        assert command("report", name, "-o", "report.html", *flags)[0] == 0
        return Page(Path("report.html").read_text(encoding="utf-8"))

    return report


@pytest.mark.parametrize(
    "program",
    [
        "0",
        "rc.GB(0.3) + 0.5 * rc.Cache(rc.GB(0.6), 0.1, 0.1)",
        "rc.GB(a)",
        "rc.PAR(x, a), target='zero'",
        "Octave(k, 'scale')",
        "rc.GB(a - a)",
        "10**6 * rc.GB(a / 1000) + rc.Add(*(rc.GB(i / 400, many[i % 12]) for i in range(300)))",
        "10**15 * rc.GB(a)",
    ],
)
def test_the_page_is_whole_small_and_offline(report, program):
    page = report(program)
    assert list(page.text)[1:] == SECTIONS
    assert len(page.source) < 500_000
    assert not re.search(r"\b(nan|inf)\b|https?:|url\(|@import", page.source)
    assert not {"script", "link", "img", "iframe"} & {tag for tag, _ in page.elements}
    assert all(found["href"][0] == "#" for _, found in page.elements if "href" in found)
    assert [found["id"] for _, found in page.elements if "id" in found] == SECTIONS


def test_the_curve_and_the_success_probability_are_the_gearbox_s(report):
    page = report("rc.GB(x)")
    heights = page.dots("achieved")[:, 1]
    angles = np.array([gb(k / 10) for k in range(8)])
    assert (heights[0] - heights) / np.ptp(heights) == pytest.approx(angles / angles[-1], abs=1e-3)
    least = math.cos(0.7) ** 4 + math.sin(0.7) ** 4
    assert f"GB(x)|{least:.4g}|1|{1 / least:.4g}|" in page.text["loops"]
    assert "repeats while gb1 is 1" in page.text["circuit"]
    assert "Leak" in page.text["error"]


def test_a_goal_has_its_error_under_the_bound_and_names_its_method(report):
    page = report("rc.multiply(a, b, method='M6'), error=0.03")
    found, bound = (
        float(re.search(rf"{name}\|([^|]+)", page.text["error"])[1])
        for name in ("Largest angle error found", "Error bound")
    )
    assert 0.9 * bound < found <= bound <= 0.03
    assert "|M6|named in the program" in page.text["methods"]


def test_a_mixed_build_shows_its_synthesis_and_coins_and_no_zeros(report):
    page = report("rc.multiply(x, x), error=1e-3", "prog.py", "--synthesis=mixed")
    x = rc.Register("x", 3, (0, 0.8))
    built = rc.compile(rc.Program(rc.multiply(x, x), error=1e-3), synthesis="mixed")
    shown = float(re.search(r"Synthesis\|([^|]+)", page.text["error"])[1])
    assert shown == pytest.approx(built.report.synthesis_error, rel=0.01)
    assert "coins" in page.text["loops"] and "same gates" not in page.source
    assert "|0|" not in page.text[None]
    assert not re.search(r"<td[^>]*>0</td>", page.source)


def test_only_a_circuit_that_measures_nothing_is_said_to_run_the_same_gates(report):
    assert "same gates" in report("x / 3").text["loops"]
    assert "differ" in report("x / 3, error=1e-3", "prog.py", "--synthesis=fallback").text["loops"]


def test_saved_ir_and_the_default_file_name(command):
    Path("prog.py").write_text(f"{HEADER}program = rc.Program(rc.multiply(a, b, 'M4', 1))", "utf-8")
    command("build", "prog.py", "--format", "ir")
    assert command("report", "prog.ir.json")[:2] == (0, "wrote        prog.html\n")
    written = Path("prog.html").read_text(encoding="utf-8")
    assert "no longer holds the function" in written
    assert command("report", "prog.ir.json", "-o", "-")[1] == written
    assert command("report", "prog.py", "-o", "prog.py")[0] == 2


def test_a_file_name_stays_text(report):
    name = "<img src=x onerror=alert(1)>&amp;\"é'.py"
    page = report("rc.GB(many[0])", name)
    assert f"{name}|" in page.text[None]
    assert "img" not in {tag for tag, _ in page.elements}


def test_the_drawn_costs_are_those_of_runs_in_cirq():
    a = rc.Angle("a", (-1, 1))
    compiled = rc.compile(rc.Program(rc.GB(rc.GB(a))))
    tree = build_of(compiled).tree
    drawn = sample_counts(tree, tree.odds({a: 0.6}), 20_000).queries
    shots = Experiment(compiled, 0.0, a=0.6).shots(200)
    real = np.array([2 * max(map(len, records.values())) for _, records in shots])
    for most in (4, 8, 16):
        assert np.mean(drawn <= most) == pytest.approx(np.mean(real <= most), abs=0.1)


def test_the_page_neither_follows_nor_changes_the_user_s_plot_settings(report):
    plain = report("rc.GB(a)").source
    with matplotlib.rc_context({"lines.linewidth": 9, "text.usetex": True}):
        assert report("rc.GB(a)").source == plain
        assert matplotlib.rcParams["lines.linewidth"] == 9
