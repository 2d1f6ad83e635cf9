"""Taking a state apart, from its last qubit to its first, into tables of angles."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.ir.expr import Array
from ruscompile.ir.series import walsh_transform

LARGE = 1 << 16  # entries. On more, a sweep takes long enough that optional ones are skipped
_MOST_REFUSALS = 3  # low bits in a row that a large table needs, before the rest are assumed to be
_NARROW = 0.51  # of their period: angles with no wider a range have not wrapped around it
_TERM, _SHORTER = 1e-3, 0.8  # radians from which a term counts in full, and a ratio of such counts
_TINY = 1e-300
_MS_PER_SWEEP, _MS_PER_ENTRY = 0.04, 1.5e-5


class Table(NamedTuple):
    """`angles` and their `weights`. Bit j of an index is the qubit at places[j]."""

    angles: Array
    weights: Array
    places: tuple[int, ...]

    def half(self, bit: int) -> Table:
        """The part where the highest qubit is `bit`."""
        angles, weights = (array.reshape(2, -1)[bit] for array in (self.angles, self.weights))
        return Table(angles, weights, self.places[:-1])

    def shrunk(self, allowed: float) -> tuple[Table, float]:
        """Without the qubits that hardly matter, and the Σ weight·miss² that this brings."""
        table, lost, refusals = self, 0.0, 0
        for place in self.places:
            if refusals >= _MOST_REFUSALS and len(table.angles) > LARGE:
                break
            split = Split(table.angles, table.weights, table.places.index(place))
            loss = float(split.odd_weights @ split.odd**2)
            refusals = 0 if lost + loss <= allowed else refusals + 1
            if not refusals:
                places = tuple(other for other in table.places if other != place)
                table, lost = Table(split.even(0.0), split.even_weights, places), lost + loss
        return table, lost


class Split:
    """Angles as even ± odd, by one bit of their index.

    Whatever is chosen for the odd part, the squared miss of the whole is exactly that of the odd
    part plus that of `even(chosen)`, each under its own weights.
    """

    def __init__(self, angles: Array, weights: Array, bit: int = 0) -> None:
        work.spend(_MS_PER_SWEEP + _MS_PER_ENTRY * len(angles))
        self._zero, one = _halves(angles, bit)
        weight, other = _halves(weights, bit)
        self.even_weights = weight + other
        self._share = other / (self.even_weights + _TINY)
        self.odd, self.odd_weights = (self._zero - one) / 2, 4 * weight * self._share

    def even(self, chosen: Array | float) -> Array:
        return self._zero - chosen + 2 * self._share * (chosen - self.odd)


def _halves(array: Array, bit: int) -> tuple[Array, Array]:
    if not bit:
        return array[::2], array[1::2]
    pairs = array.reshape(-1, 2, 1 << bit)
    return pairs[:, 0].ravel(), pairs[:, 1].ravel()


class Level(NamedTuple):
    """A table of turns of the qubit at `place`, or of phases that change sign with that qubit.

    The phase of the whole state has no place.
    """

    table: Table
    place: int | None
    is_phase: bool


def levels(amplitudes: Array, leading: Sequence[int], order: Sequence[int]) -> Iterator[Level]:
    """The tables of a state whose qubits are turned in this `order`, the last turn first.

    `leading` ranks the qubits by their weight in a register. Each table keeps that ranking, so that
    its neighbouring entries are those of neighbouring values.
    """
    bits, places = len(leading), tuple(leading[::-1])
    state = amplitudes.reshape((2,) * bits).transpose([bits - 1 - p for p in leading]).ravel()
    for place in reversed(order):
        zero, one = _halves(state, places.index(place))
        places = tuple(other for other in places if other != place)
        weights, unit = np.abs(zero) ** 2 + np.abs(one) ** 2, np.ones(1)
        if np.iscomplexobj(state):
            phases = _phases(zero * one.conj())
            yield Level(Table(phases, weights, places), place, True)
            unit = np.exp(1j * phases)
            zero, one = zero * unit.conj(), np.multiply(unit, one, out=unit)
            # The two now have one phase, up to a sign, and the larger shows it best.
            unit = np.where(np.abs(zero) > np.abs(one), zero, one)
            unit /= np.abs(unit) + _TINY
            zero, one = ((half * unit.conj()).real.copy() for half in (zero, one))
        turns = _turns(np.arctan2(one, zero), weights)
        state = (np.cos(turns) * zero + np.sin(turns) * one) * unit
        yield Level(Table(turns, weights, places), place, False)
    yield Level(Table(np.angle(state), np.ones(1), ()), None, True)


def _turns(angles: Array, weights: Array) -> Array:
    """A turn matters only modulo π, since the qubits before it can supply a sign."""
    near = _near_mean(angles, weights, math.pi)
    if np.ptp(near) <= _NARROW * math.pi:
        return near
    return _plainest(near, np.unwrap(near, period=math.pi))


def _phases(products: Array) -> Array:
    """Half of the argument of each product, which matters only modulo π.

    Its sign may also be left to the turn, which suits a real function times a wave.
    """
    halves, weights = np.angle(products) / 2, np.abs(products)
    weights *= weights > _TINY
    near = _near_mean(halves, weights, math.pi)
    if np.ptp(near) <= _NARROW * math.pi / 2:
        return near
    smooth = (_unwrapped(halves, weights, period, 2) for period in (math.pi, math.pi / 2))
    return _plainest(near, *smooth)


def _plainest(*options: Array) -> Array:
    """The first, unless a later one has a far shorter series."""

    def length(angles: Array) -> float:
        return float(np.minimum(np.abs(walsh_transform(angles)[1:]), _TERM * len(angles)).sum())

    lengths = [length(option) / _SHORTER**index for index, option in enumerate(options)]
    return options[int(np.argmin(lengths))]


def _unwrapped(angles: Array, weights: Array, period: float, depth: int) -> Array:
    """The same modulo `period`, as a polynomial of degree `depth` in the bits if they are one."""
    if not depth or len(angles) == 1:
        return _near_mean(angles, weights, period)
    (zero, one), (weight, other) = _halves(angles, 0), _halves(weights, 0)
    steps = _unwrapped(one - zero, np.minimum(weight, other), period, depth - 1)
    zero = _unwrapped(np.where(weight >= other, zero, one - steps), weight + other, period, depth)
    return np.stack([zero, zero + steps], axis=1).ravel()


def _near_mean(angles: Array, weights: Array, period: float) -> Array:
    """The same angles modulo `period`, close together. One with no weight takes their mean."""
    scaled = angles * (2 * math.pi / period)
    # The bias settles the tie between equal weights at 0 and at half a period.
    sine = weights @ np.sin(scaled) + 1e-9 * weights.sum()
    mean = math.atan2(sine, weights @ np.cos(scaled)) * period / (2 * math.pi)
    near = angles - period * np.rint((angles - mean) / period - 1e-7)
    return np.where(weights > 0, near, mean)
