"""Finding that a function reads two registers only through a weighted sum, and forming that sum.

If it does, the function stays the same when one register steps up and the other steps down in the
right ratio. Likely ratios come from several places, and each is put to that test.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ruscompile.ir import Register, Rotation
from ruscompile.ir.expr import Array
from ruscompile.ir.scopes import Scope
from ruscompile.limits import MAX_REGISTER_BITS
from ruscompile.methods.reductions.surface import Dimension, Rewriting, Surface, derived
from ruscompile.nodes import Summed

_MOST_ANCILLAS = 6  # for one weighted sum. It allows any ratio of whole numbers up to about 10
_MOST_ADDERS = 5
_SIMPLE_WEIGHTS = range(1, 11)
_FIRST_PROBES = 24  # a wrong ratio nearly always fails on these, before the full test
_SLOPE_PROBES = 64
# The share of the probes that must have the same sum as some other input. With fewer, the sum has
# nearly as many values as the pair, and forming it saves nothing.
_LEAST_MOVED = 0.25


def find_sum(surface: Surface, written: Sequence[Rotation]) -> Rewriting | None:
    """The first pair that can be merged. `written` are the affine arguments of the goal."""
    for pair in itertools.combinations(range(len(surface.dimensions)), 2):
        for ratio in dict.fromkeys(_ratios(surface, pair, written)):
            weights = ratio.denominator, ratio.numerator
            if _is_invariant(surface, pair, weights) and (found := _merged(surface, pair, weights)):
                return found
    return None


def _ratios(
    surface: Surface, pair: tuple[int, int], written: Sequence[Rotation]
) -> Iterator[Fraction]:
    """Guesses at the weight of the second register's rank over that of the first."""
    first, second = (surface.registers[index] for index in pair)
    steps = second.step / first.step
    for coefficients in (dict(rotation.terms) for rotation in written):
        if coefficients.get(first) and coefficients.get(second):
            yield from _near(steps * coefficients[second] / coefficients[first])[-1:]
    if (slopes := _slope_ratios(surface, pair)).size > _SLOPE_PROBES // 4:
        yield from _near(float(np.median(slopes)))
        return
    # A function that is mostly flat, such as a digital payoff, has too few slopes to measure.
    simple = sorted(itertools.product(_SIMPLE_WEIGHTS, repeat=2), key=sum)
    for (above, below), unit, sign in itertools.product(simple, {steps, 1.0}, (1, -1)):
        yield from _near(sign * unit * above / below)[-1:]


def _near(ratio: float) -> list[Fraction]:
    """Fractions close to `ratio`, the simplest first."""
    if not ratio:
        return []
    if abs(ratio) < 1:
        return [1 / fraction for fraction in _near(1 / ratio)]
    return [Fraction(ratio).limit_denominator(1 << bits) for bits in range(_MOST_ANCILLAS + 1)]


def _slope_ratios(surface: Surface, pair: tuple[int, int]) -> Array:
    at = surface.probes[:, : 2 * _SLOPE_PROBES : 2]
    slopes = []
    for index in pair:
        _, low, high = surface.dimensions[index]
        # A wide register's own step would be lost in rounding.
        step = max((high - low) >> 16, 1) * (np.arange(len(at)) == index)[:, None]
        up, down = at + step, at - step
        up[index], down[index] = up[index].clip(low, high), down[index].clip(low, high)
        slopes.append((surface(*up) - surface(*down)) / np.maximum(up[index] - down[index], 1))
    is_sloped = (np.abs(slopes) > surface.noise / np.ptp(surface.probes).clip(1)).all(axis=0)
    return slopes[1][is_sloped] / slopes[0][is_sloped]


def _is_invariant(surface: Surface, pair: tuple[int, int], weights: tuple[int, int]) -> bool:
    """Moves each probe a random whole number of times by the step that keeps the sum."""
    steps = {pair[0]: weights[1], pair[1]: -weights[0]}
    least: Any = -np.inf
    most: Any = np.inf
    for index, step in steps.items():
        _, low, high = surface.dimensions[index]
        if abs(step) > high - low:
            return False
        ends = (np.array([[low], [high]]) - surface.probes[index]) / step
        least = np.maximum(least, np.ceil(ends.min(axis=0)))
        most = np.minimum(most, np.floor(ends.max(axis=0)))
    times = np.random.default_rng(1).integers(least.astype(int), most.astype(int), endpoint=True)
    if np.count_nonzero(times) < _LEAST_MOVED * len(times):
        return False
    moved = surface.probes.copy()
    for index, step in steps.items():
        moved[index] += times * step
    # Probes with unusual values come first, since those on a plateau would pass any ratio.
    unusual = np.argsort(surface.values == np.median(surface.values), kind="stable")
    return all(
        surface.agrees(surface(*moved[:, chosen]), chosen)
        for chosen in np.split(unusual, [_FIRST_PROBES])
    )


class _Combination(NamedTuple):
    """A register whose rank is constant + weights · (the ranks of the pair that is merged)."""

    register: Register
    weights: Array
    constant: int

    def reach(self, ends: Array) -> list[int]:
        """Its least and greatest rank, if the pair's ranks lie between `ends`."""
        return (np.sort(self.weights[:, None] * ends).sum(axis=0) + self.constant).tolist()


def _merged(surface: Surface, pair: tuple[int, int], weights: tuple[int, int]) -> Rewriting | None:
    ends = np.array([surface.dimensions[index][1:] for index in pair])
    terms = [
        (weight, _Combination(surface.registers[index], unit, 0))
        for weight, index, unit in zip(weights, pair, np.eye(2, dtype=np.int64), strict=True)
    ]
    chains = list(_chains(terms, ends, ()))
    if not chains:
        return None
    scopes, total = min(chains, key=lambda chain: (len(chain[0]) + _held(chain[0]), len(chain[0])))
    dimension = Dimension(total.register, *total.reach(ends))
    return Rewriting(_of_sum(surface, pair, dimension, total.weights.tolist()), scopes)


def _chains(
    terms: list[tuple[int, _Combination]], ends: Array, done: tuple[Scope, ...]
) -> Iterator[tuple[tuple[Scope, ...], _Combination]]:
    """Ways to form the weighted sum of `terms`, by Euclid's algorithm on the weights.

    Each step adds a power of two times one register into the other: 3a + 5b is 3(a + b) + 2b, and
    so on. The power may be just below the ratio of the weights, or just above.
    """
    # Between equal weights the wider is subtracted, which puts 0 at the middle of the result.
    (small, left), (large, right) = sorted(terms, key=lambda t: (abs(t[0]), t[1].register.bits))
    negated, power = small * large < 0, math.log2(abs(large / small))
    for shift in range(math.floor(power), min(math.ceil(power), left.register.bits) + 1):
        times = -(1 << shift) if negated else 1 << shift
        remainder = large - times * small
        constant = left.constant + times * right.constant
        constant += negated * ((1 << right.register.bits) - 1 << shift)
        total = left._replace(weights=left.weights + times * right.weights, constant=constant)
        bits = max(
            total.reach(ends)[1].bit_length(), left.register.bits, shift + right.register.bits
        )
        if bits > MAX_REGISTER_BITS:
            continue
        scope = _adder(left.register, right.register, shift, negated, bits, bool(remainder))
        scopes, total = (*done, scope), total._replace(register=scope.result)
        if _held(scopes) > _MOST_ANCILLAS:
            continue
        if not remainder:
            yield scopes, total
        elif len(scopes) < _MOST_ADDERS:
            yield from _chains([(small, total), (remainder, right)], ends, scopes)


def _held(scopes: Sequence[Scope]) -> int:
    return sum(len(scope.ancillas) for scope in scopes)


def _adder(
    left: Register, right: Register, shift: int, negated: bool, bits: int, needs_right: bool
) -> Summed:
    times = f"{1 << shift}·" * bool(shift)
    is_shorter = shift + right.bits <= left.bits
    # If the longer register must be kept, the same sum lies on other qubits. A prime in its name
    # keeps the two results apart.
    name = f"({left.name} {'+-'[negated]} {times}{right.name})" + "'" * (needs_right > is_shorter)
    result, keeps_right = derived(name, bits, left, right), needs_right or is_shorter
    return Summed(left, right, shift, negated, keeps_right, result, 0.0)


def _of_sum(
    surface: Surface, pair: tuple[int, int], total: Dimension, weights: list[int]
) -> Surface:
    """The function of the sum, read at some pair of ranks that gives each value of it."""
    old = [surface.dimensions[index] for index in pair]
    first, second = map(abs, weights)
    spans = [dimension.high - dimension.low for dimension in old]

    def at(rounding: int) -> Surface:
        def ranks(rank: Array) -> list[Array]:
            steps = solved(rank - total.low)
            steps[0] = (steps[0] + rounding) // first
            ends = zip(old, weights, steps, strict=True)
            return [d.low + step if weight > 0 else d.high - step for d, weight, step in ends]

        return surface.changed(pair, [total], ranks)

    def solved(amount: Array) -> list[Array]:
        """[first · m, n] with first · m + second · n = amount, and m whole wherever it can be."""
        least = np.maximum(-((first * spans[0] - amount) // second), 0)
        whole = least + (amount * pow(second, -1, first) - least) % first
        n = np.where((whole <= spans[1]) & (second * whole <= amount), whole, least)
        return [amount - second * n, n]

    below, above = at(0), at(first - 1)
    if first == 1:
        return below

    def function(*ranks: Array) -> Array:
        # A few sums near the ends cannot occur, as 3a + 5b is never 7. They are interpolated.
        values, share = below(*ranks).copy(), solved(ranks[0] - total.low)[0] % first / first
        gaps = share > 0
        values[gaps] += share[gaps] * (above(*(rank[gaps] for rank in ranks)) - values[gaps])
        return values

    return Surface(below.dimensions, function)
