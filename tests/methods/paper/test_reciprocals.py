import math

import numpy as np
import pytest

import ruscompile as rc
from ruscompile.ir.graph import find
from ruscompile.methods.paper.reciprocals import APPROXIMANTS

METHODS = ["R2", "R4", "R6", "binomial", "newton", "taylor", "chebyshev"]
MANTISSA = rc.Angle("a", (0.5, 1))  # 1 - y


def miss(compiled, wanted, **values):
    result = rc.simulate(compiled, values, exact=True)
    assert result.dirty_probability < 1e-9
    return abs(math.remainder(result.angle - wanted, math.pi))


@pytest.mark.parametrize(("bits", "signed"), [(4, False), (2, True)])
def test_every_value_of_a_register(bits, signed):
    k = rc.Register("k", bits, signed=signed, superposed=False)
    compiled = rc.compile(rc.Program(rc.reciprocal(k, "R2"), 0.04))
    for value in k.integers:
        wanted, allowed = (1 / value, compiled.report.error_bound + 1e-9) if value else (0, 1e-9)
        assert miss(compiled, wanted, k=value) <= allowed


@pytest.mark.parametrize("method", [*METHODS[1:], "square-wave"])
def test_each_method_on_an_integer(method):
    k = rc.Register("k", 3, signed=True, superposed=False)
    compiled = rc.compile(rc.Program(0.5 * rc.reciprocal(k, method), 0.02))
    assert miss(compiled, -0.5 / 3, k=-3) <= 0.02


@pytest.mark.parametrize("method", [m for m in METHODS if m != "newton"])
@pytest.mark.parametrize("error", [None, 0.02])
def test_each_method_on_a_domain(method, error):
    compiled = rc.compile(rc.Program(rc.reciprocal(rc.Angle("a", (-2, -1)), method), error))
    assert miss(compiled, -1, a=-1) <= compiled.report.error_bound + 1e-9 <= 0.021


def test_superposed_integer_stays_coherent():
    compiled = rc.compile(rc.Program(rc.reciprocal(rc.Register("k", 2), "binomial"), 0.05))
    result = rc.simulate(compiled, {"k": "all"}, exact=True)
    assert result.distance <= compiled.report.error_bound <= 0.05
    assert result.dirty_probability < 1e-9
    wanted = [0, *(1 / k for k in range(1, 4))]
    assert [branch.angle for branch in result.branches] == pytest.approx(wanted, abs=0.05)


@pytest.mark.parametrize(("name", "error"), [("R2", 1.72e-2), ("R4", 5.07e-4), ("R6", 1.63e-5)])
def test_accuracy_of_the_printed_coefficients(name, error):
    y = np.linspace(0, 0.5, 2001)
    own = np.abs(np.polyval(APPROXIMANTS[name][::-1], y) - 1 / (1 - y)).max()
    assert own == pytest.approx(error, rel=5e-3)
    report = rc.compile(rc.Program(rc.reciprocal(MANTISSA, name))).report
    assert report.error_bound == pytest.approx(error, rel=0.13)


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_binomial_errs_by_twice_the_printed_bound(steps):
    compiled = rc.compile(rc.Program(rc.reciprocal(MANTISSA, "binomial", order=steps)))
    assert miss(compiled, 2, a=0.5) == pytest.approx(2 * 2.0 ** -(2**steps), rel=0.13)


def test_newton_stores_its_iterate():
    compiled = rc.compile(rc.Program(rc.reciprocal(MANTISSA, "newton", order=3), 0.2))
    assert len(find(compiled.program.expr, rc.Cache)) == 1
    # Two steps alone miss by 1/8.
    assert miss(compiled, 2, a=0.5) < 0.06


def test_register_with_a_wide_domain():
    k = rc.Register("k", 3, (1, 3), superposed=False)
    compiled = rc.compile(rc.Program(rc.reciprocal(k, "binomial"), 0.01))
    assert miss(compiled, 1 / 2.75, k=7) <= 0.01


@pytest.mark.parametrize(
    ("name", "error", "able"), [("R2", 1e-3, "R4"), ("R2", 1e-4, "R6"), ("R6", 1e-6, "binomial")]
)
def test_fixed_accuracy_names_a_method_that_works(name, error, able):
    with pytest.raises(rc.RuscompileError, match=f'fixed accuracy.*method="{able}"'):
        rc.compile(rc.Program(rc.reciprocal(MANTISSA, name), error))
    assert rc.compile(rc.Program(rc.reciprocal(MANTISSA, able), error)).report.error_bound <= error


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        (rc.reciprocal(rc.Angle("a", (-1, 1)), "binomial"), "crosses 0"),
        (rc.reciprocal(rc.Angle("a", (1, 5)), "R4"), "one octave"),
        (rc.reciprocal(MANTISSA, "newton", order=20), "from 1 to 7"),
        (rc.reciprocal(MANTISSA, "newton", order=2), "Raise the order"),
    ],
)
def test_refusals(goal, message):
    with pytest.raises(rc.RuscompileError, match=message):
        rc.compile(rc.Program(goal, 1e-3))
