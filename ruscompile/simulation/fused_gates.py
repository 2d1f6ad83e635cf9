"""Runs of gates, each applied in one pass over a state that lists only its basis states.

A wire is given by its *mask*, the bit that it sets in a basis state's key. Nearly all the gates of
a wide circuit are in fans of CNOTs, or in short runs on three wires that only permute the keys.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

import cirq
import numpy as np

from ruscompile.export.to_cirq import cirq_gate
from ruscompile.ir.steps import Gate, Step, Wire

Ket = dict[int, complex]
# For each pattern of some wires that a gate changes, the bits that it flips, with their weights.
_Table = dict[int, list[tuple[int, complex]]]
_MOST_WIRES = 3  # in a run that is multiplied out, which is enough for a Toffoli in Clifford+T
ROUNDING = 2e-15  # a matrix entry below this is what rounding left of a zero


def in_runs(steps: Iterable[Step]) -> Iterator[Step | list[Gate]]:
    """The steps, with neighbouring gates gathered into the runs that `fused` takes."""
    run: list[Gate] = []
    wires: set[Wire] = set()
    for step in steps:
        if run and not (isinstance(step, Gate) and _joins(step, run[0], wires)):
            yield run
            run, wires = [], set()
        if isinstance(step, Gate):
            run.append(step)
            wires.update(step.wires)
        else:
            yield step
    if run:
        yield run


def _joins(gate: Gate, first: Gate, wires: set[Wire]) -> bool:
    if _is_spoke(first):
        return _is_spoke(gate) and (gate.name, gate.wires[-1]) == (first.name, first.wires[-1])
    return len(wires.union(gate.wires)) <= _MOST_WIRES


def _is_spoke(gate: Gate) -> bool:
    """Whether it is a CNOT or a CZ. A *fan* is a run of one of those that all end on one wire."""
    return len(gate.wires) == 2 and gate.name in ("x", "z")


def fused(run: Sequence[Gate], mask: Callable[[Wire], int]) -> Callable[[Ket], Ket]:
    if _is_spoke(run[0]):
        spokes = 0
        for gate in run:
            spokes ^= mask(gate.wires[0])
        fan = _flipped if run[0].name == "x" else _negated
        return functools.partial(fan, spokes, mask(run[0].wires[-1]))
    # A gate with many controls is alone in its run, and changes nothing unless they are all 1.
    controls = run[0].wires[:-_MOST_WIRES]
    wires = list(dict.fromkeys(w for gate in run for w in gate.wires[-_MOST_WIRES:]))
    shape = tuple(
        (gate.name, gate.radians, tuple(map(wires.index, gate.wires[-_MOST_WIRES:])))
        for gate in run
    )
    keys = [sum(map(mask, controls))]
    for wire in reversed(wires):
        keys += [key | mask(wire) for key in keys]
    table = {
        key: [(key ^ keys[row], weight) for row, weight in column]
        for key, column in zip(keys, _columns(shape, len(wires)), strict=True)
    }
    is_permutation = all(len(column) == 1 for column in table.values())
    return functools.partial(_permuted if is_permutation else _mixed, keys[-1], table)


@functools.lru_cache(maxsize=1024)
def _columns(
    gates: tuple[tuple[str, float, tuple[int, ...]], ...], width: int
) -> list[list[tuple[int, complex]]]:
    """The nonzero entries in each column of the gates' product. Wire 0 is the highest bit."""
    product = np.eye(1 << width)
    for gate in gates:
        product = _matrix(*gate, width) @ product
    return [
        [(row, complex(entry)) for row, entry in enumerate(column) if abs(entry) > ROUNDING]
        for column in product.T
    ]


@functools.lru_cache(maxsize=1024)
def _matrix(name: str, radians: float, wires: tuple[int, ...], width: int) -> np.ndarray:
    qubits = cirq.LineQubit.range(width)
    operation = cirq_gate(name, len(wires), radians).on(*(qubits[wire] for wire in wires))
    return cirq.Circuit(operation).unitary(qubits)


def _flipped(spokes: int, hub: int, ket: Ket) -> Ket:
    return {k ^ hub if (k & spokes).bit_count() & 1 else k: a for k, a in ket.items()}


def _negated(spokes: int, hub: int, ket: Ket) -> Ket:
    return {k: -a if k & hub and (k & spokes).bit_count() & 1 else a for k, a in ket.items()}


_UNCHANGED = [(0, 1 + 0j)]


def _permuted(wires: int, table: _Table, ket: Ket) -> Ket:
    return {
        key ^ flip: amplitude * weight
        for key, amplitude in ket.items()
        for flip, weight in table.get(key & wires, _UNCHANGED)
    }


def _mixed(wires: int, table: _Table, ket: Ket) -> Ket:
    after: Ket = {}
    for key, amplitude in ket.items():
        for flip, weight in table.get(key & wires, _UNCHANGED):
            after[key ^ flip] = after.get(key ^ flip, 0) + amplitude * weight
    return after
