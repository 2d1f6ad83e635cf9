"""The parts that gearboxes and PARs share: an ancilla for each argument, and one failure flag."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ruscompile.functions.enclosures.enclosure import Enclosure
from ruscompile.ir import Loop, Node
from ruscompile.ir.expr import Angles, with_fields
from ruscompile.ir.node import ChildRun
from ruscompile.ir.steps import Apply, Bit, If, Reset, Step, gate, read_out
from ruscompile.ir.text import Printer


@with_fields
class AncillaLoop(Loop):
    """A loop that turns one ancilla by each of its arguments. Their order does not matter."""

    args: tuple[Node, ...]

    @abstractmethod
    def unitary(self, wires: list[int]) -> list[Step]:
        """An attempt for any target, left unmeasured. It succeeds where `wires` end in |0>."""

    @abstractmethod
    def unitary_runs(self, times: int) -> list[ChildRun]:
        """The children that run when `unitary`, or its inverse, runs `times` times in a row."""

    def text(self, show: Printer) -> str:
        return f"{type(self).__name__}({show.joined(self.args)})"

    def leaking_values(self, angles: Angles) -> list[Any]:
        return [angles[arg] for arg in self.args]

    @property
    def busy_ancillas(self) -> int:
        return len(self.args)

    def ancillas(self, first: int = 1) -> list[int]:
        return list(range(first, first + len(self.args)))

    def prepare(self, wires: list[int]) -> list[Step]:
        return [Apply((wire,), arg, fresh=True) for wire, arg in zip(wires, self.args, strict=True)]


def polar(cos_part: Any, sin_part: Any) -> tuple[Any, Any]:
    """(amplitude, angle) of A - iBX. The angle is arctan(B / A), so the amplitude has a sign."""
    is_bounded = isinstance(cos_part, Enclosure) and cos_part.basis.period == np.pi
    # Reversing the sign moves the angle by π. Where that changes nothing, a whole cell of inputs
    # takes the sign at its centre, so that its bounds have no jump in them.
    sign = np.where((cos_part.centre if is_bounded else cos_part) < 0, -1.0, 1.0)
    return sign * np.hypot(cos_part, sin_part), np.arctan2(sign * sin_part, sign * cos_part)


def outcome(node: Node, wire: int) -> Bit:
    """Where the measurement of one of the node's ancillas is kept."""
    return Bit(node, f"m{wire}")


def raise_flag(node: Node, last: int, already_read: Sequence[int]) -> list[Step]:
    """Measure `last`, and raise the node's flag if it or any of the earlier outcomes is 1.

    Back ends have no classical OR. So an earlier 1 sets the last ancilla before it is read.
    """
    force = (Reset((last,)), gate("x", last))
    merge = [If(outcome(node, wire), step) for wire in already_read for step in force]
    return [*merge, *read_out(last, Bit(node))]
