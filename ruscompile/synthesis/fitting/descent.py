"""Levenberg-Marquardt on a batch of starts, with geodesic acceleration.

These fits lie in long curved valleys, where plain steps crawl. The acceleration (Transtrum and
Sethna, arXiv:1201.5885) bends each step along the valley for one more evaluation.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ruscompile.analysis.space import Array

_PROBE = 0.1  # of a step, for the second derivative along it
_LEAST_DAMPING = 1e-26
_NORMAL_EQUATIONS = 1e-14  # below this relative damping they lose every digit, and QR takes over


class Objective(Protocol):
    def residuals(self, params: Array) -> Array:
        """(start, residual), from (start, parameter)."""

    def linearised(self, params: Array) -> tuple[Array, Array]:
        """The residuals, and their derivatives as (start, parameter, residual)."""


def descend(
    objective: Objective, params: Array, damping: Array, steps: int, stall: float = 1e-3
) -> tuple[Array, Array]:
    """(params, damping) after `steps` steps, or once no start gains the fraction `stall`."""
    params, idle = params.copy(), np.zeros(len(params))
    for _ in range(steps):
        residuals, slopes = objective.linearised(params)
        solve = damped_solver(slopes, damping)
        velocity = solve(residuals)
        change = (velocity[:, None] @ slopes)[:, 0]
        probed = objective.residuals(params + _PROBE * velocity)
        bend = solve(((probed - residuals) / _PROBE - change) / _PROBE)
        is_gentle = _squares(bend) < _squares(velocity)
        trial = params + velocity + bend * is_gentle[:, None]
        before, after = _squares(residuals), _squares(objective.residuals(trial))
        better = after < before
        params[better] = trial[better]
        damping = np.clip(damping * np.where(better, 0.2, 4.0), _LEAST_DAMPING, 1e3)
        idle = np.where(after < before * (1 - stall), 0, idle + np.where(better, 1, 0.5))
        if idle.min() >= 4:
            break
    return params, damping


def damped_solver(slopes: Array, damping: Array) -> Callable[[Array], Array]:
    """Maps residuals to the step that cancels them best. `damping` is relative to the slopes."""
    count, length = slopes.shape[1:]
    normal = slopes @ slopes.transpose(0, 2, 1)
    size = np.trace(normal, axis1=1, axis2=2) / count + 1e-200
    ridge = (damping * size)[:, None, None] * np.eye(count)
    if damping.min() > _NORMAL_EQUATIONS:
        normal += ridge
        return lambda residuals: -np.linalg.solve(normal, slopes @ residuals[..., None])[..., 0]
    q, r = np.linalg.qr(np.concatenate([slopes, np.sqrt(ridge)], axis=2).transpose(0, 2, 1))
    back = q[:, :length].transpose(0, 2, 1)
    return lambda residuals: -np.linalg.solve(r, back @ residuals[..., None])[..., 0]


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)
