"""Flags for many conditions on input bits, which share the Toffoli gates of their common bits.

The conditions are arranged as a tree, and each step down it ANDs in one more bit. A clean ancilla
for every step would make the circuit as wide as the register. But wherever a partial condition
holds, the qubits that went into it are known to be 1, so they can hold the later ANDs, whose
values matter only there. These are the conditionally clean ancillas of Khattar and Gidney.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ruscompile.ir.series import Where, set_bits
from ruscompile.ir.steps import Held, Step, Wire, compute_and, gate, toggle_up_to_phase
from ruscompile.nodes.series.term_gates import around

# Called with a condition's index, qubits that are all 1 just where it holds, and the number of
# clean ancillas that the flags are using. It must leave all of those qubits as it found them.
Body = Callable[[int, Sequence[Wire], int], list[Step]]


@dataclass(frozen=True)
class _Partial:
    """A condition that holds where all the `holders` are 1.

    Each holder's value can be trusted only where the earlier ones are 1. `known[j]` are idle qubits
    that are 1 wherever holders 0 to j are. `clean` counts the real ancillas that are left.
    """

    clean: int
    holders: tuple[Wire, ...] = ()
    known: tuple[tuple[Wire, ...], ...] = ()

    def with_bit(self, wire: Wire) -> _Partial:
        return _Partial(self.clean, (*self.holders, wire), (*self.known, ()))

    @property
    def can_reach_one_holder(self) -> bool:
        """Whether there are enough qubits to AND all the holders into one.

        The AND of holders j and j + 1 needs a clean ancilla, or an idle qubit that is known to be 1
        from the holders before j alone.
        """
        supply = itertools.accumulate(map(len, self.known), initial=self.clean)
        return all(
            count > j for j, count in zip(range(len(self.holders) - 1), supply, strict=False)
        )

    def merged(self, ancilla: int) -> tuple[list[Step], _Partial]:
        """The last two holders ANDed into one. It takes the new `ancilla` only if it must."""
        *earlier, a, b = self.holders
        known = list(self.known[:-2])
        level = max((j for j, idle in enumerate(known) if idle), default=None)
        if level is None:
            wire: Wire = ancilla
            steps: list[Step] = [compute_and(a, b, wire)]
        else:
            wire, known[level] = known[level][-1], known[level][:-1]
            steps = [gate("x", wire), toggle_up_to_phase(a, b, wire)]
        known.append((*self.known[-2], *self.known[-1], a, b))
        return steps, _Partial(self.clean - (level is None), (*earlier, wire), tuple(known))


def ancillas_needed(conditions: Sequence[Where]) -> int:
    """The fewest ancillas that give each condition a one-qubit flag. More save Toffoli gates."""
    return min(max(max(mask.bit_count() for mask, _ in conditions) - 1, 0), 2)


class FlagTree:
    """Runs `body` under each condition, with at most `clean` ancillas, drawn from `ancillas`."""

    def __init__(
        self, wires: Sequence[Held], clean: int, ancillas: Iterator[int], body: Body
    ) -> None:
        self._wires, self._clean, self._ancillas, self._body = wires, clean, ancillas, body

    def steps(self, conditions: Sequence[Where]) -> list[Step]:
        if self._clean < ancillas_needed(conditions):
            self._clean = 0  # each body then gets all the bits of its condition as controls
        return self._subtree(dict(enumerate(conditions)), _Partial(self._clean))

    def _subtree(self, untested: Mapping[int, Where], partial: _Partial) -> list[Step]:
        """`untested` has the bits of each condition that `partial` does not yet cover."""
        here = [index for index, (mask, _) in untested.items() if not mask]
        steps = self._run(here, partial) if here else []
        rest = {index: where for index, where in untested.items() if where[0]}
        while rest:
            uses = Counter(bit for mask, _ in rest.values() for bit in set_bits(mask))
            bit = max(uses, key=lambda bit: (uses[bit], bit))
            sides: tuple[dict[int, Where], dict[int, Where]] = ({}, {})
            for index in [index for index, (mask, _) in rest.items() if mask >> bit & 1]:
                mask, value = rest.pop(index)
                sides[value >> bit & 1][index] = mask ^ 1 << bit, value & ~(1 << bit)
            steps += self._branch(self._wires[bit], *sides, partial)
        return steps

    def _branch(
        self, bit: Held, zeros: Mapping[int, Where], ones: Mapping[int, Where], partial: _Partial
    ) -> list[Step]:
        test: list[Step] = []
        switch: list[Step] = [gate("x", bit)]
        longer = partial.with_bit(bit)
        if partial.holders and self._clean:
            steps, merged = longer.merged(next(self._ancillas))
            is_last = not any(mask for mask, _ in (*zeros.values(), *ones.values()))
            if (merged if is_last else merged.with_bit(bit)).can_reach_one_holder:
                # For the holder h, h AND NOT bit equals h XOR (h AND bit). So one CNOT turns the
                # flag of one side into that of the other, and a single Toffoli gate serves both.
                switch.append(gate("x", partial.holders[-1], merged.holders[-1]))
                test, longer = steps, merged
        on_zero = around(switch, self._subtree(zeros, longer)) if zeros else []
        return around(test, [*self._subtree(ones, longer), *on_zero])

    def _run(self, indices: Sequence[int], partial: _Partial) -> list[Step]:
        gather: list[Step] = []
        while len(partial.holders) > 1 and self._clean:
            steps, partial = partial.merged(next(self._ancillas))
            gather += steps
        in_use = self._clean - partial.clean
        bodies = (self._body(index, partial.holders, in_use) for index in indices)
        return around(gather, [step for body in bodies for step in body])
