import math

import numpy as np
import pytest
from cases import M6, VALUES, a, b, c, d, trees
from circuits import Experiment, par
from hypothesis import given, settings

import ruscompile as rc
from ruscompile import GB, OAA, PAR, Add, Cache, Neg, Program, Repeat, Rotation
from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.space import Space
from ruscompile.ir.graph import find
from ruscompile.ir.verify import verify, verify_lowerable
from ruscompile.nodes import Balanced
from ruscompile.passes.arrangement import arrange
from ruscompile.passes.balancing import balance
from ruscompile.passes.cache_placement import place_caches
from ruscompile.passes.cache_windows import centre_caches
from ruscompile.passes.oaa_placement import place_oaa
from ruscompile.passes.qubit_recycling import recycle_qubits
from ruscompile.passes.shape import Context
from ruscompile.passes.simplify import simplify
from ruscompile.passes.sum_order import order_sums


def checked(run, before, after=None, **options):
    """Run a pass, and require the same angle, the expected shape, and no change the second time."""
    program = Program(before, **options)
    result = run(program, Context())
    verify(result)
    points = Space(program.inputs).grid(200)
    assert angle_of(result.expr, points) == pytest.approx(angle_of(program.expr, points), abs=1e-9)
    assert run(result, Context()) == result
    assert after is None or result.expr == Add(after).terms[0]
    return result


def nested(node, depth):
    for _ in range(depth):
        node = GB(node)
    return node


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (a + GB(b) + 2 * a + 0.5, Add(GB(b), 3 * a + 0.5)),
        (GB(a) + GB(b) + GB(a), Add(Repeat(GB(a), 2), GB(b))),
        (GB(a, b) - GB(b, a), 0),
        (PAR(GB(a, b), GB(b, a)), PAR(GB(a, b), GB(a, b))),
        (Neg(Neg(Repeat(Repeat(GB(a), 2), 3))), Repeat(GB(a), 6)),
        (Repeat(Add(a, 0.25), 4), 4 * a + 1),
        (GB(a + b - b + GB(0)), GB(a)),
        (Repeat(GB(a), 0), 0),
    ],
)
def test_simplify(before, after):
    checked(simplify, before, after)


def test_simplify_folds_constant_loops():
    folded = checked(simplify, OAA(PAR(0.4, 0.7))).expr
    assert isinstance(folded, Rotation)
    assert folded.offset == pytest.approx(par(0.4, 0.7))


p = PAR(a, b)


@pytest.mark.parametrize(
    ("before", "target", "after"),
    [
        (p, "zero", p),
        (p, "any", OAA(p)),
        (OAA(p), "zero", OAA(p)),
        (-p, "zero", -p),
        (p + PAR(c, d), "zero", Add(p, OAA(PAR(c, d)))),
        (GB(a) + p, "zero", Add(GB(a), OAA(p))),
        (Repeat(p, 5), "zero", Add(p, Repeat(OAA(p), 4))),
        (GB(p), "zero", GB(OAA(p, unless_fresh=True))),
        (PAR(p, c), "zero", PAR(p, c)),
        (PAR(p, c), "any", OAA(PAR(OAA(p, unless_fresh=True), c))),
        (Cache(p, 0.1, 0.1), "zero", Cache(OAA(p), 0.1, 0.1)),
    ],
)
def test_oaa_placement(before, target, after):
    verify_lowerable(checked(place_oaa, before, after, target=target))


def test_the_verifier_refuses_a_bare_par_on_other_states():
    with pytest.raises(rc.RuscompileError, match="wrap it in OAA"):
        verify_lowerable(Program(GB(p), target="zero"))


def test_the_dearest_par_gets_the_fresh_target():
    dear = PAR(GB(a), GB(b), c)
    checked(order_sums, Add(GB(d), p, dear), Add(dear, GB(d), p), target="zero")


def test_caches_are_centred_on_their_range():
    checked(centre_caches, Cache(a + 3, 0.1, 0.1), Cache(a + 3, 0.1, 0.1, centre=3))


def test_the_widest_argument_goes_first():
    checked(recycle_qubits, GB(a, GB(b), GB(c, d)), GB(GB(c, d), GB(b), a))


@pytest.mark.parametrize(
    ("node", "target", "qubits"),
    [
        (p, "zero", 3),
        (p, "any", 3),
        (M6, "zero", 4),
        (M6, "any", 6),
        (nested(a, 6), "any", 7),
        (GB(a, b, GB(c, d)), "any", 4),
        (sum(GB(0.01 * n, a) for n in range(1, 51)), "any", 3),
    ],
)
def test_widths(node, target, qubits):
    compiled = rc.compile(Program(node, target=target))
    assert compiled.report.qubits == len(compiled.circuit.all_qubits()) == qubits


def test_a_goal_inside_a_loop_is_refused_with_the_width_of_the_whole():
    u, v = rc.Angle("u", (0, 0.5)), rc.Angle("v", (0, 0.5))
    program = Program(rc.GB(rc.approximate(np.sin, u, method="deep"), v), 1e-3)
    with pytest.raises(rc.RuscompileError, match=r"not fit in 2 qubits.* found is 3.*qubits 3$"):
        rc.compile(program, max_qubits=2)
    assert rc.compile(program, max_qubits=3).report.qubits == 3


def test_max_qubits_is_met_or_refused():
    checked(lambda program, _: arrange(program, Context(max_qubits=5)), M6)
    compiled = rc.compile(Program(M6), max_qubits=5)
    assert len(compiled.circuit.all_qubits()) == 5
    angle = float(angle_of(M6, {a: np.array([0.4]), b: np.array([0.7])})[0])
    assert Experiment(compiled, angle, a=0.4, b=0.7).worst_shot(3) < 1e-9
    with pytest.raises(rc.RuscompileError, match="smallest width found is 5"):
        rc.compile(Program(M6), max_qubits=4)


@settings(max_examples=30)
@given(trees([a, b]))
def test_arranging_random_trees(tree):
    node, angle = tree
    once = arrange(Program(node, target="zero"), Context())
    verify_lowerable(once)
    at = {source: np.array([VALUES[source.name]]) for source in (a, b)}
    assert angle_of(once.expr, at)[0] == pytest.approx(angle(VALUES))


def test_balancing_steps_in_only_when_needed():
    x = rc.Register("x", 3, (0, 0.2))
    ballast = GB(x / 2 + math.pi / 4)
    checked(balance, GB(x), Balanced([GB(x), ballast, Neg(ballast)]), error=1e-3)
    checked(balance, GB(x), GB(x), error=0.1)
    checked(balance, GB(x), GB(x))
    checked(balance, GB(a), GB(a), error=1e-9)


def test_a_cache_wins_under_deep_recursion():
    node = nested(PAR(0.3 * a, 0.3 * b) + 0.2, 14)
    assert find(checked(place_caches, node, error=0.05).expr, Cache)
    cached, plain = rc.compile(Program(node, error=0.05)).report, rc.compile(Program(node)).report
    assert cached.expected_rotations < plain.expected_rotations / 10
    assert 0 < cached.failure_probability <= cached.error_bound <= 0.05


def test_a_cache_wins_on_a_dear_shared_subtree():
    dear = nested(0.1 * a + 0.3, 3)
    node = sum(Repeat(GB(0.01 * n, dear), 400) for n in range(1, 6))
    (cache,) = find(checked(place_caches, node, error=0.1).expr, Cache)
    assert cache.node == dear


def test_no_cache_where_it_would_cost_more():
    checked(place_caches, nested(p, 3), nested(p, 3), error=1e-3)
    checked(place_caches, nested(p, 14), nested(p, 14))
