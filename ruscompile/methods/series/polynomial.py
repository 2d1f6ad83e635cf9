"""A series for a polynomial, from its exact coefficients and with no list of its values.

No Walsh function exceeds 1, so the changes to the coefficients add up to a bound on the error.
"""

from __future__ import annotations

import numpy as np

from ruscompile.errors import AccuracyError
from ruscompile.limits import MAX_WALSH_TERMS
from ruscompile.methods.series.equal_sizes import Groupings
from ruscompile.nodes.series.estimate import TermPrices

# T gates are weighed against error at each of these rates, given as the number of rotations that
# the whole error is worth. More rates come nearer to spending the error exactly, and take longer.
_RATES = np.geomspace(1, 1e4, 24)
_NEVER_MOVE = 1e30  # a rate at which no size changes, so that one choice always meets the error
# The smallest terms, up to this share of the error in all, are dropped without being considered.
# A larger share shortens the search, and leaves less error for making sizes equal.
_NEGLIGIBLE_SHARE = 0.1


def largest_terms(exact: dict[int, float], error: float, share: float = 1.0) -> dict[int, float]:
    """The fewest terms that leave out at most `share` of `error`, the largest first."""
    masks = sorted(exact, key=lambda mask: (-abs(exact[mask]), mask))
    dropped = np.append(np.abs([exact[mask] for mask in masks])[::-1].cumsum()[::-1], 0.0)
    count = min(int((dropped > share * error).sum()), MAX_WALSH_TERMS)
    if dropped[count] > error:
        raise AccuracyError(
            f"the Walsh series needs more than {MAX_WALSH_TERMS:,} terms, which reach an error of "
            f'{dropped[count]:.3g}: allow a larger error, or use method="auto"',
            float(dropped[count]),
        )
    return {mask: exact[mask] for mask in masks[:count]}


def cheapest_terms(exact: dict[int, float], error: float, prices: TermPrices) -> dict[int, float]:
    """Terms dropped, and sizes made equal, for the lowest price within `error`."""
    terms = largest_terms(exact, error, _NEGLIGIBLE_SHARE)
    negligible = sum(abs(c) for mask, c in exact.items() if mask not in terms)
    rates = np.append(_RATES, _NEVER_MOVE) * prices.rotation / error
    groupings = Groupings(np.array(list(terms.values())), prices, rates, power=1)
    dropped = negligible + np.append(groupings.sizes[::-1].cumsum()[::-1], 0.0)
    fits = groupings.deviation + dropped[:, None] <= error
    kept, column = np.unravel_index(np.where(fits, groupings.cost, np.inf).argmin(), fits.shape)
    moved = groupings.coefficients(int(kept), int(column)).tolist()
    return {mask: c for mask, c in zip(terms, moved, strict=True) if c}
