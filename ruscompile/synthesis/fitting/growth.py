"""A beam search for deep gearboxes on a smooth curve, one length after another.

The error has many local minima, and the best can be thirty times below the typical one. Each length
therefore starts from many changes to the best fits of its neighbours. All are descended together,
and the worse ones are dropped round by round.
"""

from __future__ import annotations

import math

import numpy as np

from ruscompile.analysis.space import Array
from ruscompile.synthesis.fitting import starts
from ruscompile.synthesis.fitting.descent import descend
from ruscompile.synthesis.fitting.effort import Effort
from ruscompile.synthesis.fitting.palindrome import Response, differentiate, respond, unwrapped
from ruscompile.synthesis.fitting.starts import Shape

_ROUNDS = ((28, 20), (14, 20), (8, 25), (5, 35))  # (starts kept, steps)
_ARCHIVE = 6  # fits remembered for each length
_COLD_LENGTH = 8  # past it, a start from nothing is no match for a grown one
_PEAK = 1.5  # the largest residual over the root mean square, for a fit that ripples evenly
_WORTH = 0.5


class Search:
    """Remembers the best fits of each length, in the form of `starts`."""

    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self._random = np.random.default_rng(0)
        self._fits: dict[int, Array] = {}

    def attempt(self, shape: Shape, length: int, breadth: float) -> tuple[Array, float]:
        """The best fit so far with `length` W, and about its error. Each call tries new starts."""
        misfit = _Misfit(shape, length)
        counts = [math.ceil(kept * breadth) for kept, _ in _ROUNDS]
        counts[0] = max(counts[0], 2)
        params = misfit.params(np.array([self._start(shape, length, n) for n in range(counts[0])]))
        merit, _ = misfit.reweigh(params)
        damping, order = np.minimum(merit / 100, 1e-2), np.arange(len(params))
        for count, (_, steps) in zip(counts, _ROUNDS, strict=True):
            params, damping = params[order[:count]], damping[order[:count]]
            misfit.reweigh(params)
            params, damping = descend(misfit, params, damping, steps, 1e-3, self._effort)
            order = _distinct(misfit.reweigh(params)[0])
        if length in self._fits:
            params = np.r_[params, misfit.params(self._fits[length])]
        merit, errors = misfit.reweigh(params)
        order = _distinct(merit)[:_ARCHIVE]
        self._fits[length] = misfit.fits(params[order])
        return self._fits[length][0], float(errors[order[0]])

    def _start(self, shape: Shape, length: int, index: int) -> Array:
        random = self._random
        usable = [known for known in self._fits if known <= length or not shape.whole_slope]
        if length <= _COLD_LENGTH and (index % 2 or not usable):
            return starts.cold(shape, length, random)
        if index % 4 == 1 or not usable:
            return starts.fourier(shape, length, random)
        usable.sort(key=lambda known: abs(known - length))
        reach = abs(usable[0] - length) + 2
        near = [known for known in usable if abs(known - length) <= reach]
        parents = self._fits[random.choice(near) if index else usable[0]]
        parent = parents[int(len(parents) * random.random() ** 1.5) if index else 0]
        return starts.adapted(parent, shape, length, random)


def _distinct(merit: Array) -> Array:
    """Indices from the best down. Starts that have reached one fit count once."""
    order = np.argsort(merit, kind="stable")
    return order[np.r_[True, np.diff(merit[order]) > 3e-3 * merit[order[1:]]]]


class _Misfit:
    """Least squares in the angle and the tilt. The best direct term is projected out."""

    def __init__(self, shape: Shape, length: int) -> None:
        depth = starts.depth_of(length)
        self.size, self.least_damping = depth * len(shape.places), (shape.error / 30) ** 2
        self._shape = shape
        free = np.ones((3, depth), dtype=bool)
        self._fixed = np.zeros((3, depth))
        if shape.whole_slope:
            free[1], self._fixed[1] = False, shape.whole_slope
        free[2, -1] = length % 2 == 0
        self.free = free.ravel()
        self._direct = np.linalg.qr(shape.direct)[0]
        self._bend = float(np.std(self._without_direct(shape.values))) + shape.error
        self._tilt_weight = self._mean_weight = np.ones((1, 1))

    def params(self, fits: Array) -> Array:
        return fits.reshape(len(fits), -1)[:, self.free]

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
        worth = _WORTH * (1 + np.log1p(self._bend / scale))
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
