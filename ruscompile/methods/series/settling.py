"""When "auto" need try no loop, once it has a series.

A loop fits an energy of n bits as hundreds of separate products, which takes a minute and loses.
"""

from __future__ import annotations

import numpy as np

from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.expansion import expansion, is_short
from ruscompile.analysis.space import Space
from ruscompile.ir import Goal, Register
from ruscompile.ir.graph import find
from ruscompile.ir.series import walsh_transform
from ruscompile.ir.tables import Table
from ruscompile.limits import QUICKLY_LISTED_BITS
from ruscompile.methods.series.parameters import has_parameters
from ruscompile.methods.series.quadratic import guessed_quadratic

_ALWAYS_CONTESTED_BITS = 12  # on this few, little time is lost by trying the loops as well
_ROUNDING = 1e-15  # of the largest angle: a smaller coefficient counts as 0


def is_exact_by_default(goal: Goal) -> bool:
    """Whether, with no error to aim for, the whole series is what the user must have meant."""
    return isinstance(goal, Table) or has_parameters(goal)


def settles(goal: Goal) -> str:
    """The reason, or nothing if a loop may yet win."""
    if has_parameters(goal):
        return "an Angle that is only a factor needs no loop"
    registers = find(goal, Register)
    bits = sum(register.bits for register in registers)
    if bits <= _ALWAYS_CONTESTED_BITS:
        return ""
    exact = expansion(goal, registers)
    if exact is None and bits <= QUICKLY_LISTED_BITS:  # an energy may be written with `if`
        values = angle_of(goal, Space(registers).listed(0, 1 << bits))
        coefficients = walsh_transform(values) / len(values)
        masks = np.flatnonzero(np.abs(coefficients) > _ROUNDING * np.abs(values).max())
        exact = dict(zip(masks.tolist(), coefficients[masks].tolist(), strict=True))
    exact = exact or guessed_quadratic(goal, registers)
    return "no loop was tried, since the exact series is short" * is_short(exact, registers)
