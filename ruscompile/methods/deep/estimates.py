"""Guesses at a gearbox's length and price, made before any search. They only order the work.

Once it is fitted, a gearbox is priced by `GearboxWeights.price`, beside the code that builds it.
"""

from __future__ import annotations

import math

import numpy as np

from ruscompile.methods.deep.curve import MOST_DEGREE, Curve

# For a curve that strays more radians than this from a line, one gearbox is hard to find. A gearbox
# for a fraction of the curve is then repeated, which is surer but dearer.
MOST_BEND = 10.0


def slices_for(curve: Curve) -> int:
    """How many times one gearbox is repeated."""
    return max(math.ceil(curve.bend / MOST_BEND), 1)


def likely_length(curve: Curve, error: float) -> float:
    """A rule of thumb. Keeping the tilt constant, for a superposed input, takes more layers."""
    degree = curve.degree(error)
    if degree <= 1:
        return 0.0
    length = (1.1 * degree**0.9 + 3 * math.sqrt(curve.bend)) * (1.4 if curve.superposed else 1.0)
    return max(length, 3.0)


def likely_price(curve: Curve, error: float) -> float:
    """About how many rotations the curve needs. It is infinite where it is not smooth."""
    if curve.degree(error) >= min(MOST_DEGREE, max(len(curve.pool) // 2, 2)):
        return math.inf
    slices = slices_for(curve)
    sliced = curve.sliced(slices)
    return slices * least_price(sliced, error / slices, likely_length(sliced, error / slices))


def least_price(curve: Curve, error: float, length: float) -> float:
    """The rotations in `length` W and their phases, after the pruning that a fit usually allows."""
    basis = curve.basis
    sizes = np.abs(basis.direction) / curve.radius / error
    # A low bit, which moves the angle by only a few times the error, is pruned from most layers.
    share = np.log2(sizes * curve.bend + 1e-9) / math.log2(2 + curve.bend / error)
    in_layers = np.clip(1.3 * share + 0.2, 0, 1)
    in_layers[: 1 + len(basis.parts)] = 0.7, *[1] * len(basis.parts)
    in_direct = sizes * np.ptp(curve.pool.values) > 1
    prices = basis.prices.copy()
    if basis.bits:
        prices[-basis.bits :] *= basis.pricing.shares(sizes[-basis.bits :] * error)
    layer = float(in_layers @ prices) + 0.7 + basis.overhead
    return length * layer + float(in_direct @ prices) * (not basis.is_whole)
