"""One attempt of each measured node, with its corrections.

Once an attempt has measured its flag, only resets and conditional gates follow. The OpenQASM 2
printer, which guards gates by that flag, relies on this.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ruscompile.ir import GB, OAA, PAR, Balanced, DeepGB, Neg, Node, OfflineGB, Rotation, Walsh
from ruscompile.ir.nodes import unsigned
from ruscompile.lowering.ops import (
    TARGET,
    Apply,
    Bit,
    Gate,
    If,
    Reset,
    Step,
    Wire,
    controlled_z,
    flipped,
    gate,
    inverse,
    read_out,
    rotate,
    stale,
)

_UNDO_FAILED_GEARBOX = Gate("rx", (TARGET,), math.pi / 2)  # a failure applies exp(+iπX/4)


def gearbox(node: GB) -> list[Step]:
    wires = _ancillas(node)
    prepare = _prepare(node, wires)
    steps = [*prepare, *controlled_minus_ix(wires, TARGET)]
    # Each ancilla is read as soon as it is undone, so that the next child can borrow it.
    for wire, undo in zip(wires[:0:-1], inverse(prepare), strict=False):
        steps += [undo, *read_out(wire, _outcome(node, wire))]
    steps += [*inverse(prepare[:1]), *_raise_flag(node, wires[0], wires[1:])]
    return [*steps, If(Bit(node), _UNDO_FAILED_GEARBOX)]


def bare_par(node: PAR) -> list[Step]:
    wires = _ancillas(node)
    backwards = Bit(node, "sign")
    steps = [*_par_unitary(node, wires), *read_out(wires[0], backwards)]
    # Z mends a backward rotation of |0>, and leaves the |0> of a failed attempt alone.
    return [*steps, If(backwards, gate("z", TARGET)), *_any_of(node, wires[1:])]


def amplified_par(node: OAA) -> list[Step]:
    wires = _ancillas(node.par)
    return [*_oaa_unitary(node.par, wires), Reset((wires[0],)), *_any_of(node, wires[1:])]


def offline_gearbox(node: OfflineGB) -> list[Step]:
    top, middle = 1, 2
    backwards = Bit(node, "sign")
    return [
        Apply((top,), node.arg, fresh=True),
        Apply((middle,), node.arg, fresh=True),
        *controlled_minus_ix([middle], TARGET),
        gate("x", top, middle),
        gate("h", top),
        gate("x", top),
        *read_out(top, backwards),
        # Z turns the reverse rotation into the wanted one, and a failure by +π/4 into one by -π/4.
        If(backwards, gate("z", TARGET)),
        *read_out(middle, Bit(node)),
        If(Bit(node), _UNDO_FAILED_GEARBOX),
    ]


def deep_gearbox(node: DeepGB) -> list[Step]:
    ancilla = 1

    def couple(phase: float) -> list[Step]:
        frame = [gate("z", ancilla, TARGET)] if phase else []
        return [*frame, *rotate(TARGET, phase), *frame]

    half: list[Step] = []
    for index, (arg, phase) in enumerate(zip(node.args[:-1], node.phases, strict=False)):
        half += [Apply((ancilla,), arg, fresh=index == 0), *couple(phase)]
    last = Apply((ancilla,), node.args[-1], fresh=not half)
    centre = [last, *couple(node.phases[-1]), *stale([last])]
    if not node.phases[-1] and isinstance(last.node, Rotation | Walsh):
        centre = [Apply((ancilla,), 2 * last.node)]
    return [*half, *centre, *stale(half[::-1]), *read_out(ancilla, Bit(node))]


def balanced(node: Balanced) -> list[Step]:
    wires: list[int] = []
    attempt: list[Step] = []
    for part in node.parts:
        core = unsigned(part)
        own = _ancillas(core, first=len(wires) + 1)
        wires += own
        frame = [gate("z", TARGET)] if isinstance(part, Neg) else []
        unitary = _gearbox_unitary(core, own) if isinstance(core, GB) else _oaa_unitary(core, own)
        attempt += [*frame, *unitary, *frame]
    if node.dilution:
        wires.append(len(wires) + 1)
        attempt += rotate(wires[-1], node.dilution)
    reflect = flipped(wires, controlled_z(wires[:-1], wires[-1]))
    resets = [Reset((wire,)) for wire in wires]
    return [*attempt, *reflect, *inverse(attempt), *reflect, *stale(attempt), *resets]


def controlled_minus_ix(controls: Sequence[Wire], wire: Wire) -> list[Step]:
    """-iX where all controls are 1. Two controls take four T gates, and none needs an ancilla."""
    if len(controls) == 1:
        return [gate("x", controls[0], wire), gate("sdg", controls[0])]
    # Four eighth turns cancel, unless both halves of the controls reverse them.
    left = controlled_z(controls[: len(controls) // 2], wire)
    right = controlled_z(controls[len(controls) // 2 :], wire)
    return [*rotate(wire, math.pi / 8), *left, *rotate(wire, -math.pi / 8), *right] * 2


def _ancillas(node: Node, first: int = 1) -> list[int]:
    return list(range(first, first + len(node.children)))


def _prepare(node: Node, wires: list[int]) -> list[Step]:
    assert isinstance(node, GB | PAR)
    return [Apply((wire,), arg, fresh=True) for wire, arg in zip(wires, node.args, strict=True)]


def _gearbox_unitary(node: Node, wires: list[int]) -> list[Step]:
    prepare = _prepare(node, wires)
    return [*prepare, *controlled_minus_ix(wires, TARGET), *inverse(prepare)]


def _par_unitary(node: Node, wires: list[int]) -> list[Step]:
    """With S^(k-1) on the first ancilla, it reads 0 with probability 1/2, as OAA needs."""
    first, *rest = wires
    phase = [gate(name, first) for name in ([], ["s"], ["z"], ["sdg"])[len(rest) % 4]]
    disentangle = [gate("x", first, wire) for wire in rest]
    return [
        *_prepare(node, wires),
        gate("x", *wires, TARGET),
        *phase,
        *disentangle,
        gate("h", first),
    ]


def _oaa_unitary(node: Node, wires: list[int]) -> list[Step]:
    """U, phase i where the first ancilla is 0, U†, phase i where all are 0, and U."""
    unitary = _par_unitary(node, wires)
    on_all_zero = flipped(wires, [gate("s", *wires)])
    return [*unitary, gate("sdg", wires[0]), *inverse(unitary), *on_all_zero, *stale(unitary)]


def _outcome(node: Node, wire: int) -> Bit:
    return Bit(node, f"m{wire}")


def _any_of(node: Node, wires: list[int]) -> list[Step]:
    """Read `wires`, and raise the node's flag if any is 1."""
    if not wires:
        return []
    reads = [step for wire in wires[1:] for step in read_out(wire, _outcome(node, wire))]
    return [*reads, *_raise_flag(node, wires[0], wires[1:])]


def _raise_flag(node: Node, last: int, already_read: list[int]) -> list[Step]:
    """OR the outcomes through the last ancilla, since back ends have no classical logic."""
    force = (Reset((last,)), gate("x", last))
    merge = [If(_outcome(node, wire), step) for wire in already_read for step in force]
    return [*merge, *read_out(last, Bit(node))]
