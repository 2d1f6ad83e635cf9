"""The smallest count whose error is within a budget, from few measurements of that error."""

from __future__ import annotations

import math
from collections.abc import Callable

_LONGEST_STEP = 256.0  # as a factor on the count
# After this many guesses from the power law, the search falls back on bisection.
_MOST_GUESSES = 8


def fewest(
    error_of: Callable[[int], float], budget: float, start: int, most: int, slack: float = 0.0
) -> int | None:
    """The count n that meets `budget` where n - 1 does not, or None if even `most` fails.

    With `slack`, it may be too large by that fraction. The error is expected to fall about as a
    power of the count, but the answer rests on measurements alone.
    """
    failing, meeting = 0, most + 1
    count, previous, guesses = min(start, most), None, 0
    while True:
        error = max(error_of(count), budget * 1e-9)
        failing, meeting = (failing, count) if error <= budget else (count, meeting)
        if meeting - failing <= max(1, slack * meeting * (meeting <= most)):
            return meeting if meeting <= most else None
        power = 1.0
        if previous:
            power = math.log(previous[1] / error) / math.log(count / previous[0])
        step = math.log(error / budget) / power if power > 0.01 else math.inf
        step = math.copysign(min(abs(step), math.log(_LONGEST_STEP)), error - budget or -1)
        # Aim a little beyond where the error should cross the budget. The next measurement then
        # falls on the other side of it, and brackets the answer.
        nudge = slack / 3 + (0.01 * 2**guesses if guesses > _MOST_GUESSES else 0)
        guess = math.ceil(count * math.exp(step + math.copysign(min(nudge, 5), step)))
        guesses += 1
        is_bracketed = failing and meeting <= most
        if is_bracketed and (guesses > _MOST_GUESSES or not failing <= guess <= meeting + 1):
            guess = round(math.sqrt(failing * meeting))
        previous, count = (count, error), min(max(guess, failing + 1), meeting - 1)
