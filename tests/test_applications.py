"""The applications under examples/, run as scripts and held against NumPy."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import ruscompile as rc

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def test_hhl_solves_a_system_with_a_negative_eigenvalue(capsys):
    example = run("hhl.py")
    assert example["A"].shape == (4, 4)
    values, vectors = np.linalg.eigh(example["A"])
    assert values[0] < 0
    ticks = values / example["TICK"]
    assert np.abs(ticks - ticks.round()).min() > 0.1  # the clock holds no eigenvalue exactly
    assert example["program"].axis == "y"

    def fidelity(eigenvalues):
        x = vectors @ (vectors.T @ example["b"] / eigenvalues)
        return (x @ example["state"] @ x).real / (x @ x)

    assert fidelity(values) >= 0.999
    assert fidelity(np.abs(values)) < 0.9  # so the sign matters to this system
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(fidelity(values), abs=1e-6)


@pytest.mark.parametrize(
    "goal",
    [
        lambda x: rc.approximate(lambda v: np.arcsin(1 / v), x),
        lambda x: rc.approximate(lambda v: math.asin(1 / v), x),
        lambda x: np.arcsin(1 / x),
    ],
)
def test_the_refusal_of_a_solver_s_angle_at_zero_names_the_way_out(goal):
    with pytest.raises(rc.RuscompileError) as refusal:
        rc.compile(rc.Program(goal(rc.Register("x", 4, signed=True)), error=1e-3))
    assert "approximate(np.arcsin, reciprocal(x))" in str(refusal.value)


def test_amplitude_estimation_prices_a_european_call(capsys):
    example = run("european_call.py")
    spread, drift = 0.4 * math.sqrt(40 / 365), math.log(2) + (0.05 - 0.08) * 40 / 365
    mean = math.exp(drift + spread**2 / 2)
    grid = mean * (1 + 3 * math.sqrt(math.expm1(spread**2)) * np.linspace(-1, 1, 8))
    density = np.exp(-((np.log(grid) - drift) ** 2) / (2 * spread**2)) / grid
    payoff = density @ np.maximum(grid - 1.896, 0) / density.sum()
    assert payoff == pytest.approx(0.1623, abs=5e-5)
    assert example["estimate"] == pytest.approx(payoff, abs=6e-4)
    assert f"{payoff:.4f}" in capsys.readouterr().out


def test_a_wave_packet_splits_at_a_barrier_as_the_fft_says():
    example = run("wave_packet.py")
    x, momenta = np.arange(64) / 2 - 16, 2 * np.pi * np.fft.fftfreq(64, 0.5)
    wave = example["start"]
    for _ in range(30):
        wave = wave * np.exp(-0.2j * 2 * ((x >= 0) & (x < 1)))
        wave = np.fft.ifft(np.fft.fft(wave) * np.exp(-0.1j * momenta**2))
    assert 0.3 < np.sum(np.abs(wave[x >= 1]) ** 2) < 0.7  # so the barrier matters
    assert math.sqrt(max(1 - abs(np.vdot(wave, example["wave"])) ** 2, 0)) <= 60 * 1e-4


def test_gaussian_state(capsys):
    example = run("gaussian_state.py")
    density = scipy.stats.norm.pdf(np.linspace(-4, 4, 64, endpoint=False))
    assert abs(example["amplitudes"] @ np.sqrt(density / density.sum())) ** 2 >= 1 - 1e-6
    assert "fidelity 0.9999" in capsys.readouterr().out


def test_neuron_fires_where_excitation_outweighs_inhibition(capsys):
    run("neuron.py")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert len(rows) == 8
    for *bits, chance in rows:
        a, b, c = map(int, bits)
        assert float(chance) == pytest.approx(float(a + b > c), abs=1e-3)
        odds = math.tan(0.55 + (a + b - c) / 2) ** 16
        assert float(chance) == pytest.approx(odds / (1 + odds), abs=6e-5)
