"""Growing a deep gearbox one layer at a time, as a beam search on a smooth curve.

A layer can be added without changing the circuit: W(s) = W(t) K(0) W(s - t) for any t. So each
depth starts from the best fits of the last, cut at many places by many t. The cuts whose new phase
promises most are descended, the worse ones are dropped, and the rest go on.

A fit is an array (3, layer): the offsets and the slopes of the W on [-1, 1], and the phases.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ruscompile.analysis.space import Array
from ruscompile.synthesis.fitting.descent import damped_solver, descend
from ruscompile.synthesis.fitting.palindrome import Response, differentiate, respond, unwrapped

_CUTS = 96
_ROUNDS = ((24, 8), (12, 12), (6, 20), (3, 30))  # (starts kept, steps)
_PEAK = 1.5  # the largest residual over the root mean square, for a fit that ripples evenly
_WORTH = 1.0
_DAMPING = 1e-2


@dataclass(frozen=True)
class Shape:
    """What to fit: `values` at the ascending `places` in [-1, 1]."""

    places: Array
    values: Array
    error: float
    bandwidth: float  # about the largest slope that a W could need
    superposed: bool
    level: bool  # the tilt must be zero, and not merely constant
    whole_slope: float | None  # the one slope that W can have, if it cannot be divided


@dataclass(frozen=True)
class Generation:
    """The best fits of one depth, and about the error of each."""

    fits: Array
    errors: Array


def grow(shape: Shape, breadth: float = 1.0, seed: int = 0) -> Iterator[Generation]:
    """Ever deeper fits. `breadth` scales the number of starts."""
    random = np.random.default_rng(seed)
    older = parents = np.array([[[0.0], [shape.whole_slope or 0.0], [0.0]]])
    if shape.whole_slope:
        parents[:, 2] = np.pi / 2  # W Z W = Z
    while True:
        count = int(_CUTS * breadth)
        if shape.whole_slope:
            starts = _whole_cuts(parents, older, count, random)
        else:
            starts = _cuts(parents, shape.bandwidth, count, random)
        generation = _select(shape, starts, breadth)
        yield generation
        older, parents = parents, generation.fits


def _parent(fits: Array, random: np.random.Generator) -> Array:
    return fits[int(len(fits) * random.random() ** 1.5)]


def _cuts(parents: Array, bandwidth: float, count: int, random: np.random.Generator) -> Array:
    starts = []
    for _ in range(count):
        fit = _parent(parents, random)
        at = random.integers(fit.shape[1])
        slope = random.uniform(-1, 1) * (bandwidth if random.random() < 0.5 else 1.0)
        first = np.array([random.uniform(-np.pi, np.pi) / 2, slope, 0.0])
        start = np.insert(fit, at, first, axis=1)
        start[:, at + 1] -= first
        starts.append(start)
    return np.array(starts)


def _whole_cuts(parents: Array, older: Array, count: int, random: np.random.Generator) -> Array:
    """With one slope only, a layer goes in as W Z W = Z: alone in the middle, or two elsewhere."""
    starts = []
    slope = parents[0, 1, 0]
    for _ in range(count):
        offset = random.uniform(-np.pi, np.pi) / 2
        share = random.uniform(-np.pi, np.pi) / 2
        if older.shape == parents.shape or random.random() < 0.4:
            start = np.c_[_parent(parents, random), [offset, slope, np.pi / 2]]
            start[2, -2] = start[2, -2] / 2 - np.pi / 4
        else:
            fit = _parent(older, random)
            at = random.integers(fit.shape[1])
            is_middle = at == fit.shape[1] - 1
            rest = fit[2, at] - (share + np.pi / 2) * (1 + is_middle)
            pair = [[offset, offset], [slope, slope], [np.pi / 2, rest]]
            start = np.c_[fit[:, : at + 1], pair, fit[:, at + 1 :]]
            start[2, at] = share
        starts.append(start)
    return np.array(starts)


def _select(shape: Shape, starts: Array, breadth: float) -> Generation:
    misfit = _Misfit(shape, starts.shape[2])
    params = starts.reshape(len(starts), -1)[:, misfit.free]
    merit, _ = misfit.reweigh(params)
    residuals, slopes = misfit.linearised(params)
    # One short linear step ranks the cuts, each against its own parent.
    damping = np.clip(merit * _DAMPING, 1e-20, 1e-2)
    left = residuals + (damped_solver(slopes, damping)(residuals)[:, None] @ slopes)[:, 0]
    merit = merit * np.linalg.norm(left, axis=1) / (np.linalg.norm(residuals, axis=1) + 1e-300)
    for kept, steps in _ROUNDS:
        best = _distinct(merit)[: max(round(kept * breadth), 2)]
        params, damping = params[best], damping[best]
        misfit.reweigh(params)
        params, damping = descend(misfit, params, damping, steps)
        merit, errors = misfit.reweigh(params)
    best = _distinct(merit)
    return Generation(misfit.fits(params[best]), errors[best])


def _distinct(merit: Array) -> Array:
    """Indices from the best down. Starts that have reached one fit count once."""
    order = np.argsort(merit, kind="stable")
    return order[np.r_[True, np.diff(merit[order]) > 1e-4 * merit[order[1:]]]]


class _Misfit:
    """Least squares in the angle and the tilt. The best direct term is projected out."""

    def __init__(self, shape: Shape, depth: int) -> None:
        self._shape = shape
        free = np.ones((3, depth), dtype=bool)
        self._fixed = np.zeros((3, depth))
        if shape.whole_slope:
            free[1], self._fixed[1] = False, shape.whole_slope
        else:
            free[2, -1] = False  # the two middle W then merge into one
        self.free = free.ravel()
        direct = np.vander(shape.places, 1 if shape.whole_slope else 2)
        self._direct = np.linalg.qr(direct)[0]
        self._size = float(np.std(self._without_direct(shape.values))) + shape.error
        self._tilt_weight = self._mean_weight = np.ones((1, 1))

    def fits(self, params: Array) -> Array:
        full = np.tile(self._fixed.ravel(), (len(params), 1))
        full[:, self.free] = params
        return full.reshape(len(params), 3, -1)

    def reweigh(self, params: Array) -> tuple[Array, Array]:
        """(merit, error) of each start. It also sets how much its tilt counts from now on.

        A varying tilt adds its square to the error. Any tilt makes attempts fail, which costs as
        much as the layers that would shrink the error by a factor exp(worth · tilt²).
        """
        shape = self._shape
        angle, tilt = respond(*self._layers(params))
        miss = self._without_direct(unwrapped(angle) - shape.values).std(axis=1)
        power = (tilt**2).mean(axis=1)
        leak = (power if shape.level else tilt.var(axis=1)) if shape.superposed else 0.0
        errors = _PEAK * (miss + _PEAK * leak)
        scale = np.maximum(errors, shape.error * (0.02 if shape.superposed else 0.5)) / _PEAK
        worth = _WORTH * (1 + np.log1p(self._size / scale))
        miss = np.maximum(miss, scale / 2)
        self._tilt_weight = self._mean_weight = np.sqrt(2 * worth * miss * scale)[:, None]
        if shape.superposed:
            self._tilt_weight = np.hypot(self._mean_weight, np.sqrt(2 * _PEAK * miss)[:, None])
        if shape.level:
            self._mean_weight = self._tilt_weight
        return (scale + errors / 10) * np.exp(np.minimum(worth * power, 50)), errors

    def residuals(self, params: Array) -> Array:
        angle, tilt = respond(*self._layers(params))
        return self._weighted(Response(unwrapped(angle) - self._shape.values, tilt))

    def linearised(self, params: Array) -> tuple[Array, Array]:
        (angle, tilt), slopes = differentiate(*self._layers(params))
        depth, places = self._fixed.shape[1], self._shape.places
        by_parameter = (
            np.concatenate([slope[:depth], slope[:depth] * places, slope[depth:]])[self.free]
            for slope in slopes
        )
        residuals = self._weighted(Response(unwrapped(angle) - self._shape.values, tilt))
        return residuals, self._weighted(Response(*by_parameter)).transpose(1, 0, 2)

    def _layers(self, params: Array) -> tuple[Array, Array]:
        offsets, slopes, phases = self.fits(params).transpose(1, 2, 0)[..., None]
        return offsets + slopes * self._shape.places, phases

    def _without_direct(self, angle: Array) -> Array:
        return angle - (angle @ self._direct) @ self._direct.T

    def _weighted(self, response: Response) -> Array:
        angle, tilt = response
        mean = tilt.sum(axis=-1, keepdims=True) / tilt.shape[-1]
        tilt = self._tilt_weight * tilt + (self._mean_weight - self._tilt_weight) * mean
        return np.concatenate([self._without_direct(angle), tilt], axis=-1)
