"""A prepared state in each simulator, format and command."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from sparse_runs import StateRuns

import ruscompile as rc

k = rc.Register("k", 2, signed=True)
ARRAY = np.array([0.9, 0.5j, -0.2, 0.3])
CHANCES = np.abs(ARRAY) ** 2 / np.vdot(ARRAY, ARRAY).real
PROGRAM = rc.Program(rc.prepare(ARRAY, k), error=1e-3)
SOURCE = """
import numpy as np
import ruscompile as rc
x, n = rc.Register("x", 4, domain=(-1, 1)), rc.Register("n", 2, signed=True)
program = rc.Program(rc.prepare(lambda v, m: np.exp(-3 * v**2 + 1j * m * v), x, n), error=1e-3)
"""


@pytest.mark.parametrize("options", [{}, {"synthesis": "mixed"}, {"gates": "clifford+t"}])
def test_an_exact_run_agrees_with_the_file(options):
    compiled = rc.compile(PROGRAM.replace(error=2e-2), **options)
    for circuit, backwards in (compiled.inverse(), True), (compiled, False):
        run = rc.simulate(circuit, {}, exact=True)
        truth = StateRuns(circuit.to_qasm(), ARRAY, ["in_k"], backwards).exactly()
        assert run.distance == pytest.approx(truth, abs=1e-9)
    for branch in run.branches:
        assert branch.ideal == pytest.approx(CHANCES[branch.values["k"]])
        assert branch.probability == pytest.approx(branch.ideal, abs=2e-2)


@pytest.mark.parametrize(
    ("bits", "options"),
    [(2, {"controlled": True}), (7, {}), (5, {"gradient": 8, "synthesis": "mixed"})],
)
def test_shots(bits, options):
    array = np.random.default_rng(0).normal(size=2**bits)
    program = rc.Program(rc.prepare(array, rc.Register("r", bits)), error=1e-3)
    run = rc.simulate(rc.compile(program, **options), {}, shots=2, seed=0)
    assert run.distance <= run.error_bound + run.uncertainty < 0.3
    assert run.dirty_probability < 1e-3


def test_the_registers_take_no_value():
    compiled = rc.compile(PROGRAM)
    for attempt in (lambda: rc.simulate(compiled, {"k": 1}), lambda: compiled.to_qir(k=1)):
        with pytest.raises(rc.RuscompileError, match="no value"):
            attempt()


def test_qir_records_the_registers():
    qirrunner, qir_qis = pytest.importorskip("qirrunner"), pytest.importorskip("qir_qis")
    text = rc.compile(PROGRAM, synthesis="mixed").to_qir()
    qir_qis.validate_qir(qir_qis.qir_ll_to_bc(text))
    handler = qirrunner.OutputHandler()
    qirrunner.run_bytes(text.encode(), shots=400, rng_seed=1, output_fn=handler.handle)
    bits = re.findall(r"RESULT\t(\d)\tin_k", handler.get_output())
    values = np.array(bits, int).reshape(400, 2) @ [1, 2]
    assert np.bincount(values) / 400 == pytest.approx(CHANCES, abs=0.07)


def test_openqasm_2_and_qiskit():
    from qiskit.quantum_info import Statevector

    compiled = rc.compile(PROGRAM, qasm_version=2, synthesis="fallback")
    assert StateRuns(compiled.to_qasm(), ARRAY, ["in_k"]).exactly() <= 1e-3
    state = Statevector(rc.compile(PROGRAM, unitary=True).to_qiskit())
    assert state.data == pytest.approx(ARRAY / np.linalg.norm(ARRAY), abs=1e-3)


def test_qualtran():
    compiled = rc.compile(PROGRAM, synthesis="mixed")
    counting = pytest.importorskip("qualtran.resource_counting")
    bloq = compiled.to_qualtran()
    assert counting.get_cost_value(bloq, counting.QubitCount()) == 2 + compiled.report.qubits
    t_gates = counting.get_cost_value(bloq, counting.QECGatesCost()).t
    assert t_gates == np.ceil(compiled.report.expected_t)


def test_the_commands(command):
    Path("state.py").write_text(SOURCE)
    assert command("build", "state.py", "--format", "ir", "--verbose")[0] == 0
    assert command("build", "state.ir.json", "--format", "cirq")[0] == 0
    assert "walsh" in command("compare", "state.py")[1]
    assert "probability" in command("run", "state.ir.json", "--exact")[1]
    run = json.loads(command("run", "state.py", "--controlled", "--json", "--set", "control=1")[1])
    assert run["distance"] <= run["error_bound"] <= 1e-3
    assert len(run["branches"]) == 64
    assert command("report", "state.py")[0] == 0
    page = Path("state.html").read_text("utf-8")
    assert "Wanted and achieved state" in page
    assert "Imaginary part along n" in page
