"""Gates with many controls, from gates on at most three qubits and with no further qubit.

Qubits that a gate does not touch are *borrowed*: they may be in any state, and are returned to it.
The ladders are Lemmas 7.2 and 7.3 of Barenco and others (arXiv:quant-ph/9503016).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ruscompile.ir.steps import ROTATIONS, Gate

_PHASES = {"z": math.pi, "s": math.pi / 2, "sdg": -math.pi / 2}


class SmallGate(NamedTuple):
    """cx, ccx, cz or a one-qubit gate, on numbered qubits. Only a rotation has `radians`."""

    name: str
    qubits: tuple[int, ...]
    radians: float | None = None


def small_gates(gate: Gate, on: Sequence[int], width: int) -> list[SmallGate]:
    """`gate` up to a global phase, on the qubits `on` of a circuit that has `width` of them."""
    *controls, last = on
    if not controls:
        radians = gate.radians if gate.name in ROTATIONS else None
        return [SmallGate("rz" if gate.name == "p" else gate.name, (last,), radians)]
    if gate.name == "z" and len(controls) == 1:
        return [SmallGate("cz", tuple(on))]
    idle = [qubit for qubit in range(width) if qubit not in on]
    if gate.name == "x":
        return _flip(controls, last, idle)
    return _phase(gate.radians if gate.name == "p" else _PHASES[gate.name], list(on), idle)


def _flip(controls: list[int], last: int, idle: list[int]) -> list[SmallGate]:
    """X on `last` where all the controls are 1."""
    count = len(controls)
    if count <= 2:
        return [SmallGate("c" * count + "x", (*controls, last))]
    if len(idle) >= count - 2:
        # Each rung adds its control times the rung below to the next qubit up. The first sweep
        # flips `last` by the whole product, and the second restores what was borrowed.
        chain = [controls[0], *idle[: count - 2], last]
        rungs = [SmallGate("ccx", (controls[k + 1], *chain[k : k + 2])) for k in range(count - 1)]
        return [*rungs[:0:-1], *rungs, *rungs[-2:0:-1], *rungs[:-1]]
    if idle:  # each half of the controls can borrow the other half
        first, second, spare = controls[: (count + 1) // 2], controls[(count + 1) // 2 :], idle[0]
        return 2 * [*_flip(first, spare, [*second, last]), *_flip([*second, spare], last, first)]
    basis = SmallGate("h", (last,))
    return [basis, *_phase(math.pi, [*controls, last], idle), basis]


def _phase(radians: float, qubits: list[int], idle: list[int]) -> list[SmallGate]:
    """The phase exp(i·radians) where all the qubits are 1.

    That is an rz on the last qubit, controlled by the others, and then half the phase on those.
    """
    *controls, last = qubits
    if not controls:
        return [SmallGate("rz", (last,), radians)]
    if len(controls) <= 2 or idle:
        flips = 2 * [_flip(controls, last, idle)]
    else:  # the four quarter turns add up only where both halves of the controls flip `last`
        first, second = controls[: len(controls) // 2], controls[len(controls) // 2 :]
        flips = 2 * [_flip(first, last, second), _flip(second, last, first)]
    gates = []
    for index, flip in enumerate(flips):
        gates += [SmallGate("rz", (last,), (-1) ** index * radians / len(flips)), *flip]
    return [*gates, *_phase(radians / 2, controls, [*idle, last])]
