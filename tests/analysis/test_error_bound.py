"""The bound against the exact output of the lowered gates."""

import math

import numpy as np
import pytest
from cases import a, trees
from circuits import Experiment, gb, par
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ruscompile as rc
from ruscompile import GB, PAR, Cache
from ruscompile.ir.graph import find
from ruscompile.nodes import Balanced
from ruscompile.simulation import simulate

x = rc.Register("x", 2, (0, 0.6))
bit = rc.Register("x", 1)


def distance(compiled, **values):
    known = {source.name for source in compiled.program.inputs}
    return simulate(compiled, {k: v for k, v in values.items() if k in known}, exact=True).distance


def coherence(loop, first, second):
    success, deficit = loop.attempt_overlap(first, second)
    return success / (success + deficit)


@pytest.mark.parametrize(
    ("node", "target", "factor"),
    [
        (GB(0.3 + bit / 2, 1 - bit / 4), "any", coherence(GB(0), (0.3, 1), (0.8, 0.75))),
        (rc.OfflineGB(0.3 - bit), "zero", coherence(rc.OfflineGB(0), [0.3], [-0.7])),
        (PAR(0.3 + bit / 2, 0.4 + 2 * bit), "zero", coherence(PAR(0), (0.3, 0.4), (0.8, 2.4))),
        (
            PAR(0.3 + bit / 2, 0.4) + PAR(0.5 - bit / 4, 0.2 + bit / 3, 0.9 - bit / 5),
            "any",
            coherence(rc.OAA(PAR(0)), (0.3, 0.4), (0.8, 0.4))
            * coherence(rc.OAA(PAR(0)), (0.5, 0.2, 0.9), (0.25, 0.2 + 1 / 3, 0.7)),
        ),
    ],
)
def test_the_closed_form_of_the_leak(node, target, factor):
    compiled = rc.compile(rc.Program(node, target=target))
    assert distance(compiled, x=[0, 1]) == pytest.approx(abs(1 - factor) / 2, abs=1e-9)


@settings(max_examples=60)
@given(
    trees([x, x, a], 3), st.sampled_from(["any", "zero"]), st.sampled_from([[0, 3], [1, 2], "all"])
)
def test_the_distance_never_exceeds_the_bound(tree, target, values):
    try:
        compiled = rc.compile(rc.Program(tree[0], target=target))
    except rc.RuscompileError as error:
        assume("never succeed" not in str(error))
        raise
    assume(compiled.report.qubits <= 7)
    assert distance(compiled, x=values, a=0.37) <= compiled.report.error_bound + 1e-9


@pytest.mark.parametrize(
    "node", [GB(x / 8), PAR(x / 8, 0.3), GB(GB(x / 8 + 0.5)), rc.DeepGB([x / 8, 0.2], [0.4, 0.7])]
)
def test_the_bound_is_near_the_distance(node):
    compiled = rc.compile(rc.Program(node, target="zero"))
    assert 1 <= compiled.report.error_bound / distance(compiled, x=[0, 3]) < 1.5
    assert compiled.report.bound_evidence == "every input"


def test_a_basis_state_leaks_nothing():
    definite = rc.Register("x", 2, (0, 0.6), superposed=False)
    assert rc.compile(rc.Program(GB(definite))).report.error_bound == 0
    with pytest.raises(rc.RuscompileError, match=r"leak.*superposed=False"):
        rc.compile(rc.Program(GB(2 * x), error=1e-6))


def test_a_turn_by_pi_is_a_sign_between_branches():
    compiled = rc.compile(rc.Program(PAR(math.pi * bit)))
    assert distance(compiled, x=[0, 1]) == pytest.approx(1)
    assert compiled.report.error_bound == 1


def test_a_million_slices_lose_no_precision():
    compiled = rc.compile(rc.Program(10**6 * GB(x / 10**6)))
    assert compiled.report.error_bound == pytest.approx(10**6 * (0.45e-6) ** 2 / 2, rel=0.2)


@pytest.mark.parametrize(
    ("node", "error"),
    [(GB(x / 2), 1e-4), (GB(0.7, x), 1e-3), (PAR(x / 4, 0.1), 1e-3), (7 * PAR(x / 4, x / 3), 1e-3)],
)
def test_balancing_cuts_the_measured_leak(node, error):
    plain, balanced = (rc.compile(rc.Program(node, allowed)) for allowed in (None, error))
    assert find(balanced.program.expr, Balanced)
    assert distance(plain, x=[0, 3]) > 5 * error
    assert distance(balanced, x=[0, 3]) <= balanced.report.error_bound <= error


def test_the_papers_balancing_series():
    def failure(parts, value):
        compiled = rc.compile(rc.Program(Balanced(parts)))
        return distance(compiled, a=value)

    # A success probability of 1/4 + d fails with probability 12 d² after the amplification.
    ballast = GB(a / 2 + math.pi / 4)
    report = rc.compile(rc.Program(Balanced([GB(a), ballast, -ballast])), values={"a": 0.05}).report
    assert report.leak == pytest.approx(12 * (0.05**4 / 4) ** 2, rel=0.05)
    assert 0 < failure([GB(a), ballast, -ballast], 0.05) <= report.error_bound + 1e-12
    parts = [PAR(a, 2 * a), ballast, GB(a + math.pi / 4)]
    report = rc.compile(rc.Program(Balanced(parts)), values={"a": 0.04}).report
    assert report.leak == pytest.approx(12 * ((4 - 1 - 16) * 0.04**4 / 4) ** 2, rel=0.05)


@pytest.mark.parametrize("value", [-0.8, 0.123, 0.9])
def test_a_measured_cache(value):
    compiled = rc.compile(rc.Program(0.4 * Cache(GB(a) + 2, error=0.1, failure=0.1)))
    assert compiled.report.qubits == 3
    assert 0 < compiled.report.failure_probability <= 0.1
    assert 0 < distance(compiled, a=value) <= compiled.report.error_bound < 0.15


def test_a_cache_misses_no_more_often_than_it_says():
    cache = Cache(a, error=0.25, failure=0.2, centre=0)
    experiment = Experiment(rc.compile(rc.Program(cache)), 0.1, a=0.1)
    misses = np.array([experiment.miss(state) for state, _ in experiment.shots(100)])
    assert 0 < np.mean(misses > math.sin(0.25)) <= cache.miss_probability


def test_a_cache_of_a_superposed_register_is_uncomputed():
    cache = Cache(x + 0.05, error=0.3, failure=0.1)
    compiled = rc.compile(rc.Program(0.3 * cache))
    assert compiled.report.qubits == 1 + cache.bits
    assert "measure" not in compiled.to_qasm()
    assert distance(compiled, x="all") <= compiled.report.error_bound / 4


def test_cached_values_on_the_lattice_are_exact():
    register = rc.Register("x", 2)
    cache = Cache(math.pi / 16 * register + math.pi / 32, error=0.3, failure=0.3, centre=0)
    compiled = rc.compile(rc.Program(0.7 * cache))
    ideal = Experiment(compiled, lambda x: 0.7 * math.pi * (2 * x + 1) / 32, x=[0, 1, 2, 3])
    assert ideal.worst_shot(2) < 1e-9


def test_a_cache_is_shared_and_nested():
    inner = Cache(PAR(a, 0.6), error=0.2, failure=0.2)
    compiled = rc.compile(rc.Program(GB(inner) + inner / 2 + Cache(inner / 3, 0.3, 0.3) / 2))
    assert compiled.to_qasm().count("\n// Cache(") == 2
    ideal = simulate(compiled, {"a": 0.5}, exact=True)
    assert ideal.ideal == pytest.approx(gb(par(0.5, 0.6)) + par(0.5, 0.6) * 2 / 3)
    assert ideal.distance < 0.1 < compiled.report.error_bound


def test_a_fraction_of_a_cache_wider_than_pi_is_refused():
    with pytest.raises(rc.RuscompileError, match="wider than π"):
        rc.compile(rc.Program(Cache(2 * a, 0.01, 0.01) / 2, error=0.1))
