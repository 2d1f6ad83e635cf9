"""The reported figures against counts taken from simulated runs of the lowered circuit."""

import re
from collections import Counter

import cirq
import numpy as np
import pytest
from cases import CASES, a, values_for
from scipy import stats

import ruscompile as rc


def tally(operation):
    gate = operation.gate
    if isinstance(gate, cirq.Rx):
        eighths = gate.exponent * 4
        if abs(eighths - round(eighths)) > 1e-9:
            return {"rotations": 1}
        return {"t": round(eighths) % 2}
    if gate == cirq.TOFFOLI or (isinstance(gate, cirq.ControlledGate) and gate.sub_gate == cirq.X):
        return {"toffolis": len(operation.qubits) - 2}
    return {"t": 3} if gate == cirq.CZ**0.5 else {}


def run_and_count(circuit, state, counts):
    for operation in circuit.all_operations():
        if not isinstance(operation, cirq.CircuitOperation):
            counts.update(tally(operation))
            cirq.act_on(operation, state)
            continue
        for _ in range(operation.repetitions):
            run_and_count(operation.circuit, state, counts)
        while operation.repeat_until and state.classical_data.get_int(
            operation.repeat_until.keys[0]
        ):
            run_and_count(operation.circuit, state, counts)
    return counts


@pytest.mark.parametrize(
    ("node", "target"),
    [(CASES["GB of 2"][0], "any"), (CASES["GB in PAR"][0], "zero"), (CASES["PAR of 2"][0], "any"),
     (2 * rc.GB(rc.GB(a + 0.4)), "any")],
)  # fmt: skip
def test_moments_match_sampled_runs(node, target):
    program = rc.Program(node, error=1e-3, target=target)
    compiled = rc.compile(program, values=values_for(program))
    circuit, random, shots = compiled.circuit, np.random.RandomState(3), 400
    qubits = [compiled.target, *compiled.ancillas]
    states = (cirq.StateVectorSimulationState(qubits=qubits, prng=random) for _ in range(shots))
    runs = [run_and_count(circuit, state, Counter()) for state in states]
    rotations, toffolis, t = (
        np.array([run[k] for run in runs]) for k in ("rotations", "toffolis", "t")
    )
    bits = np.log2(compiled.report.expected_rotations / 1e-3)
    samples = {
        "rotations": rotations,
        "toffolis": toffolis,
        "t_rus": t + 4 * toffolis + (1.15 * bits + 9.2) * rotations,
        "t_paper": t + 7 * toffolis + 1.15 * bits * rotations,
        "t_gridsynth": t + 4 * toffolis + 3 * bits * rotations,
    }
    for name, sample in samples.items():
        figure = compiled.report.statistics[name]
        assert abs(sample.mean() - figure.mean) <= 3.5 * np.sqrt(figure.variance / shots)
        assert sample.var() == pytest.approx(figure.variance, rel=0.45)
        assert np.mean(sample > figure.tail_99) <= 0.01 + 3 * np.sqrt(0.01 / shots)
        assert figure.tail_99 <= 1.01 * sample.max()


@pytest.mark.parametrize("times", [1, 7, 1000])
def test_the_tail_is_the_true_quantile(times):
    report = rc.compile(rc.Program(times * rc.GB(a), 1e-3)).report
    # Each attempt makes two queries, and at worst one in two succeeds.
    attempts = times + stats.nbinom.ppf(0.99, times, 0.5)
    assert report.statistics["queries"].tail_99 == 2 * attempts
    each = report.expected_t / (2 * times)
    assert (
        attempts * each * (1 - 1e-6) <= report.statistics["t_rus"].tail_99 <= attempts * each * 1.02
    )


@pytest.mark.parametrize(("value", "cost"), [(0.1, 261.2), (0.5, 473.8), (0.75, 3619)])
def test_gearbox_nested_eight_deep(value, cost):
    node = a
    for _ in range(8):
        node = rc.GB(node)
    compiled = rc.compile(rc.Program(node))
    assert compiled.report_at(a=value).expected_queries == pytest.approx(cost, rel=2e-4)
    # The worst input is π/4, on a peak about 2^-8 wide.
    assert compiled.report.expected_queries == pytest.approx(4**8, rel=1e-4)
    assert abs(compiled.report.worst_input["a"]) == pytest.approx(np.pi / 4, abs=1e-4)
    assert compiled.report.qubits == 9


def test_queries_count_each_use_of_a_black_box():
    box = rc.Angle("box", (0, 1), scalable=False)
    report = rc.compile(rc.Program(5 * box + 2.5 * a + 0.1 + np.pi / 8)).report
    assert (report.expected_queries, report.expected_rotations) == (6, 7)


def test_clifford_and_t_angles_are_not_rotations():
    assert rc.compile(rc.Program(np.pi / 4)).report.expected_t == 0
    assert rc.compile(rc.Program(np.pi / 8)).report.expected_t == 1


def test_the_report_names_its_models():
    report = rc.compile(rc.Program(rc.GB(a))).report
    assert report["t_model"] == "rus"
    assert re.findall("^T, (\\w+) .* 99% of runs .*an estimate", str(report), re.M) == ["rus"]
    assert {"t_rus", "t_paper", "t_gridsynth"} <= report.to_dict()["statistics"].keys()


def test_a_notebook_shows_the_summary():
    page = rc.compile(rc.Program(rc.GB(a)))._repr_html_()
    assert all(part in page for part in ("<table>", "GB(a)", "error bound", "T, rus"))
