"""The gates of a Walsh series, with Toffoli gates standing in for rotations wherever they can.

Three terms that each rotate by ±α add up as in a full adder: to one rotation by ±α whose sign is
their parity, and one by ±2α whose sign is their majority. A majority costs two Toffoli gates and
saves a rotation, so many terms of equal size cost about half. With two helper ancillas, the
majorities are merged in the same way again.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ruscompile.ir.cancellation import cancelled
from ruscompile.ir.series import Where, set_bits
from ruscompile.ir.steps import (
    TARGET,
    Held,
    Step,
    Wire,
    controlled_z,
    eighths,
    flipped,
    gate,
    rotate,
)
from ruscompile.nodes.series.term_gates import (
    AndTerm,
    Terms,
    and_term,
    around,
    flagged_terms,
    folded,
    plain_terms,
    reversal,
    toggle_if_all,
)

_HELPERS = (1, 2)


class Parity(NamedTuple):
    """The parity of the bits in `mask`, negated if `odd`."""

    mask: int
    odd: bool

    def __xor__(self, other: Parity) -> Parity:
        return Parity(self.mask ^ other.mask, self.odd ^ other.odd)


class Majority(NamedTuple):
    """The majority of three parities, written as base XOR (left AND right)."""

    base: Parity
    left: Parity
    right: Parity

    def as_term(self, size: float) -> AndTerm:
        """The rotation by `size` that it signs. Negations multiply out into the base."""
        base, left, right = self
        mask = base.mask ^ left.mask * right.odd ^ right.mask * left.odd
        is_negated = base.odd ^ (left.odd and right.odd)
        return AndTerm(mask, left.mask, right.mask, -size if is_negated else size)


def has_flag(controls: int, helpers: int) -> bool:
    """Whether there are ancillas for a flag and its work qubit. One control is its own flag."""
    return 0 < min(controls, 2) <= helpers


def walsh_circuit(terms: Terms, where: Where, helpers: int, wires: list[Held]) -> list[Step]:
    """The arguments are the fields of a Walsh node, and the qubits that its masks index."""
    # Each parity is formed by CNOTs and then undone. Neighbouring parities have most of their bits
    # in common, so most of those CNOTs cancel.
    return cancelled(_conditional(terms, where, helpers, wires))


def _conditional(terms: Terms, where: Where, helpers: int, wires: list[Held]) -> list[Step]:
    mask, value = where
    if not mask or not terms:
        return _unconditional(terms, wires, helpers)
    controls = [wires[bit] for bit in set_bits(mask)]
    zeros = [wires[bit] for bit in set_bits(mask & ~value)]
    if len(terms) > 1 and has_flag(len(controls), helpers):
        return flipped(zeros, _flagged(terms, wires, controls))
    # Rotate by half of the series, and then back by the other half. Where the condition holds, Z
    # gates reverse the second rotation, so that the halves add up in place of cancelling.
    reverse = flipped(zeros, reversal(controls, _HELPERS[0] if helpers else None))
    first, second = (
        _unconditional([(m, c * half) for m, c in terms], wires, helpers) for half in (0.5, -0.5)
    )
    return [*first, *reverse, *second, *reverse]


def _flagged(terms: Terms, wires: list[Held], controls: list[Held]) -> list[Step]:
    flag: Wire = controls[0] if len(controls) == 1 else _HELPERS[1]
    find_flag = toggle_if_all(controls, flag, _HELPERS[0]) if len(controls) > 1 else []
    plain = [
        (single.mask, -size if single.odd else size)
        for size, singles, _ in _merged(terms)
        for single in singles
    ]
    work = itertools.repeat(_HELPERS[0])
    return around(find_flag, flagged_terms(plain, full_adders(terms), wires, flag, work))


def full_adders(terms: Terms) -> list[AndTerm]:
    """The majorities of chains of full adders, which add up each group of terms of equal size."""
    return [m.as_term(2 * size) for size, _, majorities in _merged(terms) for m in majorities]


def _unconditional(terms: Terms, wires: list[Held], helpers: int) -> list[Step]:
    plain: list[tuple[int, float]] = []
    steps: list[Step] = []
    for size, singles, majorities in _merged(terms):
        plain += [(single.mask, -size if single.odd else size) for single in singles]
        if helpers == 2 and len(majorities) >= 3 and eighths(4 * size) is None:
            odd_count = len(majorities) - 1 + len(majorities) % 2
            steps += _merged_majorities(majorities[:odd_count], 2 * size, wires)
            majorities = majorities[odd_count:]
        for majority in majorities:
            steps += and_term(majority.as_term(2 * size), wires, None)
    return [*plain_terms(plain, wires), *steps]


def _merged(terms: Terms) -> Iterator[tuple[float, list[Parity], list[Majority]]]:
    """For each size, the parities that rotate by it, and the majorities that rotate by twice it."""
    groups: dict[float, list[Parity]] = defaultdict(list)
    for mask, coefficient in terms:
        groups[abs(coefficient)].append(Parity(mask, coefficient < 0))
    for size, parities in groups.items():
        is_exact = eighths(2 * size) is not None
        yield (size, parities, []) if is_exact else (size, *_add_up(parities))


def _add_up(parities: list[Parity]) -> tuple[list[Parity], list[Majority]]:
    """A chain of full adders: what is left at the terms' own size, and the carries."""
    total, *rest = parities
    majorities: list[Majority] = []
    # An adder needs three different parities. At most one of the rest equals the running total, so
    # the last three always hold a usable pair.
    while len(pair := [p for p in rest[-3:] if p.mask != total.mask][-2:]) == 2:
        rest[-3:] = [p for p in rest[-3:] if p not in pair]
        first, second = pair
        majorities.append(Majority(total, total ^ first, total ^ second))
        total ^= first ^ second
    return [total, *rest], majorities


def _merged_majorities(majorities: list[Majority], size: float, wires: list[Held]) -> list[Step]:
    """The same chain on an odd number of majorities, with their running parity in a helper."""
    total, work = _HELPERS
    steps = _toggle_by(majorities[0], total, wires)
    for first, second in zip(majorities[1::2], majorities[2::2], strict=True):
        load, mix = _toggle_by(first, work, wires), _toggle_by(second, work, wires)
        add, by_first = gate("x", work, total), gate("z", work, TARGET)
        by_both = controlled_z([total, work], TARGET)
        # The carry is first XOR ((total XOR first) AND (first XOR second)).
        steps += [*load, add, by_first, *mix, *by_both, *rotate(TARGET, 2 * size), *by_both]
        steps += [add, *mix, by_first, add, *load]
    by_total = gate("z", total, TARGET)
    steps += [by_total, *rotate(TARGET, size), by_total]
    return steps + [step for majority in majorities for step in _toggle_by(majority, total, wires)]


def _toggle_by(majority: Majority, wire: Wire, wires: list[Held]) -> list[Step]:
    """XOR a majority into `wire`."""
    total, left, right = majority
    # Rewrite it so that the running total, which reads many bits, is formed once and not thrice.
    base, right = total ^ left, left ^ right
    linear = [gate("x", wires[bit], wire) for bit in set_bits(base.mask)]
    return [*linear, *[gate("x", wire)] * base.odd, *_toggle_by_and(left, right, wire, wires)]


def _toggle_by_and(left: Parity, right: Parity, wire: Wire, wires: list[Held]) -> list[Step]:
    """XOR (left AND right) into `wire`."""
    if not left.mask & ~right.mask:
        left, right = right, left  # as `folded` would, so that its pair is in this order
    fold, pair, _ = folded(left.mask, right.mask, wires)
    fold += [
        gate("x", held) for held, parity in zip(pair, (left, right), strict=True) if parity.odd
    ]
    return around(fold, [gate("x", *pair, wire)])
