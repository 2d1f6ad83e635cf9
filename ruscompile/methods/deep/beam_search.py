"""A beam search for deep gearboxes on a smooth curve, one length after another.

The error has many local minima, and the best can be thirty times below the typical one. Each length
therefore starts from many changes to the best fits of its neighbours. All are descended together,
and the worse ones are dropped round by round.
"""

from __future__ import annotations

import math

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.methods.deep import starts
from ruscompile.methods.deep.allowance import FitAllowance
from ruscompile.methods.deep.descent import descend, left_after_step
from ruscompile.methods.deep.palindrome import Response, differentiate, respond, unwrapped
from ruscompile.methods.deep.starts import FitProblem

# For each round, (starts kept, steps of descent). More of either finds better minima, in more time.
_ROUNDS = ((28, 20), (14, 20), (8, 25), (5, 35))
# The smaller the error, the further a descent has to travel. So it takes this fraction more steps
# for each digit of accuracy past the sixth.
_STAMINA = 0.6
# How many fits of each length are remembered as parents. More keep variety, and dilute the best.
_ARCHIVE = 6
# How many changed fits are ranked by one linear step, for each that gets a full descent.
_CHOICE = 4
# Random starts are tried up to this length. Beyond it they lose to starts grown from shorter fits.
_COLD_LENGTH = 8
# Up to this length, it also pays to restart from known fits with their phases shaken.
_KICK_LENGTH = 12
# Beyond this length, the start from a Fourier series is kept through every round.
_FOURIER_LENGTH = 20
# The largest residual over the root mean square, for a fit that ripples evenly. It is about √2.
_PEAK = 1.5
# How much accuracy is given up to make attempts fail less often: see `_Misfit.reweigh`.
_WORTH = 0.7
# The residual of the tilt is tilt + _WALL · tilt³, so that its peaks count for more. A larger value
# lowers the tilt at the worst input, and raises it at the others.
_WALL = 2.0


class BeamSearch:
    """Remembers the best fits of each length, as the arrays that `starts` describes."""

    def __init__(self, allowance: FitAllowance) -> None:
        self._allowance = allowance
        self._random = np.random.default_rng(0)
        self._fits: dict[int, Array] = {}

    def branch(self) -> BeamSearch:
        """A search for another form of fit, which starts from what this one has found."""
        other = BeamSearch(self._allowance)
        other._fits = dict(self._fits)
        return other

    def attempt(self, shape: FitProblem, length: int, breadth: float) -> tuple[Array, float]:
        """The best fit so far with `length` W, and an estimate of its error.

        Each call tries new starts, and `breadth` scales their number.
        """
        misfit = _Misfit(shape, length)
        digits = 0 if shape.whole_slope else max(-math.log10(shape.error) - 6, 0)
        stamina = 1 + _STAMINA * digits * min(1, 24 / length)
        counts = [math.ceil(kept * breadth) for kept, _ in _ROUNDS]
        params = self._starts(shape, length, misfit, counts[0])
        damping, order = _damping(misfit.reweigh(params)[0]), np.arange(len(params))
        for count, (_, steps) in zip([len(params), *counts[1:]], _ROUNDS, strict=True):
            kept = np.sort(order[:count])
            # The Fourier start, which is the last, begins far behind and often ends ahead.
            if length > _FOURIER_LENGTH:
                kept = np.union1d(kept, [len(params) - 1])
            misfit.reweigh(params[kept])
            params, damping = descend(
                misfit, params[kept], damping[kept], round(steps * stamina), 1e-3, self._allowance
            )
            order = _distinct(misfit.reweigh(params)[0])
        if length in self._fits:
            params = np.r_[params, misfit.params(self._fits[length])]
        merit, errors = misfit.reweigh(params)
        order = _distinct(merit)[:_ARCHIVE]
        self._fits[length] = misfit.fits(params[order])
        return self._fits[length][0], float(errors[order[0]])

    def runners_up(self, length: int) -> Array:
        """The remembered fits with `length` W, but for the best."""
        return self._fits[length][1:]

    def _starts(self, shape: FitProblem, length: int, misfit: _Misfit, count: int) -> Array:
        """Fresh starts, and changes to the fits of nearby lengths. A fresh one comes last."""
        random = self._random
        usable = [known for known in self._fits if known <= length or not shape.whole_slope]
        gap = min((abs(known - length) for known in usable), default=0)
        near = [known for known in usable if abs(known - length) <= gap + 2]

        def changed() -> Array:
            parents = self._fits[random.choice(near)]
            parent = parents[int(len(parents) * random.random() ** 2)]
            return starts.adapted(parent, shape, length, random)

        if length <= _COLD_LENGTH:
            fits = [starts.cold(shape, length, random) for _ in range(count // 2 + 1)]
        else:
            fits = [starts.fourier(shape, length, random) for _ in range(count // 8 + 1)]
        if not near:
            return misfit.params(np.array(fits))
        if length <= _KICK_LENGTH:
            fits += [starts.kicked(changed(), random) for _ in range(count // 4)]
        wanted = max(count - len(fits), 2)
        pool = misfit.params(np.array([changed() for _ in range(_CHOICE * wanted + 8)]))
        merit = misfit.reweigh(pool)[0]
        order = _distinct(merit * left_after_step(misfit, pool, _damping(merit), self._allowance))
        return np.r_[pool[order[:wanted]], misfit.params(np.array(fits))]


def _damping(merit: Array) -> Array:
    return np.minimum(merit / 1000, 1e-2)


def _distinct(merit: Array) -> Array:
    """Indices from the best down. Starts that have reached one fit count once."""
    order = np.argsort(merit, kind="stable")
    return order[np.r_[True, np.diff(merit[order]) > 3e-3 * merit[order[1:]]]]


class _Misfit:
    """Least squares in the angle and the tilt, for a batch of starts.

    The direct term enters linearly, so its best value is subtracted and not searched for.
    """

    def __init__(self, shape: FitProblem, length: int) -> None:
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
        self._wall = 0.0 if shape.superposed else _WALL
        self._tilt_weight = self._mean_weight = np.ones((1, 1))

    def params(self, fits: Array) -> Array:
        return fits.reshape(len(fits), -1)[:, self.free]

    def fits(self, params: Array) -> Array:
        full = np.tile(self._fixed.ravel(), (len(params), 1))
        full[:, self.free] = params
        return full.reshape(len(params), 3, -1)

    def reweigh(self, params: Array) -> tuple[Array, Array]:
        """(merit, error) of each start, where a lower merit is better.

        It also sets how much each start's tilt counts in the residuals from now on. A tilt that
        varies with a superposed input adds its square to the error. Any tilt also makes attempts
        fail, and the repeats cost as much as the extra layers that would shrink the error by a
        factor of exp(worth · tilt²).
        """
        shape = self._shape
        angle, tilt = respond(*self._layers(params))
        miss = self._without_direct(unwrapped(angle) - shape.values).std(axis=1)
        power = (self._walled(tilt) ** 2).mean(axis=1)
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
        return self._weighted(Response(unwrapped(angle) - self._shape.values, self._walled(tilt)))

    def linearised(self, params: Array) -> tuple[Array, Array]:
        (angle, tilt), slopes = differentiate(*self._layers(params))
        depth, places = self._fixed.shape[1], self._shape.places
        slopes.tilt[...] *= 1 + 3 * self._wall * tilt**2
        by_parameter = (
            np.concatenate([slope[:depth], slope[:depth] * places, slope[depth:]])[self.free]
            for slope in slopes
        )
        residuals = self._weighted(
            Response(unwrapped(angle) - self._shape.values, self._walled(tilt))
        )
        return residuals, self._weighted(Response(*by_parameter)).transpose(1, 0, 2)

    def _walled(self, tilt: Array) -> Array:
        """The cost is that of the worst input, so a peak of the tilt counts for more."""
        return tilt + self._wall * tilt * tilt * tilt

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
