"""Spending a fit's spare accuracy on fewer rotations.

Each bit has its own weight in each argument. A low bit needs the function's slope to few digits,
so most layers can do without it. A constant is free at a multiple of π/8. Weights go in the order
of the optimal brain surgeon (Hassibi and Stork): least harm first, once the others have adapted.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ruscompile.synthesis.fitting.gearbox import Gearbox
from ruscompile.synthesis.fitting.minimax import LEAST_CAP, Fit, Norm, Task, minimax, refit

_HOPELESS = 2.5  # times the error, in least squares: minimax will not mend that
_SETBACKS = 6
_STEPS = 6
_RIDGE = 3.0
_BATCH = 60
_ALLOWANCE = 0.004


def prune(fit: Fit) -> Fit:
    """The cheapest fit found that still meets the error."""
    chain = _ever_sparser(fit.task, fit.gearbox)
    best, task, low, high = fit, fit.task, -1, len(chain)
    while high - low > 1:
        middle = (
            max((low + high) // 2, high - 4)
            if low < 0 and high == len(chain)
            else (low + high) // 2
        )
        trial = minimax(task, chain[middle])
        task = trial.task
        if trial.is_met:
            low, best = middle, min(best, trial, key=lambda found: found.price)
        else:
            high = middle
    return _flattened(best)


def _ever_sparser(task: Task, gearbox: Gearbox) -> list[Gearbox]:
    chain: list[Gearbox] = []
    kept = np.zeros_like(gearbox.free)  # weights whose removal did more harm than foreseen
    gearbox, setbacks = refit(task, gearbox, 2, 8), 0
    while setbacks < _SETBACKS and not task.effort.is_spent:
        trial = _without_least_useful(task, gearbox, kept, at_once=setbacks == 0)
        if trial is None:
            break
        trial = refit(task, trial, 2, _STEPS)
        removed = gearbox.free & ~trial.free
        if task.bound(trial.misses(task.sample)) > _HOPELESS * task.error:
            setbacks += 1
            kept |= removed & (removed.sum() == 1)
        else:
            chain.append(gearbox := trial)
    return chain


def _without_least_useful(
    task: Task, gearbox: Gearbox, kept: np.ndarray, at_once: bool
) -> Gearbox | None:
    """Fix the weight that does least for its price, and with `at_once` all that do next to none."""
    prices, targets = gearbox.prices()[gearbox.free], gearbox.nearest_free()[gearbox.free]
    removable = (prices > 0) & ~kept[gearbox.free]
    if not removable.any():
        return None
    params = gearbox.weights[gearbox.free]
    norm = Norm(task, gearbox, 2)
    slopes = norm.linearised(params[None])[1][0] * norm.unit
    # The ridge keeps the other weights' moves short enough for the linear model to hold.
    ridge = np.sqrt(len(task.sample)) * _RIDGE * np.eye(len(params))
    root = np.linalg.inv(np.linalg.qr(np.r_[slopes.T, ridge], mode="r"))
    still = np.ones(len(params), dtype=bool)
    allowance = _ALLOWANCE * len(task.sample) * at_once
    while removable.any():
        spread = np.einsum("ij,ij->i", root, root) + 1e-300
        harm = np.where(removable, (params - targets) ** 2 / spread, np.inf)
        chosen = int((harm / np.maximum(prices, 1e-9)).argmin())
        allowance -= harm[chosen]
        if allowance < 0 and (~still).sum() > len(still) // _BATCH * at_once:
            break
        response = root @ root[chosen] / spread[chosen]
        params = np.where(still, params - response * (params - targets)[chosen], params)
        root = root - np.outer(response, root[chosen])
        params[chosen], still[chosen], removable[chosen] = targets[chosen], False, False
    free = gearbox.free.copy()
    free[gearbox.free] = still
    return replace(norm.gearbox(params[None]), free=free)


def _flattened(fit: Fit) -> Fit:
    """Use what accuracy is left to make attempts fail less often."""
    while fit.verdict.tilt > LEAST_CAP:
        task = replace(fit.task, cap=0.75 * min(fit.verdict.tilt, fit.task.cap))
        trial = minimax(task, fit.gearbox)
        if not trial.is_met or trial.price > 0.997 * fit.price:
            break
        fit = trial
    return fit
