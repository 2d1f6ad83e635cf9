"""Starting points for a descent: random, from a Fourier series, or from a fit of another length.

A fit is an array (3, layer): the offsets and the slopes of the W on [-1, 1], and the phases. Its
length is its number of W, which is odd if the last phase is 0 and the two middle W merge.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ruscompile.ir.expr import Array

# A quarter turn. Offsets and phases matter only modulo π. K(π/2) acts as Z, and W(s) Z W(s) = Z, so
# such a triple can be inserted without changing the circuit.
_QUARTER = np.pi / 2


@dataclass(frozen=True)
class FitProblem:
    """What to fit: `values` at the ascending `places` in [-1, 1]."""

    places: Array
    values: Array
    error: float
    bandwidth: float  # about the largest slope that a W could need
    superposed: bool
    sloped: bool  # the term on the target may have a slope, and not only a constant
    level: bool  # the tilt must be zero, and not merely constant
    whole_slope: float | None  # the one slope that W can have, if it cannot be divided

    @property
    def direct(self) -> Array:
        """What the term on the target can add, as columns."""
        return np.vander(self.places, 1 + self.sloped)


def depth_of(length: int) -> int:
    return (length + 1) // 2


def cold(shape: FitProblem, length: int, random: Generator) -> Array:
    """A random start."""
    depth = depth_of(length)
    slopes = random.normal(0, 0.8 if random.random() < 0.7 else shape.bandwidth / 2, depth)
    return np.array([_angles(random, depth), slopes, random.normal(0, 0.4, depth)])


def fourier(shape: FitProblem, length: int, random: Generator) -> Array:
    """A start from a Fourier fit of the curve.

    To first order, small phases α act independently: each adds 2α cos 2S to the angle, where S is
    the sum of the W before it. In an odd length, S returns to 0 and the tilt cancels. Around a
    middle phase of π/2, each also adds 2α sin 2S to the tilt, and frequencies of both signs can
    cancel that.
    """
    is_odd = bool(length % 2)
    frequencies = _frequencies(shape, length, random)
    waves = np.exp(2j * np.outer(shape.places, frequencies))
    count, direct = len(shape.places), 1e3 * shape.direct
    tilt_weight = 0.0 if is_odd else 0.1 if shape.superposed else 0.02
    angle = np.c_[waves.real, -waves.imag, direct]
    tilt = tilt_weight * np.c_[waves.imag, waves.real, 0 * direct]
    ridge = 10 ** random.uniform(-3, -1.3) * np.sqrt(count) * np.eye(angle.shape[1])
    wanted = np.r_[shape.values, np.zeros(count + len(ridge))]
    found = np.linalg.lstsq(np.r_[angle, tilt, ridge], wanted)[0]
    terms = found[: len(frequencies)] + 1j * found[len(frequencies) : 2 * len(frequencies)]
    sums, phases = np.array([np.angle(terms) / 2, frequencies]), np.abs(terms) / 2
    if is_odd:
        return np.r_[np.diff(sums, prepend=0, append=0), [np.r_[phases, 0]]]
    phases[-1] = 2 * phases[-1] + _QUARTER
    fit = np.r_[np.diff(sums, prepend=0), [phases]]
    return _forwards(fit) if shape.whole_slope else fit


def _frequencies(shape: FitProblem, length: int, random: Generator) -> Array:
    count = np.arange(1, length // 2 + 1)
    if shape.whole_slope:
        turn = random.integers(len(count) // 3 + 1)
        return shape.whole_slope * np.where(count <= turn, -count, count - 2 * turn)
    spacing = random.uniform(0.7, 1.35)
    if length % 2:
        return spacing * count * (-1) ** count
    paired = 2 * int(len(count) * random.uniform(0.25, 0.5))
    return spacing * np.where(
        count <= paired, (count + 1) // 2 * (-1) ** count, count - paired // 2
    )


def _forwards(fit: Array) -> Array:
    """The same circuit with no negative slope, by W(-s) = Z W(s) Z."""
    backwards = fit[1] < 0
    fit[:2, backwards] *= -1
    fit[2, :-1] += _QUARTER * (backwards[:-1] ^ backwards[1:])
    return fit


def adapted(fit: Array, shape: FitProblem, length: int, random: Generator) -> Array:
    """A start of `length` W from a fit of any length. A longer one is still the same circuit."""
    depth, own = depth_of(length), 2 * fit.shape[1] - (not fit[2, -1])
    if shape.whole_slope:
        if fit.shape[1] == depth:
            return fit + random.normal(0, 0.2, fit.shape)
        while fit.shape[1] < depth:
            by_two = depth - fit.shape[1] > 1 and random.random() < 0.8
            fit = (_whole_pair if by_two else _whole_middle)(fit, random)
        return fit
    if length % 2 and fit[2, -1] and own < length:
        fit = _with_middle(fit)
    while fit.shape[1] > max(depth - (own == length), 1):
        fit = _joined(fit, random)
    while fit.shape[1] < depth:
        fit = _cut(fit, shape.bandwidth, random)
    return fit


def kicked(fit: Array, random: Generator) -> Array:
    """The phases moved, by any amount from a nudge to a jump into another valley."""
    size = 10 ** random.uniform(-3, -0.5)
    return fit + np.outer([0, 0, 1], random.normal(0, size, fit.shape[1]))


def _cut(fit: Array, bandwidth: float, random: Generator) -> Array:
    """One layer more: W(s) = W(t) K(0) W(s - t) for any t."""
    at = random.integers(fit.shape[1])
    slope = random.uniform(-1, 1) * (bandwidth if random.random() < 0.5 else 1.0)
    first = np.array([_angles(random, 1)[0], slope, 0.0])
    start = np.insert(fit, at, first, axis=1)
    start[:, at + 1] -= first
    return start


def _with_middle(fit: Array) -> Array:
    """An even length made odd, by an idle W inside the middle phase."""
    start = np.c_[fit, [0.0, 0.0, 0.0]]
    start[2, -2] /= 2
    return start


def _joined(fit: Array, random: Generator) -> Array:
    """One layer less: drop a phase, most likely one that does little, and merge the W around it."""
    odds = 1 / (np.abs(np.sin(fit[2, :-1])) + 0.1 * min(1, 16 / fit.shape[1] ** 2)) ** 2
    at = random.choice(len(odds), p=odds / odds.sum())
    start = np.delete(fit, at, axis=1)
    start[:2, at] += fit[:2, at]
    return start


def _whole_middle(fit: Array, random: Generator) -> Array:
    """One layer more of the same slope, as W Z W inside the middle phase."""
    start = np.c_[fit, [_angles(random, 1)[0], fit[1, 0], _QUARTER]]
    start[2, -2] = (start[2, -2] - _QUARTER) / 2
    return start


def _whole_pair(fit: Array, random: Generator) -> Array:
    """Two layers more of the same slope, as W Z W inside any phase."""
    at = random.integers(fit.shape[1])
    offset, share = _angles(random, 2)
    rest = fit[2, at] - (share + _QUARTER) * (2 if at == fit.shape[1] - 1 else 1)
    pair = [[offset, offset], [fit[1, 0], fit[1, 0]], [_QUARTER, rest]]
    start = np.c_[fit[:, : at + 1], pair, fit[:, at + 1 :]]
    start[2, at] = share
    return start


def _angles(random: Generator, count: int) -> Array:
    return random.uniform(-_QUARTER, _QUARTER, count)
