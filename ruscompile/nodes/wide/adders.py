"""Counting bits column by column, and turning the count into a phase.

Three bits of one column become their XOR, which is free, and their majority in the next column,
which takes one AND. The one bit that is left in each column gets a rotation.

A qubit of a phase gradient, |0> + exp(-2i·weight)|1>, can stand in for that rotation. It joins the
column's last adder, and the sum is written back into it. That leaves it as it was, but for the
phase that was wanted.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.ir.steps import GlobalPhase, Step, gradient_wire
from ruscompile.nodes.wide.parities import Board, Parity

# With a unit of π, a bit of this level or above needs at most one T gate, so it is never added.
EXACT_LEVEL = -3


def is_exact(unit: float, level: int) -> bool:
    return unit == math.pi and level >= EXACT_LEVEL


def add_up(
    board: Board, bits: Iterable[tuple[int, Parity]], unit: float, by_gradient: range
) -> list[Step]:
    """The phase exp(∓i·unit·2^level) for each (level, bit), the lower sign where the bit is 1.

    The columns `by_gradient` use the gradient.
    """
    columns: dict[int, deque[Parity]] = defaultdict(deque)
    for level, bit in bits:
        columns[level].append(bit)
    compute: list[Step] = []
    phases: list[Step] = []
    clear: list[list[Step]] = []

    def adder(level: int, x: Parity, y: Parity, z: Parity) -> Parity:
        both, steps, undo = board.product(x ^ z, y ^ z)
        compute.extend(steps)
        clear.append(undo)
        columns[level + 1].append(both ^ z)
        return x ^ y ^ z

    while columns:
        level = min(columns)
        column, weight = columns.pop(level), unit * 2.0**level
        if is_exact(unit, level):
            # A weight of π or more gives the same sign whatever the bit holds.
            each = (board.phase(b, weight) if level < 0 else _whole_turn(level) for b in column)
            phases += [step for steps in each for step in steps]
            continue
        while len(column) > 2:  # oldest first, which keeps the circuit shallow
            column.append(adder(level, column.popleft(), column.popleft(), column.popleft()))
        has_gradient = level in by_gradient
        if len(column) + has_gradient == 2:
            # A 0 makes up the adder's inputs, and this takes off the phase that it brings.
            column.append(0)
            phases.append(GlobalPhase(weight))
        if has_gradient:
            gradient = board.add(gradient_wire(-level))
            clear.append(board.toggle(gradient, column[0] ^ column[1]))
            adder(level, gradient, *column)
        else:
            phases += board.phase(adder(level, *column) if len(column) > 1 else column[0], weight)
    return [*compute, *phases, *(step for undo in reversed(clear) for step in undo)]


def _whole_turn(level: int) -> list[Step]:
    return [GlobalPhase(math.pi)] * (level == 0)


class AdderCounts(NamedTuple):
    """Each array runs over the batches."""

    ands: Array  # each also takes an ancilla
    t_gates: Array  # for bits of the weight π/8
    rotated: dict[int, Array]  # for each level, whether its column ends in a rotation
    gradient_stop: Array  # the gradient is used below this level


def count_adders(
    bits: Mapping[int, Array], unit: float, by_gradient: range, to_the_top: bool
) -> AdderCounts:
    """What `add_up` takes, for many batches at once, which have these `bits` at each level.

    A lone carry above a batch's last bit goes up the gradient if `to_the_top`, at an AND for each
    column. Otherwise it gets a rotation.
    """
    to_come: Any = sum(bits.values())
    carries = ands = t_gates = np.zeros_like(to_come)
    stop, rotated = np.full(ands.shape, by_gradient.stop), {}
    level = min(bits)
    while level <= max(bits) or carries.any():
        count, to_come = carries + bits.get(level, 0), to_come - bits.get(level, 0)
        if is_exact(unit, level):
            t_gates, carries = t_gates + count * (level == EXACT_LEVEL), 0 * count
        else:
            rotated[level] = count > 0
            if level in by_gradient:
                rotated[level] = (count == 1) & (to_come == 0) & (not to_the_top)
                stop = np.where(rotated[level], level, stop)
            carries = (count + ~rotated[level]) // 2
            ands = ands + carries
        level += 1
    return AdderCounts(ands, t_gates, rotated, stop)
