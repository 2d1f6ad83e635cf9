"""A Walsh series with every coefficient times an Angle, which stays a parameter of the circuit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ruscompile.errors import RuscompileError
from ruscompile.ir import Angle, Unmeasured
from ruscompile.ir.expr import Angles, Points, kind
from ruscompile.ir.node import ChildRun, Site
from ruscompile.ir.series import WalshPolynomial
from ruscompile.ir.steps import Query, Step, Wire
from ruscompile.ir.text import Printer
from ruscompile.nodes.series.term_gates import plain_terms
from ruscompile.nodes.series.walsh import Walsh


@kind
class Scaled(Unmeasured):
    """The angle `factor` times `series`, as one rotation for each term and no ancilla."""

    factor: Angle
    series: Walsh

    def __init__(self, factor: Angle, series: Walsh) -> None:
        if not (isinstance(factor, Angle) and factor.scalable):
            raise RuscompileError(f"the factor of Scaled must be a scalable Angle, not {factor!r}")
        if not (isinstance(series, Walsh) and series.terms) or series.where[0]:
            raise RuscompileError(
                f"Scaled takes a Walsh series with terms and no condition, not {series!r}"
            )
        self._freeze(factor=factor, series=series)

    def scaled(self, number: float) -> Scaled | Walsh:
        series = self.series.scaled(number)
        return self.replace(series=series) if series.terms else series

    def text(self, show: Printer) -> str:
        return f"Scaled({show(self.factor)}, {show(self.series)})"

    def runs(self, fresh: bool) -> list[ChildRun]:
        return []  # the terms are built here, and the series' own circuit is not used

    def angle(self, angles: Angles, points: Points) -> Any:
        return angles[self.factor] * angles[self.series]

    def polynomial(self, found: Angles, starts: Mapping[Any, int]) -> WalshPolynomial:
        return found[self.factor] * found[self.series]

    def degree(self, found: Angles) -> float:
        return found[self.factor]

    def circuit(self, site: Site) -> list[Step]:
        def rotate(wire: Wire, coefficient: float) -> list[Step]:
            return [Query((wire,), self.factor.name, coefficient, is_number=True)]

        registers = self.series.registers
        wires = [wire for register in registers for wire in register.wires]
        return site.reading(registers, plain_terms(self.series.terms, wires, rotate))
