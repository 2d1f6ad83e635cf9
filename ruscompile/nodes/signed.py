"""A node whose direction some bits of a register choose."""

from __future__ import annotations

from typing import Any

import numpy as np

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.ir import Node, Register, Unmeasured
from ruscompile.ir.cells import Cells
from ruscompile.ir.expr import Angles, Points, kind
from ruscompile.ir.node import ChildRun, Site
from ruscompile.ir.rotation import Operand, as_node
from ruscompile.ir.series import set_bits
from ruscompile.ir.steps import TARGET, Apply, Step, gate
from ruscompile.ir.text import Printer


@kind
class Signed(Unmeasured):
    """`node`, reversed where an odd number of the register's bits in `mask` are 1.

    Z gates around any X rotation reverse it, so this costs no more than the node, loops included.
    """

    register: Register
    mask: int
    node: Node

    def __init__(self, register: Register, mask: int, node: Operand) -> None:
        if not isinstance(register, Register):
            raise RuscompileError(f"Signed takes its sign from a register, not {register!r}")
        self._freeze(
            register=register,
            mask=checks.whole(mask, "the mask of Signed", 0, (1 << register.bits) - 1),
            node=as_node(node),
        )

    def text(self, show: Printer) -> str:
        return f"Signed({show(self.register)}, {self.mask:#b}, {show(self.node)})"

    def runs(self, fresh: bool) -> list[ChildRun]:
        return [ChildRun(self.node, fresh)]

    def angle(self, angles: Angles, points: Points) -> Any:
        return self._sign(points[self.register]) * angles[self.node]

    def enclosure(self, angles: Angles, cells: Cells) -> Any:
        sign = self._sign(cells.ends(self.register)[0])
        varies = self.mask & (np.int64(1) << cells.open_bits(self.register)) - 1 != 0
        signs = cells.zero.between(np.where(varies, -1.0, sign), np.where(varies, 1.0, sign))
        return signs * angles[self.node]

    def _sign(self, integers: Any) -> Any:
        return 1.0 - 2.0 * (np.bitwise_count(np.asarray(integers, np.int64) & self.mask) & 1)

    def circuit(self, site: Site) -> list[Step]:
        wires = [self.register.wires[bit] for bit in set_bits(self.mask)]
        frame = site.reading([self.register], [gate("z", wire, TARGET) for wire in wires])
        return [*frame, Apply((TARGET,), self.node, site.fresh), *frame]
