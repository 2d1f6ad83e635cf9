"""What each step counts as, and the price of those counts in T gates."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

from ruscompile.gate_sets.prices import Prices
from ruscompile.ir.steps import ROTATIONS, Call, Gate, If, Measure, Query, Step, Toss, eighths


class Counts(NamedTuple):
    """Each field is a number, or an array over the inputs."""

    rotations: Any = 0.0  # neither Clifford nor a whole number of T gates
    queries: Any = 0.0  # uses of an Angle input
    toffolis: Any = 0.0
    t_gates: Any = 0.0  # written out as T gates or eighth turns
    measurements: Any = 0.0  # as the OpenQASM 3 file makes them
    two_qubit_gates: Any = 0.0  # a gate on more qubits counts under `toffolis` alone


def step_counts(step: Step) -> Counts:
    """The expected counts of one step, without those of the blocks that it runs."""
    match step:
        case Gate():
            return _gate_counts(step.name, len(step.wires) - 1, step.radians, step.queries)
        case Query():
            return Counts(rotations=1, queries=1)
        case Measure():
            return Counts(measurements=1)
        case Toss():  # each fair toss has an even chance of being the last
            return Counts(measurements=2 - 2.0 ** (1 - len(step.digits)))
        case Call() if step.block.loop:  # a measurement raises the flag before the first attempt
            return Counts(measurements=step.times)
        # A conditional gate is always Clifford. One on two qubits is the CZ that follows the
        # measurement of an AND, and runs half of the time.
        case If():
            return Counts(two_qubit_gates=(len(step.wires) == 2) / 2)
    return Counts()


@functools.lru_cache(maxsize=1024)
def _gate_counts(name: str, controls: int, radians: float, queries: int) -> Counts:
    if name in ROTATIONS:
        turns = eighths(radians)
        return Counts(turns is None, queries, t_gates=(turns or 0) % 2)
    if name == "x" and controls > 1:
        return Counts(toffolis=controls - 1)
    if name in ("s", "sdg") and controls:
        return Counts(toffolis=2 * (controls - 1), t_gates=3, two_qubit_gates=controls == 1)
    return Counts(t_gates=name in ("t", "tdg"), two_qubit_gates=controls == 1)


def priced(counts: Counts, prices: Counts) -> Any:
    return sum((count * price for count, price in zip(counts, prices, strict=True)), 0.0)


def price_list(prices: Prices, rotations: Any, error: float) -> Counts:
    """The T gates for one of each count, in a circuit with this many expected rotations."""
    return Counts(prices.rotation(rotations, error), 0.0, prices.toffoli, 1.0)


def t_count(counts: Counts, prices: Prices, error: float) -> Any:
    return priced(counts, price_list(prices, counts.rotations, error))
