"""The error and the qubits that a wide series may spend, and what its rotations then cost."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from ruscompile.gate_sets.prices import TYPICAL_ANGLE, Tariff
from ruscompile.limits import LISTED_BITS, MIN_ERROR
from ruscompile.methods.request import Request
from ruscompile.nodes.wide.adders import EXACT_LEVEL
from ruscompile.nodes.wide.lookup import LookupSize, lookup_size

_NEARLY_ALL = 1 - 1e-6
# With coins, more digits cost only room in the file, and a bias of this share of the error takes
# just its square from what may be spread. The slots get one of these shares of that spread, and the
# rotations get the rest. The first share suits most circuits.
_BIAS_WITH_COINS = 0.3
_SLOT_SHARES = (0.7, 0.45, 0.88, _NEARLY_ALL)
# Without coins, the bias and the rotations share the error itself.
_BIAS_SHARES = (0.8, 0.6, 0.95)
# Of the least bias, for the source of the series, and half as much again for pruning its tables.
# With coins, more only takes time off the search. Without, it also takes error from the digits.
_DROPPED_WITH_COINS, _DROPPED_SHARE = 0.25, 0.06
# Where the inputs cannot be listed, a proof may show this many times the bias. A plan with coins
# then keeps more of the error for it, since its slots would otherwise leave none.
_PROOF_MARGIN, _PROVED_BIAS_WITH_COINS = 2.0, 0.42
_TYPICAL_ROTATIONS, _TYPICAL_SHARE = 16, 0.3  # before a plan is known: how many, with what error


class Budget:
    """For a wide request, and a series on so many `bits` that already errs by `spent`."""

    def __init__(self, request: Request, spent: float, bits: int) -> None:
        assert request.wide and request.max_qubits
        self.prices, self.options, self._spent = request.prices, request.wide, spent
        self.ancillas, self.has_coins = request.max_qubits - 1, request.wide.has_coins
        # No request is for less than the smallest error, even where the nodes' share of it is.
        self.error = request.needed_error()
        self.error *= self.prices.nodes_share if self.error <= MIN_ERROR else 1
        self.bits, self._margin = bits, 1.0 if bits <= LISTED_BITS else _PROOF_MARGIN
        self.shares: Sequence[float] = _SLOT_SHARES if self.has_coins else _BIAS_SHARES
        if not self.prices.is_emitted:  # a model grants the rotations an error of their own
            self.shares = (_NEARLY_ALL,)
        dropped = _DROPPED_WITH_COINS if self.has_coins else _DROPPED_SHARE
        self.droppable = dropped * self.bias(min(self.shares))

    def bias(self, share: float) -> float:
        """How far the mean angle may lie from the series."""
        if self.has_coins:
            share = _BIAS_WITH_COINS if self.bits <= LISTED_BITS else _PROVED_BIAS_WITH_COINS
        return (self.error - self._spent) * share / self._margin

    def variance(self, share: float, bias: float) -> float:
        """How much the slots may spread. A little is kept for the drift that they add."""
        return share * self.left(1.05 * bias) if self.has_coins else 0.0

    def left(self, bias: float) -> float:
        """The error for the slots and the rotations."""
        return self.prices.left(self.error, self._spent + self._margin * bias, loop_free=True)

    def tariff(self, angles: Sequence[float], error: float) -> Tariff:
        return self.prices.tariff(np.array(angles), 1.0, error)

    @functools.cached_property
    def typical(self) -> Tariff:
        return self.tariff([TYPICAL_ANGLE] * _TYPICAL_ROTATIONS, _TYPICAL_SHARE * self.left(0))

    @functools.cached_property
    def rotation(self) -> float:
        return float(self.typical.of(TYPICAL_ANGLE))

    @property
    def finest(self) -> float:
        """About the weight of the lowest column."""
        return math.sqrt(self.error) / 4 if self.has_coins else self.error / 32

    def by_gradient(self, unit: float) -> range:
        """The levels for which the gradient has a qubit."""
        is_usable = unit == math.pi and -self.options.gradient < EXACT_LEVEL
        return range(-self.options.gradient, EXACT_LEVEL) if is_usable else range(0)

    def lookup(self, address_bits: int) -> LookupSize:
        return lookup_size(address_bits, self.options.can_branch)
