"""Sampled runs: against the formulas, against the exact mode, and with bad requests."""

import dataclasses
import math

import cirq
import numpy as np
import pytest
from cases import a, b
from circuits import gb

import ruscompile as rc
from ruscompile import GB, PAR
from ruscompile.nodes import Walsh
from ruscompile.simulation import simulate, workload

x = rc.Register("x", 2, (0.1, 0.9))
GEARBOX = rc.compile(rc.Program(GB(a)))


@pytest.fixture(params=["cirq.DensityMatrixSimulator", "sparse"])
def simulator(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(workload, "_WIDEST_DENSE", 0)
    return request.param


def test_200_gearboxes_in_a_row_do_not_drift():
    compiled = rc.compile(rc.Program(rc.Add(*(GB(a + n / 1000) for n in range(200)))))
    result = simulate(compiled, {"a": 0.5}, shots=2, seed=1)
    assert result.simulator == "cirq.DensityMatrixSimulator"
    assert result.angle == pytest.approx(sum(gb(0.5 + n / 1000) for n in range(200)), abs=1e-10)
    assert result.distance < 1e-10
    assert len(result.attempts) == 200


COMPARED = {
    "leak": (GB(x), {"x": [0, 3]}, "any", None),
    "noisy gearbox": (GB(a), {"a": 0.6}, "any", 0.03),
    "noisy superposition": (GB(x), {"x": [0, 1]}, "zero", 0.01),
    "noisy PAR": (PAR(a, 0.3), {"a": 0.4}, "zero", 0.03),
    "damping": (GB(a), {"a": 0.6}, "any", cirq.amplitude_damp(0.05)),
    "measured cache": (0.5 * rc.Cache(a, 0.4, 0.5), {"a": 0.4}, "any", 0.03),
}


@pytest.mark.parametrize("name", COMPARED)
def test_sampled_runs_agree_with_the_exact_mode(name, simulator):
    expr, values, target, noise = COMPARED[name]
    compiled = rc.compile(rc.Program(expr, target=target))
    exact = simulate(compiled, values, noise=noise, exact=True)
    shots = 1500 if simulator == "sparse" else 150
    sampled = simulate(compiled, values, noise=noise, shots=shots, seed=3)
    assert (sampled.simulator, sampled.shots) == (simulator, shots)
    assert abs(sampled.distance - exact.distance) < 4 * sampled.uncertainty < exact.distance
    assert sampled.attempts == pytest.approx(exact.attempts, rel=2.5 / math.sqrt(shots))
    for ours, theirs in zip(sampled.branches, exact.branches, strict=True):
        assert ours.angle == pytest.approx(theirs.angle, abs=1 / math.sqrt(shots))


def test_shots_that_all_miss_a_rare_error_do_not_claim_certainty(monkeypatch):
    monkeypatch.setattr(workload, "_WIDEST_DENSE", 0)
    sampled = simulate(GEARBOX, {"a": 0.6}, noise=1e-5, shots=10, seed=1)
    exact = simulate(GEARBOX, {"a": 0.6}, noise=1e-5, exact=True)
    assert sampled.distance < 1e-12 < exact.distance < sampled.uncertainty


def test_a_seed_repeats_a_run(simulator):
    first, again, other = (
        simulate(GEARBOX, {"a": 0.6}, shots=20, seed=seed, noise=0.05) for seed in (4, 4, 5)
    )
    assert first == again != other
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.angle = 0


class Misreading(cirq.NoiseModel):
    """Noise after each measurement, and nowhere else."""

    def __init__(self, channel):
        self.channel = channel

    def noisy_operation(self, operation):
        extra = self.channel.on_each(operation.qubits) if cirq.is_measurement(operation) else []
        return [operation, *extra]


def test_measurement_errors_enter_the_loop():
    success = math.cos(0.6) ** 4 + math.sin(0.6) ** 4
    result = simulate(GEARBOX, {"a": 0.6}, noise=Misreading(cirq.bit_flip(0.1)), exact=True)
    assert result.attempts["GB(a)"] == pytest.approx(1 / (0.9 * success + 0.1 * (1 - success)))
    assert result.distance > 0.03


@pytest.mark.parametrize("options", [{"exact": True}, {"shots": 1}])
def test_noise_that_stops_a_loop_for_good_is_refused(options, monkeypatch):
    monkeypatch.setattr(workload, "_MEASUREMENTS_ALLOWED", 5)
    with pytest.raises(rc.RuscompileError, match="ever succeeds"):
        simulate(GEARBOX, {"a": 0.0}, noise=Misreading(cirq.X), **options)


def test_noise_leaves_an_unmeasured_helper_dirty(simulator):
    k = rc.Register("k", 3)
    compiled = rc.compile(rc.Program(Walsh([k], [(1, 0.2), (2, 0.3)], where=(4, 4))))
    exact = simulate(compiled, {"k": 5}, noise=0.02, exact=True)
    sampled = simulate(
        compiled, {"k": 5}, noise=0.02, shots=600 if simulator == "sparse" else 1, seed=1
    )
    assert 0.03 < exact.dirty_probability < exact.distance
    assert sampled.dirty_probability == pytest.approx(exact.dirty_probability, abs=0.04)


def test_an_angle_takes_its_own_gate():
    box = rc.Angle("box", (2, 3), scalable=False)
    gate = cirq.MatrixGate(1j * cirq.unitary(cirq.rx(2 * 2.5)))
    compiled = rc.compile(rc.Program(GB(3 * box) - box))
    for options in ({"exact": True}, {"shots": 3}):
        result = simulate(compiled, {"box": gate}, **options)
        assert (result.angle, result.ideal) == pytest.approx((gb(7.5) - 2.5,) * 2)


def test_the_ideal_is_the_goal_and_not_the_nodes():
    compiled = rc.compile(rc.Program(rc.multiply(a, b, method="M4", slices=1)))
    result = simulate(compiled, {"a": np.float32(0.5), "b": 0.25}, shots=3)
    assert result.ideal == 0.125
    assert result.distance == pytest.approx(abs(math.sin(result.angle - 0.125)))
    assert result.distance > 1e-3


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([0.3], {}, "mapping"),
        ({"a": cirq.H}, {}, "not a rotation about X"),
        ({"a": cirq.CZ}, {}, "on one qubit"),
        ({"a": [0.1, 0.2]}, {}, "real number"),
        ({"a": 0.3}, {"shots": 2.5}, "number of shots"),
        ({"a": 0.3}, {"seed": "one"}, "seed"),
        ({"a": 0.3}, {"noise": "loud"}, "probability"),
        (
            {"a": 0.3},
            {"noise": Misreading(cirq.MeasurementGate(1, "m"))},
            "only gates and channels",
        ),
        ({"a": 0.3}, {"noise": cirq.devices.InsertionNoiseModel()}, "adds nothing"),
        ({"a": 0.3}, {"exact": "yes"}, "True or False"),
    ],
)
def test_bad_requests(values, options, message):
    with pytest.raises(rc.RuscompileError, match=message):
        simulate(GEARBOX, values, **options)
