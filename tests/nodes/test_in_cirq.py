import math

import cirq
import numpy as np
import pytest
from cases import CASES, VALUES, a, b, gb, par, trees, values_for
from circuits import Experiment, simulator
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ruscompile as rc
from ruscompile.nodes import Octave


@pytest.mark.parametrize("target", ["any", "zero"])
@pytest.mark.parametrize("name", CASES)
def test_every_run_gives_the_formula(name, target):
    node, angle = CASES[name]
    program = rc.Program(node, target=target)
    experiment = Experiment(rc.compile(program), angle, **values_for(program))
    failed_attempts = 0
    for shot, (state, records) in enumerate(experiment.shots(40)):
        assert experiment.miss(state) < 1e-9
        failed_attempts += sum(bit for outcomes in records.values() for (bit,) in outcomes)
        if failed_attempts >= 4 and shot >= 2:
            break
    assert failed_attempts or (name, target) == ("PAR of 1", "any")


@pytest.mark.parametrize("name", ["GB of 2", "PAR of 2", "M6"])
def test_density_matrix_simulator_agrees(name):
    node, angle = CASES[name]
    program = rc.Program(node)
    experiment = Experiment(rc.compile(program), angle, **values_for(program))
    result = simulator().simulate(
        experiment.circuit, qubit_order=experiment.qubits, initial_state=experiment.start
    )
    assert experiment.distance(result.final_density_matrix) < 1e-9


@settings(max_examples=40)
@given(trees([a, b]), st.sampled_from(["any", "zero"]))
def test_random_trees(tree, target):
    node, angle = tree
    program = rc.Program(node, target=target)
    try:
        compiled = rc.compile(program, values=values_for(program))
    except rc.RuscompileError as error:
        assume("never succeed" not in str(error))
        raise
    assume(compiled.report.expected_rotations < 200)
    assert Experiment(compiled, angle(VALUES)).worst_shot(2) < 1e-9


def test_offline_gearbox_takes_all_four_outcomes():
    compiled = rc.compile(rc.Program(rc.OfflineGB(b), target="zero"))
    experiment = Experiment(compiled, gb(0.7), b=0.7)
    outcomes = set()
    for state, records in experiment.shots(30):
        assert experiment.miss(state) < 1e-9
        outcomes |= set(zip(*records.values(), strict=True))
    assert len(outcomes) == 4


def test_offline_gearbox_is_clifford_after_its_two_rotations():
    compiled = rc.compile(rc.Program(rc.OfflineGB(b), target="zero"), values={"b": 0.7})
    (loop,) = compiled.circuit.all_operations()
    gates = [op.without_classical_controls() for op in loop.circuit.all_operations()]
    assert [cirq.has_stabilizer_effect(op) for op in gates] == [False] * 2 + [True] * (
        len(gates) - 2
    )


def test_offline_gearbox_is_refused_on_other_states():
    with pytest.raises(rc.RuscompileError, match=r"only on a target known to be \|0>.*use GB"):
        rc.compile(rc.Program(rc.OfflineGB(b)))


@pytest.mark.parametrize(
    ("register", "value"),
    [
        (rc.Register("x", 3), lambda k: k),
        (rc.Register("x", 3, signed=True), lambda k: k),
        (rc.Register("x", 3, domain=(1, 2)), lambda k: 1 + k / 8),
        (rc.Register("x", 3, domain=(-1, 3), signed=True), lambda k: 1 + k / 2),
    ],
)
def test_registers_in_superposition(register, value):
    compiled = rc.compile(rc.Program(0.3 * register - 0.1))
    experiment = Experiment(compiled, lambda x: 0.3 * value(x) - 0.1, x=list(register.integers))
    assert experiment.worst_shot(1) < 1e-9
    assert compiled.report.expected_rotations == 4


@pytest.mark.parametrize(
    ("bits", "signed"), [(1, False), (3, True), (4, False), (4, True), (6, False)]
)
def test_octave_on_every_value(bits, signed):
    x = rc.Register("x", bits, signed=signed)

    def ideal(x):
        scale = 2.0 ** -math.ceil(math.log2(abs(x))) if x else 0
        return np.sign(x) * scale + 0.7 * (x != 0) * (1 - abs(x) * scale) + 0.01 * x

    compiled = rc.compile(rc.Program(Octave(x, "scale") + 0.7 * Octave(x, "offset") + 0.01 * x))
    assert Experiment(compiled, ideal, x=list(x.integers)).worst_shot(1) < 1e-9


def test_black_box_is_used_only_whole():
    box = rc.Angle("box", (-1, 1), scalable=False)
    compiled = rc.compile(rc.Program(rc.PAR(3 * box, -box)))
    assert Experiment(compiled, par(0.9, -0.3), box=0.3).worst_shot() < 1e-9
    turns = {line.split()[0] for line in compiled.to_qasm().splitlines() if "*in_box" in line}
    assert turns == {"rx(2.0*in_box)", "rx(-2.0*in_box)"}


def test_slices_are_a_counted_loop():
    small, large = (rc.compile(rc.Program(rc.Repeat(rc.GB(a), n))) for n in (10, 10**6))
    short, long = (compiled.to_qasm().partition("\ninput")[2] for compiled in (small, large))
    assert "for int i0 in [1:10]" in short
    assert long.replace("1000000", "10") == short
    assert "repetitions=1000000" in repr(large.circuit)


def test_cirq_json_keeps_the_loops():
    node, angle = CASES["M6"]
    experiment = Experiment(rc.compile(rc.Program(node)), angle, a=0.4, b=0.7)
    experiment.circuit = cirq.read_json(json_text=cirq.to_json(experiment.circuit))
    assert experiment.worst_shot(3) < 1e-9


@pytest.mark.parametrize(
    ("node", "place"),
    [
        (
            rc.PAR(a, rc.Angle("w", (0.3, 1.9))),
            r"PAR\(a, w\) can never succeed at a = .*, w = 1.570",
        ),
        (rc.GB(rc.PAR(0, math.pi / 2)), r"PAR\(0, 1.5708\) can never succeed"),
        (rc.PAR(0, math.pi / 10 * rc.Register("k", 3)), "never succeed at k = 5"),
        (rc.DeepGB([a], [0]), "DeepGB.* can never succeed at a = -?0.785"),
    ],
)
def test_endless_loops_are_refused(node, place):
    with pytest.raises(rc.RuscompileError, match=place):
        rc.compile(rc.Program(node))
