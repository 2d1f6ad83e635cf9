"""The blocks of a lowered program on named qubits and bits, as every export reads them.

A block numbers its own wires from 0, so that it can be shared. An export needs the real qubit
behind each wire, and that depends on where the block is called.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from ruscompile.errors import RuscompileError
from ruscompile.ir import Expr
from ruscompile.ir.steps import Bit, Block, Branch, Call, Gate, Measure, Step, Toss, Wire
from ruscompile.limits import MAX_OPERATIONS
from ruscompile.lowering.blocks import Lowered


class Qubit(NamedTuple):
    """A qubit of the exported file."""

    register: str
    position: int

    def __str__(self) -> str:
        return f"{self.register}[{self.position}]"


class Placed(NamedTuple):
    """A block whose wires 0, 1, ... lie on `qubits`."""

    block: Block
    qubits: tuple[Qubit, ...]


class Wiring:
    """`registers` gives the size of each quantum register, and `keys` the name of each bit.

    `inputs` names the register of each input. An export must add the global `phase`, if it can.
    """

    def __init__(self, lowered: Lowered) -> None:
        program = lowered.program
        self.inputs = {register: program.wire_name(register) for register in program.registers}
        sizes = {"target": int(program.has_target), "anc": lowered.ancillas}
        sizes |= {name: register.bits for register, name in self.inputs.items()}
        self.registers = {name: size for name, size in sizes.items() if size}
        self.keys = key_names(lowered)
        self.remembered = _remembered_coins(lowered)
        self.phase, self.angle_phases = lowered.phase, lowered.angle_phases
        ancillas = [Qubit("anc", position) for position in range(lowered.ancillas)]
        shared = lowered.root.width - 1  # the qubits of stored values come after these
        # A phase has no target. Wire 0 still gets that name, which is safe as no gate touches it.
        self.root = Placed(lowered.root, (Qubit("target", 0), *ancillas[:shared]))
        self._held = dict(zip(lowered.held, ancillas[shared:], strict=True))
        for register, name in self.inputs.items():
            self._held |= {wire: Qubit(name, wire.position) for wire in register.wires}
        self._check_size()

    def qubits(self, wires: tuple[Wire, ...], within: Placed) -> tuple[Qubit, ...]:
        own, held = within.qubits, self._held
        return tuple([own[w] if type(w) is int else held[w] for w in wires])  # type: ignore[index]

    def steps(self, placed: Placed) -> Iterator[tuple[Step, tuple[Qubit, ...]]]:
        """Each step with its qubits. A call of a single gate is replaced by that gate."""
        for step in placed.block.steps:
            on = self.qubits(step.wires, placed)
            if isinstance(step, Call) and step.times == 1 and _is_one_step(step.block):
                yield from self.steps(Placed(step.block, on))
            else:
                yield step, on

    def _check_size(self) -> None:
        """Refuse a circuit that is too large to export.

        A shared block needs a copy for each set of qubits that it runs on, so even a small program
        can be too large.
        """
        pending, seen, total = [self.root], {self.root}, 0
        while pending:
            placed = pending.pop()
            total += len(placed.block.steps)
            if total > MAX_OPERATIONS:
                raise RuscompileError(
                    f"the circuit would hold more than {MAX_OPERATIONS:,} distinct operations, "
                    "which is the limit: allow a larger error, nest less, or save it with "
                    "--format ir"
                )
            inner = {Placed(b, self.qubits(wires, placed)) for b, wires in placed.block.callees()}
            pending += inner - seen
            seen |= inner


def key_names(lowered: Lowered) -> dict[Bit, str]:
    """A measurement key for each bit, such as gb2 for a loop's flag and gb2_m2 for an outcome."""
    owners: dict[Expr | None, str] = {None: "helper"}
    names = {}
    for step in (step for block in lowered.blocks for step in block.steps):
        if isinstance(step, Measure | Toss):
            owner, role = step.bit
            stem = owners.setdefault(owner, f"{type(owner).__name__.lower()}{len(owners)}")
            names[step.bit] = f"{stem}_{role}" if role else stem
    return names


def _remembered_coins(lowered: Lowered) -> set[Bit]:
    """The coins that are read again, outside the block that tosses them."""
    tossed: set[Bit] = set()
    read: set[Bit] = set()
    for block in lowered.blocks:
        own = {step.bit for step in block.steps if isinstance(step, Toss)}
        tossed |= own
        read |= {step.bit for step in block.steps if isinstance(step, Branch)} - own
    return tossed & read


def loop_flag(loop: Placed) -> tuple[Bit, Qubit]:
    """The bit that a loop repeats on, and the ancilla that it is read from."""
    flag = Bit(loop.block.loop)
    reads = (step for step in loop.block.steps if isinstance(step, Measure) and step.bit == flag)
    (wire,) = next(reads).wires
    assert isinstance(wire, int)
    return flag, loop.qubits[wire]


def meaning(step: Step, on: tuple[Qubit, ...]) -> Hashable:
    """A key that is the same for equal gates on the same qubits, whichever blocks hold them."""
    return (step.name, step.radians, on) if isinstance(step, Gate) else (step, on)


def own_steps(block: Block) -> Iterator[Step]:
    """The steps that `Wiring.steps` gives, for a caller that needs no qubits."""
    for step in block.steps:
        if isinstance(step, Call) and step.times == 1 and _is_one_step(step.block):
            yield from step.block.steps
        else:
            yield step


def _is_one_step(block: Block) -> bool:
    return len(block.steps) <= 1 and not any(
        isinstance(s, Toss | Call | Branch) for s in block.steps
    )
