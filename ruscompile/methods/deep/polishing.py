"""Refitting a gearbox for its largest error, and measuring that error at the worst inputs.

The beam search fits in least squares, on few points, with all the bits of a register in their
natural ratio. Here every weight is set free, and the fit minimises ever higher powers of the error,
leak included. The worst inputs of each round join the points of the next.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ruscompile.analysis.climbing import climb_by_bits
from ruscompile.analysis.space import Points
from ruscompile.ir import Register
from ruscompile.ir.expr import Array
from ruscompile.methods.deep.allowance import FitAllowance
from ruscompile.methods.deep.curve import Curve, CurvePoints
from ruscompile.methods.deep.descent import descend
from ruscompile.methods.deep.palindrome import Response, differentiate
from ruscompile.methods.deep.weights import CENTRE, DIRECT, GearboxWeights

# On a superposed register, the misfit of the angle and the leak both count toward the error. These
# are their usual shares, which together just meet `FitTask.bound`. A larger share for the leak lets
# the tilt vary more, but then the angle must be more exact.
ANGLE_SHARE, _LEAK_SHARE = 0.75, 0.24
# If a rough fit already leaks more than the usual share, the leak may keep up to this share.
_MOST_LEAK_SHARE = 0.7
# The leak is estimated here from the range of the tilt alone, so allow for 3% more.
_LEAK_MARGIN = 1.03
# Where inputs are only sampled, the compiler's own check looks at other points, and adds 1%.
_SAMPLING_MARGIN = 1.03
# Outside its piece a gearbox has no tilt, so a tilt that is not centred on 0 leaks against every
# other piece. This is how many others are allowed for.
_OTHER_PIECES = 8
# How many inputs climb toward the worst error. More are surer to find it, and take longer.
_CLIMBERS = 96
# Minimising the sum of |error|^power approaches minimising the largest error as the power rises.
# Each stage is (power, the largest ratio of the error to its aim at which the fit still goes on).
_STAGES = ((6, 1.7), (16, 1.25), (16, 1.2), (30, 1.1), (30, 1.1), (30, 1.05), (60, 1.0))
# A tilt below this wastes under 1% of the attempts, so nothing is spent on lowering it.
LEAST_CAP = 0.1
# Steps of descent in each stage.
_STEPS = 20


@dataclass(frozen=True)
class WorstCase:
    """How a fit does at its worst inputs, which are `worst`."""

    error: float  # the bound on the trace distance
    tilt: float  # the largest, which sets the expected number of attempts
    worst: CurvePoints


@dataclass(frozen=True)
class FitTask:
    """Fit `curve` within `error`, judged on `sample`, with a tilt of about `cap` at most."""

    curve: Curve
    error: float
    sample: CurvePoints
    cap: float
    allowance: FitAllowance
    leak_share: float = _LEAK_SHARE

    @property
    def tolerances(self) -> tuple[float, float]:
        """How far the angle may miss, and how far the tilt may stray from its centre."""
        if self.curve.superposed:
            leak = self.leak_share
            angle = ANGLE_SHARE if self.curve.basis.is_piece else math.sqrt(1 - leak) - leak / 4
            return angle * self.error, math.sqrt(leak * self.error)
        return self.error, self.cap

    def with_points(self, more: CurvePoints) -> FitTask:
        points = {s: np.r_[column, more.points[s]] for s, column in self.sample.points.items()}
        return replace(self, sample=self.curve.sample(points))

    def bound(self, misses: Response) -> float:
        """An estimate of the compiler's error bound, from the misses at some inputs."""
        angle = float(np.abs(misses.angle).max())
        if not self.curve.superposed:
            return angle
        low, high = float(misses.tilt.min()), float(misses.tilt.max())
        # The worst angle and the worst leak may lie in different pieces, and the bound takes both.
        # So a piece cannot trade one against the other, and must keep each within its own share.
        if self.curve.basis.is_piece:
            low, high = min(low, 0), max(high, 0)
            leak = ((high - low) ** 2 + _OTHER_PIECES * (high + low) ** 2) / 4
            return max(angle / ANGLE_SHARE, leak / _LEAK_SHARE)
        leak = _LEAK_MARGIN * math.tanh((high - low) / 2) ** 2
        return leak / 2 + math.hypot(leak / 2, angle + leak / 4)

    def judge(self, gearbox: GearboxWeights) -> WorstCase:
        """The error over the whole pool and, unless that is every input, near its worst points."""
        curve, pool = self.curve, self.curve.pool
        self.allowance.spend(3 + 1e-4 * gearbox.depth * len(pool) + 25 * (not curve.is_listed))
        found = [gearbox.misses(pool)]
        worst = []
        for part in range(2):
            sizes = self._sizes(gearbox, found[0])[part]
            strata = np.array_split(np.arange(len(pool)), min(_CLIMBERS >> part, len(pool)))
            peaks = pool.take(np.array([stratum[sizes[stratum].argmax()] for stratum in strata]))
            if not curve.is_listed:
                peaks = self._climb(gearbox, peaks, part)
                found.append(gearbox.misses(peaks))
            sizes = self._sizes(gearbox, gearbox.misses(peaks))[part]
            worst.append(peaks.take(sizes > 0.8 * sizes.max() - 1e-9).points)
        misses = Response(*map(np.concatenate, zip(*found, strict=True)))
        points = {source: np.r_[column, worst[1][source]] for source, column in worst[0].items()}
        error = self.bound(misses) * (1 + 1e-3 if curve.is_listed else _SAMPLING_MARGIN)
        return WorstCase(error, float(np.abs(misses.tilt).max()), curve.sample(points))

    def _sizes(self, gearbox: GearboxWeights, misses: Response) -> tuple[Array, Array]:
        return np.abs(misses.angle), np.abs(misses.tilt - gearbox.weights[CENTRE, 0])

    def _climb(self, gearbox: GearboxWeights, peaks: CurvePoints, part: int) -> CurvePoints:
        """Pruned bits make the error rough, so flip each bit wherever that makes it larger."""
        curve = self.curve
        spans = {
            source: curve.span or (source.integers[0], source.bits)
            for source in peaks.points
            if isinstance(source, Register)
        }

        def size(points: Points) -> Array:
            return self._sizes(gearbox, gearbox.misses(curve.sample(points)))[part]

        return curve.sample(climb_by_bits(size, peaks.points, spans))


@dataclass(frozen=True)
class Fit:
    task: FitTask
    gearbox: GearboxWeights
    verdict: WorstCase

    @property
    def is_met(self) -> bool:
        return self.verdict.error <= self.task.error

    @property
    def price(self) -> float:
        """Expected rotations, at the input that fails most often."""
        return self.gearbox.price(self.verdict.tilt)


class PowerNorm:
    """The sum of |error / tolerance|^power, written as least squares in the free weights."""

    def __init__(self, task: FitTask, gearbox: GearboxWeights, power: float) -> None:
        self._task, self._gearbox, self._half = task, gearbox, power / 2
        self.size, self.least_damping = gearbox.depth * len(task.sample), (task.error / 10) ** 2
        self._rows, self._columns = np.nonzero(gearbox.free)
        self.unit = max(
            1.0, float(np.abs(self._scaled(gearbox, gearbox.misses(task.sample))).max())
        )

    def gearbox(self, params: Array) -> GearboxWeights:
        weights = self._gearbox.weights.copy()
        weights[self._gearbox.free] = params[0]
        return replace(self._gearbox, weights=weights)

    def residuals(self, params: Array) -> Array:
        gearbox = self.gearbox(params)
        scaled = self._scaled(gearbox, gearbox.misses(self._task.sample)) / self.unit
        return (scaled * self._emphasis(scaled))[None]

    def linearised(self, params: Array) -> tuple[Array, Array]:
        gearbox, sample = self.gearbox(params), self._task.sample
        response, by_row = differentiate(*gearbox.layers(sample.features))
        scaled = self._scaled(gearbox, gearbox.against(response, sample)) / self.unit
        count = len(sample)
        angle, tilt = self._task.tolerances
        rows = np.zeros((len(gearbox.weights), 2 * count + 1))
        rows[:DIRECT, :count], rows[DIRECT, :count] = by_row.angle / angle, 1 / angle
        rows[:DIRECT, count:-1], rows[CENTRE, count:-1] = by_row.tilt / tilt, -1 / tilt
        rows[CENTRE, -1] = self._centre_weight
        emphasis = self._emphasis(scaled)
        rows *= emphasis * self._half / self.unit
        features = np.c_[sample.features, sample.features, np.ones(len(sample.features))]
        return (scaled * emphasis)[None], (rows[self._rows] * features[self._columns])[None]

    def _emphasis(self, scaled: Array) -> Array:
        return np.minimum(np.abs(scaled), 1e3) ** (self._half - 1)

    @property
    def _centre_weight(self) -> float:
        return (len(self._task.sample) / 16) ** (0.5 / self._half) / self._task.cap

    def _scaled(self, gearbox: GearboxWeights, misses: Response) -> Array:
        angle, tilt = self._task.tolerances
        centre = gearbox.weights[CENTRE, 0]
        parts = misses.angle / angle, (misses.tilt - centre) / tilt, [centre * self._centre_weight]
        return np.concatenate(parts)


def refit(task: FitTask, gearbox: GearboxWeights, power: float, steps: int) -> GearboxWeights:
    """`gearbox` after at most `steps` steps of descent on the norm of this `power`."""
    if not gearbox.free.any():
        return gearbox
    norm = PowerNorm(task, gearbox, power)
    params, damping = gearbox.weights[gearbox.free][None], np.array([task.error / 1000])
    return norm.gearbox(descend(norm, params, damping, steps, 5e-3 * power, task.allowance)[0])


def lower_worst_error(task: FitTask, gearbox: GearboxWeights) -> Fit:
    """Raise the power, and take in the worst inputs, until the error is met or out of reach."""
    for power, hope in _STAGES:
        gearbox = refit(task, gearbox, power, _STEPS)
        seen = task.bound(gearbox.misses(task.sample))
        if task.error < seen <= hope * task.error:
            continue
        verdict = task.judge(gearbox)
        if verdict.error <= task.error or seen > task.error:
            return Fit(task, gearbox, verdict)
        task = task.with_points(verdict.worst)
    return Fit(task, gearbox, task.judge(gearbox))


def measured(curve: Curve, gearbox: GearboxWeights, error: float, allowance: FitAllowance) -> Fit:
    """`gearbox` as it is, with its worst case and the task on which it can be refitted."""
    sample = _training_sample(curve, int(gearbox.free.sum()))
    misses = gearbox.misses(sample)
    # The cap lies above the present tilt. At a tighter one, a refit would give up accuracy to lower
    # a tilt that is already low enough.
    cap = max(float(np.abs(misses.tilt).max()), LEAST_CAP) * (1.7 if curve.superposed else 1.15)
    task = FitTask(curve, error, sample, cap, allowance)
    # The search may have traded a larger leak for a better angle. Keep its split of the error.
    if not curve.basis.is_piece:
        share = 1.1 * float(np.ptp(misses.tilt) / 2) ** 2 / max(task.bound(misses), error)
        task = replace(task, leak_share=min(max(share, _LEAK_SHARE), _MOST_LEAK_SHARE))
    return Fit(task, gearbox, task.judge(gearbox))


def polished(fit: Fit) -> Fit:
    """A near miss mended, if it can be, with every weight set free."""
    if fit.is_met:
        return fit
    task = fit.task.with_points(fit.verdict.worst)
    return min(
        fit, lower_worst_error(task, refit(task, fit.gearbox, 2, 10)), key=lambda f: f.verdict.error
    )


def _training_sample(curve: Curve, weights: int) -> CurvePoints:
    """Chebyshev nodes for the smooth part, and random inputs so that the bits vary."""
    count = 64 + min(3 * weights, 200 + weights)
    if len(curve.pool) <= 2 * count:
        return curve.pool
    spread = np.random.default_rng(0).choice(len(curve.pool), count // 2, replace=False)
    nodes, more = curve.nodes(count).points, curve.pool.take(spread).points
    return curve.sample({source: np.r_[column, more[source]] for source, column in nodes.items()})
