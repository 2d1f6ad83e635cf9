"""Closed forms that estimate a recipe's T count and error without searching for it.

The constants come from a least-squares fit to the recipes of 2,500 seeded rotations of each kind,
at prices from 1e3 to 1e12 and at all distances from a multiple of π/8. Means over many angles are
right to about 1 T gate. A single angle can be several away.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ruscompile.gate_sets.gadgets.recipes import checked_price
from ruscompile.gate_sets.words import MOST_ROUNDING
from ruscompile.ir.steps import EIGHTH

Array = NDArray[np.float64]


def modelled_cost(angles: ArrayLike, price: float, mixed: bool) -> tuple[Array, Array]:
    """Estimates of `expected_t` and `error` for each angle's recipe at this price.

    They are smooth in the price, and in the angle between multiples of π/16.

    >>> t_counts, errors = modelled_cost([0, math.pi / 8, 0.3], 1e7, mixed=True)
    >>> t_counts.round().tolist(), errors[:2].tolist()
    ([0.0, 1.0, 14.0], [0.0, 0.0])
    """
    price = max(checked_price(price), 1.0)
    angles = np.asarray(angles, dtype=float)
    count = np.rint(angles / EIGHTH)
    distance = np.abs(angles - count * EIGHTH)
    rounding = np.minimum(2 * np.spacing(np.abs(angles)), MOST_ROUNDING)
    distance = np.where(distance <= rounding, 0.0, distance)
    gadget_t, share, error = (_mixed if mixed else _fallback)(distance, price)
    return share * gadget_t + (1 - share) * (count % 2), np.minimum(error, distance)


def _mixed(distance: Array, price: float) -> tuple[Array, Array, Array]:
    """A gadget's T count, the chance that one is used, and the error."""
    bits = math.log2(price)
    # Below this turn, the coin mostly picks no gadget at all.
    turn_cost = max(bits - 3.54, 1.0)
    turn = math.sqrt(turn_cost / price)
    ratio = distance / turn
    share = ratio / (1 + ratio**4) ** 0.25
    gadget_t = _t_beside_an_eighth(0.675 * bits - 1.6, np.hypot(distance, turn), -1.79)
    error = turn_cost * ratio / (1 + 2.19 * ratio**2) ** 2 + 0.89 * share**2
    return gadget_t, share, error / price


def _fallback(distance: Array, price: float) -> tuple[Array, Array, Array]:
    """The same for one gadget, which is used if the error that it removes is worth more."""
    gadget_t = _t_beside_an_eighth(1.144 * math.log2(price) - 2.0, distance + 1 / price, 2.39)
    worth = (price * distance / (0.94 * gadget_t)) ** 8
    share = worth / (1 + worth)
    return gadget_t, share, share * 1.33 / price + (1 - share) * distance


def _t_beside_an_eighth(elsewhere: float, distance: Array, offset: float) -> Array:
    """No gadget of fewer than about 2·log₂(1/distance) T gates is that near a multiple of π/8."""
    return np.maximum(np.logaddexp2(elsewhere, offset - 2 * np.log2(distance)), 1.0)
