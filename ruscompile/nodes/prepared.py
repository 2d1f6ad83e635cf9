"""A prepared state: each qubit in turn is rotated about Y, by an angle that reads those before it.

This is the construction of Grover and Rudolph (arXiv:quant-ph/0208112). A *place* is the position
of a qubit when the registers are laid end to end, the first lowest.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.ir import Node, Register, Rotation, Stored, Unmeasured
from ruscompile.ir.expr import Array, kind
from ruscompile.ir.graph import inputs_of, walk
from ruscompile.ir.inputs import offsets
from ruscompile.ir.prepare import check_state_registers
from ruscompile.ir.rotation import as_node
from ruscompile.ir.scopes import Derived, Scope, scopes_in
from ruscompile.ir.series import set_bits
from ruscompile.ir.state import State
from ruscompile.ir.steps import Apply, Held, Step, gate, inverse
from ruscompile.ir.text import Printer
from ruscompile.limits import LISTED_AT_ONCE
from ruscompile.nodes.linear import Neg
from ruscompile.nodes.series.term_gates import around, toggle_if_all


@kind
class Picked(Scope):
    """Runs `body` on the register `result`, whose bit j is the qubit at places[j]. It is free."""

    registers: tuple[Register, ...]
    places: tuple[int, ...]
    result: Derived
    body: Node

    scratch = 0

    def __init__(
        self, registers: Iterable[Register], places: Iterable[int], result: Derived, body: Node
    ) -> None:
        held = checks.sequence(registers, "the registers of Picked")
        if not all(isinstance(r, Register) for r in held) or len(set(held)) != len(held):
            raise RuscompileError("Picked reads distinct registers, and nothing else")
        top = sum(register.bits for register in held) - 1
        places = checks.sequence(places, "the places of Picked")
        places = tuple(checks.whole(place, "a place of Picked", 0, top) for place in places)
        if not (isinstance(result, Derived) and result.bits == len(places) == len(set(places))):
            raise RuscompileError(
                "the result of Picked is a Derived, with a bit for each of its distinct places"
            )
        self._freeze(registers=held, places=places, result=result, body=as_node(body))

    @property
    def operands(self) -> tuple[Register, ...]:
        return self.registers

    @property
    def scrambled(self) -> tuple[Register, ...]:
        return self.registers  # they hold what they did, but one qubit may not go by two names

    @property
    def results(self) -> tuple[Derived, ...]:
        return (self.result,)

    def derive(self, *ranks: Any) -> tuple[Any, ...]:
        pairs = zip(self.registers, ranks, strict=True)
        bits = [(rank + r.integers[0], bit) for r, rank in pairs for bit in range(r.bits)]
        return (sum((bits[p][0] >> bits[p][1] & 1) << j for j, p in enumerate(self.places)),)

    def homes(self) -> list[Held]:
        wires = [wire for register in self.registers for wire in register.wires]
        return [wires[place] for place in self.places]

    def compute(self, first: int = 1) -> list[Step]:
        return []

    def summary(self) -> str:
        return f"reads {self.result.name}"

    def text(self, show: Printer) -> str:
        return f"Picked({show(self.result)}, {show(self.body)})"


@kind
class Prepared(State):
    """The `turns`, then the `phase`, and then the `moves`.

    A turn (place, node) applies exp(-i·angle·Y) to that qubit, and `phase` applies exp(+i·angle).
    Each of these nodes is a constant, or a `Picked` that reads only qubits already turned. A move
    (mask, flips) flips the qubits in `flips` where all those in `mask` are 1. Any `control` has the
    highest place. The nodes and masks read it like any other qubit.
    """

    turns: tuple[tuple[int, Node], ...]
    phase: Node
    moves: tuple[tuple[int, int], ...]

    def __init__(
        self,
        registers: Iterable[Register],
        control: Register | None,
        backwards: bool,
        turns: Iterable[tuple[int, Node]],
        phase: Node,
        moves: Iterable[tuple[int, int]],
    ) -> None:
        check_state_registers(held := checks.sequence(registers, "the registers of a state"))
        is_qubit = type(control) is Register and control.bits == 1 and control not in held
        if not held or not (control is None or is_qubit):
            raise RuscompileError("a state needs a register, and any control is one further qubit")
        bits = sum(register.bits for register in held)
        masks = (1 << bits + bool(control)) - 1, (1 << bits) - 1

        def rows(given: Any, what: str) -> Iterable[Any]:
            return (checks.pair(row, f"each of {what}") for row in checks.sequence(given, what))

        self._freeze(
            registers=held,
            control=control,
            backwards=checks.flag(backwards, "backwards"),
            turns=tuple(
                (checks.whole(place, "the place of a turn", 0, bits - 1), as_node(node))
                for place, node in rows(turns, "the turns")
            ),
            phase=as_node(phase),
            moves=tuple(
                tuple(
                    checks.whole(n, "a mask of a move", 0, m)
                    for n, m in zip(row, masks, strict=True)
                )
                for row in rows(moves, "the moves")
            ),
        )
        self._check_order(bits)

    def _check_order(self, bits: int) -> None:
        ready = {bits}
        for place, node in [*self.turns, (-1, self.phase)]:
            if place in ready or not self._reads_only(node, ready):
                raise RuscompileError(
                    "a state turns each qubit once, and each angle is a constant, or a Picked "
                    "series on its own qubits that were turned before"
                )
            ready.add(place)
        if any(mask & flips or not flips for mask, flips in self.moves):
            raise RuscompileError("a move must flip some qubits, and none that its mask reads")

    def _reads_only(self, node: Node, places: set[int]) -> bool:
        if not (isinstance(node, Picked) and node.registers == self.held):
            return isinstance(node, Rotation) and not node.terms
        parts = walk(node.body)
        return (
            places.issuperset(node.places)
            and set(inputs_of(node.body)) <= {node.result}
            and all(isinstance(part, Unmeasured | Derived) for part in parts)
            and not (scopes_in(parts) or any(isinstance(part, Stored) for part in parts))
        )

    def text(self, show: Printer) -> str:
        turns = show.joined(self.turns, lambda turn: f"{turn[0]}: {show(turn[1])}")
        return (
            f"Prepared({show.joined(self.held)}, {{{turns}}}, phase={show(self.phase)}, "
            f"{len(self.moves)} moves{', backwards' * self.backwards})"
        )

    def stages(self, as_phase: Callable[[Node], list[Step]]) -> list[Step]:
        wires = [wire for register in self.held for wire in register.wires]
        turns: list[Step] = []
        for place, node in self.turns:
            turns += around([gate("sdg", wires[place])], [Apply((wires[place],), node)])
        moves = [step for move in self.moves for step in _move(*move, wires)]
        if self.backwards:
            return [*inverse(moves), *as_phase(Neg(self.phase)), *inverse(turns)]
        return [*turns, *as_phase(self.phase), *moves]

    def amplitudes(self) -> Array:
        bits = sum(register.bits for register in self.registers)
        # One axis for each qubit, the highest first. It has the length 1 until the qubit is turned.
        state = np.ones((1,) * bits)
        for place, node in self.turns:
            angle = _spread(node, bits, 1)
            halves = state * np.cos(angle), state * np.sin(angle)
            state = np.concatenate(halves, axis=bits - 1 - place)
        if (phase := _spread(self.phase, bits, 1)).any():
            state = state.astype(complex)
            state.imag = state.real * np.sin(phase)
            state.real *= np.cos(phase)
        if state.size == 1 << bits and not self.moves:
            return state.ravel()
        index = np.zeros(1, np.int64)
        for place in sorted(place for place, _ in self.turns):
            index = np.concatenate([index, index | 1 << place])
        for mask, flips in self.moves:
            index[(index | 1 << bits) & mask == mask] ^= flips
        result = np.zeros(1 << bits, state.dtype)
        result[index] = state.ravel()
        return result

    def idle_error(self) -> float:
        if not self.control:
            return 0.0
        bits = offsets(self.held)[self.control]
        nodes = [self.phase, *(node for _, node in self.turns)]
        unguarded = any(not mask >> bits for mask, _ in self.moves)
        return unguarded + sum(float(np.abs(_spread(node, bits, 0)).max()) for node in nodes)


def _spread(node: Node, bits: int, control: int) -> Array:
    """The angle at this value of any control, with an axis for each qubit, the highest first."""
    if not isinstance(node, Picked):
        return np.full((1,) * bits, node.angle({}, {}))
    table, order = np.empty(1 << len(node.places)), walk(node.body)
    for first in range(0, len(table), LISTED_AT_ONCE):
        points = {node.result: np.arange(first, min(first + LISTED_AT_ONCE, len(table)))}
        angles: dict[Any, Any] = {}
        for part in order:
            angles[part] = part.angle(angles, points)
        table[first : first + LISTED_AT_ONCE] = angles[node.body]
    unread = [place for place in range(bits + 1) if place not in node.places]
    axes = [*node.places[::-1], *unread]
    tensor = table.reshape((2,) * len(node.places) + (1,) * len(unread))
    return tensor.transpose([axes.index(place) for place in range(bits, -1, -1)])[-control]


def _move(mask: int, flips: int, wires: Sequence[Held]) -> list[Step]:
    controls, flipped = ([wires[bit] for bit in set_bits(bits)] for bits in (mask, flips))
    if len(controls) < 2:
        return [gate("x", *controls, wire) for wire in flipped]
    first, *others = flipped
    return around([gate("x", first, wire) for wire in others], toggle_if_all(controls, first, 1))
