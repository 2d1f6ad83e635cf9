"""Replacing pairs of terms of about equal size by one rotation and one AND.

A rotation by 2α that is signed by an AND of parities equals four plain terms of size α, whose masks
XOR to 0. So it can cancel one term of size α exactly, and nearly cancel a second. The other two
land on terms that need a rotation anyway, and only change their sizes. That saves a rotation.
Nothing is approximated: what is left of the second term stays in the series, where mixed synthesis
makes it cheap because it is small.

The search is greedy, in the manner of matching pursuit: it adds the AND that saves most, until none
saves anything. It is then repeated from part of its best result, with random preferences.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ruscompile import work
from ruscompile.ir.expr import Array
from ruscompile.ir.series import set_bits
from ruscompile.nodes.series.estimate import Cost
from ruscompile.nodes.series.term_gates import AndTerm
from ruscompile.nodes.series.walsh_sum import CANCELLED, without_ands

# Each step pairs every term with this many of the next sizes, keeps the best _PAIRS of those, and
# tries at most _THIRDS third terms with each. More of any finds a few more ANDs, and takes longer.
_NEIGHBOURS, _PAIRS, _THIRDS = 3, 24, 64
# A step adds one AND, and one more for each so many terms, so that a long table takes few steps.
_TERMS_PER_MOVE = 100
# On a retry, each gain is blurred by this share of a term's price. 0.03 and 0.1 did as well.
_NOISE = 0.06
_MS_PER_TERM = 0.004  # of one step


@dataclass(frozen=True)
class Pursuit:
    """`term_cost` prices plain terms, and `and_cost` a rotation together with its AND."""

    term_cost: Cost
    and_cost: Cost

    def cost(self, terms: dict[int, float], ands: Sequence[AndTerm]) -> float:
        left = np.array(list(without_ands(list(terms.items()), ands).values()))
        angles = np.array([term.angle for term in ands])
        return float(self.term_cost(left).sum() + self.and_cost(angles).sum())

    def best(self, terms: dict[int, float], start: list[AndTerm], tries: int) -> list[AndTerm]:
        """The cheapest ANDs found. A try keeps the first few of the best, and redoes the rest."""
        random = np.random.default_rng(0)
        starts = [start, []] if start and tries else [start]
        found = [self._continued(terms, first, random, 0.0) for first in starts]
        cost, best = min(((self.cost(terms, ands), ands) for ands in found), key=lambda p: p[0])
        for _ in range(tries if best else 0):
            trial = self._continued(terms, best[: random.integers(len(best))], random, _NOISE)
            if (trial_cost := self.cost(terms, trial)) < cost:
                cost, best = trial_cost, trial
        return best

    def _continued(
        self,
        terms: dict[int, float],
        ands: list[AndTerm],
        random: np.random.Generator,
        noise: float,
    ) -> list[AndTerm]:
        ands, left = list(ands), without_ands(list(terms.items()), ands)
        while moves := self._moves(left, random, noise):
            ands += moves
            left = without_ands(list(left.items()), moves)
        return ands

    def _moves(
        self, terms: dict[int, float], random: np.random.Generator, noise: float
    ) -> list[AndTerm]:
        """The best AND to add next, or in a long series several that touch different terms."""
        masks, values = list(terms), np.fromiter(terms.values(), float, len(terms))
        work.spend(2 + _MS_PER_TERM * len(terms))
        costs = self.term_cost(values)
        # A term that costs less than an AND with no rotation is not worth cancelling.
        dear = np.flatnonzero(costs > self.and_cost(np.zeros(1))[0])
        if len(dear) < 3:
            return []
        dear = dear[np.argsort(np.abs(values[dear]), kind="stable")]
        batch = 1 + len(dear) // _TERMS_PER_MOVE
        first, second, gain = self._pairs(values, costs, dear, _PAIRS * batch)
        if not len(first):
            return []
        thirds = dear if len(dear) <= _THIRDS else random.choice(dear, (len(first), _THIRDS))
        third = np.broadcast_to(thirds, (len(first), thirds.shape[-1]))
        keys = np.fromiter(map(_key, masks), np.uint64, len(masks))
        order = np.argsort(keys)
        wanted = (keys[first] ^ keys[second])[:, None] ^ keys[third]
        fourth = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
        exists = keys[fourth] == wanted

        # For each pair and each third term, the fourth is the one whose mask completes the XOR. The
        # signs of the four must multiply to -1, so either sign for the third fixes that of the
        # fourth.
        size = np.abs(values[first])[:, None]
        turn = np.array([1.0, -1.0])[:, None, None]
        product = (np.sign(values[first]) * np.sign(values[second]))[:, None]
        old = values[third], values[fourth] * exists
        new = [_less(old[0], turn * size), _less(old[1], -turn * product * size)]
        gains = (
            gain[:, None] + costs[third] + costs[fourth] * exists - sum(map(self.term_cost, new))
        )
        gains[:, (third == first[:, None]) | (third == second[:, None])] = -np.inf

        scores = gains + noise * costs[dear].mean() * random.standard_normal(gains.shape)
        scores[gains <= 0] = -np.inf

        moves: list[AndTerm] = []
        touched: set[int] = set()
        by_pair = scores.transpose(1, 0, 2).reshape(len(first), -1)
        for pair in np.argsort(-by_pair.max(axis=1), kind="stable"):
            side, column = divmod(int(by_pair[pair].argmax()), third.shape[1])
            if len(moves) == batch or by_pair[pair].max() == -np.inf:
                break
            a, b, c = (masks[i] for i in (first[pair], second[pair], third[pair, column]))
            if touched.isdisjoint(plane := {a, b, c, a ^ b ^ c}):
                touched |= plane
                signed = (b, terms[b] < 0), (c, bool(side))
                moves.append(_cancelling(a, terms[a], *signed))
        return moves

    def _pairs(
        self, values: Array, costs: Array, by_size: Array, most: int
    ) -> tuple[Array, Array, Array]:
        """Terms of about one size, and the gain from cancelling the first of each pair exactly."""
        steps = range(1, min(_NEIGHBOURS, len(by_size) - 1) + 1)
        smaller = np.concatenate([by_size[:-step] for step in steps])
        larger = np.concatenate([by_size[step:] for step in steps])
        first, second = np.r_[smaller, larger], np.r_[larger, smaller]
        size = np.abs(values[first])
        rest = self.term_cost(_less(np.abs(values[second]), size))
        gain = costs[first] + costs[second] - rest - self.and_cost(2 * size)
        best = np.argsort(-gain, kind="stable")[:most]
        best = best[gain[best] > 0]
        return first[best], second[best], gain[best]


def _less(values: Array, taken: Array) -> Array:
    """values - taken, where sizes that differ only by rounding cancel, as in `without_ands`."""
    left = values - taken
    return left * (np.abs(left) > CANCELLED * np.abs(taken))


def _cancelling(
    mask: int, angle: float, second: tuple[int, bool], third: tuple[int, bool]
) -> AndTerm:
    """The AND with the term (mask, angle), and with two more given as (mask, is negative)."""
    left, right = mask ^ second[0], mask ^ third[0]
    flips_left, flips_right = (is_negative != (angle < 0) for _, is_negative in (second, third))
    # The one term of the opposite sign lies across from the base.
    base = mask ^ right * flips_left ^ left * flips_right
    return AndTerm(base, left, right, -2 * angle if flips_left and flips_right else 2 * angle)


@functools.lru_cache(maxsize=1 << 18)
def _key(mask: int) -> int:
    """64 bits that stand for a mask of any width, and XOR as it does. A clash only costs gates."""
    wide = (int(np.random.default_rng(bit).integers(1 << 63)) for bit in set_bits(mask >> 64))
    return functools.reduce(operator.xor, wide, mask & (1 << 64) - 1)
