import math

import numpy as np
import pytest
import sympy
from circuits import gb

import ruscompile as rc
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.methods.paper import coefficients
from ruscompile.methods.paper.realisation import Variable
from ruscompile.methods.registry import methods_for
from ruscompile.methods.request import Request

X, Y = rc.Angle("x", (-0.5, 0.5)), rc.Angle("y", (0, 0.5))
SYMBOL = sympy.Symbol("x")
BOTH = pytest.mark.parametrize("method", ["taylor", "chebyshev"])


def miss(compiled, wanted, **values):
    return abs(math.remainder(rc.simulate(compiled, values, exact=True).angle - wanted, math.pi))


def only_inside(x):
    if not -0.5 <= x <= 0.5:
        raise ValueError(x)
    return math.log(1 + x)


@pytest.mark.parametrize(
    ("f", "tolerance"),
    [(np.log1p, 1e-15), (sympy.log(1 + SYMBOL), 1e-15), (math.log1p, 1e-8), (only_inside, 1e-8)],
)
def test_taylor_coefficients(f, tolerance):
    goal = rc.approximate(f, X)
    variables = [Variable(goal.args[0], 0.0, 0.5)]
    found = coefficients.taylor(goal.ideal, goal.function.plain, [X.domain], variables)
    assert found[1:9] == pytest.approx([-((-0.5) ** k) / k for k in range(1, 9)], abs=tolerance)


@pytest.mark.parametrize("order", [2, 3, 6])
@pytest.mark.parametrize("scalable", [True, False])
def test_taylor_is_right_through_its_order(order, scalable):
    def f(x):
        return 0.3 / (1 - 1.5 * x) - 4 * x * x

    x = rc.Angle("x", (-0.2, 0.2), scalable)
    compiled = rc.compile(rc.Program(rc.approximate(f, x, method="taylor", order=order)))
    near, far = (miss(compiled, f(at), x=at) for at in (0.05, 0.1))
    assert math.log2(far / near) > order + 0.6


@pytest.mark.parametrize("alpha", [1.0, 0.664355])
def test_squares_are_the_eighth_order_formulas(alpha):
    goal = rc.approximate(lambda x: alpha * x * x, X, method="taylor", order=7)
    weights = alpha, alpha**2 - alpha / 3, 2 * alpha**3 / 3 - 8 * alpha / 45
    first, *rest = (gb(*[0.4] * n, math.asin(w**0.5)) for n, w in enumerate(weights, 1))
    assert miss(rc.compile(rc.Program(goal)), first - sum(rest), x=0.4) < 1e-12


@BOTH
@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (only_inside, math.log1p),
        (sympy.erf(SYMBOL), math.erf),
        (lambda x: 7 - 20 * x**3, lambda x: 7 - 20 * x**3),
    ],
)
def test_error_is_met(method, f, truth):
    compiled = rc.compile(rc.Program(-0.8 * rc.approximate(f, X, method=method), 1e-4))
    for x in (-0.5, 0.31):
        assert (
            miss(compiled, -0.8 * truth(x), x=x) <= compiled.report.error_bound + 1e-10 <= 1.01e-4
        )


@BOTH
def test_two_inputs(method):
    def f(x, y):
        return math.exp(x / 2) * math.sin(y)

    compiled = rc.compile(rc.Program(rc.approximate(f, X, Y, method=method), 2e-3))
    assert miss(compiled, f(-0.5, 0.5), x=-0.5, y=0.5) <= 2e-3


@BOTH
def test_superposed_register(method):
    goal = rc.approximate(lambda v: np.sin(2 * v), rc.Register("k", 3, (-1, 1)), method=method)
    result = rc.simulate(rc.compile(rc.Program(goal, 0.01)), {"k": "all"}, exact=True)
    assert result.distance <= 0.01
    wanted = np.sin(2 * np.arange(-1, 1, 0.25))
    assert [branch.angle for branch in result.branches] == pytest.approx(wanted, abs=0.01)


def test_slices_and_centre_are_honoured():
    def built(**options):
        goal = rc.approximate(lambda y: (y - 0.2) ** 2, Y, method="taylor", order=2, **options)
        return rc.compile(rc.Program(goal))

    assert miss(built(centre=0.2, slices=25), 25 * gb(0.06), y=0.5) < 1e-12
    assert miss(built(), 0.04 - 0.4 * 0.5 + gb(0.5), y=0.5) < 1e-12


def test_width_limit_thins_the_slices():
    program = rc.Program(rc.approximate(np.cos, X, method="chebyshev"), 1e-6)
    narrow = rc.compile(program, max_qubits=rc.compile(program).report.qubits - 1)
    assert miss(narrow, math.cos(0.5), x=0.5) <= 1e-6


@pytest.mark.parametrize(
    ("goal", "kind", "message"),
    [
        (rc.approximate(abs, X, method="taylor"), NotApplicableError, "no Taylor series at 0"),
        (rc.approximate(abs, X, method="chebyshev"), AccuracyError, "no nearer than"),
        (rc.approximate(np.exp, X, method="taylor", order=2), AccuracyError, "Raise the order"),
        (
            rc.approximate([1, 5, 2, 3].__getitem__, rc.Register("k", 2), method="chebyshev"),
            NotApplicableError,
            "between the inputs",
        ),
        (
            rc.approximate(np.sin, rc.Angle("x", (-2, 2), False), method="taylor"),
            AccuracyError,
            "black box",
        ),
    ],
)
def test_refusals(goal, kind, message):
    with pytest.raises(kind, match=message):
        rc.compile(rc.Program(goal, 1e-4))


@pytest.mark.parametrize("make", [rc.reciprocal, lambda k: rc.approximate(np.log1p, k / 2**16)])
def test_dear_methods_give_up_before_building(make):
    goal = make(rc.Register("k", 16))
    for method in methods_for(goal):
        if method.rank >= 30:
            with pytest.raises((NotApplicableError, AccuracyError)):
                method.synthesise(Request(goal.replace(method=method.name), 2**-17, None, 30_000))
