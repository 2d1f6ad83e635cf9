import numpy as np
import pytest
from circuits import Experiment, gb

import ruscompile as rc
from ruscompile.ir.graph import find
from ruscompile.nodes import Balanced

X, Y = rc.Register("x", 2, (0, 1)), rc.Register("y", 1, (0, 1))


def run(program):
    compiled = rc.compile(program)
    return compiled, rc.simulate(compiled, dict.fromkeys(compiled.registers, "all"), exact=True)


@pytest.mark.parametrize("node", [rc.GB(X / 10), rc.PAR(X / 10, Y / 10)], ids=repr)
def test_balancing_stops_the_leak(node):
    plain, before = run(rc.Program(100 * node))
    balanced, after = run(rc.Program(100 * node, 0.02))
    assert not find(plain.program.expr, Balanced)
    assert 0.1 < before.distance <= plain.report.error_bound
    assert after.distance <= balanced.report.error_bound <= 0.02


@pytest.mark.parametrize("name", ["M4", "M6"])
def test_sliced_multipliers_meet_their_error_on_a_superposition(name):
    compiled, result = run(rc.Program(rc.multiply(X, Y, name), 0.01))
    assert find(compiled.program.expr, Balanced)
    assert result.distance <= compiled.report.error_bound <= 0.01
    for branch in result.branches:
        assert branch.angle == pytest.approx(np.prod(list(branch.values.values())) / 8, abs=0.01)


def test_offline_gearbox_in_every_run():
    compiled = rc.compile(rc.Program(rc.OfflineGB(rc.Angle("a", (0, 1))), target="zero"))
    assert compiled.report.expected_toffolis == 0
    assert Experiment(compiled, gb(0.7), a=0.7).worst_shot(20) < 1e-9
