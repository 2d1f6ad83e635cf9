"""Spending a fit's spare accuracy on fewer rotations.

Each bit has its own weight in each argument, and each weight costs a rotation. A low bit needs the
function's slope to few digits, so most layers can do without it. A constant costs no rotation at a
multiple of π/8. Stepwise regression on a linear model picks the weights whose loss the others can
best make up for, and polishing then shows whether the error is still met.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.methods.deep.polishing import (
    LEAST_CAP,
    Fit,
    FitTask,
    PowerNorm,
    lower_worst_error,
    refit,
)
from ruscompile.methods.deep.subsets import Subset
from ruscompile.methods.deep.weights import GearboxWeights

# A *spread* is the mean square of error / tolerance. A *rate* is the spread that dropping one
# rotation may add. The rate rises from the first to the last, and smaller steps prune better but
# more slowly.
_FIRST_RATE, _LAST_RATE, _RATE_STEP = 1e-5, 10.0, 2.0
# Polishing seldom brings a fit with a larger spread than this back within its error.
_HOPELESS = 0.6
# The most rates that are tried.
_MOST_STAGES = 30
# Dropping large weights stops after this many failures, each of which costs a whole polish.
_SETBACKS = 3
# The choice of weights rests on a linear model, which holds for small moves only. So each move is
# penalised, by this divided by √error. That keeps its square, which the model leaves out, near the
# error.
_STIFF = 0.05
# The penalty when a large weight is dropped, and the others have to move far.
_LOOSE = 3.0
# With more bits than this, only constants are tried as large weights to drop.
_FEW_BITS = 10
# The penalty is at least this divided by the error. With less, rounding swamps the regression.
_CONDITION = 3e-6


def prune(fit: Fit) -> Fit:
    """The cheapest fit found that still meets the error."""
    if fit.gearbox.basis.bits:
        return _with_less_tilt(_drop_large_weights(_drop_small_weights(fit)))
    return _drop_large_weights(_with_less_tilt(_drop_large_weights(fit)))


def _drop_small_weights(fit: Fit) -> Fit:
    """Remove weights so small that the others make up for them linearly.

    It makes a chain of ever sparser gearboxes, and bisects for the last that polishing can mend.
    """
    task, gearbox = fit.task, fit.gearbox
    choice, rate, stiffness = gearbox.free, _FIRST_RATE, _STIFF / math.sqrt(task.error)
    chain: list[GearboxWeights] = []
    hopeless = max(_HOPELESS, 1.3 * _mean_square(task, gearbox))
    for _ in range(_MOST_STAGES):
        subset, prices = _subset(task, gearbox, choice, stiffness)
        while not (moves := subset.settle(prices, rate)) and rate < _LAST_RATE:
            rate *= _RATE_STEP**0.25
        task.allowance.spend(moves * (0.05 + 4e-6 * len(prices) ** 2))
        sparser = refit(task, _chosen(gearbox, choice, subset), 2, 4)
        spread = _mean_square(task, sparser)
        if spread > 2 * (_mean_square(task, gearbox) + rate * moves) + 0.01:
            stiffness *= 4  # the linear model did not hold
            continue
        chain.append(gearbox := sparser)
        if spread > hopeless or not moves or task.allowance.is_overdrawn:
            break
        rate *= _RATE_STEP ** (0.4 if spread > _HOPELESS / 6 else 1.5)
    low, high = -1, len(chain)
    while high - low > 1:
        middle = (low + high) // 2
        trial = lower_worst_error(task, chain[middle])
        task = trial.task
        if trial.is_met:
            low, fit = middle, min(fit, trial, key=lambda found: found.price)
        else:
            high = middle
    return fit


def _drop_large_weights(fit: Fit) -> Fit:
    """Remove large weights, such as constants, and let the whole fit move along its valley."""
    tried = np.zeros_like(fit.gearbox.free)
    # On a wide register each failed try is slow, and a constant is likelier to go than the weight
    # of a bit. So the bits are marked as already tried.
    tried[:, 1 + len(fit.gearbox.basis.parts) :] = fit.gearbox.basis.bits > _FEW_BITS
    setbacks = 0
    allowance, has_bits = fit.task.allowance, fit.gearbox.basis.bits
    while setbacks < _SETBACKS and not (
        allowance.is_past_thrift if has_bits else allowance.is_spent
    ):
        task, gearbox = fit.task, fit.gearbox
        if not (gearbox.free & ~tried & (gearbox.prices() > 0)).any():
            break
        subset, prices = _subset(task, gearbox, gearbox.free, _LOOSE)
        allowed = np.flatnonzero((prices > 0) & ~tried[gearbox.free])
        subset.flip(allowed[(subset.harms()[allowed] / prices[allowed]).argmin()])
        sparser = _chosen(gearbox, gearbox.free, subset)
        tried |= gearbox.free & ~sparser.free
        trial = lower_worst_error(task, refit(task, sparser, 2, 12))
        if trial.is_met and trial.price < fit.price:
            fit = trial
        else:
            setbacks += 1
    return fit


def _subset(
    task: FitTask, gearbox: GearboxWeights, choice: Array, stiffness: float
) -> tuple[Subset, Array]:
    """The linear model in the weights of `choice`, and their prices.

    Moving a weight by 1 / `stiffness` counts as one tolerance, so that the model stays true.
    """
    norm = PowerNorm(task, replace(gearbox, free=choice), 2)
    scale = norm.unit / math.sqrt(len(task.sample))
    residuals, slopes = (part[0] * scale for part in norm.linearised(gearbox.weights[choice][None]))
    task.allowance.spend(1 + slopes.size * (1e-5 + 1e-7 * len(slopes)))
    values = (gearbox.weights - gearbox.nearest_free())[choice]
    stiffness = max(stiffness, _CONDITION / task.error)
    subset = Subset(slopes, residuals, values, gearbox.free[choice], stiffness)
    return subset, gearbox.prices()[choice]


def _mean_square(task: FitTask, gearbox: GearboxWeights) -> float:
    norm = PowerNorm(task, gearbox, 2)
    residuals = norm.residuals(gearbox.weights[gearbox.free][None]) * norm.unit
    return float((residuals**2).sum()) / len(task.sample)


def _chosen(gearbox: GearboxWeights, choice: Array, subset: Subset) -> GearboxWeights:
    weights, free = gearbox.weights.copy(), gearbox.free.copy()
    weights[choice], free[choice] = gearbox.nearest_free()[choice] + subset.values, subset.kept
    return replace(gearbox, weights=weights, free=free)


def _with_less_tilt(fit: Fit) -> Fit:
    """Use what accuracy is left to make attempts fail less often."""
    while fit.verdict.tilt > LEAST_CAP and not fit.task.allowance.is_spent:
        task = replace(fit.task, cap=0.75 * min(fit.verdict.tilt, fit.task.cap))
        trial = lower_worst_error(task, fit.gearbox)
        if not trial.is_met or trial.price > 0.997 * fit.price:
            break
        fit = trial
    return fit
