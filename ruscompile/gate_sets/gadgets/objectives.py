"""The three things that a search can minimise at a price on error.

Each objective keeps the best that it has been offered. It says how much dearer than that any other
gadget would be, and in which sector the cheaper ones of each T count must lie.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

from ruscompile.gate_sets.gadgets.grid import Candidate, Sector
from ruscompile.gate_sets.gadgets.mending import failure_cost
from ruscompile.ir.steps import EIGHTH

# Past this, the two outcomes of a gadget would do better to change places.
_MOST_FAILURE = 0.5
# The search ignores a gain of fewer T gates than this, which ends it where gadgets are dense.
LEAST_GAIN = 1e-3


class GadgetObjective(ABC):
    # Whether a gadget that was of no use can become useful through a later find.
    needs_second_look = False

    def __init__(self, price: float, known: Iterable[Candidate]) -> None:
        self.price = price
        self.failure_cost = failure_cost(price)
        self.known = list(known)
        self._choose()

    def offer(self, candidate: Candidate) -> None:
        self.known.append(candidate)
        self._choose()

    @abstractmethod
    def excess(self, t_count: int, miss: float, failure: float) -> float:
        """Negative for a gadget that would improve on the choice."""

    @abstractmethod
    def sector(self, t_count: int) -> Sector | None:
        """Where such gadgets lie, or None if they cannot have this many T gates or more."""

    @abstractmethod
    def _choose(self) -> None: ...


class OneGadget(GadgetObjective):
    """The gadget with the least T + price·error."""

    def _cost(self, t_count: int, miss: float, failure: float) -> float:
        missing = self.price * abs(math.sin(miss))
        return t_count + failure * self.failure_cost + (1 - failure) * missing

    def _choose(self) -> None:
        self.cost, self.best = min((self._cost(*known[:3]), known) for known in self.known)

    def excess(self, t_count: int, miss: float, failure: float) -> float:
        return self._cost(t_count, miss, failure) - self.cost

    def sector(self, t_count: int) -> Sector | None:
        # If a miss costs more than a mending does, plain gridsynth would beat that gadget. So the
        # sector stops there.
        slack = min(self.cost - t_count, self.failure_cost)
        if slack < LEAST_GAIN:
            return None
        reach = _arcsine(slack / self.price)
        return Sector(-reach, reach, min(slack / self.failure_cost, _MOST_FAILURE))


def pull(miss: float, failure: float) -> float:
    """The first-order part of a gadget's error, which a gadget on the other side can cancel."""
    return (1 - failure) * math.sin(2 * miss) / 2


def lost_weight(miss: float, failure: float) -> float:
    """The second-order part of a gadget's error, which nothing cancels."""
    return (1 - failure) * math.sin(miss) ** 2


class TwoGadgets(GadgetObjective):
    """The cheapest mixture with no pull: the edge of the lower hull of cost against pull, at 0."""

    needs_second_look = True

    def _cost(self, t_count: int, miss: float, failure: float) -> float:
        return t_count + failure * self.failure_cost + self.price * lost_weight(miss, failure)

    def _choose(self) -> None:
        points = [(pull(k.miss, k.failure), self._cost(*k[:3]), k) for k in self.known]
        unders, overs = [p for p in points if p[0] <= 0], [p for p in points if p[0] > 0]
        # Each end in turn moves to the tangent from the other end, until neither moves.
        under = min(unders, key=lambda point: point[1])
        for _ in points:
            _, over = min(((p[1] - under[1]) / (p[0] - under[0]), p) for p in overs)
            self._slope, tangent = max(((over[1] - p[1]) / (over[0] - p[0]), p) for p in unders)
            if tangent is under:
                break
            under = tangent
        self.under, self.over = under[2], over[2]
        self._height = under[1] - self._slope * under[0]
        # As a function of the miss, price·sin² - slope·sin·cos is a sinusoid. It is equal to
        # curvature·sin²(miss - centre) - depth.
        self._curvature = math.hypot(self.price, self._slope)
        self._centre = math.atan2(self._slope, self.price) / 2
        self._depth = self._slope**2 / (2 * (self.price + self._curvature))

    def excess(self, t_count: int, miss: float, failure: float) -> float:
        return self._cost(t_count, miss, failure) - self._height - self._slope * pull(miss, failure)

    def sector(self, t_count: int) -> Sector | None:
        slack, per_failure = self._height + self._depth - t_count, self.failure_cost + self._depth
        if slack < LEAST_GAIN:
            return None
        at_most_failure = (slack - _MOST_FAILURE * per_failure) / (1 - _MOST_FAILURE)
        half = math.asin(math.sqrt(min(max(slack, at_most_failure) / self._curvature, 1.0)))
        # As for one gadget, the sector stops where a miss would cost more than a mending.
        reach = _arcsine(math.sqrt(self.failure_cost / self.price))
        low, high = max(self._centre - half, -reach), min(self._centre + half, reach)
        return Sector(low, high, min(slack / per_failure, _MOST_FAILURE)) if low < high else None


class CheapestPerRadian(GadgetObjective):
    """The gadget of positive angle φ with the least (T + price·error)/φ, searched at angle 0.

    It is mended to φ itself. Run with a chance of θ/φ, it loses a weight of sin²φ each time.
    """

    def _cost(self, t_count: int, miss: float, failure: float) -> float:
        return t_count + failure * self.failure_cost + self.price * math.sin(miss) ** 2

    def _choose(self) -> None:
        self._rate, self.best = min(
            (self._cost(*known[:3]) / known.miss, known)
            for known in self.known
            if 0 < known.miss <= EIGHTH
        )

    def excess(self, t_count: int, miss: float, failure: float) -> float:
        return self._cost(t_count, miss, failure) - self._rate * miss

    def sector(self, t_count: int) -> Sector | None:
        reach = _arcsine(math.sqrt(self.failure_cost / self.price))
        # Within reach, price·sin²φ is at least curvature·φ².
        curvature = self.price * (math.sin(reach) / reach) ** 2
        centre = self._rate / (2 * curvature)
        slack = curvature * centre**2 - t_count
        if slack < LEAST_GAIN:
            return None
        half = math.sqrt(slack / curvature)
        low, high = max(centre - half, 0.0), min(centre + half, reach)
        failure = min(slack / self.failure_cost, _MOST_FAILURE)
        return Sector(low, high, failure) if low < high else None


def _arcsine(sine: float) -> float:
    """At most π/8, since a free S gate would shorten any larger miss."""
    return min(math.asin(min(sine, 1.0)), EIGHTH)
