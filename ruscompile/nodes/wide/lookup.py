"""Loading addends into ancillas, and looking up those that depend on an address.

A table with no smoothness would need a flag for every input. So only some of its bits get flags,
and the others form an *address*. The circuit walks through the addresses, as in a QROM (Babbush and
others, arXiv:1805.03662). At each, a digit is a parity P of the flags, to be ANDed with the wire a
that is 1 at that address. Two neighbouring addresses share one Toffoli gate, by Winograd's identity

    (a₀ ⊕ P₁)(a₁ ⊕ P₀) = a₀P₀ ⊕ a₁P₁ ⊕ P₀P₁,

since P₀P₁ is again a parity of the flags. Like a select-swap lookup (Low, Kliuchnikov and
Schaeffer, arXiv:1812.00954) this trades qubits for T gates, but it holds no copies of the digits.
They are cleared by measurement (Berry and others, arXiv:1902.02134).
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ruscompile.ir.steps import Bit, Step, gate, read_out
from ruscompile.nodes.wide.addends import Addend, Digit
from ruscompile.nodes.wide.parities import ONE, Board, Parity, as_call, either
from ruscompile.nodes.wide.pieces import Flags

# Called with an even address, and the wires that are 1 at it and at the next.
_AtPair = Callable[[int, Parity, Parity], list[Step]]


class LookupSize(NamedTuple):
    """What a lookup takes, beside one ancilla for each addend."""

    ands: int  # for the walks, which all its addends share
    toffolis: int  # for each addend
    ancillas: int  # only while it walks


def lookup_size(address_bits: int, measured: bool) -> LookupSize:
    if not address_bits:
        return LookupSize(0, 0, 0)
    addresses = 1 << address_bits
    return LookupSize(2 * (addresses - 2), addresses // 2 if measured else addresses, address_bits)


class _Loaded(NamedTuple):
    addend: Addend
    name: str  # of its classical bits
    wire: Parity


class Loader:
    """Makes parities of addends. `address` holds no bit or at least two, the lowest first."""

    def __init__(
        self, board: Board, flags: Flags, pieces: int, address: Sequence[Parity], measured: bool
    ) -> None:
        self._board, self._flags, self._pieces = board, flags, pieces
        self._address, self._measured = address, measured

    def load(
        self, addends: Sequence[Addend], unit: float
    ) -> tuple[list[Parity], list[Step], list[Step]]:
        """A parity for each addend, the steps that load them, and those that clear them."""
        parities: list[Parity] = []
        load: list[Step] = []
        clear: list[Step] = []
        looked_up: list[_Loaded] = []
        mends: list[Step] = []
        for addend in addends:
            if not (addend.is_slot or self._address):
                parities.append(self._fixed_part(addend.digits[0]))
                continue
            item = _Loaded(addend, f"addend{len(parities)}", self._board.ancilla())
            parities.append(item.wire)
            fixed = self._load_fixed_part(item)
            load += addend.tosses(item.name, self._board.wire(item.wire), unit * 2.0**addend.level)
            load += fixed
            looked_up += [item] * bool(self._address)
            if self._address and self._measured:
                clear += self._measure(item)
            else:
                clear += fixed
        if looked_up:
            load += (walk := self._walk(functools.partial(self._look_up, looked_up)))
            mends = self._walk(functools.partial(self._mend, looked_up)) if self._measured else walk
        return parities, load, [*clear, *mends]

    def _row(self, digit: Digit, address: int) -> int:
        return digit.signs >> address * self._pieces & (1 << self._pieces) - 1

    def _fixed_part(self, digit: Digit) -> Parity:
        """All of a digit but what the walk's Toffoli gates add to it."""
        chosen = 0 if self._address else digit.signs
        for even in range(0, 1 << len(self._address), 2) if self._address else ():
            chosen ^= self._row(digit, even) & self._row(digit, even + 1)
        return self._flags.of_inputs(digit.mask) ^ self._flags.of_pieces(chosen)

    def _load_fixed_part(self, item: _Loaded) -> list[Step]:
        def toggle(digit: Digit) -> list[Step]:
            return self._board.toggle(item.wire, self._fixed_part(digit))

        return item.addend.picked(item.name, toggle)

    def _look_up(
        self, items: Sequence[_Loaded], even: int, first: Parity, second: Parity
    ) -> list[Step]:
        def crossed(digit: Digit) -> list[Step]:
            low, high = (self._flags.of_pieces(self._row(digit, a)) for a in (even, even + 1))
            return [*self._board.toggle(first, high), *self._board.toggle(second, low)]

        steps: list[Step] = []
        for addend, name, wire in items:
            if fold := addend.picked(name, crossed):
                steps += [*fold, gate("x", *map(self._board.wire, (first, second, wire))), *fold]
        return steps

    def _measure(self, item: _Loaded) -> list[Step]:
        """Measure the addend in the X basis. An outcome of 1 leaves the sign -1 where it was 1."""
        wire, outcome = self._board.wire(item.wire), Bit(None, item.name)

        def of_mask(digit: Digit) -> list[Step]:
            return self._board.signs(self._flags.of_inputs(digit.mask))

        measure = as_call([gate("h", wire), *read_out(wire, outcome)])
        return [*measure, *either(outcome, item.addend.picked(item.name, of_mask))]

    def _mend(
        self, items: Sequence[_Loaded], even: int, first: Parity, second: Parity
    ) -> list[Step]:
        """Take off the signs that the measurements left at two addresses."""

        def signs(digit: Digit) -> list[Step]:
            low, high = (self._flags.of_pieces(self._row(digit, a)) for a in (even, even + 1))
            return [*self._board.sign(first, low), *self._board.sign(second, high)]

        mends = (either(Bit(None, name), addend.picked(name, signs)) for addend, name, _ in items)
        return [step for mend in mends for step in mend]

    def _walk(self, at_pair: _AtPair) -> list[Step]:
        board = self._board

        def within(flag: Parity, start: int, bits: int) -> list[Step]:
            """The addresses from `start` that differ in the lowest `bits`. `flag` is 1 on them."""
            upper, compute, clear = board.product(flag, self._address[bits - 1])
            if bits == 1:
                lower = board.toggle(flag, upper)
                return [*compute, *lower, *at_pair(start, flag, upper), *lower, *clear]
            swap, half = board.toggle(upper, flag), 1 << bits - 1
            halves = within(upper, start + half, bits - 1), within(upper, start, bits - 1)
            return [*compute, *halves[0], *swap, *halves[1], *swap, *clear]

        top, rest = self._address[-1], len(self._address) - 1
        negate = board.toggle(top, ONE)
        return [*within(top, 1 << rest, rest), *negate, *within(top, 0, rest), *negate]
