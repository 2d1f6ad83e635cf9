"""Values that are computed into bits once, before the rest of the circuit reads them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ruscompile.errors import RuscompileError
from ruscompile.ir import checks
from ruscompile.ir.expr import Node, Source
from ruscompile.ir.inputs import Register
from ruscompile.ir.nodes import Operand, as_node
from ruscompile.limits import MAX_CACHE_BITS


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Cache(Source):
    """The angle of `node`, stored by phase estimation so that any multiple of it is cheap.

    The stored value is within `error` of the angle, except with probability at most `failure`.
    Phase estimation learns it modulo π, so it is placed within π/2 of `centre`. By default the
    compiler takes the middle of the node's range.
    """

    node: Node
    error: float
    failure: float
    centre: float | None

    def __init__(
        self, node: Operand, error: float, failure: float, centre: float | None = None
    ) -> None:
        self._freeze(
            node=as_node(node),
            error=checks.tolerance(error, "the error of a Cache"),
            failure=checks.tolerance(failure, "the failure probability of a Cache"),
            centre=None if centre is None else checks.real(centre, "the centre of a Cache"),
        )
        if self._miss_probability(MAX_CACHE_BITS) > self.failure:
            raise RuscompileError(
                f"a Cache with error {self.error:.3g} and failure {self.failure:.3g} needs more "
                f"than {MAX_CACHE_BITS} bits: allow a larger error or failure probability"
            )

    @property
    def bits(self) -> int:
        sizes = range(1, MAX_CACHE_BITS + 1)
        return next(bits for bits in sizes if self._miss_probability(bits) <= self.failure)

    @property
    def miss_probability(self) -> float:
        """A bound, at most `failure`, on the chance that the value is off by more than `error`."""
        return self._miss_probability(self.bits)

    def _miss_probability(self, bits: int) -> float:
        # An outcome at distance d has probability at most 1 / (N sin d)². On each side, that is
        # summed as the first term plus an integral.
        outcomes = 2.0**bits
        first = 1 / (outcomes * math.sin(self.error)) ** 2
        return 2 * (first + 1 / (math.pi * outcomes * math.tan(self.error)))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Octave(Source):
    """One half of the split 1/a = scale / (1 - offset) of an integer register.

    With e = ⌈log₂|a|⌉, the "scale" is sign(a) / 2^e and the "offset" is 1 - |a| / 2^e, which lies
    in [0, 1/2). Both are 0 where a is 0.
    """

    register: Register
    part: str

    def __init__(self, register: Register, part: str) -> None:
        if not isinstance(register, Register) or register.domain is not None:
            raise RuscompileError(f"Octave splits a register with no domain, not {register!r}")
        if part not in ("offset", "scale"):
            raise RuscompileError(f'the part of an Octave is "offset" or "scale", not {part!r}')
        self._freeze(register=register, part=part)
