"""Cells of inputs, on which nodes bound their angles all at once."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ruscompile.functions.enclosures.enclosure import Enclosure
from ruscompile.functions.enclosures.monomials import Monomials


class Cells:
    """In each cell, the input `free[i]` runs from low[i] to high[i], and the `fixed` ones stay.

    An Angle is given in radians. A Register is given by raw integers, and its cells are those that
    its leading bits select, the first of them at least.
    """

    def __init__(
        self, basis: Monomials, free: Sequence[Any], low: Any, high: Any, fixed: Mapping[Any, float]
    ) -> None:
        self.basis, self.free, self.low, self.high, self.fixed = basis, free, low, high, fixed
        self.zero = Enclosure(basis, np.zeros((1, low.shape[1])))

    def holding(self, values: Mapping[Any, Any]) -> Cells:
        """The same cells, with some more inputs held at one value, or at one in each cell."""
        return Cells(self.basis, self.free, self.low, self.high, {**self.fixed, **values})

    def only(self, chosen: Any) -> Cells:
        """The cells with these indices."""
        fixed: Any = {s: np.take(v, chosen) if np.ndim(v) else v for s, v in self.fixed.items()}
        return Cells(self.basis, self.free, self.low[:, chosen], self.high[:, chosen], fixed)

    def ends(self, source: Any) -> tuple[Any, Any]:
        if source in self.fixed:
            return (np.zeros(self.low.shape[1]) + self.fixed[source],) * 2
        axis = self.free.index(source)
        return self.low[axis], self.high[axis]

    def place(self, source: Any) -> Enclosure:
        """The input itself."""
        low, high = self.ends(source)
        if source in self.fixed:
            return self.zero.like(low)
        polynomial = np.zeros((1 + len(self.free), len(low)))
        polynomial[0], polynomial[1 + self.free.index(source)] = (low + high) / 2, (high - low) / 2
        return Enclosure(self.basis, polynomial, interval=(low, high))

    def open_bits(self, register: Any) -> Any:
        """How many of its lowest bits vary within each cell."""
        low, high = self.ends(register)
        return np.frexp(high - low)[1]

    def of_bits(self, constant: Any, weights: Mapping[Any, Any], rest: Any) -> Enclosure:
        """constant + Σ weights[register][j] · (-1)^(its open bit j), give or take `rest`.

        The part that follows the register's value goes in the polynomial, where it can cancel
        against a smooth function of that value. Only what is left counts as separate bits.
        """
        registers = [source for source in self.free if hasattr(source, "bits")]
        counts = [int(self.open_bits(register).max()) for register in registers]
        starts = list(itertools.accumulate(counts, initial=0))
        cells = np.arange(len(constant))
        polynomial = np.zeros((1 + len(self.free), len(cells)))
        polynomial[0] = constant
        bits = np.zeros((starts[-1], len(cells)))
        for register, start, count in zip(registers, starts, counts, strict=False):
            if register not in weights or not count:
                continue
            mine, open_bits = weights[register][:count], self.open_bits(register)
            places = np.arange(count)[:, None]
            of_value = np.where(places < open_bits, -(2.0 ** (places - 1)), 0.0)
            top = np.maximum(open_bits - 1, 0)
            slope = mine[top, cells] / -(2.0 ** (top - 1))
            polynomial[1 + self.free.index(register)] = slope * (2.0**open_bits - 1) / 2
            bits[start : start + count] = mine - slope * of_value
        return Enclosure(self.basis, polynomial, bits if bits.any() else None, rest)
