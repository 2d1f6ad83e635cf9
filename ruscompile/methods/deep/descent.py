"""Levenberg-Marquardt on a batch of starts, with geodesic acceleration.

These fits lie in long curved valleys, where plain steps crawl. The acceleration (Transtrum and
Sethna) bends each step along the valley, for one more evaluation.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from ruscompile.ir.expr import Array
from ruscompile.methods.deep.allowance import FitAllowance

# A descent stops after this many steps without a gain, where a rejected step counts half. More
# would escape some plateaus, at the price of time on every start.
_PATIENCE = 4
# The second derivative along a step is taken over this fraction of it, as Transtrum and Sethna do.
_PROBE = 0.1
# With less relative damping than this, the normal equations lose every digit of a double, so the
# slower QR factorisation is used.
_NORMAL_EQUATIONS = 1e-15


class Objective(Protocol):
    # Layers times points, which measures the work of one evaluation.
    size: int
    least_damping: float

    def residuals(self, params: Array) -> Array:
        """A row of residuals for each row of `params`. Each row is one start."""

    def linearised(self, params: Array) -> tuple[Array, Array]:
        """The residuals, and their derivatives as (start, parameter, residual)."""


def descend(
    objective: Objective,
    params: Array,
    damping: Array,
    steps: int,
    stall: float,
    allowance: FitAllowance,
) -> tuple[Array, Array]:
    """(params, damping) after `steps` steps, or once no start gains the fraction `stall`."""
    params, idle = params.copy(), np.zeros(len(params))
    has_moved = True
    for _ in range(steps):
        damping = np.clip(damping, objective.least_damping, 1e3)
        if has_moved:
            residuals, slopes = objective.linearised(params)
            gram = _gram(slopes)
        solve = _damped_solver(slopes, gram, damping)
        velocity = solve(residuals)
        change = (velocity[:, None] @ slopes)[:, 0]
        probed = objective.residuals(params + _PROBE * velocity)
        bend = solve(((probed - residuals) / _PROBE - change) / _PROBE)
        is_gentle = _squares(bend) < _squares(velocity)
        trial = params + velocity + bend * is_gentle[:, None]
        before, after = _squares(residuals), _squares(objective.residuals(trial))
        better = after < before
        params[better], has_moved = trial[better], bool(better.any())
        allowance.spend(_work(objective, slopes, damping))
        damping = damping * np.where(better, 0.4, 4.0)
        idle = np.where(after < before * (1 - stall), 0, idle + np.where(better, 1, 0.5))
        if idle.min() >= _PATIENCE:
            break
    return params, damping


def left_after_step(
    objective: Objective, params: Array, damping: Array, allowance: FitAllowance
) -> Array:
    """The fraction of each start's residual that one linear step would leave."""
    damping = np.maximum(damping, objective.least_damping)
    residuals, slopes = objective.linearised(params)
    step = _damped_solver(slopes, _gram(slopes), damping)(residuals)
    left = residuals + (step[:, None] @ slopes)[:, 0]
    allowance.spend(_work(objective, slopes, damping) * 0.6)
    return np.sqrt(_squares(left) / (_squares(residuals) + 1e-300))


def _gram(slopes: Array) -> Array:
    if len(slopes) == 1:  # NumPy uses the symmetry of the product only for a plain matrix
        return np.dot(matrix := slopes[0], matrix.T)[None]
    return slopes @ slopes.transpose(0, 2, 1)


def _damped_solver(slopes: Array, gram: Array, damping: Array) -> Callable[[Array], Array]:
    """Maps residuals to the step that cancels them best. `damping` is relative to the slopes."""
    count = slopes.shape[1]
    size = np.einsum("ijj->i", gram) / count + 1e-200
    ridge = (damping * size)[:, None, None] * np.eye(count)
    if damping.min() >= _NORMAL_EQUATIONS * count:
        normal = gram + ridge
        if len(slopes) == 1:  # one large system, which is solved twice, so factorise it once
            factor, failed = lapack.dpotrf(normal[0], clean=False)
            if not failed:
                return lambda residuals: -lapack.dpotrs(factor, slopes[0] @ residuals[0])[0][None]
        return lambda residuals: -np.linalg.solve(normal, slopes @ residuals[..., None])[..., 0]
    stacked = np.concatenate([slopes, np.sqrt(ridge)], axis=2).transpose(0, 2, 1)
    root = np.linalg.inv(np.linalg.qr(stacked, mode="r"))
    whitened = root.transpose(0, 2, 1) @ slopes
    return lambda residuals: -(root @ (whitened @ residuals[..., None]))[..., 0]


def _work(objective: Objective, slopes: Array, damping: Array) -> float:
    """About the milliseconds that one step takes, from the sizes of its arrays."""
    starts, count, _ = slopes.shape
    algebra = 8e-8 if damping.min() >= _NORMAL_EQUATIONS * count else 4e-7
    return 0.5 + 5e-4 * starts * objective.size + slopes.size * (1e-5 + algebra * count)


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)
