"""A polynomial through a few values on one piece, and its Walsh series, with no list of inputs.

On a piece, each register has some low bits that are still free. Their value, scaled to (-1, 1), is
the polynomial's variable v. If s = ±1 is the top free bit, then v = (v' - s) / 2, where v' is the
same variable for the bits below. So p(v) is even(v') + s·odd(v'), for two more polynomials. Going
on down gives every term of the series, and a branch is dropped as soon as it is too small to count.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ruscompile.ir import Register
from ruscompile.ir.expr import Array
from ruscompile.ir.inputs import offsets
from ruscompile.ir.series import Where

# For 1, 2, ... registers. A function that needs more has too many terms, and is better cut up.
_DEGREES = (12, 9, 5, 3)
# The errors of a series pile up where its low bits are all alike, so a fit avoids round numbers.
_OFF_CENTRE = 0.0007 * math.pi


class Axis(NamedTuple):
    """A register on one piece: its raw integers run from `first`, and its low `bits` are free."""

    register: Register
    place: int  # of its lowest bit, among those of all the registers
    first: int
    bits: int

    def variable(self, raw: Array) -> Array:
        return (2 * (raw - self.first) + 1) / 2.0**self.bits - 1


class Expansion(NamedTuple):
    """Walsh terms, and a bound on the sum of the sizes of those that were dropped."""

    masks: Array
    coefficients: Array
    dropped: float


def axes_of(registers: Sequence[Register], where: Where) -> list[Axis] | None:
    """None unless `where` fixes only leading bits, and a polynomial can take so many registers."""
    axes = []
    for register, place in offsets(registers).items():
        size = 1 << register.bits
        fixed, first = (part >> place & size - 1 for part in where)
        free = size - 1 ^ fixed
        if free & free + 1:
            return None
        if register.signed:
            first = first - size * (first >= size // 2) if fixed else -size // 2
        axes.append(Axis(register, place, first, free.bit_length()))
    return axes if len(axes) <= len(_DEGREES) else None


@dataclass(frozen=True)
class PiecePolynomial:
    """`coefficients` has one array axis for each of `axes`, which runs through the powers."""

    axes: Sequence[Axis]
    coefficients: Array

    @staticmethod
    def through(
        axes: Sequence[Axis], values_at: Callable[[dict[Register, Array]], Array], noise: float = 0
    ) -> PiecePolynomial:
        """Interpolate at the inputs nearest to Chebyshev's points. Nothing checks the fit.

        Parts that are smaller than the `noise` in the values are left out.
        """
        size = _DEGREES[len(axes) - 1] + 1
        shares = (chebyshev.chebpts1(size) + 1) / 2 + _OFF_CENTRE
        nodes = [a.first + np.unique(np.rint(shares * (2**a.bits - 1))).astype(int) for a in axes]
        grid = np.meshgrid(*nodes, indexing="ij")
        points = {axis.register: raw.ravel() for axis, raw in zip(axes, grid, strict=True)}
        found = np.reshape(values_at(points), grid[0].shape)
        # Powers of v are ill-conditioned, so the fit is made in Chebyshev's basis first.
        for axis, raw in zip(axes, nodes, strict=True):
            basis = chebyshev.chebvander(axis.variable(raw), len(raw) - 1)
            found = np.tensordot(found, np.linalg.inv(basis), (0, 1))
        found[np.abs(found) < noise] = 0
        for raw in nodes:
            found = np.tensordot(found, _to_powers(size)[:, : len(raw)], (0, 1))
        return PiecePolynomial(axes, found)

    def at(self, points: dict[Register, Array]) -> Array:
        return horner(self.coefficients, [a.variable(points[a.register]) for a in self.axes])

    def expansion(self, allowed: float, most_terms: int) -> Expansion | None:
        """The series, less terms of at most `allowed` in all. None if it is too long."""
        wide = self.axes[-1].place + self.axes[-1].bits > 62
        masks, rows = np.zeros(1, object if wide else np.int64), self.coefficients[None]
        # The top free bit of every register first, so that the branches shrink soonest.
        order = sorted(
            (a.bits - bit, i, bit) for i, a in enumerate(self.axes) for bit in range(a.bits)
        )
        dropped = 0.0
        for done, (_, index, bit) in enumerate(order):
            axis, share = self.axes[index], (allowed - dropped) / (len(order) - done)
            # The variable's range halves with each bit, so its high powers soon stop counting.
            rows = np.moveaxis(rows, index + 1, -1)
            tails = np.abs(rows).reshape(-1, rows.shape[-1]).sum(axis=0)[::-1].cumsum()
            unused = min(int(np.searchsorted(tails, share / 4, "right")), len(tails) - 1)
            dropped += float(tails[unused - 1]) if unused else 0.0
            powers = rows[..., : len(tails) - unused].reshape(-1, len(tails) - unused)
            # Below the last bit v' is 0, so only its zeroth power is left.
            even, odd = (powers @ half[: None if bit else 1].T for half in _halves(powers.shape[1]))
            is_sign = axis.register.signed and bit == axis.register.bits - 1
            both = np.concatenate([even, -odd if is_sign else odd])
            rows = np.moveaxis(both.reshape(2 * len(rows), *rows.shape[1:-1], -1), -1, index + 1)
            masks = np.concatenate([masks, masks | 1 << axis.place + bit])
            sizes = np.abs(both).reshape(len(rows), -1).sum(axis=1)
            ranked = np.argsort(sizes, kind="stable")
            small = int(np.searchsorted(sizes[ranked].cumsum(), 3 * share / 4, "right"))
            small = min(small, len(rows) - 1)
            dropped += float(sizes[ranked[:small]].sum())
            rows, masks = rows[ranked[small:]], masks[ranked[small:]]
            if len(rows) > most_terms:
                return None
        return Expansion(masks, rows.reshape(len(rows), -1)[:, 0], dropped)


def horner(coefficients: Array, variables: Sequence[Array]) -> Array:
    """The polynomial whose first array axes run through the powers of `variables`."""
    if not variables:
        return coefficients
    first, *others = variables
    while len(coefficients) > 1 and not coefficients[-1].any():
        coefficients = coefficients[:-1]
    total = horner(coefficients[-1], others)
    for lower in coefficients[-2::-1]:
        total = first * total + horner(lower, others)
    return total


@functools.cache
def _to_powers(size: int) -> Array:
    columns = (chebyshev.cheb2poly(row) for row in np.eye(size))
    return np.array([np.pad(column, (0, size - len(column))) for column in columns]).T


@functools.cache
def _halves(size: int) -> tuple[Array, Array]:
    """The matrices that take p to its even and its odd part, by the binomial theorem."""
    low, high = np.indices((size, size))
    spread = np.vectorize(math.comb)(high, low) / 2.0**high
    return spread * ((high - low) % 2 == 0), -spread * ((high - low) % 2)
