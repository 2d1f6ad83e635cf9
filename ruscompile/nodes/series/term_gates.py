"""The gates for single Walsh terms: those signed by an AND of parities, and those under a flag.

A *parity* is the XOR of the input bits in a mask. A term (mask, angle) rotates the target by the
angle, and the other way where its parity is 1.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ruscompile.ir.series import set_bits
from ruscompile.ir.steps import (
    TARGET,
    Gate,
    Held,
    Step,
    Turn,
    Wire,
    compute_and,
    controlled_z,
    gate,
    inverse,
    rotate,
    signed_rotations,
    toggle_up_to_phase,
)

MOST_CONTROLS = 8  # on one gate, because many tools build the matrix of each gate
Terms = Sequence[tuple[int, float]]  # (mask, angle)


class AndTerm(NamedTuple):
    """A rotation by `angle`, reversed where base XOR (left AND right) is 1, for three parities."""

    base: int
    left: int
    right: int
    angle: float

    def as_terms(self) -> list[tuple[int, float]]:
        """The four plain terms that it equals, by (-1)^(ab) = (1 + A + B - AB) / 2."""
        base, left, right, half = self.base, self.left, self.right, self.angle / 2
        return [
            (base, half),
            (base ^ left, half),
            (base ^ right, half),
            (base ^ left ^ right, -half),
        ]


def plain_terms(terms: Terms, wires: Sequence[Held], turn: Turn = rotate) -> list[Step]:
    """One rotation for each term. In Gray code order, a full series takes one CZ each."""
    ordered = sorted(terms, key=lambda term: _gray_rank(term[0]))
    signed = (([wires[bit] for bit in set_bits(mask)], angle) for mask, angle in ordered)
    return signed_rotations(signed, TARGET, turn)


def _gray_rank(mask: int) -> int:
    for doublings in range(mask.bit_length().bit_length()):
        mask ^= mask >> (1 << doublings)
    return mask


def and_term(term: AndTerm, wires: Sequence[Held], ancilla: int | None) -> list[Step]:
    """With an ancilla to hold the AND, it takes 4 T gates beside its rotation, and else 8."""
    fold, pair, base = folded(term.left, term.right, wires, term.base)
    if ancilla is None:
        basis = gate("h", TARGET)
        reverse: list[Step] = [basis, toggle_up_to_phase(*pair, TARGET), basis]
    else:
        reverse = [compute_and(*pair, ancilla), gate("z", ancilla, TARGET)]
    return around([*fold, *reverse], signed_rotations([(base, term.angle)], TARGET))


def around(change: Sequence[Step], body: Sequence[Step]) -> list[Step]:
    """`change`, then `body`, and then `change` undone."""
    return [*change, *body, *inverse(change)]


def folded(
    left: int, right: int, wires: Sequence[Held], other: int = 0
) -> tuple[list[Step], tuple[Held, Held], list[Held]]:
    """CNOTs that form two different parities in place, each on one of its own input qubits.

    Returns them, those two qubits, and the qubits whose XOR is afterwards the parity `other`.
    """
    if not left & ~right:
        left, right = right, left
    pivots = set_bits(left & ~right)[0], set_bits(right)[0]
    fold: list[Step] = []
    read: list[Held] = []
    for mask, pivot in zip((left, right), pivots, strict=True):
        fold += [gate("x", wires[bit], wires[pivot]) for bit in set_bits(mask) if bit != pivot]
        if other >> pivot & 1:
            read, other = [*read, wires[pivot]], other ^ mask
    read += [wires[bit] for bit in set_bits(other)]
    return fold, (wires[pivots[0]], wires[pivots[1]]), read


def cancelling_signs(angles: Sequence[float]) -> tuple[list[int], float]:
    """A sign for each angle such that their signed sum, also returned, is small. It is greedy."""
    signs, total = [1] * len(angles), 0.0
    for index in sorted(range(len(angles)), key=lambda index: -abs(angles[index])):
        signs[index] = -1 if total * angles[index] > 0 else 1
        total += signs[index] * angles[index]
    return signs, total


def flagged_terms(
    terms: Terms,
    and_terms: Sequence[AndTerm],
    wires: Sequence[Held],
    flag: Wire,
    ancillas: Iterator[int],
    has_second_ancilla: bool = False,
) -> list[Step]:
    """Terms that act only where `flag` is 1, at one rotation and one Toffoli gate for each.

    In the target's X basis, a term is two phases: 2·angle on a work qubit that holds flag AND
    (parity XOR target), and -angle on the flag. Both change sign if the work qubit holds the
    opposite parity. The phases on the flag merge into one, and the signs are chosen to keep it
    small, which mixed synthesis makes nearly free.
    """
    angles = [angle for _, angle in terms] + [term.angle for term in and_terms]
    signs, flag_phase = cancelling_signs(angles)

    def phase(index: int, work: int) -> list[Step]:
        opposite = [gate("x", flag, work)] * (signs[index] < 0)
        return around(opposite, [Gate("p", (work,), 2 * signs[index] * angles[index])])

    steps: list[Step] = []
    if terms:
        work = next(ancillas)
        masks = [mask for mask, _ in terms]

        def load(mask: int) -> list[Step]:
            fold = _into([wires[bit] for bit in set_bits(mask)], TARGET)
            return around(fold, [compute_and(flag, TARGET, work)])

        steps += [*load(masks[0]), *phase(0, work)]
        for index in range(1, len(masks)):
            # One Toffoli gate takes the work qubit straight from each parity to the next.
            if change := masks[index - 1] ^ masks[index]:
                *others, last = (wires[bit] for bit in set_bits(change))
                steps += around(_into(others, last), [gate("x", flag, last, work)])
            steps += phase(index, work)
        steps += inverse(load(masks[-1]))
    for index, term in enumerate(and_terms, len(terms)):
        fold, pair, base = folded(term.left, term.right, wires, term.base)
        if has_second_ancilla:
            product, work = next(ancillas), next(ancillas)
            fold += [compute_and(*pair, product), gate("x", product, TARGET)]
        else:
            work = next(ancillas)
            fold.append(toggle_up_to_phase(*pair, TARGET))
        fold += [*_into(base, TARGET), compute_and(flag, TARGET, work)]
        steps += around(fold, phase(index, work))
    on_flag = [Gate("p", (flag,), -flag_phase)] * bool(flag_phase)
    return [*on_flag, *around([gate("h", TARGET)] * bool(steps), steps)]


def _into(sources: Sequence[Wire], wire: Wire) -> list[Step]:
    return [gate("x", source, wire) for source in sources]


def reversal(controls: Sequence[Wire], ancilla: int | None) -> list[Step]:
    """Gates that, on both sides of a rotation, reverse it where all `controls` are 1."""
    if ancilla is None or len(controls) <= MOST_CONTROLS:
        return controlled_z(controls, TARGET)
    return around([gate("h", TARGET)], toggle_if_all(controls, TARGET, ancilla))


def toggle_if_all(controls: Sequence[Wire], wire: Wire, ancilla: int) -> list[Step]:
    """A controlled X in narrow gates, at one more Toffoli gate for each control past the limit.

    The ancilla takes the AND of the first group of controls. Only inputs where that is 1 matter,
    and there the group's own qubits are known to be 1, so they can hold the ANDs of later groups.
    """
    rest = list(controls)
    gather: list[Step] = []
    holders: list[Wire] = []
    for holder in [ancilla, *controls[: MOST_CONTROLS - 1]]:
        size = min(len(holders) + len(rest) - MOST_CONTROLS + 1, MOST_CONTROLS)
        if size < 2:
            break
        gather += [gate("x", holder)] * bool(holders) + [gate("x", *rest[:size], holder)]
        holders, rest = [*holders, holder], rest[size:]
    return around(gather, [gate("x", *holders, *rest, wire)])
