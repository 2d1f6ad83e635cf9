"""What the compiler must know about a program that prepares a state, as a goal or as nodes."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from ruscompile.errors import RuscompileError
from ruscompile.ir.expr import Angles, Array, Points, with_fields
from ruscompile.ir.inputs import Register
from ruscompile.ir.node import ChildRun, Node, Site, Unmeasured
from ruscompile.ir.steps import Step


@with_fields
class State(Unmeasured):
    """Takes `registers` from all zeros to a state, or `backwards`. It is always a whole program.

    With a `control`, it does so where that is 1, and leaves any state alone where that is 0.
    """

    registers: tuple[Register, ...]
    control: Register | None
    backwards: bool

    is_goal = False

    @abstractmethod
    def amplitudes(self) -> Array:
        """Of unit length. An index holds the registers' bits end to end, the first lowest."""

    @abstractmethod
    def idle_error(self) -> float:
        """A bound on the angle by which it turns any state where the control is 0."""

    @abstractmethod
    def stages(self, as_phase: Callable[[Node], list[Step]]) -> list[Step]:
        """Its circuit, which leaves wire 0 alone. `as_phase` gives the steps of exp(+i·angle)."""

    @property
    def held(self) -> tuple[Register, ...]:
        """The registers, and then any control."""
        return (*self.registers, self.control) if self.control else self.registers

    def runs(self, fresh: bool) -> list[ChildRun]:
        return [ChildRun(child, False) for child in self.children if isinstance(child, Node)]

    def angle(self, angles: Angles, points: Points) -> Any:
        raise self.misuse()

    def circuit(self, site: Site) -> list[Step]:
        raise self.misuse()

    def misuse(self) -> RuscompileError:
        return RuscompileError(
            f"{self!r} is a state and has no angle, so it must be a whole program, as in "
            "Program(prepare(...), error). To undo it, use compile(program).inverse()"
        )
