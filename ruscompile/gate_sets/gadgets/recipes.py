"""Chooses the gadgets, the coin and the mendings for one rotation."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ruscompile.errors import AccuracyError, RuscompileError
from ruscompile.gate_sets.gadgets import mending, search
from ruscompile.gate_sets.gadgets.gadget import Gadget, gadget_for
from ruscompile.gate_sets.gadgets.grid import Candidate
from ruscompile.gate_sets.gadgets.objectives import (
    CheapestPerRadian,
    OneGadget,
    TwoGadgets,
    lost_weight,
    pull,
)
from ruscompile.gate_sets.rings import Cyclotomic

# A coin gets no more digits once its rounding adds less than this share to the cost of the
# rotation, or less than this many T gates. Each halving of either adds a digit to the file.
_COIN_SHARE = 1e-3
_COIN_T = 1e-5
# The relative rounding of a miss and of the sums made from it, with room to spare.
_ROUNDING = 2e-15
# This share of a hard limit on the error is kept back, so that rounding cannot pass it.
_SPARE = 1e-12


@dataclass(frozen=True)
class Option:
    """A gadget, and the chance that the coin picks it, which is a fraction over a power of two.

    If it fails, the data gets `gridsynth(angle - gadget.failure_angle, mending_precision)`.
    """

    gadget: Gadget
    chance: Fraction
    mending_precision: float


@dataclass(frozen=True)
class Recipe:
    """One rotation, as one option or a coin between two.

    `expected_t` holds an estimate for the mendings. `error` bounds the trace distance for any
    input, averaged over the coin and the outcomes. Each branch is off by a turn δ about some axis.
    `spread` bounds the mean of sin²δ, and `bias` the length of the mean of sin δ·cos δ·axis.
    The error is at most spread/2 + sqrt(spread²/4 + bias²), and so at most their sum.
    """

    options: tuple[Option, ...]
    expected_t: float
    error: float
    bias: float
    spread: float


class _Mixture(NamedTuple):
    """Candidates with their chances, which can be judged before any word is built."""

    parts: tuple[tuple[Candidate, float], ...]
    t_count: float
    failure: float
    pull: float
    spread: float

    @staticmethod
    def of(*parts: tuple[Candidate, float]) -> _Mixture:
        parts = tuple(part for part in parts if part[1])
        t_count = failure = total = sizes = spread = 0.0
        for candidate, chance in parts:
            own = chance * pull(candidate.miss, candidate.failure)
            total, sizes = total + own, sizes + abs(own)
            t_count += chance * candidate.t_count
            failure += chance * candidate.failure
            spread += chance * lost_weight(candidate.miss, candidate.failure)
        return _Mixture(parts, t_count, failure, abs(total) + _ROUNDING * sizes, spread)

    def cost(self, price: float) -> float:
        """The pull counts in full, since the pulls of many rotations can add up."""
        missing = self.pull + self.spread if len(self.parts) > 1 else self.missing
        return self.t_count + self.failure * mending.failure_cost(price) + price * missing

    @property
    def missing(self) -> float:
        """The trace distance that the successes cause: |E(1 - exp(2i·miss))| / 2."""
        return math.hypot(self.pull, self.spread)


def fallback_recipe(angle: float, price: float) -> Recipe:
    """The one gadget for exp(-i·angle·Z) that minimises T + price·error.

    >>> fallback_recipe(0.3, 1e6).error < 1e-5
    True
    """
    angle, price = float(angle), checked_price(price)
    best = OneGadget(price, search.shortlist(angle, search.band_of(price), False)).best
    return _recipe(angle, _Mixture.of((best, 1.0)), mending.best_precision(price))


def mixed_recipe(angle: float, price: float) -> Recipe:
    """The mixture of at most two gadgets for exp(-i·angle·Z) that minimises T + price·error.

    >>> mixed_recipe(0.3, 1e6).expected_t < fallback_recipe(0.3, 1e6).expected_t
    True
    """
    angle, price = float(angle), checked_price(price)
    known = search.shortlist(angle, search.band_of(price), True)
    pair = TwoGadgets(price, known)
    enough = _balanced(pair.under, pair.over).cost(price) * (1 + _COIN_SHARE) + _COIN_T
    mixture = next(m for m in _coins(pair.under, pair.over) if m.cost(price) <= enough)
    # At a low price on error, one gadget with its bias can cost less than the pair that cancels it.
    alone = _Mixture.of((OneGadget(price, known).best, 1.0))
    best = min(alone, mixture, key=lambda choice: choice.cost(price))
    return _recipe(angle, best, mending.best_precision(price))


def recipe_within(angle: float, error: float, mixed: bool) -> Recipe:
    """The cheapest recipe found for exp(-i·angle·Z) whose error is at most `error`.

    Many rotations cost less when they share one price than when each has its own error.

    >>> recipe_within(0.3, 1e-7, mixed=True).error <= 1e-7
    True
    """
    if not error > 0:
        raise RuscompileError(f"an error of {error} cannot be met: give a positive one")
    angle, error = float(angle), min(error, 1.0)
    best = _cheapest_within(angle, _candidates_near(angle, error, mixed), error, mixed)
    if best is None:
        raise AccuracyError(
            f"no gadget rotates by {angle:.6g} to within {error:.3g}, which is near the rounding "
            "of the angle itself. Allow a larger error"
        )
    return _recipe(angle, *best)


@functools.lru_cache(maxsize=256)
def _pool_candidate(price: float) -> Candidate:
    objective = CheapestPerRadian(price, search.wordless(0.0))
    search.pursue(objective, 0.0, {})
    return objective.best


def pool_gadget(price: float) -> tuple[Gadget, float]:
    """The gadget for many small angles to share, and the precision of its mending.

    It is mended to its own angle φ, and stands for a smaller θ when it runs with a chance of about
    θ/φ. No gadget with 0 < φ ≤ π/8 has a lower (T + price·error)/φ.

    >>> 0 < pool_gadget(1e8)[0].angle < 1e-3
    True
    """
    price = checked_price(price)
    best = _pool_candidate(price)
    return gadget_for(best), mending.best_precision(price)


def checked_price(price: float) -> float:
    """The price, held to the range in which it still changes the choice."""
    if not price > 0:
        raise RuscompileError(f"a price on error of {price} has no meaning: give a positive one")
    return min(max(float(price), 1e-9), search.HIGHEST_PRICE)


def _candidates_near(angle: float, error: float, mixed: bool) -> list[Candidate]:
    """The good gadgets at the prices on either side of the one that just meets the error."""

    def objective(band: int) -> OneGadget | TwoGadgets:
        found = search.shortlist(angle, band, mixed)
        return (TwoGadgets if mixed else OneGadget)(search.middle_price(band), found)

    def is_enough(band: int) -> bool:
        best = objective(band)
        if isinstance(best, OneGadget):
            return _Mixture.of((best.best, 1.0)).missing <= error
        return _balanced(best.under, best.over).missing <= error

    # Most angles meet an error at a price near its inverse, and small angles at a lower one.
    band = search.band_of(min(1 / error, search.HIGHEST_PRICE))
    while band < search.HIGHEST_BAND and not is_enough(band):
        band += 1
    while band > search.LOWEST_BAND and is_enough(band - 1):
        band -= 1
    known: dict[Cyclotomic, Candidate] = {}
    for side in map(objective, (max(band - 1, search.LOWEST_BAND), band)):
        known |= {c.point: c for c in (*search.runners_up(side, angle), *side.known)}
    return list(known.values())


def _rarer_first(under: Candidate, over: Candidate) -> tuple[Candidate, Candidate, float]:
    """The two gadgets, and the chance of the first at which their pulls cancel."""
    (near, usual), (far, rare) = sorted((abs(pull(c.miss, c.failure)), c) for c in (under, over))
    return rare, usual, near / (near + far)


def _balanced(under: Candidate, over: Candidate) -> _Mixture:
    rare, usual, chance = _rarer_first(under, over)
    return _Mixture.of((rare, chance), (usual, 1 - chance))


def _coins(under: Candidate, over: Candidate) -> Iterator[_Mixture]:
    """The mixture as its coin gets more binary digits, up to all that a double has."""
    rare, usual, chance = _rarer_first(under, over)
    last = None
    for digits in itertools.count():
        rounded = math.ldexp(round(math.ldexp(chance, digits)), -digits)
        if rounded != last:
            yield _Mixture.of((rare, rounded), (usual, 1 - rounded))
        if (last := rounded) == chance:
            return


def _cheapest_within(
    angle: float, known: Sequence[Candidate], error: float, mixed: bool
) -> tuple[_Mixture, float] | None:
    """The best mixture, with the precision at which its mendings use up the rest of the error."""

    def precision(mixture: _Mixture) -> float:
        """The inverse of the two bounds in `_recipe`, of which either is enough."""
        if not mixture.failure:
            return mending.COARSEST_PRECISION if mixture.missing <= error else 0.0
        limit = error * (1 - _SPARE)

        def left_by(spread: float) -> float:
            return (math.sqrt(limit * max(limit - spread, 0)) - mixture.pull) / mixture.failure

        at_most = min(left_by(mixture.spread), 1.0)
        allowed = max(
            left_by(mixture.spread + mixture.failure * at_most**2),
            (limit - mixture.missing) / mixture.failure,
        )
        return min(allowed - _mending_rounding(angle), mending.COARSEST_PRECISION)

    def expected_t(mixture: _Mixture) -> float:
        if (allowed := precision(mixture)) < mending.FINEST_PRECISION:
            return math.inf
        return mixture.t_count + mixture.failure * mending.mending_t(allowed)

    choices = [_Mixture.of((candidate, 1.0)) for candidate in known]
    if mixed:
        unders, overs = [c for c in known if c.miss <= 0], [c for c in known if c.miss > 0]
        pair = min(itertools.product(unders, overs), key=lambda p: expected_t(_balanced(*p)))
        enough = expected_t(_balanced(*pair)) * (1 + _COIN_SHARE)
        choices.append(next(m for m in _coins(*pair) if expected_t(m) <= enough))
    best = min(choices, key=expected_t)
    return (best, precision(best)) if expected_t(best) < math.inf else None


def _mending_rounding(angle: float) -> float:
    """How far `angle - failure_angle`, worked out in doubles, can be from the truth."""
    return math.ulp(abs(angle) + math.pi)


def _recipe(angle: float, mixture: _Mixture, precision: float) -> Recipe:
    # The first chance is exact as a double, but one minus it may not be.
    first = Fraction(mixture.parts[0][1])
    options = tuple(
        Option(gadget_for(candidate), chance, precision)
        for (candidate, _), chance in zip(mixture.parts, (first, 1 - first), strict=False)
    )
    mended_within = precision + _mending_rounding(angle)
    bias = mixture.pull + mixture.failure * mended_within
    spread = mixture.spread + mixture.failure * mended_within**2
    # The first bound adds the mendings' distance to the successes'. The second knows that a bias
    # moves the state sideways while a spread shrinks it, so that a small bias is nearly free.
    error = min(
        mixture.missing + mixture.failure * mended_within,
        spread / 2 + math.hypot(spread / 2, bias),
        bias + spread,  # the second bound, should rounding have lifted it
    )
    expected_t = mixture.t_count + mixture.failure * mending.mending_t(precision)
    return Recipe(options, expected_t, error, bias, spread)
