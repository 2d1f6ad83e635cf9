"""The paper's Algorithm 2: the heights of square waves that meet a function at N midpoints."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ruscompile import work
from ruscompile.errors import NotApplicableError
from ruscompile.ir import Node
from ruscompile.nodes import GB, Add
from ruscompile.nodes.arithmetic import repeated

# A system whose reciprocal condition number is below this gives heights that are mostly rounding.
_SINGULAR = 1e-10
# A wave that is taller than this would need more runs than a Repeat can count exactly.
_MOST_RUNS = 1e12
# Points times waves in one batch, which is 8 MB.
_LEVELS_AT_ONCE = 1 << 20
_MS_PER_LEVEL = 1e-4  # of one wave at one point, which takes about ten array operations


@dataclass(frozen=True)
class Waves:
    """`count` waves on [low, high], each a gearbox nested `depth` deep. Wave j flips every j cells.

    Tall waves that flip at one edge, at different speeds, leave a spike there at any depth. If
    `graded`, a wave of half the period is nested once less, so that they flip together.
    """

    low: float
    high: float
    count: int
    depth: int
    graded: bool = False
    tallest: float = math.pi / 8  # a taller wave is run several times

    @property
    def cell(self) -> float:
        return (self.high - self.low) / self.count

    @property
    def _rates(self) -> Any:
        return np.pi / (2 * self.cell * np.arange(1, self.count + 1))

    @property
    def depths(self) -> Any:
        octaves = np.frexp(np.arange(1, self.count + 1))[1]
        return np.maximum(self.depth - self.graded * (octaves[-1] - octaves), 1)

    def _levels(self, x: Any) -> Any:
        """Each wave at each x, from 0 to π/2. Nesting k deep gives arctan(tan^(2^k))."""
        work.spend(_MS_PER_LEVEL * len(x) * self.count)
        work.check()
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(np.tan(np.outer(x - self.low, self._rates) + np.pi / 4)))
        return np.arctan(np.exp(np.clip(2.0**self.depths * logs, -40, 40)))

    def heights(self, function: Callable[[Any], Any]) -> Any:
        """The waves' heights, such that their sum meets `function` in the middle of each cell."""
        midpoints = self.low + self.cell * (np.arange(self.count) + 0.5)
        matrix = 4 / np.pi * self._levels(midpoints) - 1
        factors, pivots, _ = linalg.lapack.dgetrf(matrix)
        if not linalg.lapack.dgecon(factors, np.linalg.norm(matrix, 1))[0] > _SINGULAR:
            raise NotApplicableError(
                f"the system for {self.count} square waves of depth {self.depth} is singular, as "
                "such shallow waves are too alike: raise depth, or use fewer waves"
            )
        heights = linalg.lu_solve((factors, pivots), function(midpoints))
        if np.abs(heights).max() > _MOST_RUNS:
            raise NotApplicableError(
                "its square waves are too tall to build: raise depth, or scale the function down"
            )
        return np.where(np.abs(heights) > 1e-13 * np.abs(heights).max(), heights, 0.0)

    def angle(self, heights: Any, x: Any) -> Any:
        """What `nodes` gives. It differs from the linear system while a wave is flipping."""
        gammas, runs = self._split(heights)
        parts = []
        for piece in np.array_split(x, 1 + len(x) * self.count // _LEVELS_AT_ONCE):
            weight = (np.sin(gammas) * np.sin(self._levels(piece))) ** 2
            parts.append(np.arctan2(weight, 1 - weight) @ runs)
        return np.concatenate(parts) - heights.sum()

    def nodes(self, heights: Any, arg: Node) -> Node:
        terms = []
        for rate, depth, gamma, runs in zip(
            self._rates, self.depths, *self._split(heights), strict=True
        ):
            if runs:
                wave = (arg - self.low) * rate + math.pi / 4
                for _ in range(depth):
                    wave = GB(wave)
                terms.append(repeated(GB(gamma, wave), int(runs)))
        return Add(*terms, -heights.sum())

    def _split(self, heights: Any) -> tuple[Any, Any]:
        """(γ, signed runs), where that many runs of GB(γ, π/2) give twice the height."""
        runs = np.ceil(np.abs(heights) / self.tallest)
        gammas = np.arctan(np.sqrt(np.tan(2 * np.abs(heights) / np.maximum(runs, 1))))
        return gammas, runs * np.sign(heights)
