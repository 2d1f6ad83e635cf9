"""Each example that defines a program builds, and its gates meet the bound that it prints."""

import json
import re
from pathlib import Path

import pytest

from ruscompile.cli.loading import load_program
from ruscompile.ir import Angle
from ruscompile.ir.state import State

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
PROGRAMS = [
    path for path in EXAMPLES if re.search("^program = ", path.read_text("utf-8"), re.MULTILINE)
]


def inside(source):
    if isinstance(source, Angle):
        return 0.3 * source.domain[0] + 0.7 * source.domain[1]
    return source.integers[len(source.integers) * 2 // 3]


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.name)
def test_example(path, command):
    status, out, err = command("build", path, "--format", "ir", "--json")
    assert status == 0, err
    with load_program(path) as program:
        inputs = () if isinstance(program.expr, State) else program.inputs
        values = [f"--set={source.name}={inside(source)}" for source in inputs]
    status, result, err = command("run", path, "--exact", "--json", *values)
    assert status == 0, err
    assert json.loads(result)["distance"] <= json.loads(out)["error_bound"] + 1e-9
