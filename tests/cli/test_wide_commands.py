"""Each command with --wide and --gradient."""

import json
import math
import re
from pathlib import Path

import pytest
from wide_cases import WIDE

from ruscompile import work
from ruscompile.ir.json_form import dumps

PROGRAM = """
import numpy as np
import ruscompile as rc
x = rc.Register("x", 5, (0, 1))
program = rc.Program(rc.approximate(np.exp, x, method="walsh"), error=1e-4)
"""


@pytest.fixture(autouse=True)
def program(command):
    Path("prog.py").write_text(PROGRAM)


def test_a_list_of_limits_gives_t_against_width(command):
    found = json.loads(command("compare", "prog.py", "--max-qubits", "16,0,3", "--json")[1])
    refused, narrow, wide = found["widths"]
    assert [row["max_qubits"] for row in found["widths"]] == [0, 3, 16]
    assert "does not fit" in refused["reason"]
    assert narrow["qubits"] <= 3 < wide["qubits"] <= 16
    assert wide["expected_t"] < narrow["expected_t"]
    built = json.loads(command("build", "prog.py", "--wide", "--max-qubits", 16, "--json")[1])
    assert wide["expected_t"] == built["expected_t"]
    lines = command("compare", "prog.py", "--max-qubits", "1,2", "--gradient", 8)[1].splitlines()
    assert [line.split()[0] for line in lines if "--" not in line] == ["max", "1", "2"]


@pytest.mark.parametrize(
    ("name", "limits"), [("compare", "3,x"), ("compare", "3,-1"), ("build", "3,4")]
)
def test_bad_limits(command, name, limits):
    status, _, errors = command(name, "prog.py", "--max-qubits", limits)
    assert status == 2 and "qubits" in errors


def test_saved_nodes_with_a_gradient_run_controlled_and_inverted(command):
    options = ["--gradient", 20, "--max-qubits", 24, "--controlled", "--format", "ir"]
    assert command("build", "prog.py", *options)[0] == 0
    run = ["run", "prog.ir.json", "--inverse", "--set", "x=9", "--shots", 3, "--json"]
    found = json.loads(command(*run)[1])
    angles = [branch["angle"] for branch in found["branches"]]
    assert angles == pytest.approx([0, -math.exp(9 / 32)], abs=1e-4)
    assert "give it no value" in command(*run, "--set", "gradient=1")[2]


def test_run_says_when_a_distance_is_only_shot_noise(command):
    Path("slots.json").write_text(dumps(WIDE["slots"][0]))
    options = ["--set", "x=all", "--shots", 1, "--seed", 0]
    assert "no more than shot noise" in command("run", "slots.json", *options)[1]


def test_the_page_plots_t_against_width(command):
    page = command("report", "prog.py", "--wide", "-o", "-")[1]
    section = re.search(r'<section id="width">.*?</section>', page, re.DOTALL)[0]
    rows = re.findall(r"<tr><td[^>]*>(\d+)([^<]*)</td><td[^>]*>([\d.]+)", section)
    costs = [float(cost) for _, _, cost in rows]
    assert "<svg" in section and len(rows) > 2
    assert costs == sorted(costs, reverse=True)
    assert int(rows[0][0]) <= 3 and rows[-1][1] == " (this build)"


def test_other_widths_stop_at_their_share_of_work(command, monkeypatch):
    monkeypatch.setattr("ruscompile.html_report.width._MORE_WORK", -work.MOST_WORK)
    page = command("report", "prog.py", "--gradient", 12, "--max-qubits", 8, "-o", "-")[1]
    assert "no circuit of another width" in page
    assert "is a phase gradient of 12 qubits" in page
