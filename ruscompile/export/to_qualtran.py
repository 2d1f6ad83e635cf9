"""A Qualtran bloq that stands for the circuit in a resource estimate.

Qualtran has no loops and no coins, so the bloq has no decomposition and cannot be simulated. It has
the circuit's wires, and tells Qualtran's cost functions what one use of the circuit takes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import sympy

from ruscompile.costs.counts import Counts
from ruscompile.errors import RuscompileError
from ruscompile.export.wiring import Wiring

try:
    from qualtran import Bloq, Signature
    from qualtran.bloqs.basic_gates import CNOT, MeasureZ, Rz, TGate, Toffoli
    from qualtran.resource_counting import QubitCount
except ImportError:
    raise RuscompileError(
        "to_qualtran needs Qualtran, which is not installed: run pip install qualtran, or install "
        "ruscompile with its qualtran extra"
    ) from None

_ANCILLAS = "anc"  # the circuit borrows these for itself, so a caller does not wire them up


@dataclass(frozen=True)
class CompiledBloq(Bloq):
    """`counts` are the expected gates of one use, and `inverse` makes the bloq that undoes it.

    Two bloqs are equal if they come from the same compilation.
    """

    wiring: Wiring = field(repr=False)
    counts: Counts
    inverse: Callable[[], Bloq] = field(repr=False, compare=False)

    @property
    def signature(self) -> Signature:
        sizes = self.wiring.registers
        return Signature.build(**{name: sizes[name] for name in sizes if name != _ANCILLAS})

    def build_call_graph(self, ssa: Any) -> dict[Bloq, int]:
        """`QECGatesCost` adds these up. Qualtran counts in whole gates, so each is rounded up."""
        expected = {
            TGate(): self.counts.t_gates,
            Toffoli(): self.counts.toffolis,
            Rz(sympy.Symbol("theta")): self.counts.rotations,
            MeasureZ(): self.counts.measurements,
            CNOT(): self.counts.two_qubit_gates,
        }
        return {gate: math.ceil(count) for gate, count in expected.items() if count}

    def my_static_costs(self, cost_key: Any) -> Any:
        """With no decomposition to look into, `QubitCount` would miss the ancillas."""
        if isinstance(cost_key, QubitCount):
            return sum(self.wiring.registers.values())
        return NotImplemented

    def adjoint(self) -> Bloq:
        """Qualtran's own adjoint would invert each measurement, and forget the ancillas."""
        return self.inverse()

    def get_ctrl_system(self, ctrl_spec: Any) -> NoReturn:
        """Qualtran's own control would go on every T gate, and give a cost that is far too high."""
        raise RuscompileError(
            "Qualtran cannot control this bloq at its true cost: compile the program with "
            "controlled=True, and connect the wire `control`"
        )

    def __str__(self) -> str:
        return "ruscompile"
