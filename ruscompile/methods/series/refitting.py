"""Refitting the sizes of a series' terms so that its largest error falls.

This is Lawson's method: least squares again and again, with more weight each time on the inputs
that miss most. It often brings a cheap series that just leaves its tube back inside.
"""

from __future__ import annotations

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.ir.series import walsh_transform
from ruscompile.methods.series.tube import Tube
from ruscompile.nodes.series.estimate import TermPrices

# Each step is a weighted least-squares fit. Few misses are still mended after this many.
_STEPS = 6
# Keeps the equations solvable when the weights gather on fewer points than there are sizes.
_RIDGE = 1e-10
# Every point keeps this share of the mean weight, so that one that once fitted can matter again.
_WEIGHT_FLOOR = 1e-3


def refitted(tube: Tube, masks: Array, coefficients: Array, prices: TermPrices) -> Array | None:
    """Coefficients of the same cost that lie inside the tube, if Lawson's method finds any.

    Equal sizes stay equal, and those that are zero or need no synthesis stay as they are.
    """
    sizes = np.abs(coefficients)
    free = np.flatnonzero(sizes != prices.nearest_exact(sizes))
    distinct, group = np.unique(sizes[free], return_inverse=True)
    basis = np.zeros((len(free), len(distinct)))
    basis[np.arange(len(free)), group] = np.sign(coefficients[free])
    products = masks[free, None] ^ masks[free]
    scale = tube.tolerance.max() / tube.tolerance
    weights = np.full(len(tube.centre), 1 / len(tube.centre))
    coefficients = coefficients.copy()
    for step in range(_STEPS + 1):
        misses = (tube.centre - tube.values(masks, coefficients)) / tube.tolerance
        if np.abs(misses).max() <= 1:
            return coefficients
        weights *= misses**2
        if step and weights.sum() > 1:
            # After a least-squares fit, the weighted mean square is a lower bound on the largest
            # squared miss of any fit. Past 1, no coefficients can lie inside the tube.
            break
        weights = weights / weights.sum() * (1 - _WEIGHT_FLOOR) + _WEIGHT_FLOOR / len(weights)
        # The product of two Walsh functions is a third, so one transform gives the normal matrix.
        normal = basis.T @ walsh_transform(weights * scale**2)[products] @ basis
        pull = walsh_transform(weights * scale * misses)[masks[free]] @ basis
        change = np.linalg.solve(normal + _RIDGE * np.eye(len(distinct)), pull)
        coefficients[free] += basis @ change * tube.tolerance.max()
    return None
