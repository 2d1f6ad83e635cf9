"""The offline gearbox on a target in any state."""

import numpy as np
import pytest
from circuits import Experiment, gb
from qasm_reader import QasmFile

import ruscompile as rc
from ruscompile.ir.graph import find
from ruscompile.nodes import Mended

a = rc.Angle("a", (-0.3, 0.3))


@pytest.mark.parametrize(
    ("expr", "angle"),
    [
        (rc.OfflineGB(a), gb),
        (rc.OfflineGB(a + 0.8), lambda a: gb(a + 0.8)),  # too large for a doubled gearbox
        (rc.GB(rc.OfflineGB(a + 0.8)), lambda a: gb(gb(a + 0.8))),
    ],
)
def test_every_branch_together_is_within_the_bound(expr, angle):
    compiled = rc.compile(rc.Program(expr, 0.02))
    for value in (0.3, -0.1):
        run = rc.simulate(compiled, {"a": value}, exact=True)
        assert run.ideal == pytest.approx(angle(value))
        assert run.distance <= compiled.report.error_bound <= 0.02
        assert run.dirty_probability < 1e-12


def test_the_doubled_arguments_are_fitted_and_runs_in_cirq_are_right():
    compiled = rc.compile(rc.Program(rc.OfflineGB(a), 0.02))
    rungs = find(compiled.program.expr, Mended)
    assert sum(isinstance(rung.turn, rc.OfflineGB) for rung in rungs) == 4  # 16 times passes π/2
    experiment = Experiment(compiled, gb(0.3), a=0.3)
    assert np.median([experiment.miss(state) for state, _ in experiment.shots(7)]) < 0.01


def test_the_file_skips_the_rungs_that_it_does_not_need():
    x = rc.Register("x", 1, (0.3, 1.1), superposed=False)
    compiled = rc.compile(rc.Program(rc.OfflineGB(x), 0.8), gates="clifford+t")
    found = QasmFile(compiled.to_qasm()).judge(lambda x: gb(0.7), [1])
    assert 0.01 < found.distance <= compiled.report.error_bound
    assert found.t == pytest.approx(compiled.report_at(x=1).expected_t, rel=3e-3)


def test_a_fresh_target_needs_no_ladder():
    compiled = rc.compile(rc.Program(rc.OfflineGB(a), 0.02, target="zero"))
    assert compiled.report.error_bound == 0
    assert rc.simulate(compiled.inverse(), {"a": 0.3}, exact=True).distance <= 0.02


def test_refusals_name_the_way_out():
    with pytest.raises(rc.RuscompileError, match="give the program an error"):
        rc.compile(rc.Program(rc.OfflineGB(a)))
    with pytest.raises(rc.RuscompileError, match="--format qasm3"):
        rc.compile(rc.Program(rc.OfflineGB(a + 0.8), 0.1), values={"a": 0}, qasm_version=2)
