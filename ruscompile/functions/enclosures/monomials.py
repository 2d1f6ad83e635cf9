"""Polynomials on the cube [-1, 1]^d, held as arrays with the axes (monomial, cell)."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

# Points on each axis of the grid that bounds a polynomial, for 1, 2, 3... variables. More points
# give a tighter bound, and these keep the grid near or below a thousand points.
_GRID_POINTS = (33, 17, 9, 5, 3, 3)
_CALL_WORK = 10_000  # the arithmetic that fits in the time of a few calls of NumPy


class Monomials:
    """Those in `variables` variables up to the degree `order`, the lowest degrees first.

    `rules` say how each of NumPy's functions acts on the Enclosures that use this basis.
    At order 0 those are plain intervals of real numbers, which are far quicker.
    """

    def __init__(self, variables: int, order: int, rules: Mapping[Any, Callable[..., Any]]) -> None:
        self.variables, self.order, self.rules = variables, order, rules
        powers = [
            tuple(chosen.count(axis) for axis in range(variables))
            for degree in range(order + 1)
            for chosen in itertools.combinations_with_replacement(range(variables), degree)
        ]
        self.powers = np.array(powers, dtype=int).reshape(len(powers), variables)
        self.counts = [math.comb(variables + degree, degree) for degree in range(order + 1)]
        self.degrees = self.powers.sum(axis=1)
        self._by_degree = 1.0 * (self.degrees == np.arange(order + 1)[:, None])
        place = {power: index for index, power in enumerate(powers)}
        self._products = [
            np.array([place[tuple(p)] for p in mine + self.powers[: self.counts[order - degree]]])
            for mine, degree in zip(self.powers, self.degrees, strict=True)
        ]
        self.work = 0  # arithmetic operations so far; unlike a time, the same on every machine
        self.work_limit = math.inf
        # If it is not 0, the angles of loops only matter modulo this, so their jumps are skipped.
        self.period = 0.0

    def sizes(self, polynomial: Any) -> Any:
        """For each degree, the sum of the sizes of its coefficients."""
        rows = len(polynomial)
        self.work += polynomial.size + _CALL_WORK
        return self._by_degree[: self.degrees[rows - 1] + 1, :rows] @ np.abs(polynomial)

    def product(self, first: Any, second: Any) -> Any:
        """The product, without its terms above the order."""
        if len(first) > len(second):
            first, second = second, first
        degree = min(self.degrees[len(first) - 1] + self.degrees[len(second) - 1], self.order)
        result = np.zeros((self.counts[degree], first.shape[1]), np.result_type(first, second))
        result[: len(second)] = first[0] * second
        for row in range(1, len(first)):
            places = self._products[row][: len(second)]
            part = first[row] * second[: len(places)]
            if self.variables == 1:
                result[row : row + len(places)] += part
            else:
                result[places] += part
            self.work += part.size * (1 + (part.dtype == complex)) + _CALL_WORK // 4
        return result

    def dropped(self, first_sizes: Any, second_sizes: Any) -> Any:
        """A bound on what `product` leaves out."""
        total: Any = 0.0
        tail: Any = 0.0
        for degree in range(1, len(first_sizes)):
            if (partner := self.order + 1 - degree) < len(second_sizes):
                tail = tail + second_sizes[partner]
                total = total + first_sizes[degree] * tail
        return total

    def extremes(self, polynomial: Any) -> tuple[Any, Any, Any, Any]:
        """(lower bound, upper bound, about where it is least, about where it is greatest)."""
        rows = len(polynomial)
        if rows <= self.variables + 1 or self.variables > len(_GRID_POINTS):
            slopes = np.zeros((self.variables, polynomial.shape[1]))
            slopes[: rows - 1] = polynomial[1 : self.variables + 1]
            reach = np.abs(polynomial[1:]).sum(axis=0)
            return polynomial[0] - reach, polynomial[0] + reach, -np.sign(slopes), np.sign(slopes)
        points, table, bends = self._grid
        values = polynomial.T @ table[:rows]
        self.work += values.size
        between = bends[:rows] @ np.abs(polynomial)
        least, greatest = values.argmin(axis=1), values.argmax(axis=1)
        cells = np.arange(len(values))
        low, high = values[cells, least] - between, values[cells, greatest] + between
        return low, high, points[:, least], points[:, greatest]

    @functools.cached_property
    def _grid(self) -> tuple[Any, Any, Any]:
        """Between points h apart, a function strays from its chord by at most h²/8 times f''."""
        axis, step = np.linspace(-1, 1, _GRID_POINTS[self.variables - 1], retstep=True)
        points = np.array([mesh.ravel() for mesh in np.meshgrid(*[axis] * self.variables)])
        table = np.prod(points[None] ** self.powers[:, :, None], axis=1)
        return points, table, step**2 / 8 * (self.powers * (self.powers - 1)).sum(axis=1)
