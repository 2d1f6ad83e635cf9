"""The pages, the schema, the analysis and the lowered gates describe the same nodes."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from circuits import Experiment
from sparse_runs import StateRuns

import ruscompile as rc
from ruscompile.analysis.angles import Evaluator
from ruscompile.ir.expr import KINDS

SPECS = Path(__file__).parents[2] / "ir_specs"
SCHEMA = json.loads((SPECS / "schema.json").read_text())
SCHEMAS = {n: json.loads((SPECS / f"schema_v{n}.json").read_text()) for n in (1, 2)} | {3: SCHEMA}
CASES = {
    path.stem: json.loads(path.read_text()) for path in sorted(SPECS.glob("conformance/*.json"))
}


@pytest.mark.parametrize("name", CASES)
def test_conformance(name):
    case = CASES[name]
    program = rc.loads(json.dumps(case["program"]))
    compiled = rc.compile(program)
    jsonschema.validate(case["program"], SCHEMAS[case["program"]["version"]])
    jsonschema.validate(json.loads(rc.dumps(compiled.program)), SCHEMA)
    assert compiled.report.qubits <= case["qubits"]
    if "amplitudes" in case:
        wanted = [complex(*parts) for parts in case["amplitudes"]]
        assert program.expr.amplitudes() == pytest.approx(wanted, abs=case["tolerance"])
        assert StateRuns(compiled.to_qasm(), wanted, ["in_k"]).sample(1).miss < case["tolerance"]
    for point in case.get("points", []):
        angles = Evaluator(program.expr).angles(program.bind(point["inputs"]))
        assert angles[program.expr] == pytest.approx(point["angle"], abs=case["tolerance"])
        experiment = Experiment(compiled, point["angle"], **point["inputs"])
        assert experiment.worst_shot(3) < case["tolerance"]
        if "success" in point:
            assert program.expr.success_probability(angles) == pytest.approx(point["success"])


@pytest.mark.parametrize("name", ["gb", "offline_gb", "par", "oaa", "deep_gb"])
def test_loops_succeed_as_often_as_their_page_says(name):
    point = CASES[name]["points"][0]
    compiled = rc.compile(rc.loads(json.dumps(CASES[name]["program"])))
    runs = Experiment(compiled, point["angle"], **point["inputs"]).shots(150)
    attempts = [max(map(len, records.values())) for _, records in runs]
    spread = np.sqrt((1 - point["success"]) / 150) / point["success"]
    assert abs(np.mean(attempts) - 1 / point["success"]) < 3.5 * spread


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_a_page_a_schema_and_a_case(kind):
    fields = list(KINDS[kind].__dataclass_fields__)
    page = (SPECS / "nodes" / f"{kind}.md").read_text(encoding="utf-8")
    assert all(f"`{field}`" in page for field in fields)
    assert SCHEMA["$defs"][kind]["required"] == ["id", "kind", *fields]
    assert any(node["kind"] == kind for case in CASES.values() for node in case["program"]["nodes"])


@pytest.mark.parametrize("count", [2, 3, 4])
def test_toffoli_counts_on_the_pages(count):
    args = [rc.Angle(f"a{n}", (0, 0.5)) for n in range(count)]

    def toffolis(node):
        zeros = {arg.name: 0 for arg in args}  # every loop then takes one attempt
        return rc.compile(rc.Program(node, target="zero"), values=zeros).report.expected_toffolis

    assert toffolis(rc.GB(*args)) == 2 * (count - 2)
    assert toffolis(rc.PAR(*args)) == count - 1
    assert toffolis(rc.OAA(rc.PAR(*args))) == 5 * count - 7


@pytest.mark.parametrize("name", [n for n in CASES if CASES[n]["program"]["version"] == 1])
def test_version_1_opens_whole(name):
    old = CASES[name]["program"]
    new = json.loads(rc.dumps(rc.loads(json.dumps(old))))
    assert (new.pop("version"), new.pop("axis"), new.pop("has_control")) == (3, "x", False)
    assert new.pop("has_gradient") is False
    assert not any([node.pop("endpoint") for node in new["nodes"] if node["kind"] == "Register"])  # noqa: C419
    assert new | {"version": 1} == old


@pytest.mark.parametrize("name", [n for n in CASES if CASES[n]["program"]["version"] == 2])
def test_version_2_opens_whole(name):
    old = CASES[name]["program"]
    new = json.loads(rc.dumps(rc.loads(json.dumps(old))))
    assert new == old | {"version": 3, "has_gradient": False}
