"""What is known in advance of the points at which a function is needed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruscompile.limits import LISTED_AT_ONCE, LISTED_BITS

Columns = list[Any]  # some points, as one flat array of floats for each argument
Function = Callable[..., Any]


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
    def grid(self) -> int:
        """The points on the arguments' steps. If those depend on one another, not all are taken."""
        return math.prod(argument.places for argument in self.arguments)

    @property
    def size(self) -> float:
        """How many points it takes to list a function."""
        return min(self.inputs, self.grid or math.inf)

    @property
    def is_listable(self) -> bool:
        return self.size <= LISTED_AT_ONCE or self.size == self.grid <= 1 << LISTED_BITS

    def every_point(self) -> Iterator[Columns]:
        """In batches, if it `is_listable`."""
        if self.size == self.inputs <= LISTED_AT_ONCE:
            yield self.examples(int(self.inputs))
            return
        for start in range(0, self.grid, LISTED_AT_ONCE):
            places = np.arange(start, min(start + LISTED_AT_ONCE, self.grid))
            steps = np.unravel_index(places, [argument.places for argument in self.arguments])
            yield [a.low + n * a.step for a, n in zip(self.arguments, steps, strict=True)]


def chosen(columns: Columns, where: Any) -> Columns:
    return [column[where] for column in columns]
