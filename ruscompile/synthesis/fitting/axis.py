"""What the arguments of a deep gearbox are made of, and what each part costs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.space import Array, Points
from ruscompile.analysis.walsh import offsets
from ruscompile.ir import Angle, Node, Register, Rotation, Walsh
from ruscompile.ir.arithmetic import ZERO, repeated

TOFFOLI = 0.11  # prices count rotations, of about 35 T gates each
_LOOP_PRICE = 10.0  # a guess, which only weighs more layers against fewer


@dataclass(frozen=True)
class Axis:
    """The features 1, then `parts`, then (-1)^(parity of some bits) for each of `masks`.

    An argument is any weighted sum of them. The weights `direction` give the position along the
    axis, which is all that the fitted function depends on.
    """

    direction: tuple[float, ...]
    parts: tuple[Node, ...] = ()
    registers: tuple[Register, ...] = ()
    masks: tuple[int, ...] = ()
    is_whole: bool = False  # the one part has whole multiples only
    where: tuple[int, int] = (0, 0)  # outside these leading bits, every feature is 0
    helpers: int = 0

    @staticmethod
    def along(node: Node, helpers: int) -> Axis:
        if not isinstance(node, Rotation):
            return Axis((0.0, 1.0), (node,), is_whole=True)
        if not node.is_divisible:
            return Axis((0.0, 1.0), (Rotation(0.0, node.terms),), is_whole=True)
        held = [(source, c) for source, c in node.terms if isinstance(source, Register)]
        rest = [(*_unit(source), c) for source, c in node.terms if not isinstance(source, Register)]
        weights = [c * weight for register, c in held for weight in register.signed_form()[1]]
        return Axis(
            (0.0, *(size * c for _, size, c in rest), *weights),
            tuple(part for part, _, _ in rest),
            tuple(register for register, _ in held),
            tuple(1 << bit for bit in range(len(weights))),
            helpers=helpers,
        )

    def piece(self, start: int, bits: int) -> Axis:
        """Of one register, the 2^bits raw integers from `start`."""
        leading = (1 << self.registers[0].bits) - (1 << bits)
        return replace(
            self,
            direction=self.direction[: bits + 1],
            masks=self.masks[:bits],
            where=(leading, start & leading),
        )

    def enriched(self, leading: int, paired: int) -> Axis:
        """With further Walsh terms: all of the `leading` bits, and `paired` bits with each other."""
        if self.parts or len(self.registers) > 1:
            return self
        bits = len(self.masks)
        extra = {mask << max(bits - leading, 0) for mask in range(1 << min(leading, bits))}
        extra |= {top | mask for top in self.masks[::-1][:paired] for mask in self.masks}
        new = sorted(mask for mask in extra if mask.bit_count() > 1)
        return replace(
            self, direction=self.direction + (0.0,) * len(new), masks=(*self.masks, *new)
        )

    @property
    def is_piece(self) -> bool:
        return bool(self.where[0])

    def features(self, points: Points) -> Array:
        """(feature, point), for points that match `where`."""
        rows = [np.ones(len(next(iter(points.values()))))]
        rows += [angle_of(part, points) for part in self.parts]
        starts = offsets(self.registers)
        for mask in self.masks:
            own = ((r, mask >> start & ((1 << r.bits) - 1)) for r, start in starts.items())
            ones = sum(np.bitwise_count(points[r] & bits) for r, bits in own if bits)
            rows.append(1.0 - 2.0 * (ones & 1))
        return np.array(rows)

    @property
    def prices(self) -> Array:
        """Of one use of each feature."""
        term = 1.0 if not self.is_piece else 1 + TOFFOLI if self._is_flagged else 2.0
        return np.array([term, *map(_price, self.parts), *[term] * len(self.masks)])

    @property
    def overhead(self) -> float:
        """The price of testing `where`, for each argument."""
        controls = self.where[0].bit_count()
        return 2 * TOFFOLI * (controls - 1) + self._is_flagged if controls else 0.0

    @property
    def _is_flagged(self) -> bool:
        return self.helpers >= min(self.where[0].bit_count(), 2)

    def node(self, weights: Array) -> Node:
        constant, *rest = map(float, weights)
        if self.is_whole:
            return (repeated(self.parts[0], round(rest[0])) if round(rest[0]) else ZERO) + constant
        plain = sum((part * c for part, c in zip(self.parts, rest, strict=False) if c), ZERO)
        terms = [term for term in zip(self.masks, rest[len(self.parts) :], strict=True) if term[1]]
        if self.parts or not (terms or (self.is_piece and constant)):
            return (Walsh(self.registers, terms, helpers=0) if terms else ZERO) + (plain + constant)
        helpers = self.helpers if self.is_piece else 0
        return Walsh(self.registers, [(0, constant), *terms], self.where, helpers)


def _unit(source: object) -> tuple[Node, float]:
    """(part, size), where the part is of order 1, and the source is size · part + a constant."""
    if not isinstance(source, Angle):
        return Rotation(source), 1.0  # type: ignore[arg-type]
    middle, half = sum(source.domain) / 2, (source.domain[1] - source.domain[0]) / 2
    return (source - (middle if abs(middle) > 4 * half else 0.0)) / half, half


def _price(part: Node) -> float:
    if not isinstance(part, Rotation):
        return _LOOP_PRICE
    return sum(
        (1 if source.scalable else abs(c))
        if isinstance(source, Angle)
        else getattr(source, "bits", _LOOP_PRICE)
        for source, c in part.terms
    )
