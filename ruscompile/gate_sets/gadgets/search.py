"""Finds the gadgets that an objective wants, from the fewest T gates upward."""

from __future__ import annotations

import functools
import itertools
import math

from ruscompile.gate_sets import rings
from ruscompile.gate_sets.gadgets import grid
from ruscompile.gate_sets.gadgets.grid import Candidate, Sector
from ruscompile.gate_sets.gadgets.norm_equation import is_solvable
from ruscompile.gate_sets.gadgets.objectives import (
    LEAST_GAIN,
    GadgetObjective,
    OneGadget,
    TwoGadgets,
)
from ruscompile.gate_sets.words import nearest_eighths
from ruscompile.ir.steps import EIGHTH

# Prices are searched in bands, so that a bisection on the price finds its gadgets in the cache.
# A band is searched at both ends and in the middle. Wider bands mean fewer searches, and more
# gadgets overlooked in between.
_BAND_RATIO = 4.0
# No gadget is worth its T gates at a lower price, and at a higher one the error of each is
# less than the rounding of a double.
LOWEST_BAND, HIGHEST_BAND = 0, 28
HIGHEST_PRICE = _BAND_RATIO ** (HIGHEST_BAND + 1)
# In T gates. Each one more doubles the number of runners-up, and a third gained under 0.01 T.
_RUNNER_UP_MARGIN = 2
# All pairs of them are tried. Only beside a multiple of π/8 are there usually more than this.
_MOST_RUNNERS_UP = 24

# For each T count, a sector that has been listed in full and what was in it.
Listed = dict[int, tuple[Sector, list[Candidate]]]


def band_of(price: float) -> int:
    return min(max(math.floor(math.log(price, _BAND_RATIO)), LOWEST_BAND), HIGHEST_BAND)


def middle_price(band: int) -> float:
    return _BAND_RATIO ** (band + 0.5)


def shortlist(angle: float, band: int, mixed: bool) -> tuple[Candidate, ...]:
    """Gadgets that exist, among which are the best for the prices of this band."""
    found = _shortlist(abs(angle), band, mixed)
    if angle >= 0:
        return found
    return tuple(Candidate(t, -miss, failure, rings.conjugate(x)) for t, miss, failure, x in found)


@functools.lru_cache(maxsize=1 << 13)
def _shortlist(angle: float, band: int, mixed: bool) -> tuple[Candidate, ...]:
    known = wordless(angle)
    if nearest_eighths(angle)[1] == 0:
        return tuple(known)
    listed: Listed = {}
    for exponent in (band, band + 0.5, band + 1):
        objective = (TwoGadgets if mixed else OneGadget)(_BAND_RATIO**exponent, known)
        pursue(objective, angle, listed)
        known = objective.known
    return tuple(known)


def wordless(angle: float) -> list[Candidate]:
    """The nearby multiples of π/8, which need no helper and never fail."""
    count, rest = nearest_eighths(angle)
    found = []
    for step in range(-2, 3):
        quarters, t_count = divmod(count + step, 2)
        point = rings.multiply(rings.ROOT_TWO, rings.PRIME_OVER_TWO if t_count else rings.ONE)
        miss = step * EIGHTH - rest
        found.append(Candidate(t_count, miss, 0.0, rings.times_omega(point, quarters)))
    return found


def pursue(objective: GadgetObjective, angle: float, listed: Listed) -> None:
    """Offers the objective better gadgets until there are none.

    Each T gate doubles the number of gadgets, but each find narrows the sector that is left. So
    only a few are ever listed for one T count.
    """
    while True:
        before, t_count = len(objective.known), 0
        while sector := objective.sector(t_count):
            if t_count in listed and listed[t_count][0].covers(sector):
                found = listed[t_count][1]
            else:
                found, is_whole = grid.candidates(angle, t_count, sector, objective.excess)
                if is_whole:
                    listed[t_count] = sector, found
            for excess, candidate in sorted((objective.excess(*c[:3]), c) for c in found):
                if excess > -LEAST_GAIN:
                    break
                if (
                    objective.excess(*candidate[:3]) <= -LEAST_GAIN
                    and all(candidate.point != known.point for known in objective.known)
                    and is_solvable(candidate.remainder)
                ):
                    objective.offer(grid.sharpened(candidate, angle))
            t_count += 1
        if len(objective.known) == before or not objective.needs_second_look:
            return


def runners_up(objective: GadgetObjective, angle: float) -> list[Candidate]:
    """Gadgets that are a little too dear at this price. Under a hard limit they can be the best."""
    found, t_count = [], 0
    while sector := objective.sector(t_count - _RUNNER_UP_MARGIN):
        listed, _ = grid.candidates(angle, t_count, sector, objective.excess)
        found += [(objective.excess(*candidate[:3]), candidate) for candidate in listed]
        t_count += 1
    near = (candidate for excess, candidate in sorted(found) if excess < _RUNNER_UP_MARGIN)
    existing = (grid.sharpened(c, angle) for c in near if is_solvable(c.remainder))
    return list(itertools.islice(existing, _MOST_RUNNERS_UP))
