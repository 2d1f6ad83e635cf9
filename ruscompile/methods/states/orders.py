"""In which order to turn the qubits.

From the top down, every qubit of a smooth state needs a short series. But its low qubits, taken
alone, are nearly uniform. Turned first, they cost almost nothing, and only a few top qubits need a
series, though a longer one. Which is cheaper depends on the state, so each number of top qubits is
tried, on a coarse copy of the state and with no cuts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ruscompile import work
from ruscompile.ir.expr import Array
from ruscompile.methods.states.budget import Budget
from ruscompile.methods.states.drafts import Drafter

_COARSE_BITS = 14
_CLOSE = 1.2  # times the best guess: an order that may still win once it has cuts and ANDs
_MOST_TERMS, _MORE_TERMS = 4000, 4  # in a guess: at all, and as a multiple of the best one's
_ROUGH = 0.7  # of a rotation for each amplitude. No order helps a state that costs as much


def promising_orders(amplitudes: Array, leading: Sequence[int], budget: Budget) -> list[list[int]]:
    """The best first. `leading` ranks the qubits by their weight in a register."""
    bits, kept = len(leading), sorted(leading[:_COARSE_BITS])
    peak = int(np.abs(amplitudes).argmax())
    index = [slice(None) if p in kept else peak >> p & 1 for p in reversed(range(bits))]
    coarse = amplitudes.reshape((2,) * bits)[tuple(index)].ravel()
    coarse, ranked = coarse / np.linalg.norm(coarse), [kept.index(p) for p in leading[: len(kept)]]
    rule, most = budget.first_rule(), float(_MOST_TERMS)
    costs: dict[int, float] = {}
    for top in range(len(kept), 1, -1):
        drafter = Drafter(coarse, ranked, _low_first(ranked, top), budget)
        costs[top], terms = drafter.guess(rule, most)
        if costs[top] == min(costs.values()):
            most = min(_MORE_TERMS * terms + bits, _MOST_TERMS)
        is_rough = math.inf > costs[top] > _ROUGH * budget.price(np.full(len(coarse), 0.3), 0.0)
        if is_rough or work.is_scarce():
            break
    # Where the low qubits are too few to matter, the order is as good as that from the top down.
    tops = sorted(
        costs, key=lambda top: round(costs[top], -1) if top < len(kept) else costs[top] - 5
    )
    close = [top for top in tops if costs[top] < _CLOSE * costs[tops[0]]]
    return [_low_first(leading, bits if top == len(kept) else top) for top in close or [len(kept)]]


def _low_first(leading: Sequence[int], top: int) -> list[int]:
    """The low qubits from the bottom up, and then the `top` ones from the top down."""
    return [*leading[top:][::-1], *leading[:top]]
