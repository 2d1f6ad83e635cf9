import json
import math
from pathlib import Path

import pytest

import ruscompile as rc
from ruscompile.comparison import compare
from ruscompile.costs.baselines import baselines, baselines_at

PRODUCT = """
import ruscompile as rc
a, b = (rc.Register(name, 3, (0, 1), superposed=False) for name in "ab")
program = rc.Program(rc.multiply(a, b, method="M4"), error=0.01)
"""


def test_table(command):
    Path("prog.py").write_text(PRODUCT)
    status, out, _ = command("compare", "prog.py")
    built, refused, estimates = out.split("\n\n")
    assert status == 0
    assert {"M4", "M6", "M8", "walsh"} <= {line.split()[0] for line in built.splitlines()}
    assert "direct: the function is not constant or linear" in refused
    assert "3 bits (formula estimates" in estimates
    assert all(name in estimates for name in ("carry-ripple", "table lookup"))
    assert "1/a" not in estimates


def test_json_has_the_figures_of_a_build_cheapest_first(command):
    Path("prog.py").write_text(PRODUCT)
    found = json.loads(command("compare", "prog.py", "--json", "--max-qubits", 3)[1])
    build = json.loads(command("build", "prog.py", "--json")[1])
    rows = {row["method"]: row for row in found["methods"]}
    for name in ("qubits", "error_bound", "expected_rotations", "expected_t"):
        assert rows["M4"][name] == build[name]
    assert "does not fit in 3 qubits" in rows["M8"]["reason"]
    costs = [row["expected_t"] for row in rows.values() if not row["reason"]]
    assert costs == sorted(costs)
    assert all(row["formula_estimate"] for row in found["baselines"])


def test_a_named_order_gets_a_row_of_its_own():
    a = rc.Angle("a", (0, 0.2))
    rows = {row.method: row.report for row in compare(rc.Program(rc.multiply(a, a, "M12")))}
    assert rows["M12"].error_bound < rows["M10"].error_bound / 10


def test_nodes_have_one_row():
    (row,) = compare(rc.Program(rc.GB(rc.Angle("a", (0, 1)))))
    assert (row.method, row.report.qubits) == ("as written", 2)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        (rc.approximate(math.log, rc.Angle("a", (-1, 1))), "fails at"),
        (rc.reciprocal(rc.Angle("a", (1, 2)), "R3"), "no method 'R3'"),
    ],
)
def test_a_fault_of_the_program_is_an_error(goal, message):
    with pytest.raises(rc.RuscompileError, match=message):
        compare(rc.Program(goal, 0.01))


def test_baselines_follow_the_text():
    encoding = 1.15 * 10 * math.log2(10 * 2**10)
    found = [(b.qubits, b.t_count - encoding) for b in baselines_at(8)]
    assert [qubits for qubits, _ in found] == [16, 3, 53, 229, 3]
    reversible = [
        2 * (18 * 64 + 18 * 8),
        2 * 2**16 * (64 * 64 + 44 * 8 - 168),
        2 * 1890 * 64,
        2 * (144 * 64 + 200 * 8 - 28) * 3,
        2**9 * (32 * 64 - 84 * 8),
    ]
    assert [t for _, t in found] == pytest.approx(reversible)


def test_baselines_take_their_width_from_the_error_without_a_register():
    assert baselines(rc.Program(rc.reciprocal(rc.Angle("a", (1, 2))), 2**-9))[0].bits == 8
