"""wide=True and gradient=B: the exported gates against plain Python, and what they cost."""

import itertools
import math
import random

import cirq
import numpy as np
import pytest
from sparse_runs import Runs

import ruscompile as rc
from ruscompile.gate_sets.prices import SYNTHESES
from ruscompile.ir.graph import find
from ruscompile.ir.scopes import Scope
from ruscompile.methods.request import Request
from ruscompile.methods.series.wide.budget import Budget
from ruscompile.methods.series.wide.planner import cheapest_wide
from ruscompile.methods.series.wide.sources import of_goal
from ruscompile.methods.series.wide.tables import Refinement
from ruscompile.nodes import Wide
from ruscompile.passes.shape import WideOptions

MIXED = {"synthesis": "mixed", "wide": True}


def unit(name, bits, **more):
    return rc.Register(name, bits, domain=(0, 1), **more)


def series(f, *registers):
    return rc.approximate(f, *registers, method="walsh")


def check(compiled, angle, shots=4, points=4, axis="x"):
    """A few runs on superposed inputs. `angle` takes the registers' raw integers, in order."""
    draw, program, report = random.Random(1), compiled.program, compiled.report
    inputs = {
        program.wire_name(r): [draw.choice(r.integers) for _ in range(points)]
        for r in program.registers
        if r != program.gradient
    }
    runs = Runs(compiled.to_qasm(), angle, inputs, axis)
    sample = runs.sample(shots)
    assert find(program.expr, Wide)
    assert report.bound_evidence != "grid"
    assert report.error_bound <= report.error
    # With coins one run misses by about the root of the error. Without them it meets the bound.
    assert sample.infidelity <= (4 * report.error if report.has_coins else report.error**2) + 1e-14
    assert runs.qubits == report.qubits
    if report.synthesis:
        spread = math.sqrt(report.statistics["t_emitted"].variance / shots)
        assert sample.t == pytest.approx(report.expected_t, abs=5 * spread)


@pytest.mark.parametrize(
    ("options", "axis", "most_t"),
    [
        (MIXED | {"max_qubits": 24}, "x", 420),
        (MIXED | {"max_qubits": 48}, "phase", 330),
        ({"synthesis": "fallback", "wide": True, "max_qubits": 80}, "y", 1750),
        ({"gates": "clifford+t", "wide": True, "unitary": True}, "z", 2950),
        ({"wide": True, "max_qubits": 128}, "x", 2250),
    ],
)
def test_a_smooth_function_of_a_signed_register(options, axis, most_t):
    x = rc.Register("x", 12, domain=(-0.5, 1.5), signed=True)
    compiled = rc.compile(rc.Program(series(np.sin, x), 1e-5, axis=axis), **options)
    check(compiled, lambda k: math.sin(0.5 + k / 2048), axis=axis)
    assert compiled.report.expected_t < most_t
    assert compiled.report.qubits <= options.get("max_qubits", math.inf)


def test_averaged_over_every_coin_a_planned_series_meets_its_bound():
    x = unit("x", 6)
    goal, wide = series(lambda v: np.exp(-v * v), x), WideOptions(0, True, True)
    budget = Budget(Request(goal, 0.018, 16, prices=SYNTHESES["mixed"], wide=wide), 0.0, 6)
    source = of_goal(goal, [x], budget.droppable, ())
    node, _ = cheapest_wide(Refinement(source, [x], budget.finest, budget.droppable), budget)
    compiled = rc.compile(rc.Program(node))  # whole rotations, so that only the coins branch
    runs = Runs(compiled.to_qasm(), lambda k: math.exp(-((k / 64) ** 2)), {"in_x": range(0, 64, 5)})
    assert compiled.report.has_coins
    assert 0.001 < runs.exactly() <= 0.02


@pytest.mark.parametrize(("name", "qubits"), [("mixed", 20), ("mixed", 96), ("gridsynth", 96)])
def test_the_estimate_is_near_the_emitted_count(name, qubits):
    x, prices = unit("x", 12), SYNTHESES[name]
    goal, wide = series(np.log1p, x), WideOptions(0, True, name == "mixed")
    budget = Budget(Request(goal, 0.9e-5, qubits, prices=prices, wide=wide), 0.0, 12)
    source = of_goal(goal, [x], budget.droppable, ())
    node, estimate = cheapest_wide(Refinement(source, [x], budget.finest, budget.droppable), budget)
    error = 1e-5 * (1 if name == "mixed" else 0.3)  # what a plan leaves for its gates
    report = rc.compile(rc.Program(node, error), gates="clifford+t", synthesis=name).report
    assert report.qubits <= qubits
    assert estimate == pytest.approx(report.expected_t, rel=0.08)


def test_a_real_gradient_state_in_cirq_is_used_and_given_back():
    x = rc.Register("x", 3)
    table = [math.pi / 32 * n for n in (3, -5, 1, 7, -1, 5, -3, 1)]
    program = rc.Program(series(table.__getitem__, x), 1e-6)
    compiled = rc.compile(program, gates="clifford+t", gradient=5)
    assert find(compiled.program.expr, Wide)
    assert compiled.report.expected_t < 60  # one synthesised rotation would take more
    target, xs, lent = cirq.q("t"), cirq.NamedQubit.range(3, prefix="x"), cirq.LineQubit.range(5)
    ancillas = cirq.NamedQubit.range(compiled.report.qubits - 1, prefix="a")
    operation = compiled.on(target, x=xs, gradient=lent, ancillas=ancillas)
    gradient = np.exp(-2j * np.pi * np.arange(32) / 32) / math.sqrt(32)
    start, wanted = (
        np.kron(np.ravel([[math.cos(a), -1j * math.sin(a)] for a in angles]), gradient) / 8**0.5
        for angles in ([0] * 8, table)
    )
    order = [*ancillas, *xs[::-1], target, *lent[::-1]]
    start = np.pad(start, (0, 2 ** len(order) - len(start)))
    for seed in range(2):
        simulator = cirq.Simulator(seed=seed, dtype=complex, split_untangled_states=False)
        end = simulator.simulate(cirq.Circuit(operation), None, order, start).final_state_vector
        assert abs(np.vdot(wanted, end[: len(wanted)])) == pytest.approx(1, abs=1e-9)


def test_a_short_gradient_serves_the_top_columns_and_survives_saving_and_inverting():
    program = rc.Program(series(lambda v: 3 * np.cos(2 * v), unit("x", 10)), 1e-5)
    compiled = rc.compile(program, synthesis="mixed", gradient=6)
    assert "qubit[6] gradient;" in compiled.to_qasm()
    assert compiled.report.expected_t < rc.compile(program, **MIXED).report.expected_t
    again = rc.compile(rc.loads(rc.dumps(compiled.program)), synthesis="mixed")
    assert again.to_qasm().partition("qubit")[2] == compiled.to_qasm().partition("qubit")[2]
    check(compiled.inverse(), lambda k: -3 * math.cos(k / 512), shots=1, points=2)


def test_a_control_is_one_more_piece():
    program = rc.Program(series(np.sqrt, rc.Register("x", 12, domain=(1, 2))), 1e-6)
    plain, controlled = (rc.compile(program, **MIXED, controlled=c) for c in (False, True))
    check(controlled, lambda control, k: control * math.sqrt(1 + k / 4096), points=6)
    assert controlled.report.expected_t < 1.35 * plain.report.expected_t


@pytest.mark.parametrize(("options", "most_t"), [(MIXED, 560), ({"wide": True}, 3000)])
def test_a_table_with_no_smoothness_is_looked_up(options, most_t):
    table = np.random.default_rng(0).uniform(0, np.pi / 2, (16, 16))
    goal = series(lambda r, c: table[r, c], rc.Register("a", 4), rc.Register("b", 4))
    compiled = rc.compile(rc.Program(goal, 1e-6), **options, max_qubits=56)
    check(compiled, lambda a, b: table[a, b])
    assert find(compiled.program.expr, Wide)[0].address
    assert compiled.report.expected_t < most_t


def test_equal_terms_are_counted_and_share_seven_rotations():
    spins = [rc.Register(f"s{n:03}", 1) for n in range(100)]
    program = rc.Program(0.37 * sum(spins), 1e-10, axis="phase")
    compiled = rc.compile(program, **MIXED, max_qubits=128)
    check(compiled, lambda *bits: 0.37 * sum(bits), axis="phase")
    assert compiled.report.expected_t <= 620


def test_beneath_a_reduction():
    a, b = unit("a", 8), unit("b", 8)
    goal = rc.approximate(lambda u, v: np.cos(9 * (u - v)), a, b, method="reduce")
    compiled = rc.compile(rc.Program(goal, 1e-5), **MIXED, max_qubits=64)
    assert find(compiled.program.expr, Scope)
    check(compiled, lambda i, j: math.cos(9 * (i - j) / 256))


def test_pieces_crowd_toward_a_pole():
    compiled = rc.compile(rc.Program(rc.reciprocal(rc.Register("k", 12), "walsh"), 1e-6), **MIXED)
    check(compiled, lambda k: k and 1 / k)
    (node,) = find(compiled.program.expr, Wide)
    assert len({mask for mask, _ in node.pieces}) > 4


def test_past_24_bits_the_bound_is_still_proved():
    x = rc.Register("x", 28, domain=(-1, 2), signed=True)
    compiled = rc.compile(rc.Program(series(lambda v: np.cos(v) / 2, x), 1e-6), **MIXED)
    assert compiled.report.bound_evidence == "analytic"
    check(compiled, lambda k: math.cos(0.5 + 3 * k / 2**28) / 2)


def test_more_qubits_or_a_gradient_never_cost_more():
    program = rc.Program(series(np.tanh, unit("x", 10)), 2e-5)
    narrow = rc.compile(program, synthesis="mixed", max_qubits=64)
    assert narrow.report.qubits <= 6
    builds = [rc.compile(program, **MIXED, max_qubits=most) for most in (3, 13, 30)]
    builds += [rc.compile(program, **MIXED, max_qubits=30, gradient=12)]
    costs = [compiled.report.expected_t for compiled in [narrow, *builds]]
    assert all(before >= after for before, after in itertools.pairwise(costs))
    assert costs[-1] < costs[0] / 1.8


def test_a_narrow_build_says_when_wide_would_be_much_cheaper():
    x = unit("x", 9)
    dear = rc.compile(rc.Program(series(lambda v: 5 * np.cos(9 * v), x), 1e-6), synthesis="mixed")
    assert "--wide would take an estimated" in str(dear.report)
    assert rc.compile(rc.Program(series(np.sin, x), 1e-2), synthesis="mixed").report.hint is None


def test_the_advice_sees_the_series_beneath_a_reduction():
    goal = rc.approximate(lambda a, b: 3 * np.sin(40 * (a - b) ** 3), unit("a", 8), unit("b", 8))
    narrow, wide = (rc.compile(rc.Program(goal, 1e-7), wide=w).report for w in (False, True))
    assert narrow.methods[0].method == "reduce"
    guess = float(narrow.hint.split("estimated ")[1].split()[0].replace(",", ""))
    assert 0.6 < guess / wide.expected_t < 1.6


def test_a_narrow_refusal_says_when_wide_would_build():
    program = rc.Program(series(np.sin, unit("x", 30)), 1e-8)
    with pytest.raises(rc.RuscompileError, match="--wide is likely to build it"):
        rc.compile(program, synthesis="mixed")


def test_programs_on_angles_build_as_before():
    program = rc.Program(rc.GB(rc.Angle("a", (0, 0.5))), 1e-3)
    assert rc.compile(program, wide=True).to_qasm() == rc.compile(program).to_qasm()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gradient": 0}, "from 1 to 48"),
        ({"gradient": True}, "whole number"),
        ({"wide": "yes"}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rc.RuscompileError, match=message):
        rc.compile(rc.Program(unit("x", 3), 1e-3), **options)


def test_an_input_may_be_named_gradient_unless_one_is_lent():
    program = rc.Program(unit("gradient", 2), 1e-3)
    assert "in_gradient" in rc.compile(program, wide=True).to_qasm()
    with pytest.raises(rc.RuscompileError, match="rename"):
        rc.compile(program, gradient=8)


def test_the_adders_run_most_t_gates_side_by_side():
    goal = rc.approximate(lambda v: np.cos(3 * v), rc.Register("v", 8, domain=(0, 1)))
    options = {"gates": "clifford+t", "unitary": True, "gradient": 16, "max_qubits": 200}
    circuit = rc.compile(rc.Program(goal, 1e-3), **options).to_qiskit()
    counts = circuit.count_ops()
    depth = circuit.depth(lambda step: step.operation.name in ("t", "tdg"))
    assert 0 < depth < 0.55 * (counts["t"] + counts["tdg"])
