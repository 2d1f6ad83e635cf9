"""The error and the qubits that the series of a state may spend, and the prices that follow."""

from __future__ import annotations

import math

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.ir.goals import Approximate, Options
from ruscompile.limits import MIN_ERROR
from ruscompile.methods.request import Request
from ruscompile.methods.series.fitters import Fitter
from ruscompile.methods.series.layout.choice import WIDE
from ruscompile.methods.series.pricing import rotations_price, term_prices
from ruscompile.methods.states.fitting import Rule
from ruscompile.passes.shape import Context

# Of the error, the most that the series may miss by: under mixed synthesis, under the others, and
# with whole rotations. A wide circuit needs most of the error for its digits.
_SHARE_IF_MIXED, _SHARE_IF_EMITTED, _SHARE, _SHARE_IF_WIDE = 0.45, 0.7, 0.98, 0.2
_DROPPED_SHARE = 0.02  # of the squared miss, for qubits and entries that are ignored outright
_FIRST_RATE = 8  # rotations, for the whole squared miss that is allowed
_NEARLY_ALL = 0.9  # of the squared miss that is allowed, so that a round seldom overshoots it
_GUARD_DIGITS = 2
_NO_GOAL = Approximate((), float, "walsh", Options())  # a layout reads only the terms it is given


class Budget:
    """`allowed` is the squared miss of all the series together."""

    def __init__(self, error: float, context: Context, is_controlled: bool) -> None:
        self.prices, self.wide, self._qubits = context.prices, context.wide, context.max_qubits
        self._error, self._is_controlled = error, is_controlled
        share = _SHARE_IF_EMITTED if self.prices.is_emitted else _SHARE
        share = _SHARE_IF_MIXED if self.prices.favours_small_angles else share
        self.allowed = (error * (_SHARE_IF_WIDE if self.wide else share)) ** 2
        self.droppable = _DROPPED_SHARE * self.allowed

    def request(self, share: float = 1.0) -> Request:
        """For the layout of a series with this `share` of the error."""
        error = max(share * self._error * self.prices.nodes_share, MIN_ERROR)
        # A request counts a target among its qubits, and a state has none.
        room = None if self._qubits is None else self._qubits + 1
        return Request(_NO_GOAL, error, room, prices=self.prices)

    def _left(self, miss: float) -> float:
        return self.request().synthesis_error(math.sqrt(min(miss, self.allowed)), loop_free=True)

    def price(self, angles: Array, miss: float) -> float:
        """The T gates of a rotation by each of `angles`, in series that have this squared miss."""
        return rotations_price(self.prices, self._left(miss), angles)

    def widened(self, costs: Array) -> float:
        """About the T gates of narrow series with these `costs`, once any spare qubits are used."""
        return self.if_wide(costs) if self.wide else float(costs.sum())

    def if_wide(self, costs: Array) -> float:
        """A lookup of N entries of b digits takes about 2√(Nb) ANDs, and then b rotations."""
        rotation, one_and = self.first_rule().rotation, self.prices.held_and
        digits = -math.log2(self._error) / (1 + self.prices.favours_small_angles) + _GUARD_DIGITS
        column = one_and if self.wide and self.wide.gradient else rotation
        wide = 2 * one_and * np.sqrt(costs / rotation * digits) + digits * column
        return float(np.minimum(costs, wide).sum())

    def _fitter(self, angles: Array | None) -> Fitter:
        helpers = self.request().spare_qubits(used=1, most=WIDE)
        prices = term_prices(self.prices, self._left(self.allowed), helpers, angles)
        return Fitter.at(prices).under(self._is_controlled)

    def first_rule(self) -> Rule:
        fitter = self._fitter(None)
        return Rule(fitter, _FIRST_RATE * fitter.prices.rotation / self.allowed)

    def next_rule(self, rule: Rule, angles: Array, miss: float) -> Rule:
        """A better one, if `rule` gave these terms. The squared miss falls as the rate rises."""
        rate = rule.rate * float(np.clip(miss / self.allowed / _NEARLY_ALL, 1e-2, 1e3))
        if not angles.any():
            return Rule(rule.fitter, rate)
        if self.prices.favours_small_angles:
            # A squared miss takes about 1.5 times itself, over the error, from that of synthesis.
            price = self.prices.tariff(angles, 1.0, self._left(miss)).price_on_error
            rate = max(1.5 * price / self._error, rate)
        return Rule(self._fitter(angles), rate)
