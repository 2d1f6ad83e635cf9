"""What is known in advance of the points at which a function is needed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Columns = list[Any]  # some points, as one flat array of floats for each argument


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

    @property
    def places(self) -> int:
        """How many values its steps reach, or 0 if it has no steps."""
        return round((self.high - self.low) / self.step) + 1 if self.step else 0

    def allows(self, values: Any) -> Any:
        """Where `values` are of the kind that it takes. A trace says nothing of any others."""
        is_inside = (self.low <= values) & (values <= self.high)
        return is_inside & (values == np.rint(values)) if self.is_whole else is_inside


@dataclass(frozen=True)
class Domain:
    """`examples(n)` gives the arguments at n of the `inputs`, or at all if there are no more."""

    arguments: tuple[Argument, ...]
    inputs: float
    examples: Callable[[int], Columns]

    @property
    def size(self) -> float:
        """How many points `every_point` gives."""
        return min(self.inputs, math.prod(a.places for a in self.arguments) or math.inf)

    def every_point(self) -> Columns:
        """These may include some that no input gives, where arguments depend on one another."""
        if self.size == self.inputs:
            return self.examples(int(self.inputs))
        axes = [a.low + np.arange(a.places) * a.step for a in self.arguments]
        return [mesh.ravel() for mesh in np.meshgrid(*axes, indexing="ij")]


def chosen(columns: Columns, where: Any) -> Columns:
    return [column[where] for column in columns]
