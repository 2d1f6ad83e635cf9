"""A rung of the ladder that lets offline rotations work on a target in any state.

A rotation that is teleported in from a prepared ancilla goes backwards half of the time. On |0>, a
Z mends that. On any other state it takes a second rotation of twice the angle, which may go
backwards in its turn. Each further rung is half as likely to be reached.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ruscompile.errors import RuscompileError
from ruscompile.ir import Expr, Node
from ruscompile.ir.expr import Angles, Points, kind, with_fields
from ruscompile.ir.node import ChildRun, Site
from ruscompile.ir.rotation import Operand, as_node
from ruscompile.ir.steps import TARGET, Apply, Bit, If, Step, gate, read_out
from ruscompile.ir.text import Printer
from ruscompile.nodes.gearbox import UNDO_FAILURE, OfflineGB
from ruscompile.nodes.par import PAR

# A mending that is off by δ runs half of the time, and so moves the mean angle by δ/2. The bound
# has no term for that, so it is counted as a lost weight of 1.5·δ. A loss L raises the bound by at
# least L/2, which then covers the δ/2.
_LOSS_PER_RADIAN = 1.5
_LEAST_OVERLAP = 1e-12  # keeps the logarithm finite


@kind
class Mended(Node):
    """The rotation of `turn` on any target, with `mend` run if it went backwards.

    `turn` is an OfflineGB, or a PAR of one argument. `mend` should rotate by twice its angle, and
    any difference counts in the error bound. So does a backward turn when `mend` is None.
    """

    turn: Node
    mend: Node | None

    def __init__(self, turn: Node, mend: Operand | None) -> None:
        if not isinstance(turn, OfflineGB | PAR) or len(turn.children) != 1:
            raise RuscompileError(
                f"Mended takes an OfflineGB or a PAR of one argument, not {turn!r}: other nodes "
                "never turn backwards"
            )
        self._freeze(turn=turn, mend=None if mend is None else as_node(mend))

    def text(self, show: Printer) -> str:
        return f"Mended({show.joined(self.children)})"

    def map_operands(self, change: Callable[[Any], Expr]) -> Self:
        turn, mend = self.turn.map_children(change), self.mend and change(self.mend)
        return (
            self if (turn, mend) == (self.turn, self.mend) else self.replace(turn=turn, mend=mend)
        )

    def runs(self, fresh: bool) -> list[ChildRun]:
        # The turn makes the same measurements as on a fresh target. The mending runs only half of
        # the time, so if its overlap is c, the mean overlap is (1 + c)/2. Counting it as half a run
        # gives √c, which is never more, and so is safe.
        mending = [ChildRun(self.mend, False, 0.5)] if self.mend else []
        return [ChildRun(self.turn, True), *mending]

    def angle(self, angles: Angles, points: Points) -> Any:
        return angles[self.turn] if isinstance(self.turn, OfflineGB) else angles[self._prepared]

    def success_probability(self, angles: Angles) -> Any:
        return 1.0 if self.mend else 0.5

    def log_overlap(self, angles: Angles, children: Any) -> Any:
        if self.mend is None:
            return children + math.log(0.5) / 2
        miss = np.abs(angles[self.mend] - 2 * angles[self])
        return children + np.log(np.maximum(1 - _LOSS_PER_RADIAN * miss, _LEAST_OVERLAP)) / 2

    @property
    def fresh_only(self) -> None:
        return None

    @property
    def _prepared(self) -> Any:
        return self.turn.children[0]

    def circuit(self, site: Site) -> list[Step]:
        steps: list[Step]
        if isinstance(self.turn, OfflineGB):
            loop = EitherWay(self.turn.arg, self.digest)
            steps, backwards = [Apply((TARGET,), loop)], loop.backwards
        else:
            ancilla, backwards = 1, Bit(self, "sign")
            steps = [Apply((ancilla,), self._prepared, fresh=True), gate("x", ancilla, TARGET)]
            steps += [gate("h", ancilla), *read_out(ancilla, backwards)]
        return [*steps, Apply((TARGET,), self.mend, only_if=backwards)] if self.mend else steps


@with_fields
class EitherWay(OfflineGB):
    """The loop of an OfflineGB, which leaves its direction in `backwards` for its rung to mend.

    It is no rotation by itself, so it exists only inside a rung's circuit, and cannot be saved.
    """

    rung: bytes  # the digest of that rung, which gives each its own classical bits

    def __init__(self, arg: Node, rung: bytes) -> None:
        self._freeze(arg=arg, rung=rung)

    def circuit(self, site: Site) -> list[Step]:
        # A failure turns by π/4 in the attempt's direction, so Z gates reverse its correction too.
        frame = If(self.backwards, gate("z", TARGET))
        return [*self.measured_attempt(), frame, If(Bit(self), UNDO_FAILURE), frame]
