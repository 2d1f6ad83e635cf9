"""What an expert builds by hand, counted with Qualtran's parts. No circuit is made.

The angle is added into a phase gradient, after Sanders and others (arXiv:2007.07391). Preparing
the gradient is not counted, and neither is the control of each addition, so the count is a low one.

For a·b, b is added or subtracted once for each bit of a, into a gradient of n + 5 bits. For a
curve, an offset and a slope are looked up on the top bits with `QROAMClean`, and the slope is
added once for each low bit with `AddIntoPhaseGrad`. The shape is that with the fewest T gates whose
fixed-point sum meets the error on every input, or a narrower one within 2% of it. The pole of the
integer 1/a defeats this construction.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
from peers_tasks import INTEGER_INVERSE, PRODUCT, Construction, Cost, Task
from qualtran import Bloq
from qualtran.bloqs.data_loading import QROAMClean
from qualtran.bloqs.rotations import AddIntoPhaseGrad
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value

_GUARD_BITS = 5  # of the product's gradient, beyond the width of an input
_NEARLY = 1.02  # nobody would spend dozens of qubits to save 2% of the T gates


def constructions(task: Task) -> list[Construction]:
    if task.name == INTEGER_INVERSE:  # its pole defeats a table of straight lines
        return []
    return [functools.partial(_product if task.name == PRODUCT else _interpolation, task)]


def _product(task: Task) -> Cost:
    """For each bit of one input, add or subtract the other."""
    width = task.bits + _GUARD_BITS
    t = task.bits * _t_count(AddIntoPhaseGrad(width, width))
    return Cost("add-subtracts into a gradient", t, _adder_qubits(width))


def _interpolation(task: Task) -> Cost:
    """Look up an offset and a slope on the top bits, and add the slope once for each low bit."""
    table, half = task.table(), task.bits // 2
    shapes = itertools.product(range(max(half - 1, 1), half + 2), range(3, 8))
    costs = []
    for top, extra in shapes:
        width = task.bits + extra
        if sizes := _entry_sizes(table, top, width, task.error):
            additions = (1 + task.bits - top) * _t_count(AddIntoPhaseGrad(width, width))
            for blocks in range(top):
                lookup = QROAMClean.build_from_bitsize(2**top, sizes, log_block_sizes=(blocks,))
                t = additions + _t_count(lookup) + _t_count(lookup.adjoint())
                # The adder's carries can reuse the lookup's scratch, but not its entries.
                looking = 1 + width + get_cost_value(lookup, QubitCount()) - top
                qubits = max(looking, _adder_qubits(width) + sum(sizes) * 2**blocks)
                costs.append(Cost(f"interpolation on {top} bits", t, int(qubits)))
    fewest = min(cost.t for cost in costs)
    nearly_cheapest = [cost for cost in costs if cost.t <= _NEARLY * fewest]
    return min(nearly_cheapest, key=lambda cost: (cost.qubits, cost.t))


def _entry_sizes(table: np.ndarray, top: int, width: int, error: float) -> tuple[int, int] | None:
    """The bits of an offset and of a slope, if the fixed-point sum meets `error` on every input."""
    unit = 2 * math.pi / 2**width
    rows = table.reshape(2**top, -1) / unit
    low = rows.shape[1].bit_length() - 1
    # The weight of the highest low bit. Each lower bit gets it shifted, and so rounded down.
    slopes = np.rint(np.abs(rows[:, -1] - rows[:, 0]) / (2**low - 1) * 2.0 ** (low - 1)).astype(int)
    line = np.zeros((2**top, 1))
    for bit in range(low):
        weight = np.sign(rows[:, -1:] - rows[:, :1]) * (slopes[:, None] >> (low - 1 - bit))
        line = np.hstack([line, line + weight])
    rest = rows - line
    offsets = np.rint((rest.max(axis=1) + rest.min(axis=1)) / 2)
    if np.abs(rest - offsets[:, None]).max() * unit > error:
        return None
    return int(offsets.max()).bit_length(), max(int(slopes.max()).bit_length(), 1)


def _adder_qubits(width: int) -> int:
    """The target, the gradient and the carries."""
    return 1 + width + (width - 1)


def _t_count(bloq: Bloq) -> int:
    gates = get_cost_value(bloq, QECGatesCost())
    return int(gates.t + 4 * (gates.toffoli + gates.and_bloq + gates.cswap))
