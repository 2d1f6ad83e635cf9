"""Axes, control, inverse, unitaries and closed grids, on the gates and against plain Python."""

import json
import math
import re

import cirq
import numpy as np
import pytest
from circuits import gb, par
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Operator
from scipy.linalg import block_diag, expm

import ruscompile as rc
from ruscompile.nodes import Walsh

PAULIS = {"x": cirq.unitary(cirq.X), "y": cirq.unitary(cirq.Y), "z": cirq.unitary(cirq.Z)}
x, y = rc.Register("x", 3, (0, 1)), rc.Register("y", 2, (-1, 1), signed=True)
k = rc.Register("k", 4)
a, b = rc.Angle("a", (0, 0.5)), rc.Angle("b", (0, 0.5))


def ideal(angles, axis):
    """With the inputs as the high qubits, and any target as the lowest."""
    if axis == "phase":
        return np.diag(np.exp(1j * np.array(angles)))
    return block_diag(*(expm(-1j * angle * PAULIS[axis]) for angle in angles))


def matrix(compiled):
    """What the circuit does where its ancillas start and end in |0>."""
    held = [qubit for qubits in compiled.registers.values() for qubit in qubits[::-1]]
    held += [] if compiled.target is None else [compiled.target]
    size = 2 ** len(held)
    return compiled.circuit.unitary([*compiled.ancillas, *held])[:size, :size]


def distance(first, second):
    return np.linalg.norm(first - second, 2)


@pytest.mark.parametrize("gates", ["rotations", "clifford+t"])
@pytest.mark.parametrize("axis", ["x", "y", "z", "phase"])
def test_a_unitary_is_exact_with_its_phase_and_so_are_its_inverse_and_control(axis, gates):
    def f(v):
        return 2 + math.sin(3 * v) * (v > 0.3)

    program = rc.Program(rc.approximate(f, x), 1e-3, axis=axis)
    angles = [f(value / 8) for value in range(8)]
    compiled = rc.compile(program, gates=gates, unitary=True)
    assert distance(matrix(compiled), ideal(angles, axis)) <= 1.001e-3
    assert distance(matrix(compiled.inverse()), ideal(angles, axis).conj().T) <= 1.001e-3
    controlled = rc.compile(program, gates=gates, unitary=True, controlled=True)
    assert distance(matrix(controlled), ideal([0] * 8 + angles, axis)) <= 1.001e-3
    assert controlled.report.expected_measurements == 0


@pytest.mark.parametrize("axis", ["x", "phase"])
@pytest.mark.parametrize("options", [{}, {"qasm_version": 2}, {"gates": "clifford+t"}])
def test_the_files_keep_the_global_phase(axis, options):
    step = rc.approximate(lambda v: np.pi / 2 * (v >= 5) + 0.3, k, method="walsh")
    compiled = rc.compile(rc.Program(step, 0.02, axis=axis), unitary=True, **options)
    reader = qasm2 if "qasm_version" in options else qasm3
    for circuit in (reader.loads(compiled.to_qasm()), compiled.to_qiskit()):
        own = [int(axis == "x"), 2 ** len(compiled.ancillas), 16]
        shape = (own[2], own[1], 1 + own[0])
        found = Operator(circuit).data.reshape(shape * 2)[:, 0, :, :, 0]
        wanted = ideal([np.pi / 2 * (value >= 5) + 0.3 for value in range(16)], axis)
        assert distance(found.reshape(wanted.shape), wanted) <= 0.0201


def test_cirq_can_control_and_invert_a_unitary():
    compiled = rc.compile(rc.Program(x + 0.3, 1e-2), gates="clifford+t", unitary=True)
    control, *held, target = cirq.LineQubit.range(5)
    operation = cirq.inverse(compiled.on(target, x=held[::-1])).controlled_by(control)
    wanted = ideal([0] * 8 + [-value / 8 - 0.3 for value in range(8)], "x")
    assert distance(cirq.Circuit(operation).unitary(), wanted) <= 1.001e-2


@pytest.mark.parametrize("synthesis", ["gridsynth", "mixed"])
@pytest.mark.parametrize(
    ("f", "inputs"),
    [(lambda u, v: u * v, [x, y]), (lambda v: v * v, [rc.Register("v", 5, (-2, 2))]),
     (lambda v: 1 / (v + 1), [rc.Register("v", 5)])],
)  # fmt: skip
def test_a_walsh_phase_needs_no_target(f, inputs, synthesis):
    goal = rc.approximate(f, *inputs, method="walsh")
    about_x, phase = (
        rc.compile(rc.Program(goal, 1e-3, axis=axis), synthesis=synthesis)
        for axis in ("x", "phase")
    )
    assert phase.target is None
    assert "with no target" in str(phase.report)
    assert "target" not in re.sub("//.*", "", phase.to_qasm())
    assert phase.report.qubits < about_x.report.qubits or phase.report.qubits > 2
    assert phase.report.qubits <= about_x.report.qubits
    assert phase.report.expected_t <= 1.25 * about_x.report.expected_t
    run = rc.simulate(phase, {r.name: list(r.integers)[::3] for r in inputs}, exact=True)
    assert run.distance <= phase.report.error_bound + 1e-12
    for branch in run.branches:
        values = [r.value(branch.values[r.name]) for r in inputs]
        assert branch.angle == pytest.approx(f(*values), abs=2e-3)


@pytest.mark.parametrize("helpers", [0, 1, 2])
@pytest.mark.parametrize("where", [(0, 0), (0b10000, 0), (0b11000, 0b01000)])
def test_every_form_of_series_as_a_phase(where, helpers):
    terms = [(mask, 0.3 if mask else 0.1) for mask in range(8)]
    node = Walsh([rc.Register("k", 5)], terms, where, helpers)
    angles = [
        sum(c * (-1) ** (mask & v).bit_count() for mask, c in terms) * (v & where[0] == where[1])
        for v in range(32)
    ]
    compiled = rc.compile(rc.Program(node, axis="phase"))
    assert distance(matrix(compiled), ideal(angles, "phase")) < 1e-12
    assert compiled.report.qubits <= helpers + bool(where[0])


def test_a_plain_phase_fits_in_no_qubit_at_all():
    program = rc.Program(rc.approximate(np.cos, x), 1e-3, axis="phase")
    compiled = rc.compile(program, max_qubits=0)
    qubits = cirq.LineQubit.range(3)
    found = cirq.unitary(compiled.on(x=qubits[::-1]))
    assert distance(found, ideal(np.cos(np.arange(8) / 8), "phase")) <= 1e-3
    with pytest.raises(rc.RuscompileError, match="no target"):
        compiled.on(cirq.LineQubit(9), x=qubits)
    with pytest.raises(rc.RuscompileError, match="--format qasm3"):
        compiled.to_qir()


def final_state(compiled, start, seed, *more):
    """The target's state after `compiled`, and then `more`, with a = 0.4 and b = 0.3."""
    target = cirq.LineQubit(0)
    operations = [each.on(target, a=0.4, b=0.3) for each in (compiled, *more)]
    circuit = cirq.Circuit(cirq.StatePreparationChannel(np.array(start)).on(target), operations)
    order = cirq.QubitOrder.explicit([target], fallback=cirq.QubitOrder.DEFAULT)
    simulator = cirq.Simulator(dtype=np.complex128, seed=seed)
    return simulator.simulate(circuit, qubit_order=order).final_state_vector.reshape(2, -1)[:, 0]


@pytest.mark.parametrize("axis", PAULIS)
def test_a_loop_on_a_zero_target_and_its_inverse_from_where_that_ends(axis):
    compiled = rc.compile(rc.Program(rc.PAR(a, b) + rc.GB(a), target="zero", axis=axis))
    inverse, turn = compiled.inverse(), ideal([par(0.4, 0.3) + gb(0.4)], axis)
    for seed in range(4):
        assert abs(np.vdot(final_state(compiled, [1, 0], seed), turn[:, 0])) == pytest.approx(1)
        assert abs(final_state(compiled, [1, 0], seed, inverse)[0]) == pytest.approx(1)
        back = final_state(inverse, [0.6, 0.8j], seed)
        assert abs(np.vdot(back, turn.conj().T @ [0.6, 0.8j])) == pytest.approx(1)
    assert rc.simulate(inverse, {"a": 0.4, "b": 0.3}, exact=True).distance < 1e-9


@pytest.mark.parametrize(
    ("expr", "values", "angle"),
    [
        (rc.multiply(a, b, method="M6"), {"a": 0.4, "b": 0.3}, 0.12),
        (rc.approximate(lambda v: np.sin(5 * v), a, method="deep"), {"a": 0.4}, math.sin(2)),
        (rc.reciprocal(k) - 0.2, {"k": 3}, 1 / 3 - 0.2),
        (rc.GB(a), {"a": 0.4}, gb(0.4)),
    ],
)
@pytest.mark.parametrize("axis", ["y", "phase"])
def test_a_superposed_control_is_inside_the_bound(expr, values, angle, axis):
    program = rc.Program(expr, 1e-3, axis=axis)
    compiled = rc.compile(program, controlled=True)
    run = rc.simulate(compiled, values, exact=True)
    assert [branch.values["control"] for branch in run.branches] == [0, 1]
    assert [branch.angle for branch in run.branches] == pytest.approx([0, angle], abs=1e-3)
    assert run.distance - 1e-12 <= compiled.report.error_bound <= 1e-3
    assert "qubit[1] control;" in compiled.to_qasm()
    if not isinstance(expr, rc.GB):
        assert compiled.report.expected_t <= 2.2 * rc.compile(program).report.expected_t
    assert rc.compile(rc.loads(rc.dumps(compiled.program))).report.qubits == compiled.report.qubits


def test_unequal_halves_keep_both_values_of_the_control_within_the_error():
    program = rc.Program(
        rc.approximate(lambda v: math.sqrt(v + 1), rc.Angle("a", (-0.5, 0.5))), 1e-2
    )
    compiled = rc.compile(program, controlled=True)
    assert len(compiled.report.methods) == 2
    assert compiled.report.expected_t < 2 * rc.compile(program).report.expected_t
    for value in np.linspace(-0.5, 0.5, 7):
        run = rc.simulate(compiled, {"a": value}, exact=True)
        angles = [branch.angle for branch in run.branches]
        assert angles == pytest.approx([0, math.sqrt(value + 1)], abs=compiled.report.error_bound)
        assert run.distance <= compiled.report.error_bound <= 1e-2


def test_an_input_may_be_named_control_until_there_is_one():
    program = rc.Program(rc.Register("control", 1) / 3)
    compiled, (control, target) = rc.compile(program), cirq.LineQubit.range(2)
    assert "qubit[1] in_control;" in compiled.to_qasm()
    found = cirq.unitary(compiled.on(target, control=[control]))
    assert distance(found, ideal([0, 1 / 3], "x")) < 1e-12
    with pytest.raises(rc.RuscompileError, match="rename the input"):
        rc.compile(program, controlled=True)
    found = cirq.unitary(rc.compile(rc.Program(0.3), controlled=True).on(target, control=control))
    assert distance(found, ideal([0, 0.3], "x")) < 1e-12


@pytest.mark.parametrize(
    ("program", "options", "message"),
    [
        (rc.Program(rc.GB(a)), {"controlled": True}, "--error"),
        (rc.Program(rc.GB(a)), {"unitary": True}, "leave out --unitary"),
        (rc.Program(rc.approximate(np.exp, a), 1e-3), {"unitary": True}, "in a Register"),
        (rc.Program(x), {"unitary": True, "synthesis": "mixed"}, "without --synthesis"),
    ],
)
def test_what_cannot_work_is_refused_with_the_way_out(program, options, message):
    with pytest.raises(rc.RuscompileError, match=message):
        rc.compile(program, **options)


@pytest.mark.parametrize("domain", [(0, 1), (0.1, 0.7), (-0.3, 2.8134), (1.208607, 2.813371)])
@pytest.mark.parametrize("signed", [False, True])
def test_a_closed_grid_is_numpy_s(domain, signed):
    register = rc.Register("s", 3, domain, signed, endpoint=True)
    grid = np.linspace(*domain, 8)

    def f(v):
        return math.sqrt(domain[1] - v)

    compiled = rc.compile(rc.Program(rc.approximate(f, register, method="walsh"), 1e-6))
    angles = np.roll(np.sqrt(domain[1] - grid), 4 * signed)
    assert distance(matrix(compiled), ideal(angles, "x")) <= 1e-6
    assert rc.loads(rc.dumps(compiled.program)).inputs == (register,)


def test_the_flags_combine_in_every_command(command, tmp_path):
    (tmp_path / "p.py").write_text(
        "import ruscompile as rc\nx = rc.Register('x', 2, (0, 1), endpoint=True)\n"
        "program = rc.Program(rc.approximate(lambda v: v**3, x, method='walsh'), 1e-3, axis='z')"
    )
    flags = ("p.py", "--controlled", "--inverse", "--unitary")
    run = json.loads(command("run", *flags, "--set", "x=3", "--exact", "--json")[1])
    assert [branch["angle"] for branch in run["branches"]] == pytest.approx([0, -1], abs=1e-3)
    assert command("build", *flags, "--format", "ir", "-o", "p.json")[0] == 0
    again = json.loads(command("run", "p.json", "--set", "x=3", "--exact", "--json")[1])
    assert again["branches"][1]["angle"] == pytest.approx(-1, abs=1e-3)
    assert command("build", *flags, "--format", "qir", "--set", "control=1")[0] == 0
    assert command("report", *flags)[0] == 0
