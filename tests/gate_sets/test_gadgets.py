"""Recipes, run as gates in 40-digit arithmetic, and set beside a list of all short words."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy.spatial import ConvexHull

from ruscompile.errors import AccuracyError, RuscompileError
from ruscompile.gate_sets import rings
from ruscompile.gate_sets.gadgets import (
    fallback_recipe,
    gridsynth,
    mixed_recipe,
    modelled_cost,
    norm_equation,
    pool_gadget,
    recipe_within,
    search,
)
from ruscompile.gate_sets.gadgets.mending import failure_cost

EIGHTH = math.pi / 8
ANGLES = np.random.default_rng(11).uniform(-math.pi, math.pi, 200).tolist()
AWKWARD = [1e-300, -3e-13, 2e-10, 1e-6, -4e-4, EIGHTH + 1e-11, -3 * EIGHTH + 2e-5, math.atan(0.5)]
T_POWER = {"t": 1, "s": 2, "z": 4, "sdg": -2, "tdg": -1}
RECIPES = pytest.mark.parametrize("recipe_for", [fallback_recipe, mixed_recipe])

precise = mpmath.mp.clone()
precise.dps = 40
OMEGA = [precise.expjpi(precise.mpf(power) / 4) for power in range(8)]
ROOT_HALF = precise.sqrt(0.5)


def run(gates, state):
    zero, one = state
    for gate in gates:
        if gate == "h":
            zero, one = (zero + one) * ROOT_HALF, (zero - one) * ROOT_HALF
        elif gate == "x":
            zero, one = one, zero
        else:
            one *= OMEGA[T_POWER[gate]]
    return [zero, one]


def outcomes(gadget):
    """For each reading of the helper, the factors that the data's |0⟩ and |1⟩ get."""
    from_zero = run(gadget.word, (1, 0))
    # Under a data qubit of 1, each CNOT flips the helper.
    from_one = run(gadget.word, (0, OMEGA[gadget.eighths]))[::-1]
    return list(zip(from_zero, from_one, strict=True))


def judge(recipe, angle):
    """The trace distance on half of a Bell pair, and the expected T count, with real mendings."""
    undo = precise.expj(angle)
    difference, t_count = -np.outer([1, 0, 0, 1], [1, 0, 0, 1]) * precise.mpf(0.5), 0.0
    for option in recipe.options:
        gadget, chance = option.gadget, option.chance
        success, failure = outcomes(gadget)
        branches = [[success[0], 0, 0, success[1]]]
        t_count += chance * gadget.t_count
        if gadget.word:
            mending = gridsynth(angle - gadget.failure_angle, option.mending_precision)
            branches.append(
                run(mending.gates, (failure[0], 0)) + run(mending.gates, (0, failure[1]))
            )
            t_count += chance * gadget.failure * mending.t_count
        for branch in branches:
            state = np.array(branch) * np.array([undo, 1 / undo] * 2)
            weight = precise.mpf(chance.numerator) / chance.denominator / 2
            difference = difference + np.outer(state, state.conj()) * weight
    return np.abs(np.linalg.eigvalsh(difference.astype(complex))).sum() / 2, t_count


@RECIPES
@pytest.mark.parametrize("price", [0.01, 30, 1e4, 1e8, 2e14])
def test_the_gates_meet_the_stated_error(recipe_for, price):
    pytest.importorskip("qiskit")
    for angle in [*ANGLES[:4], *AWKWARD, 1234.5]:
        recipe = recipe_for(angle, price)
        distance, t_count = judge(recipe, angle)
        assert distance <= recipe.error * (1 + 1e-12) + 1e-35
        assert recipe.error <= recipe.bias + recipe.spread
        assert recipe.expected_t == pytest.approx(t_count, abs=2.5)
        assert sum(option.chance for option in recipe.options) == 1
        assert all(o.chance > 0 and o.chance.denominator.bit_count() == 1 for o in recipe.options)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("error", [0.3, 1e-3, 1e-8, 1e-14])
def test_any_angle_meets_any_error(mixed, error):
    pytest.importorskip("qiskit")
    for angle in [*ANGLES[:3], *AWKWARD]:
        recipe = recipe_within(angle, error, mixed)
        assert judge(recipe, angle)[0] <= error
        assert recipe.error <= error


def test_a_gadget_describes_its_own_gates():
    gadgets = [option.gadget for a in ANGLES[:20] for option in mixed_recipe(a, 1e9).options]
    for gadget in [*gadgets, pool_gadget(1e8)[0]]:
        success, failure = outcomes(gadget)
        assert float(abs(failure[0]) ** 2) == pytest.approx(gadget.failure, rel=1e-14, abs=0)
        for (zero, one), angle in ((success, gadget.angle), (failure, gadget.failure_angle)):
            assert abs(one / zero - precise.expj(2 * angle)) < 1e-15


@pytest.mark.parametrize(("error", "most"), [(1e-7, 15), (1e-10, 22)])
def test_the_mean_t_count(error, most):
    assert np.mean([recipe_within(angle, error, True).expected_t for angle in ANGLES]) <= most


@pytest.fixture(scope="module")
def short_gadgets():
    """T count, angle and failure of every word of up to 14 T gates, in Matsumoto–Amano form."""
    h, s = np.array([[1, 1], [1, -1]]) / math.sqrt(2), np.diag([1, 1j])
    t, x = np.diag([1, np.exp(0.25j * math.pi)]), np.array([[0, 1], [1, 0]])
    # The Cliffords, apart from a first S gate, which the data's own S gates stand in for.
    words = np.array([left @ right for left in (np.eye(2), h, s @ h) for right in (np.eye(2), x)])
    rows = []
    for t_count in range(15):
        angle = np.angle(words[:, 1, 1] * words[:, 0, 0].conj()) / 2
        failure = abs(words[:, 1, 0]) ** 2
        for extra in (0, 1):
            row = [np.full(len(words), t_count + extra), angle + extra * EIGHTH, failure]
            rows.append(np.array(row)[:, failure <= 0.5])
        words = np.concatenate([h @ t @ words, s @ h @ t @ words])
    return np.concatenate(rows, axis=1)


def misses(angles, wanted):
    return (angles - wanted + EIGHTH) % (2 * EIGHTH) - EIGHTH


@pytest.mark.parametrize("price", [100, 3000])
def test_no_short_word_beats_a_fallback_recipe(price, short_gadgets):
    t_count, angles, failure = short_gadgets
    for angle in [*ANGLES[:15], 0.01]:
        missing = (1 - failure) * abs(np.sin(misses(angles, angle)))
        best = min(t_count + failure * failure_cost(price) + price * missing)
        recipe = fallback_recipe(angle, price)
        assert recipe.expected_t + price * recipe.error <= best + 0.05


@pytest.mark.parametrize("price", [1000, 50_000])
def test_no_pair_of_short_words_beats_a_mixed_recipe(price, short_gadgets):
    t_count, angles, failure = short_gadgets
    for angle in [*ANGLES[:15], 0.01, 1e-4]:
        miss = misses(angles, angle)
        cost = t_count + failure * failure_cost(price) + price * (1 - failure) * np.sin(miss) ** 2
        points = np.array([(1 - failure) * np.sin(2 * miss), cost]).T[cost < 100]
        best = max(-c / b for _, b, c in ConvexHull(points).equations if b < -1e-9)
        recipe = mixed_recipe(angle, price)
        assert recipe.expected_t + price * (recipe.bias + recipe.spread) <= best * 1.01


@pytest.mark.parametrize("price", [1, 300, 1e4, 1e5])
def test_no_short_word_beats_the_pool_gadget(price, short_gadgets):
    t_count, angles, failure = short_gadgets
    turn = np.maximum(abs(misses(angles, 0)), 1e-300)
    rates = (t_count + failure * failure_cost(price) + price * np.sin(turn) ** 2) / turn
    gadget, _ = pool_gadget(price)
    cost = (
        gadget.t_count + gadget.failure * failure_cost(price) + price * math.sin(gadget.angle) ** 2
    )
    assert 0 < cost / gadget.angle <= rates[(turn > 1e-9) & (turn < EIGHTH - 1e-9)].min() * 1.001


@RECIPES
def test_multiples_of_an_eighth_are_exact(recipe_for):
    for count in range(-9, 18):
        recipe = recipe_for(count * EIGHTH, 1e9)
        (option,) = recipe.options
        assert (option.gadget.eighths, option.gadget.word) == (count % 8, ())
        assert (recipe.expected_t, recipe.error) == (count % 2, 0)
        assert modelled_cost([count * EIGHTH], 1e9, recipe_for is mixed_recipe) == (count % 2, 0)


def test_a_tiny_angle_costs_in_proportion():
    small, tiny = mixed_recipe(1e-6, 1e8), mixed_recipe(1e-7, 1e8)
    assert small.expected_t < 0.1
    assert small.expected_t == pytest.approx(10 * tiny.expected_t, rel=0.01)


@RECIPES
def test_the_order_of_calls_changes_nothing(recipe_for):
    calls = list(itertools.product([0.3, -0.3, 1e-3], [1e7, 3e7, 1e8]))
    forward = [recipe_for(*call) for call in calls]
    search._shortlist.cache_clear()
    assert [recipe_for(*call) for call in calls[::-1]] == forward[::-1]


@RECIPES
@pytest.mark.parametrize("price", [1e5, 1e8])
def test_the_model_is_near_the_recipes(recipe_for, price):
    for angles in (ANGLES[:60], np.geomspace(0.1 / price, 0.01, 60)):
        t_counts, errors = modelled_cost(angles, price, recipe_for is mixed_recipe)
        recipes = [recipe_for(angle, price) for angle in angles]
        real = np.mean([recipe.expected_t + price * recipe.error for recipe in recipes])
        assert np.mean(t_counts + price * errors) == pytest.approx(real, rel=0.15)
        assert 0.4 < errors.mean() / np.mean([recipe.error for recipe in recipes]) < 2.5


def test_the_norm_equation_is_solved_whenever_it_can_be():
    sizes = {rings.squared_size(y) for y in itertools.product(range(-7, 8), repeat=4)}
    for whole, roots in itertools.product(range(-2, 64), range(-46, 47)):
        n = rings.real(whole, roots)
        assert norm_equation.is_solvable(n) == (n in sizes)
        assert n not in sizes or rings.squared_size(norm_equation.solve(n)) == n


def test_nonsense_is_refused():
    for angle, price in [(math.nan, 1), (math.inf, 1), (0.3, 0), (0.3, math.nan)]:
        for recipe_for in (fallback_recipe, mixed_recipe, lambda a, e: recipe_within(a, e, True)):
            with pytest.raises(RuscompileError, match="give a"):
                recipe_for(angle, price)
    with pytest.raises(AccuracyError, match="Allow a larger error"):
        recipe_within(0.3, 1e-25, True)
