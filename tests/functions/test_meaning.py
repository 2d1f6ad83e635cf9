"""f means what it gives for plain Python numbers, at the time that `approximate` is called."""

import dataclasses
import functools
import math
import os
import pickle
import random
import types
from fractions import Fraction
from math import log

import numpy as np
import pytest
import sympy
from circuits import Experiment
from exported import angle_in_gates
from scipy import integrate, interpolate, special, stats

import ruscompile as rc

WEIGHT = 0.1
TABLE = [math.sin(j * j) for j in range(64)]
S = sympy.Symbol("x")


def unit(bits):
    return rc.Register("x", bits, (0, 1))


def entropy(p):
    try:
        return -p * math.log(p)
    except Exception:
        return 0.0


def swallows_everything(v):
    try:
        return float(str(v)) / 3
    except:  # noqa: E722
        return 0.0


def fails_in_dead_code(v):
    try:
        log(abs(v - 0.375))
    except ValueError:
        return 1.0
    return 0.0


def masked(v):
    v = np.asarray(v, dtype=float)
    out = np.zeros_like(v)
    out[v > 0.3] = np.log(v[v > 0.3])
    return out


def newton(v):
    root = 1.0
    while abs(root * root - v - 1) > 1e-12:
        root = (root + (v + 1) / root) / 2
    return root


# (f, whether it can be traced). Each is its own truth, when called on one plain number.
OF_A_FLOAT = [
    (lambda v: 0.2 * ((v > 0.25) + (v > 0.5) + (v > 0.75)), True),
    (lambda v: 0.2 * ((v == 0.375) + (v >= 0.375)) - (v > 0.9), True),
    (lambda v: 0.2 * ((np.sin(v) > 0.25) + (np.sin(v) > 0.5)), True),
    (np.vectorize(lambda v: 0.5 if 0.2 < v < 0.3 else 0), True),
    (lambda v: np.vectorize(lambda u: 0.5 if repr(u) == "0.375" else 0)(v), False),
    (entropy, True),
    (swallows_everything, False),
    (fails_in_dead_code, True),
    (masked, True),
    (newton, True),
    (lambda v: abs(1 + np.exp(2j * v)) ** 2 + (1 / (1 + 1j * v)).imag, True),
    (lambda v: np.digitize(v, [0.25, 0.5]) + np.searchsorted([0.25], v) + np.isin(v, [0.5]), True),
    (stats.norm(0.2, 3).pdf, True),
    (lambda v: v if isinstance(v, float) else 0.0, True),
    (lambda v: 0.7 if type(v) is float and v == 0.375 else 0.0, True),
    (lambda v: 0.0 if hasattr(v, "shape") else v, True),
    (lambda v: v - np.mean(v) + v / np.max([v, 0.5]), False),
    (lambda v: max(v - 0.3, 0) + min(math.floor(7 * v), 3) + round(5 * v) + int(-3 * v), True),
    (lambda v: TABLE[int(64 * v)] + [0.1, 0.7][v > 0.5], True),
    (lambda v: float(np.float32(v) * np.float32(0.3)), False),
    (lambda v: np.piecewise(v, [v < 0.3, v > 0.6], [np.sin, 0.2, np.cos]), True),
    (lambda v: np.interp(v, [0, 0.3, 0.8], [1, 0, 2]) + np.polyval([1, -2, 0.5], v), True),
    (lambda v: np.sum(np.cos(np.arange(4) * v)) + np.linalg.norm([v, 1.0]), True),
    (np.polynomial.Chebyshev([0.1, 0.2, 0.3], domain=(0, 2)), True),
    (lambda v: stats.norm.cdf(v, 0.3, 2) + special.erf(v) + math.gamma(1 + v), True),
    (interpolate.CubicSpline([0, 0.4, 0.7, 1], [0, 1, 0, 1]), False),
    (lambda v: abs((v - 0.5) ** 0.5), True),
    (lambda v: np.fmax(np.floor(4 * v**0.5), 0) + np.fmin(9, np.floor(4 * v**0.5)), True),
]
OF_AN_INT = [
    (lambda k: (7 ** (k % 64) % 15) / 15, True),
    (lambda k: (k**5 % 11) / 11 + k**6 / 2**78, True),
    (lambda k: ((k * 0x9E3779B97F4A7C15 >> 60) & 7) / 8 + (~k & 3), True),
    (lambda k: 2**-k + (k >> 3 ^ k) % 3, True),
    (lambda k: TABLE[k % 64 - 20] + (0.3 if isinstance(k, int) else 0), True),
    (lambda k: math.floor(math.log(k + 1, 10)), True),
    (lambda k: {1234: 1.0}.get(k, 0.0) + pow(3, k, 7) + float(Fraction(k, 9000)), False),
    (lambda k, keys={1234: 0.5}: keys.get(k, 0) + (k in {64, 999}) + (-1) ** k, True),
    (lambda k: bin(k).count("1") / 13, True),
]


@pytest.mark.parametrize(
    ("f", "is_traced", "domain"),
    [*((*case, (0, 1)) for case in OF_A_FLOAT), *((*case, None) for case in OF_AN_INT)],
)
def test_every_shortcut_gives_the_plain_values(f, is_traced, domain):
    register = rc.Register("x", 17, domain)
    goal = rc.approximate(f, register)
    points = register.value(np.arange(2**13) * (16 if domain else 1))
    values = goal.ideal(points)
    chosen = [*range(0, 2**13, 32), 999, 1234]
    wanted = [float(f(points[k].item() if domain else k)) for k in chosen]
    assert values[chosen] == pytest.approx(wanted, abs=1e-12)
    assert (goal.function.trace is not None) == is_traced


@pytest.mark.parametrize("bits", [4, 13])
@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda v: np.where(~(v > 0.5), v, 0.2), lambda v: v if v <= 0.5 else 0.2),
        (lambda v: np.where(v > 0, 1 / v, 0), lambda v: v and 1 / v),
        (lambda v: np.where(v > 0, 1 / v, 0) + ((v >= 0) + (v > -1)), lambda v: 2 + (v and 1 / v)),
        (lambda v: v.clip(0.2, 0.7), lambda v: min(max(v, 0.2), 0.7)),
        (lambda v: (v > 0.5).astype(float), lambda v: v > 0.5),
        (lambda v: np.array([math.sin(u) for u in v]), math.sin),
        (lambda v: np.sin(v[:, None] * np.arange(2)).sum(axis=1), math.sin),
        (
            sympy.Piecewise((S, (S > 0.2) & (S < 0.6)), (1, True)),
            lambda v: v if 0.2 < v < 0.6 else 1,
        ),
        (sympy.Max(S - 0.3, 0) + sympy.Abs(S - 0.5), lambda v: max(v - 0.3, 0) + abs(v - 0.5)),
    ],
)
def test_code_written_for_numpy_or_sympy_keeps_its_sense(f, truth, bits):
    points = np.arange(16) / 16
    found = rc.approximate(f, unit(bits)).ideal(points)
    assert found == pytest.approx([float(truth(v)) for v in points.tolist()], abs=1e-12)


@pytest.mark.parametrize(
    ("f", "register", "k", "wanted"),
    [
        (lambda v: 0.2 * ((v > 0.25) + (v > 0.5) + (v > 0.75)), unit(4), 15, 0.6),
        (lambda k: (7**k % 15) / 15, rc.Register("x", 5), 28, 1 / 15),
        (np.vectorize(lambda v: 0.5 if 0.2 < v < 0.3 else 0), unit(6), 16, 0.5),
    ],
)
def test_the_gates_give_the_plain_value(f, register, k, wanted):
    compiled = rc.compile(rc.Program(rc.approximate(f, register, method="walsh"), 1e-3))
    assert Experiment(compiled, wanted, x=k).worst_shot(1) <= 1e-3


def test_an_argument_that_is_always_whole_is_an_int():
    i, j = rc.Register("i", 3), rc.Register("j", 3)
    goal = rc.approximate(lambda d: TABLE[d], i - j + 7, method="walsh")
    assert Experiment(rc.compile(rc.Program(goal, 1e-3)), TABLE[3], i=1, j=5).worst_shot(1) <= 1e-3
    for arg, kind in [(i / 2, float), (rc.Register("x", 3, (-8, 8)), int), (unit(3), float)]:
        assert rc.approximate(lambda v, kind=kind: type(v) is kind, arg).ideal(0.0) == 1
    assert (
        rc.approximate(TABLE.__getitem__, rc.approximate(lambda k: k % 3, i)).ideal(2.0) == TABLE[2]
    )


@pytest.mark.parametrize(
    ("f", "domain", "message"),
    [
        (lambda v: 0.3 * ~(v > 0.5), (0, 1), r"x = 0.0: it is -0.3 in plain Python, but 0.3 if ~"),
        (lambda v: 1 if ~(v > 0.5) else 0, (0, 1), r"it is 1.0 in plain Python, but 0.0"),
        (lambda k: np.piecewise(k, [k < 3], [0.5, 0.1]), None, r"x = 0: it is 0.0 .* but 0.5"),
        (lambda k: np.power(7, k) % 15, None, "with exact integers"),
        (lambda k: np.pow(7, k + 1) % 15, None, "with exact integers"),
        (lambda k: np.sin(7**k), None, "fails at x = "),
        (lambda v: v + random.random(), (0, 1), "it is random"),
    ],
)
def test_two_readings_that_differ_are_refused(f, domain, message):
    with pytest.raises(rc.RuscompileError, match=message):
        rc.compile(rc.Program(rc.approximate(f, rc.Register("x", 5, domain)), 1e-3))


def test_an_overflow_in_numpy_is_not_the_meaning():
    goal = rc.approximate(lambda k: np.square(k) / 2.0**80, rc.Register("k", 40))
    assert goal.ideal(np.array([2.0**39, 3 * 2.0**38])) == pytest.approx([0.25, 0.5625])
    assert rc.approximate(lambda k: 1 / np.power(2, k), rc.Register("k", 7)).ideal(70) == 2.0**-70


def helper(v):
    return WEIGHT * v


@dataclasses.dataclass(slots=True)
class Model:
    weight: float = 0.1

    def __call__(self, v):
        return self.weight * v


def changeable():
    """(f, a change that would make it 0.5·v where it was 0.1·v)."""
    weight, array, settings, model = 0.1, np.array([0.1]), {"w": [0.1]}, Model()
    space, module = types.SimpleNamespace(w=0.1), types.ModuleType("settings")
    module.w = 0.1
    spline = interpolate.interp1d([0, 1], [0, 0.1], copy=False)

    class Constants:
        w = 0.1

        @property
        def doubled(self):
            return 2 * self.w

    def rebind():
        nonlocal weight
        weight = 0.5

    def with_attribute(v):
        return with_attribute.w * v

    with_attribute.w, constants = 0.1, Constants()
    set_global = functools.partial(globals().__setitem__, "WEIGHT", 0.5)
    return [
        (lambda v: weight * v, rebind),
        (np.vectorize(lambda v: weight * v), rebind),
        (functools.cache(lambda v: weight * v), rebind),
        (lambda v: WEIGHT * v, set_global),
        (lambda v: sum(helper(u) for u in [v]), set_global),
        (lambda v: array[0] * v, lambda: array.fill(0.5)),
        (lambda v, w=array: w[0] * v, lambda: array.fill(0.5)),
        (
            functools.partial(lambda v, w: w["w"][0] * v, w=settings),
            lambda: settings["w"].insert(0, 0.5),
        ),
        (model, lambda: setattr(model, "weight", 0.5)),
        (model.__call__, lambda: setattr(model, "weight", 0.5)),
        (lambda v: space.w * v, lambda: setattr(space, "w", 0.5)),
        (lambda v: module.w * v, lambda: setattr(module, "w", 0.5)),
        (lambda v: Constants.w * v, lambda: setattr(Constants, "w", 0.5)),
        (lambda v: constants.doubled * v / 2, lambda: setattr(Constants, "w", 0.5)),
        (with_attribute, lambda: setattr(with_attribute, "w", 0.5)),
        (spline, lambda: spline.y.fill(0.5)),
    ]


@pytest.mark.parametrize("bits", [3, 30])
@pytest.mark.parametrize("case", range(len(changeable())))
def test_a_later_change_does_not_reach_f(case, bits, monkeypatch):
    monkeypatch.setitem(globals(), "WEIGHT", 0.1)
    f, change = changeable()[case]
    goal = rc.approximate(f, unit(bits))
    assert goal.ideal(0.25) == pytest.approx(0.025)
    change()
    goal.function.confirm()
    assert goal.ideal(np.arange(8) / 8) == pytest.approx(np.arange(8) / 80)


def test_goals_made_in_a_loop_keep_their_own_numbers():
    total = sum(rc.approximate(lambda v: w * v * v, unit(3), method="walsh") for w in (0.1, 0.5))  # noqa: B023
    assert Experiment(rc.compile(rc.Program(total, 1e-3)), 0.6 * 0.75**2, x=6).worst_shot(1) <= 1e-3


def test_a_change_that_no_copy_can_hold_is_refused_unless_f_was_listed_or_traced(monkeypatch):
    monkeypatch.setenv("RUS_WEIGHT", "0.1")

    def untraceable(v):
        return float(os.environ["RUS_WEIGHT"]) * round(v, 9)

    listed, kept = (rc.approximate(untraceable, unit(bits)) for bits in (3, 30))
    traced = rc.approximate(lambda v: float(os.environ["RUS_WEIGHT"]) * v, unit(30))
    monkeypatch.setenv("RUS_WEIGHT", "0.5")
    for goal in (listed, traced):
        compiled = rc.compile(rc.Program(goal, 1e-3))
        assert angle_in_gates(compiled, x=-1) == pytest.approx(0.094, abs=0.008)
    with pytest.raises(rc.RuscompileError, match="when approximate was called, and is now"):
        rc.compile(rc.Program(kept, 1e-3))


def test_a_helper_may_be_defined_after_the_goal():
    names = {"rc": rc, "x": unit(3)}
    exec("goal = rc.approximate(lambda v: later(v), x)\ndef later(v): return v * v", names)
    assert names["goal"].ideal(0.5) == 0.25


def test_f_is_called_once_for_each_point():
    calls = []

    def f(v):
        calls.append(v)
        return integrate.quad(math.cos, 0, v)[0]

    program = rc.Program(rc.approximate(f, unit(6), method="walsh"), 1e-3)
    rc.compile(program)
    rc.compile(program, error=1e-2)
    assert sorted(calls) == [k / 64 for k in range(64)]


def test_a_message_shows_the_value_that_f_got():
    with pytest.raises(rc.RuscompileError, match=r"nan at x = 2\.8134000000000006"):
        rc.approximate(lambda v: np.sqrt(2.8134 - v), rc.Angle("x", (0, 3))).ideal(
            2.8134000000000006
        )
    with pytest.raises(rc.RuscompileError, match=r"argument 1 = 7\.0 with TypeError"):
        rc.approximate(lambda v: v + "", rc.Register("k", 4) / 2).ideal(7.0)


@pytest.mark.parametrize(
    "use", [np.sin, math.exp, abs, lambda x: x > 0.5, lambda x: np.hypot(x, 1)]
)
def test_a_function_of_an_input_points_to_approximate(use):
    with pytest.raises(rc.RuscompileError, match=r"approximate\(.*, x\)"):
        use(unit(3))
    assert np.float64(2) * unit(3) - np.int64(1) == 2 * unit(3) - 1


@pytest.mark.parametrize(
    ("f", "name"),
    [
        (np.sin, "sin"),
        (entropy, "entropy"),
        ([lambda v: v / 7, lambda v: v**2 / 3][1], "lambda v: v ** 2 / 3"),
        (sympy.cos(S) / 2, "cos(x)/2"),
    ],
)
def test_the_header_names_the_function(f, name):
    compiled = rc.compile(rc.Program(rc.approximate(f, unit(2), method="walsh"), 1e-3))
    assert f"approximate({name}, x, " in compiled.to_qasm()


def test_a_value_between_or_beyond_the_inputs_is_still_the_plain_one():
    goal = rc.approximate(lambda k: k**3 if k >= 0 else 1.0, rc.Register("k", 20))
    assert list(goal.ideal(np.array([-2.0, 0.5, 3.0]))) == [1.0, 0.125, 27.0]
    assert goal.function.trace is not None


def test_a_huge_integer_power_is_never_worked_out():
    k = rc.Register("k", 40)
    assert list(rc.approximate(lambda k: 1 / 2**k, k).ideal(np.array([3.0, 2.0**39]))) == [0.125, 0]
    with pytest.raises(rc.RuscompileError, match="too many digits"):
        rc.approximate(lambda k: 7**k % 15, k).ideal(2.0**39)


def test_a_sum_of_many_sympy_windows_is_traced():
    places = np.random.default_rng(0).random(12).tolist()
    windows = [(sympy.sin(9 * S + 6 * at) > 0) & (sympy.cos(7 * at * S) > 0) for at in places]
    goal = rc.approximate(sum(sympy.Piecewise((0.1, w), (0, True)) for w in windows), unit(30))
    inside = sum(math.sin(4.5 + 6 * at) > 0 and math.cos(3.5 * at) > 0 for at in places)
    assert goal.function.trace(np.array([0.5])) == pytest.approx(0.1 * inside)


def test_a_sympy_float_keeps_all_its_digits():
    step = 375840123 / 2**30
    goal = rc.approximate(sympy.Piecewise((0.5, sympy.Eq(S, step)), (0.1, True)), unit(30))
    assert goal.ideal(step) == 0.5


def test_a_goal_can_be_pickled():
    program = pickle.loads(pickle.dumps(rc.Program(rc.approximate(math.sin, unit(3)), 0.1)))
    assert program.expr.ideal(0.5) == math.sin(0.5)
