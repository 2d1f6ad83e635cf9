"""What the arguments of a deep gearbox are made of, and what each ingredient costs."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.space import Points
from ruscompile.ir import Angle, Node, Register, Rotation, Source
from ruscompile.ir.expr import Array
from ruscompile.methods.series.tube import halved
from ruscompile.nodes import Walsh
from ruscompile.nodes.arithmetic import ZERO, repeated
from ruscompile.nodes.series.estimate import TermPrices

# The price, in rotations, of running a node that has a loop of its own. It is a guess, and only
# weighs more layers against fewer.
_LOOP_PRICE = 10.0


@dataclass(frozen=True)
class ArgumentBasis:
    """The *features* of the input: the quantities that an argument is a weighted sum of.

    They are the constant 1, then the angles of `parts`, then (-1)^bit for the lowest `bits` bits of
    `registers`. Summed with the weights `direction`, they give the *position*: the one number that
    the fitted function depends on.
    """

    pricing: TermPrices  # in rotations
    direction: tuple[float, ...]
    parts: tuple[Node, ...] = ()
    registers: tuple[Register, ...] = ()
    # Whether the only part is a black box or a loop, which can be repeated but not scaled.
    is_whole: bool = False
    # (mask, value) of the leading bits that select a piece. Outside the piece, every feature is 0.
    where: tuple[int, int] = (0, 0)

    @staticmethod
    def along(node: Node, pricing: TermPrices) -> ArgumentBasis:
        """The basis whose position is the angle of `node`."""
        if not isinstance(node, Rotation):
            return ArgumentBasis(pricing, (0.0, 1.0), (node,), is_whole=True)
        if not node.is_divisible:
            return ArgumentBasis(pricing, (0.0, 1.0), (Rotation(0.0, node.terms),), is_whole=True)
        held = [(source, c) for source, c in node.terms if isinstance(source, Register)]
        rest = [(*_unit(source), c) for source, c in node.terms if not isinstance(source, Register)]
        weights = [c * weight for register, c in held for weight in register.signed_form()[1]]
        return ArgumentBasis(
            pricing,
            (0.0, *(size * c for _, size, c in rest), *weights),
            tuple(part for part, _, _ in rest),
            tuple(register for register, _ in held),
        )

    def half(self, bit: int) -> ArgumentBasis:
        """For a single register, the basis of the half in which its highest open bit is `bit`."""
        where = halved(self.where, self.bits - 1, bit)
        return replace(self, direction=self.direction[:-1], where=where)

    @property
    def bits(self) -> int:
        return len(self.direction) - 1 - len(self.parts)

    @property
    def is_piece(self) -> bool:
        return bool(self.where[0])

    def features(self, points: Points) -> Array:
        """A row for each feature and a column for each point. The points must match `where`."""
        rows = [np.ones(len(next(iter(points.values()))))]
        rows += [angle_of(part, points) for part in self.parts]
        bits = [points[r] >> np.arange(r.bits)[:, None] & 1 for r in self.registers]
        return np.vstack([*rows, *(1.0 - 2.0 * held for held in bits)])[: len(self.direction)]

    @functools.cached_property
    def prices(self) -> Array:
        """The price, in rotations, of one use of each feature."""
        term = float(self._term_prices.group(1))
        return np.array([term, *map(_price, self.parts), *[term] * self.bits])

    @property
    def overhead(self) -> float:
        """The price of testing `where`, for each argument."""
        return self._term_prices.overhead

    @property
    def _term_prices(self) -> TermPrices:
        return self.pricing.under(self.where[0].bit_count())

    def node(self, weights: Array) -> Node:
        """The node that rotates by the sum of the features times `weights`."""
        constant, *rest = map(float, weights)
        if self.is_whole:
            return (repeated(self.parts[0], round(rest[0])) if round(rest[0]) else ZERO) + constant
        plain = sum((part * c for part, c in zip(self.parts, rest, strict=False) if c), ZERO)
        terms = [(1 << bit, c) for bit, c in enumerate(rest[len(self.parts) :]) if c]
        if self.parts or not (terms or (self.is_piece and constant)):
            return (Walsh(self.registers, terms, helpers=0) if terms else ZERO) + (plain + constant)
        helpers = self.pricing.helpers if self.is_piece else 0
        return Walsh(self.registers, [(0, constant), *terms], self.where, helpers)


def _unit(source: Source) -> tuple[Node, float]:
    """(part, size), where the part is of order 1, and the source is size · part + a constant."""
    if not isinstance(source, Angle):
        return Rotation(source), 1.0
    middle, half = sum(source.domain) / 2, (source.domain[1] - source.domain[0]) / 2
    return (source - (middle if abs(middle) > 4 * half else 0.0)) / half, half


def _price(part: Node) -> float:
    """The rotations in one use of `part`."""
    if not isinstance(part, Rotation):
        return _LOOP_PRICE
    return sum(
        (1 if source.scalable else abs(c))
        if isinstance(source, Angle)
        else getattr(source, "bits", _LOOP_PRICE)
        for source, c in part.terms
    )
