"""The goal whose angles are the entries of an array."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ruscompile.errors import RuscompileError
from ruscompile.functions.enclosures import step_rules
from ruscompile.functions.enclosures.enclosure import Enclosure
from ruscompile.ir.arrays import checked_array
from ruscompile.ir.expr import Array
from ruscompile.ir.goals import Approximate, Options
from ruscompile.ir.inputs import Register
from ruscompile.ir.node import Node
from ruscompile.ir.rotation import Rotation

_ULPS_PER_STEP = 16  # with fewer, rounding could turn a register's value into its neighbour's


class Table(Approximate):
    pass


class Entries:
    """An array as a function of the values of its registers, on numbers or on whole cells."""

    def __init__(self, array: Array, registers: Sequence[Register], fill: complex | None) -> None:
        for register in registers:
            if register.step < _ULPS_PER_STEP * math.ulp(max(map(abs, register.domain or [0]))):
                raise RuscompileError(
                    f"the values of {register.name} are too close for double precision to tell "
                    "apart: index the array by a register with no domain"
                )
        self._flat, self._shape, self._registers = array.ravel(), array.shape, registers
        self._fill = fill or 0.0

    def __call__(self, *values: Any) -> Any:
        place: Any = 0.0
        is_inside: Any = True
        for register, length, value in zip(self._registers, self._shape, values, strict=True):
            first = register.integers[0]
            index = np.rint((value - register.value(first)) / register.step) + first
            is_inside = np.logical_and(is_inside, np.logical_and(index >= -length, index < length))
            place = place * length + np.remainder(index, length)
        entries: Any
        if isinstance(place, Enclosure):
            place = np.clip(place, 0, len(self._flat) - 1)
            entries = step_rules.lookup(place, self._flat, self._ranges)
        else:
            entries = self._flat[np.asarray(place, dtype=np.int64)]
        return np.where(is_inside, entries, self._fill)

    @functools.cached_property
    def _ranges(self) -> step_rules.Table:
        return step_rules.Table(self._flat)


def table(values: Any, *registers: Register, fill: float | None = None) -> Node:
    """The rotation by values[i, j, ...], where i, j, ... are the raw integers of the registers.

    Args:
        values: Real angles, as nested lists, a NumPy array or a pandas object. They are copied at
            once, and taken by position. A negative index counts from the end.
        *registers: One Register for each axis. Its domain plays no part.
        fill: The angle wherever an index is out of range. It is needed if an axis is shorter
            than its register has values.

    Example:
        >>> k = rc.Register("k", bits=2)
        >>> compiled = rc.compile(rc.Program(rc.table([0.5, 0.1, 0.9], k, fill=0), error=1e-6))
        >>> round(rc.simulate(compiled, {"k": 2}, exact=True).angle, 4)
        0.9
    """
    array, fill = checked_array(values, registers, fill, "table")
    return Table(
        tuple(map(Rotation, registers)), Entries(array, registers, fill), "auto", Options()
    )
