"""Gridsynth's words, multiplied out with NumPy."""

import functools
import math
import subprocess
import sys

import numpy as np
import pytest

from ruscompile.errors import AccuracyError, RuscompileError
from ruscompile.gate_sets.gridsynth import gridsynth

MATRICES = {
    "h": np.array([[1, 1], [1, -1]]) / math.sqrt(2),
    "x": np.array([[0, 1], [1, 0]]),
    **{
        name: np.diag([1, np.exp(0.25j * math.pi * power)])
        for name, power in {"t": 1, "s": 2, "z": 4, "sdg": -2, "tdg": -1}.items()
    },
}


def check(angle, precision):
    word = gridsynth(angle, precision)
    product = functools.reduce(lambda so_far, gate: MATRICES[gate] @ so_far, word.gates, np.eye(2))
    wanted = np.exp(1j * word.phase) * np.diag(np.exp([-1j * angle, 1j * angle]))
    # With the right phase, unitaries at a trace distance of sin δ differ by 2·sin(δ/2).
    difference = np.linalg.norm(product - wanted, 2)
    assert difference == pytest.approx(2 * math.sin(math.asin(word.error) / 2), abs=5e-14)
    assert word.error <= precision
    return word


@pytest.fixture
def no_qiskit(monkeypatch):
    gridsynth.cache_clear()
    monkeypatch.setitem(sys.modules, "qiskit", None)


@pytest.mark.parametrize("precision", [0.1, 1e-3, 1e-7, 1e-11, 2e-15])
def test_words_have_the_error_and_phase_that_they_state(precision):
    pytest.importorskip("qiskit")
    for angle in [*np.random.default_rng(0).uniform(-7, 7, 8), 1e-5, math.pi / 8 - 1e-9, 1e9]:
        check(angle, precision)


def test_the_whole_precision_is_used():
    pytest.importorskip("qiskit")
    errors = [gridsynth(a, 1e-6).error for a in np.random.default_rng(1).uniform(-3, 3, 20)]
    assert np.mean(errors) > 0.55e-6


def test_a_word_does_not_depend_on_the_words_made_before_it():
    """Qiskit's caches last as long as the process, so the other order runs in a new one."""
    pytest.importorskip("qiskit")
    random = np.random.default_rng(2)
    asked = np.c_[random.uniform(-1, 1, 30), 10 ** random.uniform(-10, -3, 30)].tolist()
    code = f"from {gridsynth.__module__} import *; print([gridsynth(*a) for a in {asked}])"
    other = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert other.stdout.strip() == str([gridsynth(*a) for a in reversed(asked)][::-1])


@pytest.mark.parametrize("eighths", range(-9, 18))
def test_multiples_of_an_eighth_need_no_qiskit(eighths, no_qiskit):
    assert check(eighths * math.pi / 8, 0).t_count == eighths % 2
    assert check(eighths * math.pi / 8 - 1e-5, 2e-5).error == pytest.approx(1e-5)


def test_a_loose_precision_saves_the_last_t_gate(no_qiskit):
    assert check(0.3, 0.35).t_count == check(0.5, 0.35).t_count == 0


def test_a_missing_qiskit_is_explained(no_qiskit):
    with pytest.raises(RuscompileError, match=r"not installed: run pip install"):
        gridsynth(0.3, 1e-4)


def test_an_old_qiskit_is_refused(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("qiskit"), "__version__", "2.5.1")
    gridsynth.cache_clear()
    with pytest.raises(RuscompileError, match=r"2\.5\.2 or later, and 2\.5\.1 is installed"):
        gridsynth(0.3, 1e-4)


def test_a_precision_out_of_reach_is_refused():
    pytest.importorskip("qiskit")
    with pytest.raises(AccuracyError, match="Allow a larger error") as caught:
        gridsynth(0.3, 1e-25)
    assert 1e-25 < caught.value.best < 1e-15


@pytest.mark.parametrize("arguments", [(math.nan, 0.1), (math.inf, 0.1), (1, -1), (1, math.nan)])
def test_nonsense_is_refused(arguments):
    with pytest.raises(RuscompileError, match="give a"):
        gridsynth(*arguments)
