"""Gearboxes in a row for one curve: one alone, one repeated, or one and then its correction.

A curve that strays far from a line is hard to fit, so a gearbox for 1/r of it is repeated r times.
If a fit ends just short of the error, a second gearbox takes the remainder. That is tried only with
no superposed register, since it would not undo the leak of the first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ruscompile.analysis.angles import wrapped
from ruscompile.ir import Approximate, Node
from ruscompile.ir.goals import Options
from ruscompile.limits import MIN_ERROR
from ruscompile.methods.deep.allowance import FitAllowance
from ruscompile.methods.deep.curve import MOST_DEGREE, Curve
from ruscompile.methods.deep.estimates import slices_for
from ruscompile.methods.deep.length_search import LengthSearch
from ruscompile.nodes.arithmetic import repeated

# If no gearbox fits, the curve is divided by these further factors. That makes it gentler, and
# multiplies the cost.
_MORE_SLICES = (1, 3, 9)
# A remainder below this is nearly linear in the phases of a second gearbox, and so easy to fit.
_CORRECTABLE = 0.02


@dataclass(frozen=True)
class BuiltCurve:
    node: Node
    price: float  # about the expected number of rotations
    error: float


def fit_stack(
    curve: Curve, error: float, limit: float, allowance: FitAllowance, care: float = 1.0
) -> BuiltCurve:
    """The cheapest that meets `error`, or else the closest. It gives up on prices past `limit`."""
    found: list[BuiltCurve] = []
    for more in _MORE_SLICES:
        slices = min(slices_for(curve) * more, math.ceil(10 * error / MIN_ERROR))
        for multiple in _multiples(curve, error):
            most = min([limit, *(built.price for built in found if built.error <= error)])
            sliced = curve.sliced(slices)
            fit = LengthSearch(sliced, error / slices, allowance, care, multiple).best(
                most / slices
            )
            node = repeated(fit.gearbox.node(), slices)
            found.append(BuiltCurve(node, slices * fit.price, slices * fit.verdict.error))
        closest = min(found, key=lambda built: built.error)
        is_smooth = curve.degree(error) < MOST_DEGREE
        if closest.error <= error or allowance.is_spent or math.isfinite(limit) or not is_smooth:
            break
        if closest.error < _CORRECTABLE and not curve.superposed:
            found.append(_corrected(curve, closest, error, allowance))
            break
    return min(found, key=lambda built: (max(built.error, error), built.price))


def _multiples(curve: Curve, error: float) -> list[int]:
    """How many runs of a black box to try in each W. A narrow range needs many to make a wave."""
    if not curve.basis.is_whole or curve.degree(error) <= 1:
        return [1]
    widest = max(int(0.8 / curve.radius), 1)
    # Where the function is gentle, W need only turn as far as it bends.
    gentle = min(max(round(math.sqrt(curve.bend) / curve.radius), 1), widest)
    return sorted({gentle, widest if curve.degree(error) > 4 else 1})


def _corrected(
    curve: Curve, first: BuiltCurve, error: float, allowance: FitAllowance
) -> BuiltCurve:
    """`first`, followed by a gearbox that is fitted to what it misses."""
    left = Approximate((curve.truth, first.node), _difference, "deep", Options())
    rest = replace(curve, truth=left)
    fit = LengthSearch(rest, error, allowance, 0.5, _multiples(rest, error)[-1]).best(math.inf)
    return BuiltCurve(first.node + fit.gearbox.node(), first.price + fit.price, fit.verdict.error)


def _difference(wanted: np.ndarray, reached: np.ndarray) -> np.ndarray:
    return wrapped(wanted - reached, 2 * np.pi)
