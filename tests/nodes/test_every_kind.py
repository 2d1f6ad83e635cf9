"""Every registered kind, on a superposed register, through the lowered gates."""

import itertools
import math

import cirq
import numpy as np
import pytest
from cases import deep
from circuits import gb, par

import ruscompile as rc
from ruscompile.ir import Loop, Node, Unmeasured
from ruscompile.ir.expr import KINDS, kind
from ruscompile.ir.graph import find
from ruscompile.ir.scopes import Derived
from ruscompile.ir.state import State
from ruscompile.ir.steps import Bit, read_out
from ruscompile.nodes import (
    Balanced,
    Compared,
    Folded,
    Mended,
    Octave,
    Picked,
    Scaled,
    Signed,
    Sorted,
    Summed,
    Walsh,
    WalshSum,
    Wide,
)

k = rc.Register("k", 2)
a = rc.Angle("a", (0.2, 0.4))
A = 0.3
u = 0.05 * k + 0.4
# Scopes of two registers get their second from a comparison of k.
piece, total, distance = Derived("piece", 2), Derived("total", 3), Derived("distance", 2)
larger, smaller = Derived("larger", 2), Derived("smaller", 2)
PIECES = [0, 1, 1, 3]  # how many of 1 and 3 are reached, in Gray code


def compared(body):
    return Compared(k, [1, 3], piece, body)


def at(k):
    return 0.05 * k + 0.4


# For each kind: a node that holds it, the target that it needs, and its angle in plain Python.
SAMPLES = {
    "Angle": (rc.GB(u + a), "any", lambda k: gb(at(k) + A)),
    "Register": (k, "any", lambda k: k),
    "Rotation": (u, "any", at),
    "Add": (rc.GB(u) + u, "any", lambda k: gb(at(k)) + at(k)),
    "Repeat": (3 * rc.GB(u), "any", lambda k: 3 * gb(at(k))),
    "Neg": (-rc.GB(u), "any", lambda k: -gb(at(k))),
    "GB": (rc.GB(u, 0.9), "any", lambda k: gb(at(k), 0.9)),
    "OfflineGB": (rc.OfflineGB(u), "zero", lambda k: gb(at(k))),
    "Mended": (Mended(rc.OfflineGB(u), 2 * rc.GB(u)), "any", lambda k: gb(at(k))),
    "PAR": (rc.PAR(u, 0.7), "zero", lambda k: par(at(k), 0.7)),
    "OAA": (rc.OAA(rc.PAR(u, 0.7)), "any", lambda k: par(at(k), 0.7)),
    "DeepGB": (rc.DeepGB([u, 0.2], [0.4, 0.7]), "any", lambda k: deep([at(k), 0.2], [0.4, 0.7])),
    "Balanced": (Balanced([rc.GB(u)], 0.9), "any", lambda k: gb(at(k))),
    "Walsh": (Walsh([k], [(0, 0.1), (3, 0.3)]), "any", lambda k: 0.4 if k in (0, 3) else -0.2),
    "Scaled": (
        Scaled(a, Walsh([k], [(0, 0.1), (3, 0.3)])),
        "any",
        lambda k: A * (0.4 if k in (0, 3) else -0.2),
    ),
    "WalshSum": (
        WalshSum(
            [Walsh([k], [(1, 0.1), (2, 0.1)]), Walsh([k], [(0, 0.3)], (3, 2))], [(0, 0, 1, 2, 0.2)]
        ),
        "any",
        lambda k: [0.2, 0.0, 0.3, -0.2][k],
    ),
    "Wide": (
        Wide(
            *([k], [(0, 0.3)], [(2, 0), (2, 2)], 0, 0.1),
            [(-1, 1, "0"), (-2, 0, "1"), (0, 1, "2"), (0, 0, "2")],
            *([(0, 2), (0, 1), (0, 1)], [(3, 0, 0)], True),
        ),
        "any",
        lambda k: [0.525, 0.225, 0.175, 0.275][k],
    ),
    "Cache": (0.2 * rc.Cache(u, 0.5, 0.1), "any", lambda k: 0.2 * at(k)),
    "Octave": (Octave(k, "scale"), "any", lambda k: k and 2.0 ** -math.ceil(math.log2(k))),
    "Derived": (compared(0.1 * piece), "any", lambda k: 0.1 * PIECES[k]),
    "Compared": (compared(rc.GB(u + 0.02 * piece)), "any", lambda k: gb(at(k) + 0.02 * PIECES[k])),
    "Summed": (
        compared(Summed(k, piece, 0, False, True, total, 0.1 * total)),
        "any",
        lambda k: 0.1 * (k + PIECES[k]),
    ),
    "Sorted": (
        compared(Sorted(piece, k, larger, smaller, 0.3 * larger + 0.1 * smaller)),
        "any",
        lambda k: 0.3 * max(k, PIECES[k]) + 0.1 * min(k, PIECES[k]),
    ),
    "Folded": (Folded(k, 1, False, distance, 0.3 * distance), "any", lambda k: 0.3 * abs(k - 2)),
    "Picked": (Picked([k], [1, 0], piece, 0.1 * piece), "any", lambda k: [0, 0.2, 0.1, 0.3][k]),
    "Signed": (Signed(k, 3, rc.GB(u)), "any", lambda k: gb(at(k)) * (1 if k in (0, 3) else -1)),
}


ROTATIONS = [name for name in KINDS if not issubclass(KINDS[name], State)]


def compiled_sample(name):
    node, target, _ = SAMPLES[name]
    program = rc.Program(node, target=target)
    compiled = rc.compile(program, values={"a": A} if a in program.inputs else None)
    assert find(compiled.program.expr, KINDS[name])
    return compiled


@pytest.mark.parametrize("name", ROTATIONS)
def test_the_distance_is_within_the_reported_bound(name):
    compiled, angle = compiled_sample(name), SAMPLES[name][2]
    for values in ("all", [0, 3]):
        run = rc.simulate(compiled, {"k": values}, exact=True)
        assert [b.ideal for b in run.branches] == pytest.approx(
            [angle(b.values["k"]) for b in run.branches]
        )
        assert run.distance <= compiled.report.error_bound + 1e-12
        assert run.dirty_probability < 1e-12
    assert compiled.report.error_bound < 0.4  # a bound of 1 would hold for any circuit


@pytest.mark.parametrize("name", [name for name in ROTATIONS if SAMPLES[name][1] == "any"])
def test_as_a_phase_with_no_target(name):
    node, _, angle = SAMPLES[name]
    program = rc.Program(node, axis="phase")
    compiled = rc.compile(program, values={"a": A} if a in program.inputs else None)
    run = rc.simulate(compiled, {"k": "all"}, exact=True)
    assert [b.ideal for b in run.branches] == pytest.approx(list(map(angle, range(4))))
    assert run.distance <= compiled.report.error_bound + 1e-12 < 0.4


def test_a_phase_keeps_the_arithmetic_around_a_body_that_needs_a_qubit():
    side = Derived("side", 1)
    node = Folded(k, 0, False, side, rc.GB(0.1 * side + 0.7, 1.5))
    compiled = rc.compile(rc.Program(node, axis="phase"))
    run = rc.simulate(compiled, {"k": "all"}, exact=True)
    wanted = [gb(0.1 * far + 0.7, 1.5) for far in (1, 0, 0, 1)]
    assert [b.ideal for b in run.branches] == pytest.approx(wanted)
    assert run.distance <= compiled.report.error_bound < 0.02


def rotations_run(circuit, state):
    """Follows the loops through one run, and counts the gates that need synthesis."""
    count = 0
    for op in circuit.all_operations():
        if isinstance(op, cirq.CircuitOperation):
            for done in itertools.count(1):
                count += rotations_run(op.circuit, state)
                loop = op.repeat_until
                if loop.resolve(state.classical_data) if loop else done == op.repetitions:
                    break
        else:
            cirq.act_on(op, state)
            is_on = all(key.resolve(state.classical_data) for key in op.classical_controls)
            gate = op.without_classical_controls().gate
            if is_on and isinstance(gate, cirq.EigenGate):
                count += abs(math.remainder(gate.exponent, 0.25)) > 1e-9
    return count


@pytest.mark.parametrize("name", ROTATIONS)
def test_the_cost_is_as_reported(name):
    compiled = compiled_sample(name)
    figures = [compiled.report_at(k=value).statistics["rotations"] for value in range(4)]
    means = np.array([figure.mean for figure in figures])
    assert compiled.report.expected_rotations == pytest.approx(means.max())

    variance = np.mean([figure.variance for figure in figures]) + means.var()
    shots = 120 if variance > 1e-9 else 1
    qubits = [compiled.target, *compiled.ancillas, *compiled.registers["k"]]
    circuit = cirq.Circuit(cirq.H.on_each(compiled.registers["k"])) + compiled.circuit
    random = np.random.RandomState(0)
    counts = [
        rotations_run(circuit, cirq.StateVectorSimulationState(qubits=qubits, prng=random))
        for _ in range(shots)
    ]
    assert np.mean(counts) == pytest.approx(means.mean(), abs=3.5 * math.sqrt(variance / shots))


@pytest.mark.parametrize(
    ("base", "missing"),
    [
        (Node, "angle, circuit, fresh_only, log_overlap, runs, success_probability, text"),
        (Loop, "attempt, attempt_overlap, .*circuit, .*runs, text"),
    ],
)
def test_a_kind_that_lacks_a_member_cannot_be_defined(base, missing):
    with pytest.raises(TypeError, match=missing):
        kind(type("Unfinished", (base,), {}))
    assert "Unfinished" not in KINDS


def test_a_node_cannot_hide_its_measurements():
    class Secretive(rc.Rotation):
        def circuit(self, site):
            return read_out(1, Bit(self))

    assert issubclass(Secretive, Unmeasured)
    with pytest.raises(TypeError, match="measures more than its class admits"):
        rc.compile(rc.Program(Secretive(u)))
