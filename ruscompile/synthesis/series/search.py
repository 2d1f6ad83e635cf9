"""The cheapest series that a bounded search finds inside one tube."""

from __future__ import annotations

import numpy as np

from ruscompile.analysis.space import Array
from ruscompile.synthesis.series.grouping import Groupings
from ruscompile.synthesis.series.minimax import Minimax
from ruscompile.synthesis.series.prices import Prices
from ruscompile.synthesis.series.tube import Tube

_RATES = np.geomspace(3, 3e4, 24)


def estimate(tube: Tube | None, prices: Prices) -> float:
    """About what `cheapest_series` will cost."""
    if tube is None or tube.spectrum is None:
        return np.inf
    sizes = np.abs(tube.spectrum.coefficients[: tube.spectrum.needed])
    step = sizes.min(initial=tube.tolerance.min() / 4)
    exact = prices.nearest_exact(sizes)
    return prices.series(
        np.where(np.abs(sizes - exact) < step, exact, np.round(sizes / step) * step)
    )


def cheapest_series(tube: Tube, prices: Prices, effort: float) -> dict[int, float]:
    spectrum = tube.spectrum
    assert spectrum is not None
    masks = spectrum.masks[: spectrum.needed]
    best = spectrum.coefficients[: spectrum.needed]
    fit = Minimax(tube, masks)
    rates = _RATES * prices.rotation / tube.tolerance.max() ** 2
    groupings = Groupings(best, prices, rates, 2)
    for column in reversed(range(len(rates))):
        trial = groupings.coefficients(len(masks), column)
        if prices.series(trial) < prices.series(best):
            found = fit.refit(trial, _groups(trial, prices), 10)
            if found.miss > 1:
                break
            best = found.coefficients
    return {tube.global_mask(m): c for m, c in zip(masks.tolist(), best.tolist(), strict=True) if c}


def _groups(coefficients: Array, prices: Prices) -> Array:
    sizes = np.abs(coefficients)
    labels = np.unique(sizes, return_inverse=True)[1]
    return np.where(sizes == prices.nearest_exact(sizes), -1, labels)
