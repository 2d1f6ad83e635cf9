"""What a search pays for each gate, in T gates. The gate set that was asked for supplies it.

These are estimates that need no synthesis. A Clifford+T build reports the gates that it emits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ruscompile.gate_sets.gadgets import mending, modelled_cost
from ruscompile.ir.steps import EIGHTH

DEFAULT_ERROR = 1e-8  # what rotations are priced and synthesised at when a program has no `error`
TYPICAL_ANGLE = 0.3  # stands for any rotation that is neither small nor a multiple of π/8

_PRICE_RANGE = (0.0, 60.0)  # log₂ of the prices on error that are searched
_PRICE_STEPS = 14  # halvings of that range, which leave the price within 0.3%


class Tariff(NamedTuple):
    """What some rotations cost when they share an error in the best way.

    At the optimum, each of them minimises its T gates plus `price_on_error` times its error. `of`
    gives that sum for an array of angles, which is what one more such rotation would add.
    """

    total: float
    price_on_error: float
    of: Callable[[Any], Any]


@dataclass(frozen=True)
class Prices:
    """A model of synthesis, for a build that leaves its rotations whole.

    A model grants synthesis an error of its own, and counts no qubit for it. Angles are those of
    exp(-i·angle·P).
    """

    name: str
    slope: float  # T gates for each bit of a rotation's precision
    constant: float  # further T gates for each rotation
    toffoli: float
    unitary: bool = False  # nothing may be measured
    is_lean: bool = False  # whole rotations on one qubit, where two-qubit gates matter too

    is_emitted: ClassVar[bool] = False
    helpers: ClassVar[int] = 0  # qubits that synthesis needs beside the one that it rotates
    nodes_share: ClassVar[float] = 1.0  # of the user's error, the most that the nodes may spend

    @property
    def title(self) -> str:
        """Completes the words "expected T"."""
        return f"in the model {self.name}"

    @property
    def held_and(self) -> float:
        """An AND into an ancilla, and its clearing. In Clifford+T, a measurement clears it."""
        return self.toffoli * (1 if self.is_emitted and not self.unitary else 2)

    @property
    def favours_small_angles(self) -> bool:
        """Whether a small rotation costs in proportion to its angle."""
        return False

    def left(self, allowed: float, spent: float, loop_free: bool = False) -> float:
        """The error for synthesis, if nodes that may spend `allowed` really spend `spent`."""
        return allowed

    def rotation(self, count: Any, error: float) -> Any:
        """The price of each of `count` typical rotations that share `error` equally."""
        return self.slope * np.log2(np.maximum(count, 1) / error) + self.constant

    def tariff(self, angles: Any, uses: Any, error: float) -> Tariff:
        """For rotations by `angles`, each expected to run `uses` times."""
        count = float(np.sum(uses * ~_is_exact(angles)))
        each = float(self.rotation(count, error))

        def cost(angles: Any) -> Any:
            return np.where(_is_exact(angles), np.rint(np.asarray(angles) / EIGHTH) % 2, each)

        price = self.slope * max(count, 1) / (math.log(2) * error)
        return Tariff(float(np.sum(uses * cost(angles))), price, cost)


@dataclass(frozen=True)
class GridsynthPrices(Prices):
    """For a Clifford+T build, where the nodes and the synthesis share one error."""

    is_emitted = True
    # A rotation's price rises by only a few T gates for each halving of its error, while slices
    # grow as a power of theirs, and are cheapest at about this share. Methods whose cost grows
    # more slowly spend less than this, by weighing their own cost against `left`.
    nodes_share = 0.9

    @property
    def title(self) -> str:
        return f"as estimated for {self.name} synthesis"

    def left(self, allowed: float, spent: float, loop_free: bool = False) -> float:
        return allowed / self.nodes_share - min(spent, allowed)


@dataclass(frozen=True)
class GadgetPrices(GridsynthPrices):
    """For synthesis by measurement. A small rotation costs less, above all if gadgets are mixed."""

    mixed: bool = False

    helpers = 1

    @property
    def favours_small_angles(self) -> bool:
        return self.mixed

    def left(self, allowed: float, spent: float, loop_free: bool = False) -> float:
        if not (self.mixed and loop_free):
            return super().left(allowed, spent)
        # Mixing loses a weight L, and with an error r in the angle the distance is only
        # L/2 + sqrt(L²/4 + r²). This is the L that makes it the whole error.
        whole = allowed / self.nodes_share
        return whole - min(spent, allowed) ** 2 / whole

    def tariff(self, angles: Any, uses: Any, error: float) -> Tariff:
        low, high = _PRICE_RANGE
        for _ in range(_PRICE_STEPS):
            middle = (low + high) / 2
            fits = np.sum(uses * modelled_cost(angles, 2**middle, self.mixed)[1]) <= error
            low, high = (low, middle) if fits else (middle, high)
        price = 2**high

        def cost(angles: Any) -> Any:
            t_gates, errors = modelled_cost(angles, price, self.mixed)
            return t_gates + price * errors

        return Tariff(
            float(np.sum(uses * modelled_cost(angles, price, self.mixed)[0])), price, cost
        )


def _is_exact(angles: Any) -> Any:
    turns = np.asarray(angles) / EIGHTH
    return np.abs(turns - np.rint(turns)) <= 1e-11


MODELS = {
    model.name: model
    for model in (
        Prices("rus", 1.15, 9.2, 4),  # Bocharov, Roetteler and Svore's synthesis by RUS circuits
        Prices("paper", 1.15, 0, 7),
        Prices("gridsynth", 3, 0, 4),
    )
}
DEFAULT_PRICES = MODELS["rus"]  # for the gate set that leaves rotations whole

# The lines for gadgets follow `modelled_cost` for a typical angle.
SYNTHESES = {
    prices.name: prices
    for prices in (
        GridsynthPrices(
            "gridsynth", mending.mending_t(0.5) - mending.mending_t(1), mending.mending_t(1), 4
        ),
        GadgetPrices("fallback", 1.144, -1.5, 4),
        GadgetPrices("mixed", 0.675, -1.7, 4, mixed=True),
    )
}
