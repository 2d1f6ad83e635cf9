import re
import sys

import numpy as np
import pytest
from cases import CASES, a, values_for
from circuits import Experiment, gb
from qiskit import qasm2

import ruscompile as rc
from ruscompile.nodes import Walsh

ALLOWED = {"h", "x", "y", "z", "s", "sdg", "t", "tdg", "cx", "cz", "measure", "reset"}


def gate_names(text):
    return re.findall(r"(\S+) (?:target|anc|in_\w+)\[", re.sub(r"//.*|qubit.*|, \S+", "", text))


@pytest.mark.parametrize(
    ("name", "max_qubits"),
    [("GB of 3", None), ("PAR of 2", None), ("PAR of 2", 3), ("PAR of 4", None), ("PAR of 4", 6),
     ("DeepGB", 2)],
)  # fmt: skip
def test_only_clifford_and_t_within_the_bound(name, max_qubits):
    node, angle = CASES[name]
    program = rc.Program(node, error=1e-3)
    compiled = rc.compile(
        program, values=values_for(program), gates="clifford+t", max_qubits=max_qubits
    )
    text, report = compiled.to_qasm(), compiled.report
    assert set(gate_names(text)) <= ALLOWED
    assert f"qubit[{report.qubits - 1}] anc;" in text
    assert report.qubits <= (max_qubits or 8)
    assert (report.t_model, report.expected_rotations, report.expected_toffolis) == (
        "emitted",
        0,
        0,
    )
    experiment = Experiment(compiled, angle)
    states = [state for state, _ in experiment.shots(2)]
    mixture = sum(np.outer(state, state.conj()) for state in states) / len(states)
    assert 0 < experiment.distance(mixture) <= report.error_bound <= 1e-3


def test_the_t_count_is_that_of_the_file():
    compiled = rc.compile(
        rc.Program(rc.GB(a, 1), error=1e-4), values={"a": 0.8}, gates="clifford+t"
    )
    in_one_attempt = sum(name in ("t", "tdg") for name in gate_names(compiled.to_qasm()))
    weight = (np.sin(0.8) * np.sin(1)) ** 2
    attempts = 1 / ((1 - weight) ** 2 + weight**2)
    assert compiled.report.expected_t == pytest.approx(in_one_attempt * attempts)
    assert compiled.report.expected_queries == pytest.approx(2 * attempts)


@pytest.mark.parametrize(
    ("controls", "max_qubits", "t_count"), [(2, None, 8), (2, 1, 14), (4, None, 24)]
)
def test_multi_controlled_gates_are_exact(controls, max_qubits, t_count):
    x = rc.Register("x", controls)
    node = Walsh([x], [(0, np.pi / 2)], where=(2**controls - 1, 1))
    compiled = rc.compile(rc.Program(node), gates="clifford+t", max_qubits=max_qubits)
    experiment = Experiment(compiled, lambda x: np.pi / 2 * (x == 1), x=list(x.integers))
    assert experiment.worst_shot() < 1e-9
    assert compiled.report.expected_t == t_count


def test_one_error_covers_approximation_synthesis_and_unrolling():
    program = rc.Program(rc.GB(rc.Register("x", 2, (0, 0.02))), error=1e-3)
    compiled = rc.compile(program, gates="clifford+t", qasm_version=2)
    report = compiled.report
    assert min(report.leak, report.synthesis_error, report.failure_probability) > 0
    assert (
        report.leak + report.synthesis_error + report.failure_probability
        <= report.error_bound
        <= 1e-3
    )
    assert qasm2.loads(compiled.to_qasm()).num_qubits == 4
    assert Experiment(compiled, lambda x: gb(x * 0.005), x=3).worst_shot(2) < 1e-3


def test_an_unbound_angle_asks_for_a_value():
    with pytest.raises(rc.RuscompileError, match="--set a="):
        rc.compile(rc.Program(rc.GB(a)), gates="clifford+t")


def test_a_missing_qiskit_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit", None)
    with pytest.raises(rc.RuscompileError, match=r"needs Qiskit 2\.5\.2.*pip install"):
        rc.compile(rc.Program(0.123456), gates="clifford+t")
