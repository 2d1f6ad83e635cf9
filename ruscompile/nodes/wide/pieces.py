"""Flags for the pieces of a domain, of which any function of the piece is a parity.

The pieces are the leaves of a tree, in which each fork tests one input bit. A fork's flag is 1 for
the inputs that reach it and have that bit set. Crossing a fork changes a function of the piece or
it does not, so the function is the XOR of the flags of the forks where it changes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ruscompile.errors import RuscompileError
from ruscompile.ir.expr import Array
from ruscompile.ir.series import Where, set_bits
from ruscompile.ir.steps import Step
from ruscompile.nodes.wide.parities import ONE, Board, Parity


class Split(NamedTuple):
    """A fork that tests the bit at `place`. Each side is named by a piece on it: the one that is
    reached if every later test finds 0."""

    place: int
    if_zero: int
    if_one: int


@dataclass(frozen=True)
class PieceTree:
    """`levels` lists the forks by their depth. All tests find 0 in the piece `first`."""

    levels: tuple[tuple[Split, ...], ...]
    first: int

    @staticmethod
    def of(pieces: Sequence[Where]) -> PieceTree:
        uses = Counter(place for mask, _ in pieces for place in set_bits(mask))
        levels: dict[int, list[Split]] = {}

        def grow(members: list[int], tested: int) -> int:
            if len(members) == 1 and pieces[members[0]][0] == tested:
                return members[0]
            common = [p for p in uses if all((pieces[m][0] & ~tested) >> p & 1 for m in members)]
            if not members or not common:
                raise RuscompileError(
                    "the pieces of a Wide series must be what is left by halving the domain on "
                    "one bit at a time"
                )
            place = max(common, key=lambda place: (uses[place], place))
            sides = ([m for m in members if pieces[m][1] >> place & 1 == bit] for bit in (0, 1))
            zero, one = (grow(side, tested | 1 << place) for side in sides)
            levels.setdefault(tested.bit_count(), []).append(Split(place, zero, one))
            return zero

        first = grow(list(range(len(pieces))), 0)
        return PieceTree(tuple(tuple(levels[depth]) for depth in sorted(levels)), first)

    def _is_whole(self, depth: int) -> bool:
        """Whether every input meets a test of the same bit at this depth.

        The flags there then add up to that bit, so the last needs no AND.
        """
        level = self.levels[depth]
        return len(level) == 1 << depth and len({fork.place for fork in level}) == 1

    @property
    def ands(self) -> int:
        """Each also takes an ancilla, for the whole of the circuit."""
        return sum(len(level) - self._is_whole(depth) for depth, level in enumerate(self.levels))

    def locate(self, bit_at: Callable[[int], Array], count: int) -> Array:
        """The piece of each of `count` inputs. `bit_at` gives their bits at a place."""
        found: Any = np.full(count, self.first)
        size = 1 + sum(map(len, self.levels))
        for level in self.levels:
            before = found
            for place in {fork.place for fork in level}:
                jump = np.zeros(size, np.int64)
                for fork in (fork for fork in level if fork.place == place):
                    jump[fork.if_zero] = fork.if_one - fork.if_zero
                found = found + jump[before] * bit_at(place)
        return found


class Flags:
    """The steps that `compute` and `clear` the flags, and the parities that they make possible."""

    def __init__(self, tree: PieceTree, board: Board, inputs: Sequence[Parity]) -> None:
        self._inputs, self._first = list(inputs), tree.first
        self._forks: list[tuple[Split, Parity]] = []
        self.compute: list[Step] = []
        self.clear: list[Step] = []
        reaches = {tree.first: ONE}  # for each side of a fork, the parity that is 1 on it
        for depth, level in enumerate(tree.levels):
            others = 0
            for fork in level:
                bit = self._inputs[fork.place]
                if fork is level[-1] and tree._is_whole(depth):
                    # The input's own qubit becomes the flag, and the bit a parity.
                    flag, self._inputs[fork.place] = bit, bit ^ others
                    compute = clear = board.toggle(bit, others)
                else:
                    flag, compute, clear = board.product(reaches[fork.if_zero], bit)
                self.compute += compute
                self.clear[:0] = clear
                self._forks.append((fork, flag))
                others ^= flag
                reaches[fork.if_one], reaches[fork.if_zero] = flag, reaches[fork.if_zero] ^ flag

    def of_inputs(self, mask: int) -> Parity:
        parity = 0
        for place in set_bits(mask):
            parity ^= self._inputs[place]
        return parity

    def of_pieces(self, chosen: int) -> Parity:
        """The parity that is 1 on piece j just where bit j of `chosen` is."""
        parity = chosen >> self._first & 1
        for (_, zero, one), flag in self._forks:
            if (chosen >> zero ^ chosen >> one) & 1:
                parity ^= flag
        return parity
