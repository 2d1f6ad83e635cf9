"""What is known in advance of the values that one argument of a function takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Argument:
    """Its values lie in [low, high], and there are at most `count` of them.

    If `step` is not 0, they are `low` plus whole steps, but for rounding.
    """

    name: str
    is_whole: bool = False
    low: float = -math.inf
    high: float = math.inf
    step: float = 0.0
    count: float = math.inf

    def allows(self, values: Any) -> Any:
        """Where `values` are of the kind that it takes. A trace says nothing of any others."""
        is_inside = (self.low <= values) & (values <= self.high)
        return is_inside & (values == np.rint(values)) if self.is_whole else is_inside
