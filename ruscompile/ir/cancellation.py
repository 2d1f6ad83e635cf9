"""Removing an X or Z gate, controlled or not, that meets its inverse across commuting gates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ruscompile import work
from ruscompile.ir.steps import Gate, GlobalPhase, Role, Step, Wire, inverse

# The basis in which a gate is diagonal on its last wire. On a control it is always Z.
_BASES = {"x": "X", "rx": "X"} | dict.fromkeys(["z", "rz", "p", "s", "sdg", "t", "tdg"], "Z")
_MS_PER_STEP = 0.012  # with the making of the steps


def cancelled(steps: Sequence[Step]) -> list[Step]:
    work.spend(_MS_PER_STEP * len(steps))
    kept = dict(enumerate(steps))
    numbers: dict[Wire, int] = {}  # a wire is slow to hash, so each step does it only once
    # On each wire: runs of steps that share a basis, and so commute there. The last run is open.
    runs: dict[int, list[tuple[str | None, set[int]]]] = defaultdict(list)
    earlier: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for index, step in enumerate(steps):
        if isinstance(step, GlobalPhase):
            continue
        if not isinstance(step, Gate):
            # A child node or a block reads input qubits that it does not list, so nothing crosses.
            runs.clear()
            earlier.clear()
            continue
        wires = [numbers.setdefault(wire, len(numbers)) for wire in step.wires]
        if step.name in ("x", "z"):
            undoing = step.role if step.role is Role.EXACT else inverse([step])[0].role  # type: ignore[union-attr]
            twins = earlier[step.name, undoing, *wires]
            if twins and all(twins[-1] in runs[wire][-1][1] for wire in wires):
                twin = twins.pop()
                del kept[twin], kept[index]
                for wire in wires:
                    runs[wire][-1][1].remove(twin)
                    if not runs[wire][-1][1]:
                        runs[wire].pop()
                continue
            earlier[step.name, step.role, *wires].append(index)
        for wire, basis in zip(wires, _bases(step), strict=True):
            on_wire = runs[wire]
            if not (basis and on_wire and on_wire[-1][0] == basis):
                on_wire.append((basis, set()))
            on_wire[-1][1].add(index)
    return list(kept.values())


def _bases(step: Gate) -> list[str | None]:
    # An AND relies on the value of its last wire, so nothing may move across it there.
    is_and = step.role in (Role.AND, Role.SHALLOW_AND, Role.UNDO_AND)
    last = None if is_and else _BASES.get(step.name)
    return [*["Z"] * (len(step.wires) - 1), last]
