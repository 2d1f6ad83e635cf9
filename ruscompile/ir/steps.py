"""The steps in which nodes write their circuits, and from which every export is printed.

Wire 0 of a circuit is its target, and other integers are its ancillas, which start and end in |0>.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ruscompile.ir.expr import Expr
    from ruscompile.ir.node import Node

TARGET = 0
EIGHTH = math.pi / 8  # a T gate is exp(-i·EIGHTH·Z), up to a phase
_EIGHTH_TOLERANCE = 1e-11
ROTATIONS = ("rx", "rz", "p")  # the gates that take an angle
_INVERSES = {"s": "sdg", "sdg": "s", "t": "tdg", "tdg": "t"}


class Held(NamedTuple):
    """A qubit that outlives any one node: a bit of an input register, or of a stored value."""

    owner: Expr | None  # None for the phase gradient, until lowering finds the register for it
    position: int
    is_input: bool = False


Wire = int | Held


def gradient_wire(depth: int) -> Held:
    """The qubit of the phase gradient that holds |0> + exp(-2πi / 2^depth)|1>."""
    return Held(None, depth, is_input=True)


class Bit(NamedTuple):
    """A classical bit. A loop repeats while its owner's bit with no role is 1."""

    owner: Expr | None
    role: str = ""


Sign = Held | Bit
# A sum of weights, each of which changes sign where an odd number of its bits are 1.
SignedTerms = list[tuple[Sequence[Sign], float]]


class Role(Enum):
    """What is promised about a Toffoli gate. A promise lets Clifford+T spend fewer T gates."""

    EXACT = auto()  # nothing
    AND = auto()  # its last wire starts in |0>
    SHALLOW_AND = auto()  # the same, and its controls should wait for few T gates
    UNDO_AND = auto()  # its last wire ends in |0>
    UP_TO_PHASE = auto()  # it may add a phase where both controls are 1, which its undoing removes
    UNDO_UP_TO_PHASE = auto()


_UNDOING = {Role.AND: Role.UNDO_AND, Role.UP_TO_PHASE: Role.UNDO_UP_TO_PHASE}
_UNDOING |= {undo: role for role, undo in _UNDOING.items()}
_UNDOING |= {Role.EXACT: Role.EXACT, Role.SHALLOW_AND: Role.UNDO_AND}


@dataclass(frozen=True)
class Gate:
    """One of h, x, z, s, sdg, t, tdg, rx, rz and p, on the last wire. p is diag(1, exp(i·radians)).

    x and s take any number of earlier wires as controls, and z takes one. `queries` counts the
    uses of an Angle that this gate stands for.
    """

    name: str
    wires: tuple[Wire, ...]
    radians: float = 0.0
    queries: int = 0
    role: Role = Role.EXACT


@dataclass(frozen=True)
class GlobalPhase:
    """Multiplies the state by exp(i·radians). Lowering gathers these into `Block.phase`.

    With `times`, the radians are multiplied by the Angle of that name, which has no value yet.
    """

    radians: float
    wires: tuple[()] = ()
    times: str | None = None


@dataclass(frozen=True)
class Query:
    """exp(-i · multiple · a · X), where a is the Angle called `name`, which has no value yet.

    That is rx(2 · multiple · a). If it `is_number`, it need not stay a rotation that a user's own
    gate could stand for, and lowering may make it the `gate` p, with the same argument.
    """

    wires: tuple[Wire]
    name: str
    multiple: float
    is_number: bool = False
    gate: str = "rx"


@dataclass(frozen=True)
class Measure:
    wires: tuple[Wire]
    bit: Bit


@dataclass(frozen=True)
class Reset:
    wires: tuple[Wire]


@dataclass(frozen=True)
class If:
    """A Clifford gate or a reset, done where `bit` is 1."""

    bit: Bit
    step: Gate | Reset

    @property
    def wires(self) -> tuple[Wire, ...]:
        return self.step.wires


@dataclass(frozen=True)
class Apply:
    """Run a child node, or its opposite, on a wire. Lowering turns it into a Call.

    With `only_if`, it runs only where that bit is 1, which must be so for just half of all runs.
    """

    wires: tuple[Wire]
    node: Node
    fresh: bool = False
    opposite: bool = False
    times: int = 1
    only_if: Bit | None = None


@dataclass(frozen=True)
class Call:
    """Run `block` with its own wires 0, 1, ... on `wires`."""

    wires: tuple[Wire, ...]
    block: Block
    times: int = 1


@dataclass(frozen=True)
class Toss:
    """Sets `bit` to 1 with the probability `chance`, using a wire that starts and ends in |0>.

    The chance is a fraction over a power of two, so that fair tosses can make it exactly.
    """

    wires: tuple[Wire]
    bit: Bit
    chance: Fraction

    @property
    def digits(self) -> list[int]:
        """The binary digits of 1 - chance. A fair toss is H and then a measurement into `bit`.

        Toss once for each digit, and stop as soon as the outcome differs from the digit. The
        outcomes spell a random number, and the last is 0 just where that is below 1 - chance.
        """
        rest = 1 - self.chance
        return [int(digit) for digit in f"{rest.numerator:0{rest.denominator.bit_length() - 1}b}"]


@dataclass(frozen=True)
class Branch:
    """Runs `if_one` or `if_zero` on `wires`, by a `bit` that an earlier step has set.

    The bit is 1 with the probability `chance`, whatever the state. The blocks may overwrite it.
    Costs take each branch as independent, so no T gate may depend on a bit that is read twice.
    """

    wires: tuple[Wire, ...]
    bit: Bit
    chance: float
    if_one: Block
    if_zero: Block | None = None


Step = Gate | GlobalPhase | Query | Measure | Reset | If | Apply | Call | Toss | Branch
Turn = Callable[[Wire, float], list[Step]]  # the steps that rotate a wire by a weight
# Rewrites the steps of one block, drawing any helper wires from the iterator.
GateSet = Callable[[Sequence[Step], Iterator[int]], Sequence[Step]]


class Flaw(NamedTuple):
    """How far synthesised gates are from the rotations that they stand for.

    Each run misses by some turn δ about the right axis. The mean of exp(iδ) has a squared size of
    at least 1 - `lost`, and an argument of at most `drift`. `stray` bounds the mean miss about
    other axes.
    """

    lost: float = 0.0
    drift: float = 0.0
    stray: float = 0.0

    @property
    def distance(self) -> float:
        """A bound on the trace distance of the output, averaged over runs, for any input."""
        # A lost weight shrinks the state and a drift moves it sideways, so the two do not simply
        # add. A stray error is nearly sideways too: the factor covers its overlap with a loss
        # that varies from one input to another.
        together = math.hypot(self.lost / 2, self.drift + 1.2 * self.stray)
        return self.lost / 2 + min(together, math.hypot(self.lost / 2, self.drift) + self.stray)


@dataclass(frozen=True, eq=False)
class Block:
    """A circuit that is built once and shared. With `loop`, it is one attempt of that node."""

    steps: tuple[Step, ...] = field(repr=False)
    width: int
    label: str = ""
    loop: Node | None = None
    phase: float = 0.0  # the global phase that its own steps lack
    flaw: Flaw = field(default_factory=Flaw)  # of a synthesised rotation or of some coins
    queries: int = 0  # the uses of an Angle that a synthesised rotation stands for
    is_word: bool = False  # a long run of plain gates, which a file does well to define once

    def callees(self) -> Sequence[tuple[Block, tuple[Wire, ...]]]:
        """Each block that a step may run, with the wires that it runs on."""
        return self._callees

    # A wide node holds thousands of blocks, which every lowering of it walks.
    @functools.cached_property
    def _callees(self) -> list[tuple[Block, tuple[Wire, ...]]]:
        return [(block, step.wires) for step in self.steps for block in blocks_run(step)]

    @functools.cached_property
    def held(self) -> list[Held]:
        """The qubits that its own steps name outright."""
        wires = (wire for step in self.steps for wire in step.wires if isinstance(wire, Held))
        return list(dict.fromkeys(wires))


def blocks_run(step: Step) -> list[Block]:
    if isinstance(step, Branch):
        return [side for side in (step.if_one, step.if_zero) if side]
    return [step.block] if isinstance(step, Call) else []


def gate(name: str, *wires: Wire) -> Gate:
    return Gate(name, wires)


def compute_and(a: Wire, b: Wire, wire: Wire) -> Gate:
    """Sets a wire in |0> to a AND b, for 4 T gates. Its `inverse` clears the wire for none."""
    return Gate("x", (a, b, wire), role=Role.AND)


def toggle_up_to_phase(a: Wire, b: Wire, wire: Wire) -> Gate:
    """A Toffoli gate for 4 T gates and no helper. Its `inverse` must follow on the same bits."""
    return Gate("x", (a, b, wire), role=Role.UP_TO_PHASE)


def rotate(wire: Wire, angle: float) -> list[Step]:
    """exp(-i · angle · X)."""
    return [Gate("rx", (wire,), 2 * angle)] if angle else []


def controlled_z(controls: Sequence[Wire], wire: Wire) -> list[Step]:
    if len(controls) < 2:
        return [gate("z", *controls, wire)]
    return [gate("h", wire), gate("x", *controls, wire), gate("h", wire)]


def flipped(wires: Iterable[Wire], steps: Sequence[Step]) -> list[Step]:
    """`steps` with the sense of `wires` reversed, so that they control on 0."""
    flips = [gate("x", wire) for wire in wires]
    return [*flips, *steps, *flips]


def read_out(wire: Wire, bit: Bit) -> list[Step]:
    return [Measure((wire,), bit), Reset((wire,))]


def stale(steps: Sequence[Step]) -> list[Step]:
    """`steps` run again, when their wires are no longer known to be |0>."""
    return [replace(step, fresh=False) if isinstance(step, Apply) else step for step in steps]


def inverse(steps: Sequence[Step]) -> list[Step]:
    """The inverse of gates and child nodes. A node's inverse is its opposite rotation."""
    return [_inverse(step) for step in reversed(steps)]


def _inverse(step: Step) -> Step:
    if isinstance(step, Apply):
        return replace(step, fresh=False, opposite=not step.opposite)
    assert isinstance(step, Gate)
    name = _INVERSES.get(step.name, step.name)
    return replace(step, name=name, radians=-step.radians, role=_UNDOING[step.role])


def eighths(radians: float) -> int | None:
    """The gate's angle in units of π/4, if it is a whole number of them: it is then Clifford+T."""
    count = radians / (math.pi / 4)
    return round(count) if abs(count - round(count)) <= _EIGHTH_TOLERANCE else None


def signed_rotations(
    terms: Iterable[tuple[Sequence[Sign], float]], wire: Wire, turn: Turn = rotate
) -> list[Step]:
    """For each term, a rotation of `wire` by its weight, reversed where its bits' parity is odd.

    Z gates around an X rotation reverse it. So a bit chooses the direction with Clifford gates
    alone, and a value of n bits costs n + 1 rotations, where controlled rotations would cost 2n.
    """
    steps: list[Step] = []
    frame: Sequence[Sign] = ()
    for signs, weight in [*(term for term in terms if term[1]), ((), 0.0)]:
        changes = [s for s in frame if s not in signs] + [s for s in signs if s not in frame]
        steps += [_reverse(sign, wire) for sign in changes]
        steps += turn(wire, weight) if weight else []
        frame = signs
    return steps


def _reverse(sign: Sign, wire: Wire) -> Step:
    return If(sign, gate("z", wire)) if isinstance(sign, Bit) else gate("z", sign, wire)
