"""Walsh series, with Toffoli gates standing in for rotations wherever they can.

Three terms of one size ±α add up to α times their parity, plus 2α times their majority. A majority
costs two Toffoli gates and saves a rotation, so terms of equal size cost about half. With two
helper ancillas, the majorities are merged the same way again.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ruscompile.analysis.walsh import set_bits
from ruscompile.ir import Walsh
from ruscompile.lowering.ops import (
    TARGET,
    Gate,
    Held,
    Step,
    Wire,
    controlled_z,
    eighths,
    flipped,
    gate,
    rotate,
)
from ruscompile.lowering.signs import signed_rotations

_HELPERS = (1, 2)
Terms = Sequence[tuple[int, float]]


class Parity(NamedTuple):
    """The parity of the bits in `mask`, negated if `odd`."""

    mask: int
    odd: bool

    def __xor__(self, other: Parity) -> Parity:
        return Parity(self.mask ^ other.mask, self.odd ^ other.odd)


class Majority(NamedTuple):
    """base XOR (left AND right)."""

    base: Parity
    left: Parity
    right: Parity


def walsh(node: Walsh, wires: list[Held]) -> list[Step]:
    mask, value = node.where
    if not mask or not node.terms:
        return _series(node.terms, wires, node.helpers)
    controls = [wires[bit] for bit in set_bits(mask)]
    zeros = [wires[bit] for bit in set_bits(mask & ~value)]
    if len(node.terms) > 1 and node.helpers >= min(len(controls), 2):
        return flipped(zeros, _flagged(node.terms, wires, controls))
    # The halves cancel, unless the condition reverses the second.
    reverse = flipped(zeros, controlled_z(controls, TARGET))
    first, second = (
        _series([(m, c * half) for m, c in node.terms], wires, node.helpers) for half in (0.5, -0.5)
    )
    return [*first, *reverse, *second, *reverse]


def _flagged(terms: Terms, wires: list[Held], controls: list[Held]) -> list[Step]:
    """A conditional series at one rotation and one Toffoli gate for each term.

    In the target's X basis, a term is a phase on flag AND (parity XOR target), and a phase on the
    flag. The phases on the flag merge into one.
    """
    work = _HELPERS[0]
    flag: Wire = controls[0] if len(controls) == 1 else _HELPERS[1]
    find_flag = [gate("x", *controls, flag)] if len(controls) > 1 else []

    def toggle(mask: int, with_target: bool) -> list[Step]:
        *others, pivot = [wires[bit] for bit in set_bits(mask)] + [TARGET] * with_target
        fold = [gate("x", wire, pivot) for wire in others]
        return [*fold, gate("x", flag, pivot, work), *fold]

    steps: list[Step] = [Gate("rz", (flag,), -sum(c for _, c in terms))]
    previous = 0
    for index, (mask, coefficient) in enumerate(terms):
        steps += [*toggle(mask ^ previous, index == 0), Gate("rz", (work,), 2 * coefficient)]
        previous = mask
    basis = gate("h", TARGET)
    return [*find_flag, basis, *steps, *toggle(previous, True), basis, *find_flag]


def _series(terms: Terms, wires: list[Held], helpers: int) -> list[Step]:
    groups: dict[float, list[Parity]] = defaultdict(list)
    for mask, coefficient in terms:
        groups[abs(coefficient)].append(Parity(mask, coefficient < 0))
    plain: list[tuple[int, float]] = []
    steps: list[Step] = []
    for size, parities in groups.items():
        is_exact = eighths(2 * size) is not None
        singles, majorities = (parities, []) if is_exact else _add_up(parities)
        plain += [(single.mask, -size if single.odd else size) for single in singles]
        if helpers == 2 and len(majorities) >= 3:
            odd_count = len(majorities) - 1 + len(majorities) % 2
            steps += _merged_majorities(majorities[:odd_count], 2 * size, wires)
            majorities = majorities[odd_count:]
        for majority in majorities:
            basis = gate("h", TARGET)
            reverse = [basis, *_toggle_by(majority, TARGET, wires), basis]
            steps += [*reverse, *rotate(TARGET, 2 * size), *reverse]
    signed = (([wires[bit] for bit in set_bits(mask)], c) for mask, c in sorted(plain))
    return [*signed_rotations(signed, TARGET), *steps]


def _add_up(parities: list[Parity]) -> tuple[list[Parity], list[Majority]]:
    """A chain of full adders: what is left at the terms' own size, and the carries."""
    total, *rest = parities
    singles: list[Parity] = []
    majorities: list[Majority] = []
    while len(rest) >= 2:
        first, second = rest.pop(), rest.pop()
        if total.mask in (first.mask, second.mask):  # the adder needs three different parities
            singles += [first, second]
        else:
            majorities.append(Majority(total, total ^ first, total ^ second))
            total ^= first ^ second
    return [total, *singles, *rest], majorities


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
    """XOR a majority into `wire`, with its two parities formed in place on the input bits."""
    base, left, right = majority
    if not left.mask & ~right.mask:
        left, right = right, left
    pivots = [set_bits(left.mask & ~right.mask)[0], set_bits(right.mask)[0]]
    fold: list[Step] = []
    for parity, pivot in zip((left, right), pivots, strict=True):
        fold += [
            gate("x", wires[bit], wires[pivot]) for bit in set_bits(parity.mask) if bit != pivot
        ]
        fold += [gate("x", wires[pivot])] * parity.odd
    linear = [gate("x", wires[bit], wire) for bit in set_bits(base.mask)] + [
        gate("x", wire)
    ] * base.odd
    return [*linear, *fold, gate("x", *(wires[pivot] for pivot in pivots), wire), *fold[::-1]]
