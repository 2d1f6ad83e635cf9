"""Wide circuits and gradients, right and spoilt, sampled and summed."""

import dataclasses
import math

import numpy as np
import pytest
from circuits import gb
from wide_cases import LARGE_GRADIENT, WIDE, built

import ruscompile as rc
from ruscompile.compiler.compiled import build_of
from ruscompile.ir.steps import Gate, gate

SOME = {"x": [1, 4, 6]}


@pytest.mark.parametrize("axis", ["x", "y", "z", "phase"])
@pytest.mark.parametrize("name", ["adders", "lookup", "gradient", "large gradient"])
def test_without_coins_every_shot_is_exact(name, axis):
    case = WIDE.get(name, LARGE_GRADIENT)
    gates = "clifford+t" if "gradient" in name else "rotations"
    result = rc.simulate(built(case, axis, gates=gates), {"x": "all"}, shots=3, seed=0)
    assert [branch.angle for branch in result.branches] == pytest.approx(case[2], abs=1e-12)
    assert max(result.distance, result.dirty_probability) < 1e-12


@pytest.mark.parametrize("name", WIDE)
def test_shots_agree_with_the_exact_sum(name):
    compiled = built(WIDE[name])
    exact = rc.simulate(compiled, SOME, exact=True)
    sampled = rc.simulate(compiled, SOME, shots=400, seed=1)
    wanted = [WIDE[name][2][value] for value in SOME["x"]]
    assert [branch.angle for branch in exact.branches] == pytest.approx(wanted, abs=1e-3)
    assert exact.distance <= exact.error_bound + 1e-12
    assert (exact.distance > 1e-3) == ("slot" in name)
    assert abs(sampled.distance - exact.distance) <= sampled.uncertainty + 1e-12 < 0.03


@pytest.mark.parametrize("shots", [1, 2, 10, 50])
def test_chance_does_not_make_a_right_circuit_look_wrong(shots):
    compiled = built(WIDE["slots"])
    results = [rc.simulate(compiled, SOME, shots=shots, seed=seed) for seed in range(25)]
    assert any(r.distance > r.error_bound for r in results)
    assert all(r.distance - r.uncertainty <= r.error_bound for r in results)


def spoilt(compiled, step):
    """The same build, with one more step at the end of its gates."""
    wiring = build_of(compiled).wiring
    block = wiring.root.block
    wiring.root = wiring.root._replace(block=dataclasses.replace(block, steps=(*block.steps, step)))
    return compiled


def test_a_bias_under_the_miss_of_one_shot_shows():
    compiled = spoilt(built(WIDE["slots"]), Gate("rx", (0,), 2 * 0.06))
    result = rc.simulate(compiled, SOME, seed=0)
    assert result.distance - result.uncertainty > 2 * result.error_bound


@pytest.mark.parametrize("case", [WIDE["gradient"], LARGE_GRADIENT])
@pytest.mark.parametrize("fault", ["ancilla", "x", "z", "h"])
def test_a_dirty_ancilla_or_a_changed_gradient_shows(case, fault):
    compiled = built(case)
    wire = compiled.program.gradient.wires[-4]
    step = gate("x", 1) if fault == "ancilla" else gate(fault, wire)
    result = rc.simulate(spoilt(compiled, step), SOME, shots=40, seed=0)
    assert result.distance >= result.dirty_probability - 1e-9 > 0.04


def test_a_wide_node_with_a_loop_and_an_angle_beside_it():
    a = rc.Angle("a", (0, 0.7))
    program, _, angles = WIDE["adders"]
    compiled = rc.compile(rc.Program(program.expr + 2 * rc.GB(a)))
    result = rc.simulate(compiled, {"a": 0.6, "x": 5}, shots=300, seed=0)
    assert result.angle == pytest.approx(angles[5] + 2 * gb(0.6))
    attempts = 1 / (math.cos(0.6) ** 4 + math.sin(0.6) ** 4)
    assert result.attempts == pytest.approx({"GB(a)": attempts}, rel=0.15)


@pytest.mark.parametrize("options", [{"gates": "clifford+t"}, {"synthesis": "mixed"}])
def test_a_compiled_goal_on_dozens_of_qubits(options):
    goal = rc.approximate(np.exp, rc.Register("x", 7, (0, 1)), method="walsh")
    compiled = rc.compile(rc.Program(goal, 1e-5), wide=True, max_qubits=32, **options)
    result = rc.simulate(compiled, {"x": [3, 100]}, shots=10, seed=0)
    assert compiled.report.qubits > 16
    assert result.distance - result.uncertainty <= result.error_bound <= 1e-5
    assert [b.angle for b in result.branches] == pytest.approx(
        np.exp([3 / 128, 100 / 128]), abs=0.01
    )
    with pytest.raises(rc.RuscompileError, match="leave out --exact"):
        rc.simulate(compiled, {"x": "all"}, exact=True)


def test_noise_works_or_is_refused():
    compiled = built(WIDE["gradient"])
    assert rc.simulate(compiled, {"x": 5}, noise=0.01, shots=30, seed=0).dirty_probability > 0.01
    for case in (WIDE["slots"], LARGE_GRADIENT):
        with pytest.raises(rc.RuscompileError, match="leave out --noise"):
            rc.simulate(built(case), SOME, noise=1e-3)


def test_a_gradient_takes_no_value_even_if_no_gate_uses_it():
    compiled = rc.compile(rc.Program(rc.GB(rc.Register("x", 3) / 9)), gradient=32)
    assert rc.simulate(compiled, {"x": 5}, exact=True).angle == pytest.approx(gb(5 / 9))
    with pytest.raises(rc.RuscompileError, match="give it no value"):
        rc.simulate(compiled, {"x": 5, "gradient": 0})
