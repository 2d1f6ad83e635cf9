import itertools
import math

import pytest
from circuits import par
from hypothesis import given
from hypothesis import strategies as st

import ruscompile as rc
from ruscompile.errors import AccuracyError, NotApplicableError
from ruscompile.ir import Sliced
from ruscompile.ir.graph import find
from ruscompile.passes.fewest import fewest
from ruscompile.passes.shape import Context
from ruscompile.passes.slice_insertion import insert_slices

A, B = rc.Angle("a", (0, 1)), rc.Angle("b", (0, 1))


def square(x):
    return Sliced((x,), lambda v: v * v, lambda n, v: n * rc.GB(v / math.sqrt(n) if n > 1 else v))


def sliced(program):
    return insert_slices(program, Context())


def repeats(program):
    return [repeat.times for repeat in find(program.expr, rc.Repeat)]


def angle(compiled, **values):
    return rc.simulate(compiled, values, exact=True).angle


@given(st.floats(0.2, 6), st.floats(1, 1e6), st.floats(1, 1e5), st.integers(1, 10**9))
def test_fewest_finds_the_crossing(power, size, plateau, start):
    def error(n):
        return min(size / n**power, plateau)

    found = fewest(error, 0.5, start, 10**12)
    if found is None:
        assert error(10**12) > 0.5
    else:
        assert error(found) <= 0.5
        assert found == 1 or error(found - 1) > 0.5


@pytest.mark.parametrize("error", [0.1, 1e-3, 1e-6])
def test_slices_are_the_fewest_by_the_real_error(error):
    compiled = rc.compile(rc.Program(rc.multiply(A, B, "M4"), error))
    (n,) = repeats(compiled.program)
    enough, too_few = (abs(k * par(k**-0.5, k**-0.5) - 1) for k in (n, n - 1))
    assert enough <= error < too_few * (1 + 2e-7)
    assert angle(compiled, a=1, b=1) == pytest.approx(1, abs=error * 1.001)


@pytest.mark.parametrize(
    "inputs", [(A, B), (rc.Register("a", 2, (0, 1)), rc.Register("b", 2, (0, 1)))]
)
def test_one_slice_fewer_is_refused(inputs):
    error = 1e-7 if inputs == (A, B) else 0.01
    (n,) = repeats(rc.compile(rc.Program(rc.multiply(*inputs, "M6"), error)).program)
    assert rc.compile(rc.Program(rc.multiply(*inputs, "M6", n), error)).report.error_bound <= error
    with pytest.raises(AccuracyError):
        rc.compile(rc.Program(rc.multiply(*inputs, "M6", n - 1), error))


def test_one_slice_where_it_is_enough_or_there_is_no_error():
    for error in (None, 0.5):
        assert sliced(rc.Program(square(A), error)).expr == rc.GB(A)


def test_pass_closes_every_formula_and_is_idempotent():
    once = sliced(rc.Program(square(A) - square(B / 2), 1e-4))
    assert not find(once.expr, Sliced)
    assert once.approximation.error <= 1e-4
    assert sliced(once) == once


def test_shared_budget_beats_an_equal_split():
    c, d = rc.Angle("c", (0, 0.3)), rc.Angle("d", (0, 0.3))
    terms = rc.multiply(A, B, "M4"), rc.multiply(c, d, "M4")
    shared = rc.compile(rc.Program(terms[0] + terms[1], 1e-4))
    equal = sum(rc.compile(rc.Program(term, 5e-5)).report.expected_rotations for term in terms)
    assert shared.report.expected_rotations < 0.65 * equal
    assert angle(shared, a=1, b=1, c=0.3, d=0.3) == pytest.approx(1.09, abs=1e-4)


def test_shared_budget_is_near_the_best_of_all_splits():
    def error(n, size):
        return abs(n * par(size / n**0.5, size / n**0.5) - size**2)

    pairs = itertools.product(range(1, 150), repeat=2)
    best = min(m + n for m, n in pairs if error(m, 1) + error(n, 0.5) <= 0.01)
    assert sum(repeats(sliced(rc.Program(square(A) + square(B / 2), 0.01)))) <= best + 1


def test_lopsided_inputs_are_brought_to_one_size():
    goal = rc.multiply(rc.Angle("a", (0, 100)), rc.Angle("b", (0, 0.01)), "M4")
    lopsided, even = (rc.compile(rc.Program(g, 1e-3)) for g in (goal, rc.multiply(A, B, "M4")))
    assert repeats(lopsided.program) == repeats(even.program)


def test_black_box_is_refused_only_when_it_needs_slices():
    goal = rc.multiply(rc.Angle("a", (0, 0.2), scalable=False), B / 5, "M4")
    assert angle(rc.compile(rc.Program(goal, 2e-3)), a=0.2, b=1) == pytest.approx(par(0.2, 0.2))
    with pytest.raises(AccuracyError, match=r"black box.*cannot be divided.*scalable=True"):
        rc.compile(rc.Program(goal, 1e-4))


def test_goal_of_a_goal_is_stored_to_be_sliced():
    compiled = rc.compile(rc.Program(rc.multiply(rc.multiply(A, B, "M4"), B, "M4"), 0.15))
    assert len(find(compiled.program.expr, rc.Cache)) == 1
    result = rc.simulate(compiled, {"a": 0.9, "b": 0.9}, exact=True)
    assert result.ideal == pytest.approx(0.729)
    assert result.distance <= compiled.report.error_bound <= 0.15


def test_goal_of_a_goal_needs_no_cache_when_only_the_inner_is_sliced():
    goal = rc.multiply(rc.multiply(A / 2, B / 2, "M4"), B / 4, "M8")
    compiled = rc.compile(rc.Program(goal, 1e-4))
    assert not find(compiled.program.expr, rc.Cache)
    assert angle(compiled, a=1, b=1) == pytest.approx(1 / 16, abs=1e-4)


def test_given_slices_scale_an_inner_goal():
    goal = rc.multiply(rc.multiply(A, B, "M4"), B, "M4", slices=4)
    inner = par(0.8 * 0.5**0.5, 0.6 * 0.5**0.5)
    assert angle(rc.compile(rc.Program(goal)), a=0.8, b=0.6) == pytest.approx(4 * par(inner, 0.3))


def test_search_stops_at_the_cost_limit():
    with pytest.raises(NotApplicableError, match="would cost more"):
        insert_slices(rc.Program(square(A), 1e-6), Context(cost_limit=1000))


def test_error_out_of_reach():
    goal = rc.multiply(rc.Register("a", 32), rc.Register("b", 32), "M4")
    with pytest.raises(AccuracyError, match="however many slices"):
        rc.compile(rc.Program(goal, 1e-6))
