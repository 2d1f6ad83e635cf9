"""Gates on parities of wires.

A parity needs no qubit of its own. CNOTs put it on one of its wires for the moment that a gate
needs it, and take it off again. It is written as an integer: bit 0 negates it, bit 1 is the target,
and each higher bit is one more wire of a `Board`. So `^` on two parities is their XOR.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace

from ruscompile.ir.steps import (
    TARGET,
    Bit,
    Block,
    Branch,
    Call,
    Gate,
    GlobalPhase,
    Role,
    Step,
    Wire,
    gate,
    inverse,
    rotate,
)

Parity = int
ONE: Parity = 1
ON_TARGET: Parity = 2
_LONG_FAN = 4  # gates. A file defines such a fan once, which halves the room that each use takes


class Board:
    """The wires that parities are made of. The circuit holds the target in its X basis."""

    def __init__(self) -> None:
        self._wires: list[Wire] = [TARGET, TARGET]
        self._ancillas = itertools.count(1)

    def add(self, wire: Wire) -> Parity:
        self._wires.append(wire)
        return 1 << len(self._wires) - 1

    def ancilla(self) -> Parity:
        """A new wire in |0>. Lowering lets those that are never in use together share a qubit."""
        return self.add(next(self._ancillas))

    def wire(self, parity: Parity) -> Wire:
        """The last wire of the parity. That is the target only if it has no other."""
        return self._wires[parity.bit_length() - 1]

    def toggle(self, onto: Parity, by: Parity) -> list[Step]:
        """XOR the parity `by` into the one wire `onto`. The same steps undo it."""
        return self._fan("x", self.wire(onto), by)

    def sign(self, flag: Parity, by: Parity) -> list[Step]:
        """The phase -1 where the one wire `flag` and the parity `by` are both 1."""
        return self._fan("z", self.wire(flag), by)

    def signs(self, by: Parity) -> list[Step]:
        """The phase -1 where the parity is 1, up to a global phase."""
        return [gate("z", wire) for wire in self._others(by)]

    def product(self, left: Parity, right: Parity) -> tuple[Parity, list[Step], list[Step]]:
        """left AND right, with the steps that compute it and those that clear it."""
        if left <= ONE or right <= ONE:
            return left * right, [], []
        if left ^ right <= ONE:
            return left * (left == right), [], []
        if left & ~right < right & ~left:
            left, right = right, left
        first, second = _last(left & ~right), _last(right)
        folds = self.toggle(first, left ^ first), self.toggle(second, right ^ second)
        result = self.ancilla()
        # Most parities share wires, so each AND has to wait until the one before lets go of them.
        test = Gate("x", tuple(map(self.wire, (first, second, result))), role=Role.SHALLOW_AND)
        compute, clear = (
            [*folds[0], *folds[1], middle, *folds[1], *folds[0]]
            for middle in (test, *inverse([test]))
        )
        return result, compute, clear

    def phase(self, parity: Parity, angle: float) -> list[Step]:
        """exp(-i·angle) where the parity is 0, and exp(+i·angle) where it is 1."""
        angle, parity = -angle if parity & ONE else angle, parity & ~ONE
        if not parity:
            return [GlobalPhase(-angle)]
        if parity == ON_TARGET:
            return [gate("h", TARGET), *rotate(TARGET, angle), gate("h", TARGET)]
        fold = self.toggle(_last(parity), parity ^ _last(parity))
        return [*fold, replace(gate("rz", self.wire(parity)), radians=2 * angle), *fold]

    def _fan(self, name: str, hub: Wire, by: Parity) -> list[Step]:
        # A program with no target follows that wire on paper, so no shared block may hide it.
        others = self._others(by)
        shown: list[Wire] = [TARGET] * bool(by & ON_TARGET)
        if hub == TARGET or len(others) < 2:
            shown, others = [*shown, *others], []
        steps: list[Step] = [gate(name, hub)] * (by & ONE)
        steps += [gate(name, wire, hub) for wire in shown]
        return [*steps, Call((hub, *others), _fan(name, len(others)))] if others else steps

    def _others(self, parity: Parity) -> list[Wire]:
        """Its wires, without the target."""
        wires, parity = [], parity & ~(ONE | ON_TARGET)
        while parity:
            wires.append(self.wire(parity))
            parity ^= _last(parity)
        return wires[::-1]


def _last(parity: Parity) -> Parity:
    return 1 << parity.bit_length() - 1


@functools.cache
def _fan(name: str, size: int) -> Block:
    """CNOT or CZ from each wire to wire 0. Most gates are in these, so they are built only once."""
    gates = tuple(gate(name, wire, 0) for wire in range(1, size + 1))
    return Block(gates, size + 1, is_word=size >= _LONG_FAN)


def as_call(steps: Sequence[Step], **fields: object) -> list[Step]:
    """Clifford gates and measurements as one block, with these `fields`."""
    wires, (block,) = _blocks(steps)
    return [Call(wires, replace(block, **fields))] if steps else []  # type: ignore[arg-type]


def either(bit: Bit, if_one: Sequence[Step], if_zero: Sequence[Step] = ()) -> list[Step]:
    """A choice between Clifford gates, by a bit that is 1 in half of all runs."""
    if not if_one and not if_zero:
        return []
    # Some back ends cannot test for 0, and some allow no empty block. Two X gates only fill one.
    if_one = if_one or [gate("x", if_zero[0].wires[0])] * 2
    wires, (one, zero) = _blocks(if_one, if_zero)
    return [Branch(wires, bit, 0.5, one, zero if if_zero else None)]


def _blocks(*parts: Sequence[Step]) -> tuple[tuple[Wire, ...], list[Block]]:
    """A block for each part, and the wires that their own wires 0, 1, ... stand for."""
    numbers: dict[Wire, int] = {}

    def renumbered(step: Step) -> Step:
        wires = tuple(numbers.setdefault(wire, len(numbers)) for wire in step.wires)
        return replace(step, wires=wires)  # type: ignore[arg-type]

    bodies = [tuple(map(renumbered, steps)) for steps in parts]
    return tuple(numbers), [Block(body, len(numbers)) for body in bodies]
