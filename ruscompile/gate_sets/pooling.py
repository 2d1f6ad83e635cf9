"""Many small rotations of one qubit, made by one shared gadget and a few trees of coins.

A rotation by a small θ can be a rotation by a larger φ that runs with a chance of about θ/φ. Where
the chances of several terms add up to at most 1, one *round* serves them all: a tree of coins picks
at most one term, whose bits then set the direction of the gadget. This is the idea of Campbell's
qDRIFT (arXiv:1811.08017). It saves no T gates over a coin for each term, but most measurements.

The tree is a Huffman tree, so that the likely terms take the fewest tosses.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ruscompile.ir.cancellation import cancelled
from ruscompile.ir.series import walsh_transform
from ruscompile.ir.steps import TARGET, Bit, Block, Branch, Call, Flaw, Gate, Step, Toss, Wire, gate

HELPER = 1
COIN = Bit(None, "coin")

# A term with the chance p adds p·φ² to the error in a pool, and p(1 - p)·φ² with a coin of its
# own. So only terms up to this chance are pooled. A higher limit trades T gates for file size.
_LARGEST_CHANCE = 1 / 8
_FEWEST_TERMS = 4  # with fewer, a pool saves no tosses
# The rounding of the coins may add this share to a pool's error. Each halving of it adds a digit,
# which is about 50 bytes of OpenQASM, to every coin.
_ROUNDING_SHARE = 0.03
_LISTED_WIRES = 20  # on more, the rounding errors are added up in place of being evaluated


class SharedGadget(NamedTuple):
    """`block` applies exp(-i·angle·X) to its wire 0, but for its `flaw`."""

    angle: float
    block: Block
    flaw: Flaw


class SmallTerm(NamedTuple):
    """exp(-i·angle·X), reversed where an odd number of the wires `signs` are 1."""

    angle: float
    signs: tuple[Wire, ...]


@dataclass(frozen=True)
class _Fork:
    """A node of a round's tree. A leaf is a term, or None for doing nothing."""

    weight: float
    term: SmallTerm | None = None
    sides: tuple[_Fork, ...] = ()


class Pool:
    """Small terms that all rotate `wire`."""

    def __init__(self, wire: Wire, terms: Sequence[SmallTerm], shared: SharedGadget) -> None:
        self._wire, self._terms, self._shared = wire, terms, shared
        self._signs = list(dict.fromkeys(sign for term in terms for sign in term.signs))
        # Ancillas that hold signs must be handed down through the tree, as wires 2, 3, ...
        self._passed = [sign for sign in self._signs if isinstance(sign, int)]
        self._own_wires = tuple(range(2 + len(self._passed)))
        self._slope = math.sin(shared.angle)  # the mean turn, for each unit of chance

    def call(self, helper: int) -> Call:
        rounds = self._rounds()
        total = sum(tree.weight for tree in itertools.chain(*rounds))
        # Errors of random sign add up to about 2√n of them at the worst input, and not to n.
        count = len(self._terms)
        adding_up = min(2 * math.sqrt(count), count) if self._can_list else count
        tolerance = _ROUNDING_SHARE * total * self._slope / adding_up

        steps: list[Step] = []
        given: list[tuple[SmallTerm, float]] = []
        for leaves in rounds:
            block = self._block(_huffman_tree(leaves), 1.0, tolerance, given)
            steps += [Call(self._own_wires, block)] if block else []
        label = f"{count} small rotations, as {len(rounds)} random turns"
        pool = Block(tuple(steps), len(self._own_wires), label, flaw=self._flaw(given))
        return Call((self._wire, helper, *self._passed), pool)

    @property
    def _can_list(self) -> bool:
        return len(self._signs) <= _LISTED_WIRES

    def _rounds(self) -> list[list[_Fork]]:
        """The terms, largest first, cut into groups whose chances add up to at most 1."""
        rounds: list[list[_Fork]] = []
        room = 0.0
        for term in sorted(self._terms, key=lambda term: -abs(term.angle)):
            chance = abs(term.angle) / self._slope
            if chance > room:
                rounds.append([])
                room = 1.0
            rounds[-1].append(_Fork(chance, term))
            room -= chance
        return rounds

    def _block(
        self, fork: _Fork, reach: float, tolerance: float, given: list[tuple[SmallTerm, float]]
    ) -> Block | None:
        """The steps below `fork`, which a run reaches with the chance `reach`. None if it has none.

        Each coin gets the fewest digits that keep the chances within `tolerance`. The chance that
        each term really gets is added to `given`.
        """
        if not fork.sides:
            if fork.term is None:
                return None
            given.append((fork.term, reach))
            return self._leaf(fork.term)
        first, second = sorted(fork.sides, key=lambda side: not (side.sides or side.term))
        chance = _short_fraction(first.weight / fork.weight, tolerance / reach)
        one = self._block(first, reach * float(chance), tolerance, given)
        zero = self._block(second, reach * float(1 - chance), tolerance, given)
        assert one is not None
        either = Branch(self._own_wires, COIN, float(chance), one, zero)
        return Block((Toss((HELPER,), COIN, chance), either), len(self._own_wires))

    def _leaf(self, term: SmallTerm) -> Block:
        wires = (2 + self._passed.index(s) if isinstance(s, int) else s for s in term.signs)
        frame = [gate("z", sign, TARGET) for sign in wires] + [gate("z", TARGET)] * (term.angle < 0)
        return Block((*frame, *self._shared.block.steps, *frame), len(self._own_wires))

    def _flaw(self, given: Sequence[tuple[SmallTerm, float]]) -> Flaw:
        turns = sum(chance for _, chance in given)  # how often the gadget is expected to run
        place = {sign: 1 << index for index, sign in enumerate(self._signs)}
        biases: dict[int, float] = defaultdict(float)
        for term, chance in given:
            mean = math.copysign(chance * self._slope, term.angle)
            biases[sum(place[sign] for sign in term.signs)] += mean - term.angle
        bias = sum(map(abs, biases.values()))
        if self._can_list:  # the biases are a Walsh series themselves
            series = np.zeros(1 << len(place))
            series[list(biases)] = list(biases.values())
            bias = float(np.abs(walsh_transform(series)).max())
        # In a round whose chances add up to P, the mean of exp(i·turn) has a real part of at least
        # 1 - P·φ²/2. Its argument differs from its imaginary part, which is the sum of the terms
        # and their biases, by less than P·φ³.
        angle, _, own = self._shared
        return Flaw(turns * (angle**2 + own.lost), bias + turns * angle**3, turns * own.stray)


def small_terms_pooled(steps: Sequence[Step], shared: SharedGadget) -> Iterator[Step | Pool]:
    """`steps`, with the small rotations of each signed sum taken out into a pool.

    A signed sum is a stretch of X rotations of one wire, with only Z gates on that wire between.
    """
    done = index = 0
    while index < len(steps):
        if not _is_small(steps[index], shared):
            index += 1
            continue
        (wire,) = steps[index].wires
        start, end = index, index + 1
        while start > done and _is_in_sum(steps[start - 1], wire):
            start -= 1
        while end < len(steps) and _is_in_sum(steps[end], wire):
            end += 1
        terms, rest = _split(steps[start:end], wire, shared)
        if len(terms) >= _FEWEST_TERMS:
            yield from [*steps[done:start], Pool(wire, terms, shared), *cancelled(rest)]
            done = end
        index = end
    yield from steps[done:]


def _is_small(step: Step, shared: SharedGadget) -> bool:
    is_plain = isinstance(step, Gate) and step.name == "rx" and not step.queries
    return is_plain and 0 < abs(step.radians) / 2 <= _LARGEST_CHANCE * math.sin(shared.angle)  # type: ignore[union-attr]


def _is_in_sum(step: Step, wire: Wire) -> bool:
    return isinstance(step, Gate) and step.name in ("rx", "z") and wire in step.wires


def _split(
    signed_sum: Sequence[Step], wire: Wire, shared: SharedGadget
) -> tuple[list[SmallTerm], list[Step]]:
    """The small terms, each with the Z gates that are open before it, and the other steps."""
    terms, rest = [], []
    signs: dict[Wire, None] = {}
    direction = 1
    for step in signed_sum:
        assert isinstance(step, Gate)
        if _is_small(step, shared):
            terms.append(SmallTerm(direction * step.radians / 2, tuple(signs)))
            continue
        rest.append(step)
        if step.name == "z" and len(step.wires) == 1:
            direction = -direction
        elif step.name == "z":
            (sign,) = (other for other in step.wires if other != wire)
            if signs.pop(sign, True):
                signs[sign] = None
    return terms, list(rest)


def _huffman_tree(leaves: Sequence[_Fork]) -> _Fork:
    """The tree that needs the fewest coins on average. What is left of the chance is idle."""
    idle = 1 - sum(leaf.weight for leaf in leaves)
    forks = [*leaves, _Fork(idle)] if idle > 0 else leaves
    order = itertools.count()
    heap = [(fork.weight, next(order), fork) for fork in forks]
    heapq.heapify(heap)
    while len(heap) > 1:
        sides = heapq.heappop(heap)[2], heapq.heappop(heap)[2]
        weight = sides[0].weight + sides[1].weight
        heapq.heappush(heap, (weight, next(order), _Fork(weight, sides=sides)))
    return heap[0][2]


def _short_fraction(wanted: float, tolerance: float) -> Fraction:
    """The fraction strictly between 0 and 1, of the fewest binary digits, that is near enough."""
    for digits in range(1, 64):
        numerator = min(max(round(math.ldexp(wanted, digits)), 1), (1 << digits) - 1)
        if abs(math.ldexp(numerator, -digits) - wanted) <= tolerance:
            break
    return Fraction(numerator, 1 << digits)
