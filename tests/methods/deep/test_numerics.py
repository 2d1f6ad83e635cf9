"""The fitter's parts, each against a slow and plain way to get the same answer."""

import functools

import numpy as np
import pytest
from scipy.linalg import expm

from ruscompile.methods.deep import starts
from ruscompile.methods.deep.palindrome import differentiate, respond
from ruscompile.methods.deep.subsets import Subset

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
PLACES = -np.cos(np.linspace(0, np.pi, 60))


def response_of(fit):
    return respond(fit[0, :, None] + fit[1, :, None] * PLACES, fit[2, :, None])


def shape_of(values, whole_slope=None):
    return starts.FitProblem(PLACES, values, 1e-6, 3.0, True, not whole_slope, False, whole_slope)


def test_response_is_that_of_the_product_of_matrices():
    args, phases = np.random.default_rng(0).normal(size=(2, 4, 1))
    half = [
        expm(-1j * t * g) for s, p in zip(args, phases, strict=True) for t, g in ((s, X), (p, Z))
    ]
    kept, failed = functools.reduce(np.matmul, half + half[-2::-1])[:, 0]
    angle, tilt = respond(args, phases)
    assert angle[0] == pytest.approx(-np.angle(kept))
    assert 1j * np.tanh(tilt[0]) == pytest.approx(failed)


def test_derivatives_match_differences():
    values = np.random.default_rng(1).normal(0, 0.4, size=(8, 5))
    slopes = np.array(differentiate(values[:4], values[4:])[1])
    for row, step in enumerate(1e-6 * np.eye(8)[..., None]):
        up, down = (np.array(respond(*np.split(values + s, 2))) for s in (step, -step))
        assert slopes[:, row] == pytest.approx((up - down) / 2e-6, abs=1e-6)


@pytest.mark.parametrize(("whole_slope", "length"), [(None, 7), (None, 10), (0.6, 8), (0.6, 14)])
def test_lengthening_keeps_the_circuit(whole_slope, length):
    random = np.random.default_rng(2)
    fit = random.normal(0, 0.3, (3, 3))
    fit[1] = whole_slope or fit[1]
    for _ in range(10):
        longer = starts.adapted(fit, shape_of(PLACES, whole_slope), length, random)
        assert longer.shape[1] == (length + 1) // 2
        assert np.allclose(response_of(longer), response_of(fit))


@pytest.mark.parametrize(("whole_slope", "length"), [(None, 21), (None, 30), (0.8, 40)])
def test_fourier_start_already_fits_a_small_function(whole_slope, length):
    values = 0.01 * np.sin(5 * PLACES + 1)
    fit = starts.fourier(shape_of(values, whole_slope), length, np.random.default_rng(3))
    miss = np.unwrap(response_of(fit).angle) - values
    assert np.abs(miss - np.polyval(np.polyfit(PLACES, miss, 1), PLACES)).max() < 5e-4
    assert whole_slope is None or np.allclose(fit[1], whole_slope)


def test_subset_finds_the_variables_that_matter_and_their_values():
    random = np.random.default_rng(4)
    slopes, start = random.normal(size=(9, 40)), random.normal(size=9) * (np.arange(9) < 5)
    truth = np.array([0, 2, 0, 0, -1, 0, 3, 0, 0.0])
    wanted = truth @ slopes + random.normal(0, 1e-3, 40)
    subset = Subset(slopes, start @ slopes - wanted, start, start != 0, 1e-6)
    subset.settle(np.ones(9), 0.1)
    assert (subset.kept == (truth != 0)).all()
    assert subset.values[subset.kept] == pytest.approx(
        np.linalg.lstsq(slopes[subset.kept].T, wanted)[0]
    )
