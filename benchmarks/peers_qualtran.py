"""The tasks built from Qualtran's bloqs: compute the angle, turn it into a phase, uncompute it.

The target's X basis sets the sign of the phase through CNOT gates, which are free and left out.
Preparing a phase gradient is not counted, although its qubits are. Rotations are made by
Qualtran's mixed fallback.

`Product`, `QROM` or `QROAMClean`, at its default block size, computes the angle. `QvrZPow`,
`QvrPhaseGradient` or `AddIntoPhaseGrad` turns it into a phase. A table with over 65,536 runs of
equal entries is counted from its size. The costs come from `QECGatesCost` and `QubitCount`, and are
not simulated. The helper of the mixed fallback is not counted, and where that finds nothing for an
angle, another angle stands in.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
import rotations
from peers_tasks import PRODUCT, Construction, Cost, Task
from qualtran import Bloq, QFxp, Register
from qualtran.bloqs.arithmetic import Product
from qualtran.bloqs.data_loading import QROM, QROAMClean
from qualtran.bloqs.rotations import AddIntoPhaseGrad, QvrPhaseGradient, QvrZPow
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value

_SAMPLED_ROTATIONS = 3  # each takes seconds
_NEXT_ANGLE = 0.13  # radians
_MOST_RUNS = 1 << 16  # of equal entries; a table with more is counted from its size alone


def constructions(task: Task) -> list[Construction]:
    if task.name == PRODUCT:
        return [functools.partial(_product, task, gradient) for gradient in (False, True)]
    return [
        functools.partial(_lookup, task, kind, gradient)
        for kind in (QROAMClean, QROM)
        for gradient in (False, True)
    ]


def _product(task: Task, gradient: bool) -> Cost:
    product = Product(task.bits, task.bits)
    if gradient:
        result = Register("x", QFxp(2 * task.bits, 2 * task.bits))
        phase: Bloq = QvrPhaseGradient(result, gamma=1 / (2 * math.pi), eps=task.error)
    else:
        phase = _bit_rotations(task)
    return _cost(task, product, phase)


def _lookup(task: Task, kind: type[QROM | QROAMClean], gradient: bool) -> Cost:
    if gradient:  # the angle is stored in turns, and is below a quarter of one
        width = math.ceil(math.log2(math.pi / task.error))
        bits, step = width - 2, 2 * math.pi / 2**width
        phase: Bloq = AddIntoPhaseGrad(bits, width, right_shift=2)
    else:
        bits, step, phase = _angle_bits(task), 2 * task.error, _bit_rotations(task)
    steps = task.table() / step
    data = np.round(steps) if gradient else np.minimum(np.floor(steps), 2**bits - 1)
    if np.count_nonzero(np.diff(data)) > _MOST_RUNS:
        return _cost(task, kind.build_from_bitsize(len(data), bits), phase)
    return _cost(task, kind.build_from_data(data.astype(int), target_bitsizes=(bits,)), phase)


def _angle_bits(task: Task) -> int:
    """For an angle in [0, 1] that is read as the middle of its step."""
    return math.ceil(-math.log2(2 * task.error))


def _bit_rotations(task: Task) -> Bloq:
    return QvrZPow.from_bitsize(_angle_bits(task), gamma=1 / (2 * math.pi), eps=task.error)


@functools.cache
def _mixed_fallback(angle: float, error: float) -> float:
    """With the best of its settings.

    For some angles none gives a result. Another angle then stands in, as the cost of a rotation
    hardly depends on it.
    """
    counts = (
        min(rotations.qualtran(odds, tried, error) for odds in rotations.QUALTRAN_SUCCESSES)
        for tried in itertools.count(angle, _NEXT_ANGLE)
    )
    return next(count for count in counts if count < math.inf)


def _cost(task: Task, compute: Bloq, phase: Bloq) -> Cost:
    bloqs = (compute, phase, compute.adjoint())
    first, *rest = (get_cost_value(bloq, QECGatesCost()) for bloq in bloqs)
    gates = sum(rest, first)
    has_gradient = not isinstance(phase, QvrZPow)
    # Without a gradient, the target takes one rotation for the middle of the range.
    # Bit j takes a phase of 2^-j, which is a rotation by half of that.
    angles = [] if has_gradient else [0.5, *(0.25 / 2**j for j in range(gates.rotation))]
    t = gates.t + 4 * (gates.toffoli + gates.and_bloq + gates.cswap)
    t += task.rotations_t(angles, _mixed_fallback, _SAMPLED_ROTATIONS)
    gradient = phase.signature.get_left("phase_grad").total_bits() if has_gradient else 0
    qubits = 1 + gradient + get_cost_value(compute, QubitCount()) - task.input_bits
    return Cost(f"{type(compute).__name__} + {type(phase).__name__}", t, int(qubits))
