"""Refitting the coefficients of chosen terms so that the largest error is least."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ruscompile.analysis.space import Array
from ruscompile.analysis.walsh import walsh_transform
from ruscompile.synthesis.series.tube import Tube

_RIDGE = 1e-10
_WEIGHT_FLOOR = 1e-3  # of the mean, so that a point that once fitted can matter again


@dataclass(frozen=True)
class Refit:
    coefficients: Array
    miss: float
    weights: Array


class Minimax:
    """Lawson's reweighted least squares for the terms `masks`. `work` counts its steps.

    The product of two Walsh functions is a third, so one transform of the weights gives the whole
    normal matrix.
    """

    def __init__(self, tube: Tube, masks: Array) -> None:
        self.tube = tube
        self.masks = masks
        self.work = 0
        self._scale = tube.tolerance.max() / tube.tolerance

    def normal_matrix(self, weights: Array, terms: Array) -> Array:
        masks = self.masks[terms]
        return walsh_transform(weights * self._scale**2)[masks[:, None] ^ masks]

    def refit(
        self,
        coefficients: Array,
        groups: Array,
        steps: int,
        weights: Array | None = None,
        good_enough: float = 1.0,
    ) -> Refit:
        """Terms with the same number in `groups` keep one size, and those with -1 stay fixed."""
        tube = self.tube
        terms = np.flatnonzero(groups >= 0)
        labels = np.unique(groups[terms], return_inverse=True)[1]
        signs = np.where(coefficients[terms] < 0, -1.0, 1.0)
        basis = np.zeros((len(terms), labels.max(initial=-1) + 1))
        basis[np.arange(len(terms)), labels] = signs
        ridge = _RIDGE * np.eye(basis.shape[1])
        weights = np.full(len(tube.centre), 1 / len(tube.centre)) if weights is None else weights
        errors = (tube.centre - tube.values(self.masks, coefficients)) / tube.tolerance
        best = Refit(coefficients, float(np.abs(errors).max()), weights)
        unit, masks = tube.tolerance.max(), self.masks[terms]
        self.work += 1
        for _ in range(steps if len(terms) else 0):
            if best.miss <= good_enough:
                break
            self.work += 1
            matrix = basis.T @ self.normal_matrix(weights, terms) @ basis
            pull = walsh_transform(weights * errors * self._scale)[masks] @ basis
            change = basis @ np.linalg.solve(matrix + ridge, pull)
            errors = errors - tube.values(masks, change) * self._scale
            coefficients = coefficients.copy()
            coefficients[terms] += change * unit
            sizes = np.abs(errors)
            if (miss := float(sizes.max())) < best.miss:
                best = Refit(coefficients, miss, weights)
            weights = weights * sizes * sizes
            if not 1e-12 < (total := weights.sum()) <= 1:
                break  # the weighted mean square bounds the best miss from below
            weights = weights / total + _WEIGHT_FLOOR / len(weights)
            weights /= 1 + _WEIGHT_FLOOR
        return best
