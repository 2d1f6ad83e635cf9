"""QIR, as `qir-qis` validates it and `qirrunner` runs it."""

import math
import re
from pathlib import Path

import cirq
import networkx as nx
import numpy as np
import pytest
import qir_qis
import qirrunner
from cases import a
from qir_cases import CASES, agrees, k, nested, qir_and_chance

import ruscompile as rc
from ruscompile.export.small_gates import small_gates
from ruscompile.ir.steps import gate


def outcomes(text, shots):
    """The one output of each shot."""
    qir_qis.validate_qir(qir_qis.qir_ll_to_bc(text))
    handler = qirrunner.OutputHandler()
    qirrunner.run_bytes(text.encode(), shots=shots, rng_seed=1, output_fn=handler.handle)
    found = re.findall(r"^OUTPUT\t(.*)$", handler.get_output(), re.MULTILINE)
    assert len(found) == shots and set(found) <= {"RESULT\t0\ttarget", "RESULT\t1\ttarget"}
    return [int(line.split()[1]) for line in found]


@pytest.mark.parametrize("name", CASES)
def test_the_target_reads_one_as_often_as_it_should(name):
    text, chance = qir_and_chance(name)
    assert 0.05 < chance < 0.95
    check_flags(text)
    assert agrees(outcomes(text, 600), chance)
    assert "switch" in text or name != "shared bodies"
    assert "\nattempt" in text or "loops" not in name


@pytest.mark.parametrize("worth_sharing", [1, 10**9])
def test_a_rotation_undone_by_its_formula_always_reads_zero(worth_sharing, monkeypatch):
    """Every body that is used twice is jumped to, or none is."""
    monkeypatch.setattr("ruscompile.export.qir._WORTH_SHARING", worth_sharing)
    for name in ("nested loops", "slices", "wide gates", "shared bodies"):
        program, _, _, angle = CASES[name]
        values = {s.name: {"a": 0.4, "b": 0.7}[s.name] for s in program.inputs}
        text = rc.compile(rc.Program(program.expr - angle), values=values).to_qir()
        assert not any(outcomes(text, 100)), name


def test_the_control_starts_at_zero_and_a_z_axis_leaves_zero_alone():
    program = rc.Program(rc.approximate(np.cos, k), error=1e-3)
    assert not any(outcomes(rc.compile(program, controlled=True).to_qir(k=1), 100))
    assert not any(outcomes(rc.compile(program.replace(axis="z")).to_qir(k=1), 100))
    assert agrees(outcomes(rc.compile(program).inverse().to_qir(k=1), 400), np.sin(np.cos(1)) ** 2)


def test_nesting_and_slices_do_not_blow_the_file_up():
    text = rc.compile(rc.Program(10**12 * nested(30)), values={"b": 0.7}).to_qir()
    assert len(text) < 1_000_000
    qir_qis.validate_qir(qir_qis.qir_ll_to_bc(text))


# The adaptive profile's module flags, with the merge behaviours that its specification gives them.
SPECIFIED_FLAGS = {
    "qir_major_version": 1,
    "qir_minor_version": 7,
    "dynamic_qubit_management": 1,
    "dynamic_result_management": 1,
    "int_computations": 5,
    "backwards_branching": 1,
    "multiple_target_branching": 1,
}


def check_flags(text):
    """The flags must claim what the program does, and no more. Returns `backwards_branching`."""
    listed = re.findall(r'^!\d+ = !\{i32 (\d), !"(\w+)", (.*)\}$', text, re.MULTILINE)
    assert all(SPECIFIED_FLAGS[name] == int(behaviour) for behaviour, name, _ in listed)
    flags = {name: value for _, name, value in listed}
    assert ("multiple_target_branching" in flags) == ("\n  switch " in text)
    assert ("int_computations" in flags) == bool(re.search(r"\b(sub|switch) i64", text))

    # A counted loop is the jump back that an `icmp` decides. Any other cycle is conditional.
    jumps, counts = nx.DiGraph(), False
    for label, body in re.findall(r"^(\w+):\n((?:  .*\n)*)", text, re.MULTILINE):
        is_counter = " icmp " in body
        counts |= is_counter
        jumps.add_edges_from((label, to) for to in re.findall(r"label %(\w+)", body)[is_counter:])
    loops = counts + 2 * (not nx.is_directed_acyclic_graph(jumps))
    assert flags["backwards_branching"] == f"i2 {loops}"
    return loops


def test_a_mixed_series_claims_no_loop_and_uses_jumps_only_if_it_is_too_large(monkeypatch):
    goal = rc.approximate(np.cos, rc.Register("x", 8, (0, 1)), method="walsh")
    compiled = rc.compile(rc.Program(goal, error=1e-3), synthesis="mixed")
    text = compiled.to_qir()
    assert check_flags(text) == 0 and "switch" not in text
    monkeypatch.setattr("ruscompile.export.qir._MOST_WRITTEN_OUT", 100)
    text = compiled.to_qir(x=128)
    check_flags(text)
    assert "switch" in text and agrees(outcomes(text, 100), np.sin(np.cos(0.5)) ** 2)


def test_a_circuit_with_no_measurement_asks_for_no_optional_feature():
    text = rc.compile(rc.Program(k / 8)).to_qir(k=1)
    assert '"backwards_branching", i2 0' in text
    assert not re.search(r"\b(alloca|br|switch|int_computations)\b", text)


@pytest.mark.parametrize("name", ["x", "s", "sdg"])
@pytest.mark.parametrize(
    ("controls", "idle"), [(1, 0), (2, 0), (3, 0), (3, 1), (4, 1), (5, 0), (4, 2)]
)
def test_wide_gates_are_exact_whatever_the_borrowed_qubits_hold(name, controls, idle):
    qubits = cirq.LineQubit.range(controls + 1 + idle)
    on = list(range(len(qubits)))[::-1][: controls + 1]
    gates = {"x": cirq.X, "s": cirq.S, "sdg": cirq.S**-1, "h": cirq.H}
    gates |= {"cx": cirq.CNOT, "ccx": cirq.TOFFOLI}
    built = cirq.Circuit(
        (cirq.rz(g.radians) if g.name == "rz" else gates[g.name]).on(*(qubits[q] for q in g.qubits))
        for g in small_gates(gate(name, *on), on, len(qubits))
    )
    wanted = cirq.Circuit(gates[name].controlled(controls).on(*(qubits[q] for q in on)))
    assert cirq.allclose_up_to_global_phase(built.unitary(qubits), wanted.unitary(qubits))


def test_the_command_sets_registers_and_angles(command):
    Path("prog.json").write_text(rc.dumps(rc.Program(k * (math.pi / 8) + a)))
    for given, outcome in ((["--set=k=3"], 1), (["--set=k=-1"], 0)):
        status, out, _ = command("build", "prog.json", "--format=qir", "--set=a=pi/8", *given)
        assert (status, out.split()[-1]) == (0, "prog.ll")
        assert outcomes(Path("prog.ll").read_text(), 50) == [outcome] * 50
    text = command("build", "prog.json", "--format=qir", "--set=a=pi/8", "-o", "-")[1]
    assert agrees(outcomes(text, 500), np.sin(np.pi / 8) ** 2)  # k is 0 by default
    for given, message in (
        ([], "--set a=VALUE"),
        (["--set=a=0.3", "--set=k=4"], "3-bit register k"),
        (["--set=a=0.3", "--set=k=0.5"], "3-bit register k"),
        (["--set=a=0.3", "--set=y=1"], "no input named 'y'"),
    ):
        status, _, err = command("build", "prog.json", "--format=qir", *given)
        assert status == 2 and message in err


def test_an_angle_must_be_bound_when_compiling():
    for values, given in (({}, {}), ({}, {"a": 0.3}), ({"a": 0.3}, {"a": 0.2})):
        with pytest.raises(rc.RuscompileError, match=r'values=\{"a": VALUE\}'):
            rc.compile(rc.Program(rc.GB(a)), values=values).to_qir(**given)
