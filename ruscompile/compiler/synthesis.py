"""Clifford+T gates for a whole program: the helpers that fit, and one price on all of its error.

At a price on error, each rotation minimises its T gates plus that price times its error. This looks
for the lowest price at which all the rotations fit what the nodes have left of the error, with each
rotation counted as often as it is expected to run.

With no loop or cache, all the rotations commute. Their spreads then add up to one spread, and their
biases and the nodes' error to one bias (see `gate_sets.gadgets`), which is less than the sum of
their distances. With loops, each rotation's distance is added to the nodes' bound.

A prepared state has no loop, but its rotations act on different qubits, and do not commute. They
are still independent, so the mean of their product is the product of their means. Each mean is a
unitary, close to the rotation, times a Hermitian matrix between √(1 - lost) and 1. In any order,
those matrices keep a state ψ inside the ball with the diameter from √(1 - Σ lost)·ψ to ψ, so the
spreads still add. But a drift may now point the same way as the variation of that loss, and so
every drift, and the nodes' error, count as stray errors.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ruscompile.costs.estimate import is_loop_free, rotations_run
from ruscompile.costs.moments import CostTree
from ruscompile.costs.summary import worst
from ruscompile.errors import AccuracyError, WidthError
from ruscompile.gate_sets.clifford_t import DEFAULT_HELPERS, CliffordT, Gridsynth, outline
from ruscompile.gate_sets.measured import Gadgets
from ruscompile.gate_sets.prices import GadgetPrices, Prices
from ruscompile.gate_sets.toffolis import Toffolis
from ruscompile.ir import Input, Program
from ruscompile.ir.program import STATE
from ruscompile.ir.steps import ROTATIONS, Block, Call, Flaw, Gate, GateSet
from ruscompile.lowering.blocks import Lowered

_MOST_HELPERS = 64
_FINEST_ROTATION = 1e-14  # beyond it, the rounding of the angle itself starts to count
_COARSEST_ROTATION = 0.1
# The loops' odds are worked out for exact rotations, and synthesis moves them by a fraction of its
# error. Under this much, the expected counts are right to about a part in a thousand.
_MOST_IN_LOOPS = 2.5e-3
# The search for the price on error stops after this many rehearsals, or once prices that fit and
# that do not are this close. A price that is 5% too high costs under 1% more T gates.
_REHEARSALS, _CLOSE_PRICES = 9, 1.05
_REHEARSED_ANGLES = 150_000  # in all, or about 15 s, so a long series gets fewer rehearsals
_PRICES = (1.0, 1e17)
_FEW_GADGETS = 16  # angles. With more, the price alone spends nearly all of the error
_FEW_ANGLES = 400  # with no more, a second round of gridsynth takes under two seconds


@dataclass(frozen=True)
class Allowance:
    """Of a `limit` on the whole distance, the nodes and the unrolling have already used `spent`.

    With the coins that the nodes toss themselves, that comes to `floor`.
    """

    limit: float
    spent: float
    floor: float
    is_loop_free: bool
    commutes: bool = True

    @property
    def left(self) -> float:
        return self.limit - self.floor

    def total(self, flaw: Flaw, distance: float) -> float:
        """The bound of the whole, from the sum of the rotations' flaws and of their distances."""
        if not self.is_loop_free:
            return self.spent + distance
        # Commuting rotations act as one, and the nodes' error is one more drift of its angle.
        flaw = flaw._replace(drift=flaw.drift + self.spent)
        whole = flaw if self.commutes else Flaw(flaw.lost, 0.0, flaw.drift + flaw.stray)
        return min(self.spent + distance, whole.distance)


def flaws_of(tree: CostTree, values: Mapping[Input, float], spent: float) -> tuple[float, float]:
    """(the error of the synthesis and the coins in these gates, the bound with `spent` as well)."""
    if not any(any(block.flaw) for block in tree.lowered.blocks):
        return 0.0, spent
    distance = worst(tree, lambda o: tree.total(o, lambda b: b.flaw.distance), values).value
    program, flaw = tree.lowered.program, Flaw()
    allowance = Allowance(1.0, spent, spent, is_loop_free(program), program.axis != STATE)
    if allowance.is_loop_free:
        flaw = _summed([(block.flaw, n) for block, n in tree.attempts({}).items()])
    return distance, allowance.total(flaw, distance)


def synthesise(
    tree: CostTree,
    values: Mapping[Input, float],
    prices: Prices,
    limit: float,
    spent: float,
    max_qubits: int | None,
) -> tuple[CostTree, float, float]:
    """(the gates, the error of their synthesis alone, the bound on the whole distance)."""
    program = tree.lowered.program
    floor = flaws_of(tree, values, spent)[1]
    limit = min(limit, floor + _MOST_IN_LOOPS) if tree.loops else limit
    allowance = Allowance(limit, spent, floor, is_loop_free(program), program.axis != STATE)
    toffolis = Toffolis(_helpers(program, values, prices, max_qubits), prices.unitary)
    # Lowered again, since a node may arrange its gates to suit the gate set.
    whole = CostTree(Lowered(program, values, CliffordT(toffolis, lambda steps, _: steps)))
    count = worst(whole, lambda odds: whole.mean(odds).rotations, values)
    if (each := allowance.left / max(count.value, 1)) < _FINEST_ROTATION and count.value:
        raise _too_fine(each)

    def built(synthesis: GateSet) -> tuple[CostTree, float, float]:
        result = CostTree(Lowered(program, values, CliffordT(toffolis, synthesis)))
        return result, *flaws_of(result, values, spent)

    runs = whole.attempts(whole.odds(count.at))
    angles, uses = rotations_run(whole, runs)
    if not isinstance(prices, GadgetPrices):
        return _by_gridsynth(built, min(each, _COARSEST_ROTATION), allowance, len(angles))

    rotating = {block: times for block, times in runs.items() if _has_rotation(block)}

    def rehearsed(price: float) -> float:
        gadgets, spare = Gadgets(price, prices.mixed, rehearsal=True), itertools.count(1)
        flaws = [(block.flaw, float(times)) for block, times in runs.items() if any(block.flaw)]
        for block, times in rotating.items():
            old = {step for step in block.steps if isinstance(step, Call)}
            new = (s for s in gadgets(block.steps, spare) if isinstance(s, Call) and s not in old)
            flaws += [(call.block.flaw, float(times)) for call in new]
        return allowance.total(_summed(flaws), sum(n * flaw.distance for flaw, n in flaws))

    guess = prices.tariff(angles, uses, allowance.left).price_on_error
    rehearsals = min(_REHEARSALS, _REHEARSED_ANGLES // max(len(angles), 1))
    price = _lowest_price(rehearsed, allowance, guess, rehearsals)
    while (result := built(Gadgets(price, prices.mixed)))[2] > limit:
        # The rehearsal saw only the input with the most rotations, and another has more error.
        price *= max(_CLOSE_PRICES, (result[2] - floor) / allowance.left) ** 2
        if price > _PRICES[1]:
            raise _too_fine(each)
    if len(angles) <= _FEW_GADGETS and count.value:
        # With few rotations, the error moves in large jumps with the price, and much is left over.
        unused = (limit - rehearsed(price)) / count.value
        for share in (1.0, 0.8, 0.5) if unused > 0 else ():
            with contextlib.suppress(AccuracyError):
                second = built(Gadgets(price, prices.mixed, spare_error=share * unused))
                if second[2] <= limit:
                    return second
    return result


def _has_rotation(block: Block) -> bool:
    return any(isinstance(step, Gate) and step.name in ROTATIONS for step in block.steps)


def _summed(flaws: list[tuple[Flaw, float]]) -> Flaw:
    return Flaw(*(sum(runs * flaw[part] for flaw, runs in flaws) for part in range(len(Flaw()))))


def _helpers(
    program: Program, values: Mapping[Input, float], prices: Prices, max_qubits: int | None
) -> int:
    """The most helpers that one multi-controlled gate may use, if the circuit is to fit."""
    if max_qubits is None:
        return DEFAULT_HELPERS
    helpers = min(max_qubits, _MOST_HELPERS)
    while (qubits := Lowered(program, values, outline(prices, helpers)).qubits) > max_qubits:
        if not helpers:
            raise WidthError(max_qubits, qubits)
        helpers = max(helpers - (qubits - max_qubits), 0)
    return helpers


def _by_gridsynth(
    built: Callable[[GateSet], tuple[CostTree, float, float]],
    precision: float,
    allowance: Allowance,
    angles: int,
) -> tuple[CostTree, float, float]:
    """Its cost is the logarithm of each error, so one price on error means one precision."""
    while (result := built(Gridsynth(precision)))[2] > allowance.limit:
        precision /= 2
    if result[1] and angles <= _FEW_ANGLES:
        # Words usually beat their precision, so ask for less by most of what was left unused.
        coarser = min(0.95 * precision * allowance.left / result[1], 2 * precision)
        if precision < coarser <= _COARSEST_ROTATION:
            second = built(Gridsynth(coarser))
            return second if second[2] <= allowance.limit else result
    return result


def _lowest_price(
    bound_at: Callable[[float], float], allowance: Allowance, guess: float, rehearsals: int
) -> float:
    """The lowest price found at which the bound meets the limit. The error falls as it rises."""
    too_low, enough, price = 0.0, math.inf, guess
    for rehearsal in itertools.count(1):
        price = min(max(price, _PRICES[0]), _PRICES[1])
        bound = bound_at(price)
        too_low, enough = (too_low, price) if bound <= allowance.limit else (price, enough)
        is_settled = rehearsal >= rehearsals or enough <= max(_CLOSE_PRICES * too_low, _PRICES[0])
        if (is_settled and math.isfinite(enough)) or too_low == _PRICES[1]:
            break
        if too_low and math.isfinite(enough):
            price = math.sqrt(too_low * enough)
        else:  # step as if the error fell as the root of the price, as that of small angles does
            used = min(max((bound - allowance.floor) / allowance.left, 0.25), 4.0)
            price *= used**2 * (_CLOSE_PRICES if too_low else 1 / _CLOSE_PRICES) ** rehearsal
    return min(enough, _PRICES[1])


def _too_fine(each: float) -> AccuracyError:
    return AccuracyError(
        f"Clifford+T synthesis would need each rotation to within {each:.1e}, and stops at "
        f"{_FINEST_ROTATION:g}: allow a larger error, or use --gates rotations"
    )
