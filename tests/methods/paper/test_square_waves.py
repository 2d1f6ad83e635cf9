import math

import numpy as np
import pytest
from circuits import gb

import ruscompile as rc
from ruscompile.analysis.angles import angle_of
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.methods.paper.waves import Waves

X = rc.Angle("x", (0, 1))


def waves(f, x, error=None, **options):
    return rc.compile(rc.Program(rc.approximate(f, x, method="square-wave", **options), error))


def miss(compiled, wanted, **values):
    return abs(math.remainder(rc.simulate(compiled, values, exact=True).angle - wanted, math.pi))


def step(x):
    return 0.6 if x > 0.4 else 0.1


def test_the_papers_example():
    y = rc.Angle("y", (0, 0.5))
    compiled = waves(lambda v: 1 / (1 - v), y, waves=71, depth=8, padding=0.1)
    integers = np.arange(1, 1025)
    offsets = 1 - integers / 2 ** np.ceil(np.log2(integers))
    errors = np.abs(angle_of(compiled.program.expr, {y: offsets}) * (1 - offsets) - 1)
    assert errors.max() <= 0.021
    assert errors.mean() <= 0.0036
    assert compiled.report.qubits == 10


def test_the_printed_argument_gives_a_singular_system():
    def wave(angle):
        for _ in range(8):
            angle = gb(angle)
        return 4 / math.pi * angle - 1

    class AsPrinted(Waves):
        """Measures x from 0, and not from the lower end of the padded domain."""

        def _levels(self, x):
            return super()._levels(x + self.low)

    def wanted(y):
        return 1 / (1 - y)

    with pytest.raises(NotApplicableError, match="singular"):
        AsPrinted(-0.1, 0.6, count=71, depth=8).heights(wanted)

    heights = Waves(-0.1, 0.6, count=71, depth=8).heights(wanted)
    periods = 1.4 * np.arange(1, 72) / 71
    for x in -0.1 + 0.7 * (np.arange(71) + 0.5) / 71:
        levels = [wave((x + 0.1) * math.pi / period + math.pi / 4) for period in periods]
        assert heights @ levels == pytest.approx(wanted(x))


def test_a_table_with_tall_values():
    table = [0.1, 2.5, -1.3, 0.4]
    compiled = waves(table.__getitem__, rc.Register("k", 2, superposed=False), 1e-4)
    assert max(miss(compiled, value, k=k) for k, value in enumerate(table)) <= 1e-4


def test_error_chooses_the_waves_for_a_function_defined_only_inside():
    compiled = waves(lambda v: math.asin(2 * v - 1) / 10, X, 0.1)
    for x in (0, 1):
        wanted = math.asin(2 * x - 1) / 10
        assert miss(compiled, wanted, x=x) <= compiled.report.error_bound + 1e-9 <= 0.1


def test_the_error_at_a_jump_is_reported():
    compiled = waves(step, X, waves=7, depth=5)
    assert miss(compiled, 0.1, x=0.1) < 1e-3
    at_the_jump = max(miss(compiled, step(x), x=x) for x in (0.4, 0.4 + 1e-9))
    assert 0.25 <= at_the_jump <= compiled.report.error_bound + 1e-6
    with pytest.raises(AccuracyError, match="jump"):
        waves(step, X, 0.05, waves=7)


@pytest.mark.parametrize(
    ("x", "error", "options", "message"),
    [
        (X, None, {"waves": 200, "depth": 1}, "singular"),
        (rc.Register("k", 3, (0, 1)), 0.1, {}, "superposed=False"),
        (rc.Angle("x", (0, 1), scalable=False), None, {}, "black box"),
    ],
)
def test_refusals(x, error, options, message):
    with pytest.raises(NotApplicableError, match=message):
        waves(np.exp, x, error, **options)
