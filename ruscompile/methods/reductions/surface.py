"""A goal as a function of whole numbers, which is the form in which the reductions rewrite it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ruscompile import work
from ruscompile.analysis.angles import angle_of
from ruscompile.ir import Goal, Node, Register
from ruscompile.ir.expr import Array
from ruscompile.ir.scopes import Derived, Scope

# Each test of a structure looks at this many inputs. It only steers, since the compiler checks the
# result on its own. More would find rarer exceptions, and call a slow function more often.
_PROBES = 2048
_MS_PER_VALUE = 1e-5  # about what one rewriting adds to the time of f, for each rank
_ROUNDING = 1e-12  # of the largest value: differences below this are not structure


class Dimension(NamedTuple):
    """A register whose rank (see `Scope`) takes only the values from `low` to `high`."""

    register: Register
    low: int
    high: int

    @staticmethod
    def whole(register: Register) -> Dimension:
        return Dimension(register, 0, (1 << register.bits) - 1)

    @property
    def bits(self) -> int:
        return self.register.bits


@dataclass(frozen=True, eq=False)
class Surface:
    """`function` takes one flat array of ranks for each dimension, all within their ranges."""

    dimensions: tuple[Dimension, ...]
    function: Callable[..., Array]

    @staticmethod
    def of(goal: Goal, registers: Sequence[Register]) -> Surface:
        def function(*ranks: Array) -> Array:
            return angle_of(goal, _raw(registers, ranks))

        return Surface(tuple(map(Dimension.whole, registers)), function)

    def __call__(self, *ranks: Any) -> Array:
        arrays = np.broadcast_arrays(*(np.asarray(rank, np.int64) for rank in ranks))
        if not arrays[0].size:
            return np.zeros(arrays[0].shape)
        work.spend(_MS_PER_VALUE * len(arrays) * arrays[0].size)
        return self.function(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)

    @property
    def registers(self) -> list[Register]:
        return [dimension.register for dimension in self.dimensions]

    @property
    def bits(self) -> int:
        return sum(dimension.bits for dimension in self.dimensions)

    @functools.cached_property
    def probes(self) -> Array:
        """Ranks with the axes (dimension, probe).

        Half are uniform. The others crowd toward the ends, the middle and the diagonals, which is
        where a function that is flat nearly everywhere tends to have its features.
        """
        random = np.random.default_rng(0)
        shape = len(self.dimensions), _PROBES // 2
        low, high = np.array([d[1:] for d in self.dimensions], dtype=float).T[..., None]
        shared = random.random(shape[1])
        places = np.array([shared, shared, 1 - shared, *(0 * shared + p for p in (0, 0.5, 1))])
        choice = random.integers(len(places), size=shape)
        choice = np.where(random.random(shape[1]) < 0.5, choice[0], choice)
        reach = (high - low) ** random.random(shape[1]) / 2
        special = low + np.take_along_axis(places, choice, 0) * (high - low)
        special += reach * random.uniform(-1, 1, shape)
        uniform = random.uniform(low - 0.5, high + 0.5, shape)
        mixed = np.stack([uniform, special], axis=2).reshape(shape[0], -1)
        return np.rint(mixed).clip(low, high).astype(np.int64)

    @functools.cached_property
    def values(self) -> Array:
        """The function at the probes."""
        return self(*self.probes)

    @functools.cached_property
    def noise(self) -> float:
        return _ROUNDING * float(np.abs(self.values).max())

    def agrees(self, values: Array, chosen: Any = slice(None)) -> bool:
        """Whether these are the function's values at the `chosen` probes, but for rounding."""
        return bool(np.abs(values - self.values[chosen]).max(initial=0.0) <= self.noise)

    def miss(self, node: Node) -> float:
        """The furthest that the angle of `node` is from the function, at the probes."""
        return float(np.abs(self.angles(node, self.probes) - self.values).max())

    def angles(self, node: Node, ranks: Any) -> Array:
        return angle_of(node, _raw(self.registers, ranks))

    def changed(
        self, indices: Sequence[int], new: Sequence[Dimension], old_ranks: Callable[..., Any]
    ) -> Surface:
        """The same function, with `new` dimensions in front, in place of those at `indices`.

        `old_ranks` maps the ranks of the new ones to those of the old.
        """
        others = [index for index in range(len(self.dimensions)) if index not in indices]

        def function(*ranks: Array) -> Array:
            given = [*old_ranks(*ranks[: len(new)]), *ranks[len(new) :]]
            by_index = dict(zip([*indices, *others], given, strict=True))
            return self(*(by_index[index] for index in sorted(by_index)))

        return Surface((*new, *(self.dimensions[index] for index in others)), function)


class Rewriting(NamedTuple):
    """A simpler `surface`, and the `scopes` that lead to it, outermost first and with no body yet.

    The new surface may be up to `spent` away from the old one. `finish` adds what goes around the
    scopes.
    """

    surface: Surface
    scopes: tuple[Scope, ...]
    spent: float = 0.0
    finish: Callable[[Node], Node] = lambda node: node


def derived(name: str, bits: int, *operands: Register) -> Derived:
    return Derived(name, bits, superposed=any(operand.superposed for operand in operands))


def _raw(registers: Sequence[Register], ranks: Any) -> dict[Any, Array]:
    return {r: rank + r.integers[0] for r, rank in zip(registers, ranks, strict=True)}
