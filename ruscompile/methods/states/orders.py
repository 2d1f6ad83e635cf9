"""In which order to turn the qubits.

From the top down, every qubit of a smooth state needs a short series. But its low qubits, taken
alone, are nearly uniform. Turned first, they cost almost nothing, and only a few top qubits need a
series, though a longer one. Which is cheaper depends on the state, so ever more top qubits are
tried, on a coarse copy of the state and with no cuts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.ir.expr import Array
from ruscompile.methods.states.budget import Budget
from ruscompile.methods.states.drafts import Drafter

_COARSE_BITS = 14
_MOST_ORDERS = 2  # beside that from the top down
_PATIENCE, _GAIN = 3, 0.99  # guesses in a row that fail to cost this share of the best
_CLOSE = 1.2  # times the best guess: an order that may still win once it has cuts and ANDs
_MOST_TERMS, _MORE_TERMS = 4000, 4  # in a guess: at all, and as a multiple of the best one's
_ROUGH = 0.8  # no order helps if each keeps this share of the terms, and of the first one's cost


def promising_orders(amplitudes: Array, leading: Sequence[int], budget: Budget) -> list[list[int]]:
    """The best first. `leading` ranks the qubits by their weight in a register."""
    bits, kept = len(leading), sorted(leading[:_COARSE_BITS])
    peak = int(np.abs(amplitudes).argmax())
    index = [slice(None) if p in kept else peak >> p & 1 for p in reversed(range(bits))]
    coarse = amplitudes.reshape((2,) * bits)[tuple(index)].ravel()
    coarse, ranked = coarse / np.linalg.norm(coarse), [kept.index(p) for p in leading[: len(kept)]]
    rule, fewest = budget.first_rule(), math.inf
    costs: dict[_Shape, float] = {}

    def tried(shape: _Shape) -> float:
        nonlocal fewest
        most = _MOST_TERMS if budget.wide else min(_MOST_TERMS, _MORE_TERMS * fewest + bits)
        costs[shape], terms = Drafter(coarse, ranked, shape.order(ranked), budget).guess(rule, most)
        fewest = min(fewest, terms)
        return costs[shape]

    from_top, found = tried(_Shape(bits)), [math.inf]
    # The cost falls as the low qubits grow uniform, and then rises with each further series.
    for top in range(1, len(kept) - 1):
        found.append(tried(_Shape(top)))
        if (
            min(found[-_PATIENCE:]) > _GAIN * min(found[:-_PATIENCE], default=math.inf)
            or work.is_scarce()
        ):
            break
    if 1 < (top := min(costs, key=costs.__getitem__).top) < bits:
        tried(_Shape(top, is_swapped=True))
    shapes = sorted(costs, key=costs.__getitem__)
    if not (least := costs[shapes[0]]) < _GAIN * from_top:
        shapes.insert(0, _Shape(bits))
    if math.inf > fewest > _ROUGH * len(coarse) and least > _ROUGH * from_top:
        return [list(leading)]
    # Cuts do most for the order from the top down, and the guesses leave them out.
    close = [shape for shape in shapes if costs[shape] < _CLOSE * least][:_MOST_ORDERS]
    return [shape.order(leading) for shape in dict.fromkeys([*close, _Shape(bits)])]


class _Shape(NamedTuple):
    top: int
    is_swapped: bool = False  # whether the last two change places

    def order(self, leading: Sequence[int]) -> list[int]:
        """The low qubits from the bottom up, and then the `top` ones from the top down."""
        order = [*leading[self.top :][::-1], *leading[: self.top]]
        return [*order[:-2], order[-1], order[-2]] if self.is_swapped else order
