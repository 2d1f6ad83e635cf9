"""Ancilla allocation: wires that are never live together share a qubit."""

from __future__ import annotations

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ruscompile.ir.steps import TARGET, If, Step, Wire


def allocate(steps: Sequence[Step]) -> tuple[tuple[Step, ...], int]:
    """`steps` on the fewest wires, and that number, the target included.

    An ancilla is live from its first use to its last. Giving each in turn the lowest wire that is
    free needs no more wires than are ever live at once.
    """
    uses = [[w for w in step.wires if isinstance(w, int) and w != TARGET] for step in steps]
    last_use = {wire: index for index, wires in enumerate(uses) for wire in wires}
    homes: dict[Wire, int] = {}
    free: list[int] = []
    width = 1
    for index, wires in enumerate(uses):
        for wire in wires:
            if wire not in homes:
                homes[wire], width = (heapq.heappop(free), width) if free else (width, width + 1)
        for wire in wires:
            if last_use[wire] == index:
                heapq.heappush(free, homes[wire])
    moves = {wire: home for wire, home in homes.items() if wire != home}
    return tuple(moved(step, moves) for step in steps), width


def moved(step: Step, moves: Mapping[Wire, Wire]) -> Step:
    if not any(wire in moves for wire in step.wires):
        return step
    if isinstance(step, If):
        return replace(step, step=moved(step.step, moves))  # type: ignore[arg-type]
    return replace(step, wires=tuple(moves.get(wire, wire) for wire in step.wires))  # type: ignore[arg-type]
