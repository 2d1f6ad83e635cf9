"""The lowered blocks as nested `if`, `while` and `for`, on numbered classical bits.

OpenQASM 3, Qiskit and QIR all have this shape, so they are printed from one tree of statements.
A block that is used twice on the same qubits is one `Routine` object, which keeps the tree small.

OpenQASM 3 leaves a bit undefined until it is assigned. So on every path through the tree, a bit is
measured before any condition reads it.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ruscompile.export.bits import BitPlaces
from ruscompile.export.wiring import Placed, Qubit, Wiring, loop_flag
from ruscompile.ir import steps
from ruscompile.ir.steps import Bit, Branch, Call, Gate, If, Measure, Query, Reset, Step, Toss


class Instruction(NamedTuple):
    """A gate or a reset. Its qubits are `on`, and not the wires of `step`."""

    step: Gate | Query | Reset
    on: tuple[Qubit, ...]


class Readout(NamedTuple):
    qubit: Qubit
    bit: int


class IfElse(NamedTuple):
    bit: int
    if_one: Routine
    if_zero: Routine | None = None


class UntilZero(NamedTuple):
    """Runs `body` once, and again for as long as it has measured 1 from `ancilla` into `bit`."""

    bit: int
    ancilla: Qubit
    body: Routine

    @property
    def raising(self) -> Routine:
        """Sets the bit to 1, for a back end that has only `while` and cannot assign to a bit."""
        ancilla = self.ancilla
        return Routine((_gate("x", ancilla), Readout(ancilla, self.bit), _reset(ancilla)))


class Counted(NamedTuple):
    times: int
    body: Routine


@dataclass(frozen=True, eq=False)
class Routine:
    """Statements in order. `placed` is the block that they come from, if they are all of one."""

    statements: tuple[Statement, ...] = field(repr=False)
    placed: Placed | None = None

    @functools.cached_property
    def inner(self) -> list[Routine]:
        """The routines directly inside this one, each as often as it is named."""
        return [routine for statement in self.statements for routine in _inside(statement)]

    @functools.cached_property
    def size(self) -> int:
        """The number of statements, with each routine written out wherever it is named."""
        return len(self.statements) + sum(routine.size for routine in self.inner)

    @functools.cached_property
    def measures(self) -> bool:
        """Whether it measures or resets a qubit, or depends on an earlier measurement."""
        return any(routine.measures for routine in self.inner) or any(
            isinstance(s.step, Reset)
            if isinstance(s, Instruction)
            else isinstance(s, Readout | IfElse)
            for s in self.statements
        )


Statement = Instruction | Readout | IfElse | UntilZero | Counted | Routine


class ControlFlow:
    """`root` is the whole circuit, and `bits` the number of classical bits that it needs."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._places = wiring, BitPlaces(wiring.root.block)
        self._routines: dict[Placed, Routine] = {}
        self.bits = self._places.size
        self.root = self._routine(wiring.root)

    def _routine(self, placed: Placed) -> Routine:
        if placed not in self._routines:
            self._routines[placed] = Routine(tuple(self._statements(placed)), placed)
        return self._routines[placed]

    def _statements(self, placed: Placed) -> Iterator[Statement]:
        """Neighbouring steps that wait for the same bit share one `if`."""
        places = self._places.of(placed.block)
        for bit, group in itertools.groupby(self._wiring.steps(placed), _condition):
            statements = tuple(self._statement(step, on, places) for step, on in group)
            yield from statements if bit is None else [IfElse(places[bit], Routine(statements))]

    def _statement(self, step: Step, on: tuple[Qubit, ...], places: dict[Bit, int]) -> Statement:
        """The step, without any condition on it."""
        match step:
            case Gate() | Query() | Reset():
                return Instruction(step, on)
            case If(_, inner):
                return Instruction(inner, on)
            case Measure(_, bit):
                return Readout(on[0], places[bit])
            case Toss(_, bit):
                return _tosses(step.digits, on[0], places[bit])
            case Branch(_, bit, _, if_one, if_zero):
                sides = (self._routine(Placed(side, on)) for side in (if_one, if_zero) if side)
                return IfElse(places[bit], *sides)
        assert isinstance(step, Call)
        called = Placed(step.block, on)
        body = self._routine(called)
        if not step.block.loop:
            return body if step.times == 1 else Counted(step.times, body)
        flag, ancilla = loop_flag(called)
        loop = UntilZero(self._places.of(step.block)[flag], ancilla, body)
        return loop if step.times == 1 else Counted(step.times, Routine((loop,)))


def children_first(root: Routine) -> list[Routine]:
    """Every distinct routine, each after all those inside it."""
    order: dict[Routine, None] = {}

    def visit(routine: Routine) -> None:
        if routine not in order:
            for inner in routine.inner:
                visit(inner)
            order[routine] = None

    visit(root)
    return list(order)


def _inside(statement: Statement) -> Iterable[Routine]:
    if isinstance(statement, Instruction):
        return ()
    if isinstance(statement, Routine):
        return [statement]
    return (part for part in statement if isinstance(part, Routine))


def _condition(placed_step: tuple[Step, tuple[Qubit, ...]]) -> Bit | None:
    step, _ = placed_step
    return step.bit if isinstance(step, If) else None


def _tosses(digits: list[int], qubit: Qubit, bit: int) -> Routine:
    """A biased coin from fair tosses, as `Toss.digits` describes.

    H gives a fair toss from |1> as well as from |0>, so the qubit is reset only at the end.
    """
    toss: tuple[Statement, ...] = (_gate("h", qubit), Readout(qubit, bit))
    # Some back ends cannot test a bit for 0, so that test is an `if` with an `else`. Some allow no
    # empty block, so the `if` side holds an X, which is harmless because a reset follows.
    filler = Routine((_gate("x", qubit),))
    statements = toss
    for digit in reversed(digits[:-1]):
        rest = Routine(statements)
        statements = (*toss, IfElse(bit, rest) if digit else IfElse(bit, filler, rest))
    return Routine((*statements, _reset(qubit)))


def _gate(name: str, qubit: Qubit) -> Instruction:
    return Instruction(steps.gate(name, 0), (qubit,))


def _reset(qubit: Qubit) -> Instruction:
    return Instruction(Reset((0,)), (qubit,))
