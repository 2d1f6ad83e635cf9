"""Bounds on a Walsh series over cells in which only the low bits of its registers vary."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ruscompile.ir import Register
from ruscompile.ir.cells import Cells


def series_on_cells(
    cells: Cells, registers: Sequence[Register], masks: Any, coefficients: Any, at_first: Any
) -> Any:
    """`masks` has the axes (register, term), and `at_first` is the sum at each cell's first input.

    A term that reads none of the open bits is constant on a cell. One that reads a single open bit
    is kept exactly. The few that read more are only bounded.
    """
    open_bits = np.array([cells.open_bits(register) for register in registers], dtype=np.int64)
    firsts = np.array([cells.ends(register)[0] for register in registers], dtype=np.int64)
    weights = np.zeros((len(registers), max(open_bits.max(), 1), len(at_first)))
    rest = np.zeros(len(at_first))
    shapes, shape_of = np.unique(open_bits, axis=1, return_inverse=True)
    for index, shape in enumerate(shapes.T):
        chosen = np.flatnonzero(shape_of.ravel() == index)
        touched = masks & (1 << shape[:, None]) - 1
        counts = np.bitwise_count(touched).sum(axis=0)
        # Such a term lies within twice its coefficient of what it is at the first input.
        rest[chosen] = 2 * np.abs(coefficients[counts > 1]).sum()
        single = np.flatnonzero(counts == 1)
        parities = np.bitwise_xor.reduce(masks[:, single, None] & firsts[:, None, chosen])
        signs = 1.0 - 2.0 * (np.bitwise_count(parities) & 1)
        owner = touched[:, single].argmax(axis=0)
        rows = owner * weights.shape[1] + np.frexp(touched[owner, single])[1] - 1
        gather = np.zeros((weights[..., 0].size, len(single)))
        gather[rows, np.arange(len(single))] = coefficients[single]
        weights[..., chosen] = (gather @ signs).reshape(*weights.shape[:2], -1)
        cells.basis.work += 4 * (masks.size + signs.size) + 30_000
    constant = at_first - weights.sum(axis=(0, 1))
    if not weights.any():
        return cells.zero.like(constant).widened(rest)
    cells.basis.work += 8 * weights.size
    return cells.of_bits(constant, dict(zip(registers, weights, strict=True)), rest)
