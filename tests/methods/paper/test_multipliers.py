import math

import pytest
from circuits import Experiment, gb, par

import ruscompile as rc

A, B = rc.Angle("a", (-1, 1)), rc.Angle("b", (-1, 1))
G2, G3 = math.asin(6**-0.5), math.asin(15**-0.5)


def pair(low, high, scalable=True):
    return rc.Angle("a", (low, high), scalable), rc.Angle("b", (low, high), scalable)


def simulated(goal, **values):
    return rc.simulate(rc.compile(rc.Program(goal)), values, exact=True).angle


def m6(a, b):
    return par(a, b, math.pi / 4 - gb(G2, a) - gb(G2, b))


def m8(a, b, last=None):
    last = last or -gb(G3, a, a) - gb(G3, b, b)
    return par(a, b, math.pi / 4 - gb(G2, a) - gb(G2, b), math.pi / 4 + last + gb(G2, a, b))


def three_par(a, b):
    third = math.atan(1 / 3)
    return par(a, b) - par(a, b, gb(a), third) - par(a, b, gb(b), third)


@pytest.mark.parametrize(
    ("name", "formula"), [("M4", par), ("M6", m6), ("M8", m8), ("M6-three-par", three_par)]
)
def test_gates_give_the_formula_in_every_run(name, formula):
    compiled = rc.compile(rc.Program(rc.multiply(A, B, name), target="zero"))
    assert Experiment(compiled, formula(0.4, -0.7), a=0.4, b=-0.7).worst_shot(3) < 1e-9
    sliced = simulated(rc.multiply(A, B, name, slices=9), a=0.6, b=-0.9)
    assert sliced == pytest.approx(9 * formula(0.2, -0.3), abs=1e-9)


@pytest.mark.parametrize(
    ("x", "errors"),
    [
        (0.01, (6.667e-9, 6.666e-14, 1.799e-18)),
        (0.05, (4.167e-6, 1.041e-9, 7.024e-13)),
        (0.1, (6.671e-5, 6.640e-8, 1.796e-10)),
        (0.5, (4.003e-2, 9.435e-4, 7.539e-5)),
        (1.0, (1.797e-1, 5.396e-2, 3.342e-2)),
    ],
)
def test_corrected_table_of_errors(x, errors):
    for name, error in zip(("M4", "M6", "M8"), errors, strict=True):
        compiled = rc.compile(rc.Program(rc.multiply(A, B, name)), values={"a": x, "b": x})
        assert compiled.report.error_bound == pytest.approx(error, rel=1e-3, abs=2e-19)


@pytest.mark.parametrize(
    ("name", "order"),
    [("M4", 4), ("M6", 6), ("M6-three-par", 6), ("M8", 8), ("M10", 10)],
)
def test_error_falls_with_the_order(name, order):
    scale = -0.7  # of black boxes, so that the formula itself must take it
    program = rc.Program(scale * rc.multiply(*pair(0, 0.3, False), name), target="zero")
    compiled = rc.compile(program)
    near, far = (
        abs(rc.simulate(compiled, {"a": x, "b": x / 2}, exact=True).angle - scale * x * x / 2)
        for x in (0.15, 0.3)
    )
    assert math.log2(far / near) == pytest.approx(order, abs=0.4)


def test_m8_as_printed_is_only_fourth_order():
    near, far = (abs(m8(x, x, -2 * gb(G3, x)) - x * x) for x in (0.05, 0.1))
    assert math.log2(far / near) == pytest.approx(4, abs=0.1)
    assert abs(simulated(rc.multiply(A, B, "M8"), a=0.1, b=0.1) - 0.01) < far / 1e4


@pytest.mark.parametrize(
    ("name", "qubits", "rotations"), [("M4", 3, 2.1), ("M6", 4, 40), ("M8", 5, 120)]
)
def test_width_and_cost_on_a_fresh_target(name, qubits, rotations):
    report = rc.compile(rc.Program(rc.multiply(*pair(-0.1, 0.1), name), target="zero")).report
    assert report.qubits <= qubits
    assert report.expected_rotations <= rotations


@pytest.mark.parametrize(
    ("name", "limit", "qubits"), [("M4", None, 3), ("M6", None, 6), ("M6", 5, 5)]
)
def test_width_on_any_target(name, limit, qubits):
    compiled = rc.compile(rc.Program(rc.multiply(A, B, name)), max_qubits=limit)
    assert compiled.report.qubits <= qubits
    ideal = {"M4": par, "M6": m6}[name](0.3, 0.5)
    assert Experiment(compiled, ideal, a=0.3, b=0.5).worst_shot(2) < 1e-9


def test_three_pars_cost_less_than_m6_for_each_slice():
    three, one = (
        rc.compile(rc.Program(rc.multiply(A, B, name, slices=100))).report.expected_rotations
        for name in ("M6-three-par", "M6")
    )
    assert three < 0.7 * one


@pytest.mark.parametrize("scalable", [True, False])
@pytest.mark.parametrize(("centre", "a"), [((1, 1), 1.08), ((0, 1), 0.08)])
def test_recentred(centre, a, scalable):
    goal = rc.multiply(*pair(0, 1.1, scalable), "M6", centre=centre)
    assert simulated(goal, a=a, b=0.93) == pytest.approx(a * 0.93, abs=1e-7)


def test_recentred_with_a_scale_and_an_error():
    goal = -0.3 * rc.multiply(*pair(1, 2), "M4", centre=1.5)
    result = rc.simulate(rc.compile(rc.Program(goal, 1e-4)), {"a": 2, "b": 1}, exact=True)
    assert result.angle == pytest.approx(-0.6, abs=1e-4)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        (rc.multiply(A, B, "M7"), "must be even"),
        (rc.multiply(A, B, "M2"), "from 4"),
        (rc.multiply(*pair(0, 1, False), "M4", slices=4), "black box.*scalable=True"),
        (rc.multiply(*pair(0, 1, False), "M4", centre=0.5), "black box"),
        (rc.multiply(rc.GB(A), B, "M4", slices=4), "Cache"),
    ],
)
def test_refusals(goal, message):
    with pytest.raises(rc.RuscompileError, match=message):
        rc.compile(rc.Program(goal))
