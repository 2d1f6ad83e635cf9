"""Everything that one compilation produced, for the rest of ruscompile. None of it is public."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass

from ruscompile.compiler.back_ends import Output
from ruscompile.compiler.choice import Solution
from ruscompile.costs.counts import t_count
from ruscompile.costs.moments import CostTree
from ruscompile.costs.summary import worst
from ruscompile.export.wiring import Wiring
from ruscompile.gate_sets.prices import DEFAULT_ERROR, DEFAULT_PRICES
from ruscompile.ir import Input, Program
from ruscompile.lowering.blocks import Lowered
from ruscompile.passes.shape import Trace


@dataclass(frozen=True)
class Build:
    """`source` is the program as the user wrote it, goals included."""

    source: Program
    solution: Solution
    output: Output

    @property
    def program(self) -> Program:
        """The nodes that were lowered."""
        return self.solution.plan.program

    @property
    def trace(self) -> Trace:
        return self.solution.plan.trace

    @property
    def values(self) -> Mapping[Input, float]:
        """The Angles that were bound when the program was compiled."""
        return self.output.values

    @property
    def is_clifford_t(self) -> bool:
        return self.output.back_end.clifford_t

    @property
    def must_be_unitary(self) -> bool:
        return self.output.back_end.prices.unitary

    @property
    def tree(self) -> CostTree:
        return self.output.tree

    @property
    def lowered(self) -> Lowered:
        return self.tree.lowered

    @property
    def expected_t(self) -> float:
        """As the report will give it."""
        tree, error = self.tree, self.program.error or DEFAULT_ERROR
        return worst(tree, lambda odds: t_count(tree.mean(odds), DEFAULT_PRICES, error)).value

    @functools.cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.lowered)
