import json
import math
from pathlib import Path

import pytest
from circuits import gb

HEADER = """import ruscompile as rc
a = rc.Angle("a", (-1, 1))
x = rc.Register("x", 4, (0, 0.8))
k = rc.Register("k", 4, (0, 0.8), superposed=False)
"""


@pytest.fixture
def run(command):
    def run(expr, *arguments):
        Path("prog.py").write_text(f"{HEADER}program = rc.Program({expr})\n")
        return command("run", "prog.py", *arguments)

    return run


def test_json_for_one_input(run):
    status, out, _ = run("rc.GB(a)", "--set", "a=pi/8", "--shots", 50, "--seed", 1, "--json")
    data = json.loads(out)
    assert status == 0
    assert (data["angle"], data["ideal"]) == pytest.approx((gb(math.pi / 8),) * 2)
    assert data["distance"] < 1e-12
    assert (data["error_bound"], data["shots"]) == (0, 50)
    assert 1 < data["attempts"]["GB(a)"] < 2


def test_text_for_one_input(run):
    _, out, _ = run("rc.GB(a)", "--set", "a=-0.5", "--exact")
    assert f"angle        {gb(0.5):.10g}\n" in out
    assert "attempts     1.5481  GB(a)\n" in out


def test_a_superposition_gives_each_value(run):
    _, out, _ = run("rc.GB(x)", "--set", "x=1,0b101,9", "--exact", "--json")
    data = json.loads(out)
    assert [branch["angle"] for branch in data["branches"]] == pytest.approx(
        [gb(0.05), gb(0.25), gb(0.45)]
    )
    assert 0.01 < data["distance"] <= data["error_bound"]
    _, out, _ = run("rc.GB(x)", "--set", "x=all", "--exact", "--noise", 0.01)
    assert f"15  {gb(0.75):.1f}" in out
    assert "phase flips only" in out


@pytest.mark.parametrize(("sweep", "points"), [("0.1,0.2", [0.1, 0.2]), ("-1:1:3", [-1, 0, 1])])
def test_a_sweep_gives_a_row_for_each_point(run, sweep, points):
    _, out, _ = run("rc.GB(a)", "--set", f"a={sweep}", "--shots", 3, "--json")
    rows = json.loads(out)["rows"]
    assert [row["values"]["a"] for row in rows] == points
    assert [row["angle"] for row in rows] == pytest.approx(list(map(gb, points)))
    _, out, _ = run("rc.GB(a) + x", "--set", f"a={sweep}", "--set", "x=1,2", "--exact")
    assert out.count("under 1e-12") == len(points)


def test_clifford_t_is_compiled_at_each_point(run):
    flags = ["--set", "a=0.3,0.4", "--gates", "clifford+t", "--error", 1e-3, "--exact", "--json"]
    data = json.loads(run("rc.GB(a)", *flags)[1])
    assert data["angle"] == pytest.approx([gb(0.3), gb(0.4)], abs=1e-3)
    assert 1e-9 < data["distance"] <= data["error_bound"] <= 1e-3


def test_a_million_slices_point_to_exact(run):
    status, _, err = run("10**6 * rc.GB(a / 1000, 1)", "--set", "a=0.5")
    assert status == 2
    assert "hours" in err and "--exact" in err
    _, out, _ = run("10**6 * rc.GB(a / 1000, 1)", "--set", "a=0.5", "--exact", "--json")
    assert json.loads(out)["angle"] == pytest.approx(1e6 * gb(5e-4, 1), abs=1e-10)


@pytest.mark.parametrize(
    ("expr", "flags", "message"),
    [
        ("a + x", "", "no value is given for a and x"),
        ("a", "--set a=0 --set c=1", "no input named 'c'"),
        ("a", "--set a=1.5", "outside its domain"),
        ("a", "--set a=0:2:5", "outside its domain"),
        ("a", "--set a=nan", "not a finite number"),
        ("a", "--set a=all", "a is an Angle"),
        ("a", "--set a=0:1", "FIRST:LAST:COUNT"),
        ("a", "--set a=0:1:1e9", "number of points"),
        ("x", "--set x=16", "from 0 to 15"),
        ("x", "--set x=0.5", "whole number"),
        ("x", "--set x=1,1", "only once"),
        ("k", "--set k=1,2", "superposed=False"),
        ("a", "--set a=0 --shots 0", "number of shots"),
        ("a", "--set a=0 --shots 1000000000", "--exact"),
        ("a", "--set a=0 --seed -1", "the seed"),
        ("a", "--set a=0 --noise 2", "from 0 to 1"),
        ("a", "--set a=0 --noise nan", "from 0 to 1"),
    ],
)
def test_bad_input_gets_one_message(run, expr, flags, message):
    status, out, err = run(expr, *flags.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
