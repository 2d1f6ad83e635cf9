"""The estimates that steer the searches, each held near the count of the circuit that is built."""

import numpy as np
import pytest

import ruscompile as rc
from ruscompile.costs.estimate import expected_t
from ruscompile.gate_sets.prices import DEFAULT_PRICES, SYNTHESES
from ruscompile.ir.graph import find
from ruscompile.ir.steps import inverse
from ruscompile.methods.deep.curve import Curve
from ruscompile.methods.deep.estimates import likely_price
from ruscompile.methods.deep.planning import fit_goal
from ruscompile.methods.reductions.corners import Corners, find_peak
from ruscompile.methods.reductions.leaves import series_estimate
from ruscompile.methods.reductions.surface import Surface, derived
from ruscompile.methods.request import Request
from ruscompile.methods.series.layout import cheapest_layout
from ruscompile.methods.series.pricing import term_prices
from ruscompile.nodes import Compared, DeepGB, Walsh
from ruscompile.nodes.in_place.reversible import t_gates

pytest.importorskip("qiskit")

x = rc.Register("x", 8, (0, 1))
ERROR = 1e-3


def emitted(node, synthesis):
    program = rc.Program(node, ERROR)
    return rc.compile(program, gates="clifford+t", synthesis=synthesis).report.expected_t


@pytest.mark.parametrize("synthesis", SYNTHESES)
def test_the_price_of_lowered_nodes(synthesis):
    node = Walsh([x], enumerate(np.geomspace(0.3, 1e-3, 30).tolist()))
    estimate = expected_t(rc.Program(node, 0.9 * ERROR), SYNTHESES[synthesis])
    assert estimate == pytest.approx(emitted(node, synthesis), rel=0.1)


@pytest.mark.parametrize("synthesis", ["gridsynth", "mixed"])
@pytest.mark.parametrize("function", [np.exp, np.sqrt, lambda v: np.maximum(v - 0.3, 0)])
def test_the_quick_estimate_of_a_series(function, synthesis):
    goal = rc.approximate(function, x, method="walsh")
    request = Request(goal, ERROR, prices=SYNTHESES[synthesis])
    estimate = series_estimate(request, Surface.of(goal, [x]), 0.9 * ERROR)
    # It leaves out ANDs and equal sizes, which save up to two fifths, so it errs high.
    assert 0.85 < estimate / emitted(goal, synthesis) < 1.7


def test_the_estimate_of_nested_corners():
    a, b = (rc.Register(name, 5) for name in "ab")
    goal = rc.approximate(lambda a, b: 0.1 / np.sqrt(a * a + b * b + 1), a, b)
    request = Request(goal, 0.9 * ERROR, prices=SYNTHESES["mixed"])
    surface, spent = Surface.of(goal, [a, b]), ERROR / 2
    corners = Corners(surface, find_peak(surface), spent)
    nest = corners.truncated(request.prices, request.synthesis_error(spent, loop_free=True))
    assert nest.boxes > 1
    node = cheapest_layout(request, nest.parts, spent)
    assert nest.estimate == pytest.approx(emitted(node, "mixed"), rel=0.2)


def test_the_estimate_of_reversible_gates():
    flag = derived("flag", 1, x)
    scope = Compared(x, [77], flag, Walsh([flag], [(1, np.pi / 4)]))
    estimate = t_gates([*scope.compute(), *inverse(scope.compute())])
    assert estimate == pytest.approx(emitted(scope, "gridsynth"), rel=0.1)


@pytest.mark.parametrize("source", [x, rc.Angle("a", (0, 1))], ids=["register", "angle"])
def test_the_guess_at_a_gearbox_and_the_price_of_its_fit(source):
    goal = rc.approximate(lambda v: np.exp(-v * v), source, method="deep")
    prices = term_prices(DEFAULT_PRICES, ERROR, 0)
    node, price = fit_goal(goal, ERROR, ERROR, prices, np.inf, ())
    assert find(node, DeepGB)
    counted = rc.compile(rc.Program(node)).report.expected_rotations
    assert price / prices.rotation == pytest.approx(counted, rel=0.1)
    guess = likely_price(Curve.of(goal, source + 0, prices.in_rotations()), ERROR)
    assert 1 / 2 < guess / counted < 2  # the planner allows for a fit this much luckier
