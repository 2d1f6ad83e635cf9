"""Fallback and mixed synthesis: the emitted gates, with every coin and failure, against Python."""

import json
import math
import re

import cirq
import numpy as np
import pytest
from circuits import Experiment, gb, simulator
from qasm_reader import QasmFile

import ruscompile as rc
from ruscompile.nodes import Walsh

x = rc.Register("x", 3, (0, 1))
definite = rc.Register("x", 1, (0, 1), superposed=False)
k = rc.Register("x", 5)
# Two large terms, and many that are small enough to be pooled.
TERMS = [(mask, 4e-4 * math.sin(mask) + 0.3 * (mask in (1, 6))) for mask in range(32)]


def series(x):
    return sum(c * (-1) ** (mask & x).bit_count() for mask, c in TERMS)


PROGRAMS = {
    "rotation": (rc.Program(x - 0.77, 1e-6), lambda x: x / 8 - 0.77),
    "pool": (rc.Program(Walsh([k], TERMS), 2e-4), series),
    "condition": (
        rc.Program(Walsh([k], [(0, 0.2), (1, -0.31)], (0b11100, 0b10100)), 1e-5),
        lambda x: (x >> 2 == 0b101) * (0.2 - 0.31 * (-1) ** x),
    ),
    "loop": (rc.Program(rc.GB(definite), 1e-4), lambda x: gb(x / 2)),
    "slices": (rc.Program(2 * rc.GB(definite / 2), 1e-3), lambda x: 2 * gb(x / 4)),
}


def values_for(program):
    return [1, 4, 7, 20, 21][: program.inputs[0].bits] if program.inputs[0].superposed else [1]


@pytest.mark.parametrize("synthesis", ["fallback", "mixed"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_the_file_and_the_cirq_circuit_meet_the_bound_at_the_reported_cost(name, synthesis):
    program, angle = PROGRAMS[name]
    compiled = rc.compile(program, synthesis=synthesis)
    values, report = values_for(program), compiled.report
    assert report.error_bound <= program.error
    assert (report.t_model, report.expected_rotations) == ("emitted", 0)

    file = QasmFile(compiled.to_qasm())
    found = file.judge(angle, values)
    assert found.distance <= report.error_bound
    assert file.qubits == report.qubits
    assert ("on average over the coins" in compiled.to_qasm()) == (synthesis == "mixed")
    costs = compiled.report_at(x=values[0])
    assert found.t == pytest.approx(costs.expected_t, rel=1e-3)
    assert found.measurements == pytest.approx(costs.expected_measurements, rel=1e-3)
    assert found.two_qubit_gates == pytest.approx(costs.expected_two_qubit_gates, rel=1e-3)

    run = rc.simulate(compiled, {"x": values}, exact=True)
    assert run.distance == pytest.approx(found.distance, rel=1e-3, abs=1e-8)


def test_small_terms_share_their_gadget_and_their_coins():
    compiled = rc.compile(PROGRAMS["pool"][0], synthesis="mixed")
    assert compiled.report.expected_measurements < len(TERMS)
    assert len(re.findall("^gate ", compiled.to_qasm(), re.M)) < len(TERMS) / 2


def test_mixing_takes_a_third_of_gridsynth_in_a_loop():
    program = rc.Program(rc.GB(definite, 0.9), 1e-4)
    counts = [
        rc.compile(program, gates="clifford+t", synthesis=synthesis).report.expected_t
        for synthesis in ("gridsynth", "fallback", "mixed")
    ]
    assert counts[0] > 2 * counts[1] > 3 * counts[2]


@pytest.mark.parametrize(("error", "most"), [(1e-7, 15.5), (1e-10, 22)])
def test_one_rotation(error, most):
    angles = np.random.default_rng(0).uniform(0, np.pi, 25)
    reports = [rc.compile(rc.Program(a, error), synthesis="mixed").report for a in angles]
    assert np.mean([report.expected_t for report in reports]) <= most


def test_the_coins_are_tossed_afresh_in_cirq_on_borrowed_qubits_and_through_json():
    # So coarse that each run is visibly off, while their mean is not.
    compiled = rc.compile(rc.Program(0.1, 0.03), synthesis="mixed")
    target, helper = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(compiled.on(target, ancillas=[helper]), cirq.S(target), cirq.H(target))
    circuit = cirq.read_json(json_text=cirq.to_json(circuit))
    runs = [simulator(seed).simulate(circuit).final_density_matrix for seed in range(300)]
    zeros = [state[0, 0].real for state in runs]
    assert np.ptp(zeros) > 0.2
    assert np.mean(zeros) == pytest.approx((1 + math.sin(0.2)) / 2, abs=0.03 + 3 * 0.5 / 300**0.5)


def test_one_run_of_fallback_is_right_in_cirq():
    compiled = rc.compile(PROGRAMS["loop"][0], synthesis="fallback")
    assert Experiment(compiled, gb(1 / 2), x=1).worst_shot(2) < 1e-3


def test_noise_reaches_the_gates_under_a_coin():
    compiled = rc.compile(rc.Program(x - 0.77, 1e-4), synthesis="mixed")
    exact = rc.simulate(compiled, {"x": 3}, noise=1e-3, exact=True)
    sampled = rc.simulate(compiled, {"x": 3}, noise=1e-3, shots=6, seed=0)
    assert exact.distance > 1e-3 * compiled.report.expected_t  # each T gate brings its noise
    assert sampled.distance == pytest.approx(exact.distance, abs=3 * sampled.uncertainty)


def test_the_helper_is_counted_and_shared():
    program = PROGRAMS["condition"][0]
    plain = rc.compile(program).report.qubits
    assert rc.compile(program, synthesis="mixed", max_qubits=plain + 1).report.qubits <= plain + 1
    assert rc.compile(PROGRAMS["rotation"][0], synthesis="mixed").report.qubits == 2
    with pytest.raises(rc.RuscompileError, match="--max-qubits 2"):
        rc.compile(PROGRAMS["rotation"][0], synthesis="mixed", max_qubits=1)


def test_openqasm_2_takes_fallback_and_refuses_mixed():
    program, angle = PROGRAMS["loop"]
    compiled = rc.compile(program, error=1e-2, synthesis="fallback", qasm_version=2)
    text = compiled.to_qasm()
    assert compiled.report.expected_measurements == len(re.findall(r"^ *measure ", text, re.M))
    assert QasmFile(text).judge(angle, [1]).distance <= compiled.report.error_bound
    with pytest.raises(rc.RuscompileError, match="--synthesis fallback"):
        rc.compile(program, synthesis="mixed", qasm_version=2)


def test_the_count_of_a_loop_is_true_at_a_coarse_error():
    compiled = rc.compile(rc.Program(rc.GB(definite), 0.3), gates="clifford+t")
    file = QasmFile(compiled.to_qasm())
    for value in (0, 1):
        found = file.judge(lambda x: gb(x / 2), [value])
        assert found.t == pytest.approx(compiled.report_at(x=value).expected_t, rel=3e-3)


def test_the_commands_take_the_gate_set(command, tmp_path):
    (tmp_path / "p.py").write_text(
        "import ruscompile as rc\n"
        "program = rc.Program(rc.approximate(lambda v: v**3, rc.Register('x', 3, (0, 1))), 1e-2)"
    )
    built = json.loads(command("build", "p.py", "--synthesis", "mixed", "--json")[1])
    table = json.loads(command("compare", "p.py", "--synthesis", "mixed", "--json")[1])
    assert table["methods"][0]["expected_t"] == pytest.approx(built["expected_t"])
    assert table["baselines"] == []
    assert command("run", "p.py", "--synthesis", "mixed", "--set", "x=all", "--exact")[0] == 0
    assert command("report", "p.py", "--synthesis", "mixed")[0] == 0
    assert "--synthesis mixed" in command("build", "p.py", "--gates", "clifford+t")[1]
    assert command("build", "p.py", "--gates", "rotations", "--synthesis", "mixed")[0] == 2
