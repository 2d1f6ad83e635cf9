"""Multi-controlled gates as exact Clifford+T gates, on as many helper qubits as are allowed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ruscompile.ir.steps import Bit, Gate, If, Role, Step, Wire, gate, inverse, read_out

_AND_OUTCOME = Bit(None, "and")

# Gives the steps to run on two wires whose AND is that of all the controls, and is told how many
# helpers are still free.
UsePair = Callable[[Wire, Wire, int], list[Step]]


@dataclass(frozen=True)
class Toffolis:
    """Each control past the first takes 4 T gates if a helper is free for it, and about 8 if not.

    A gate with three or more controls needs one helper, even if `helpers` is 0. With `unitary`,
    nothing is measured, and a helper takes as many T gates to clear as to set.
    """

    helpers: int
    unitary: bool = False

    def __call__(self, step: Step, spare: Iterator[int]) -> list[Step]:
        if not isinstance(step, Gate):
            return [step]
        helpers = min(self.helpers, 1) if self.unitary else self.helpers
        if step.name == "x" and len(step.wires) > 2:
            *controls, wire = step.wires
            if step.role is not Role.EXACT:
                return self._in_role(step.role, controls[0], controls[1], wire)

            def flip(a: Wire, b: Wire, free: int) -> list[Step]:
                if not free or self.unitary:
                    return [*_x_up_to_phase(a, b, wire), *_controlled_s(a, b)]
                both = next(spare)
                return self._with_and(a, b, both, [gate("x", both, wire)])

            return self._on_pair(controls, helpers, spare, flip)
        if step.name in ("s", "sdg") and len(step.wires) > 1:

            def phase(a: Wire, b: Wire, free: int) -> list[Step]:
                return _controlled_s(a, b) if step.name == "s" else inverse(_controlled_s(a, b))

            return self._on_pair(step.wires, helpers, spare, phase)
        return [step]

    def _in_role(self, role: Role, a: Wire, b: Wire, wire: Wire) -> list[Step]:
        toggle = _x_up_to_phase(a, b, wire)
        match role:
            case Role.UP_TO_PHASE:
                return toggle
            case Role.UNDO_UP_TO_PHASE:
                return inverse(toggle)
            case Role.AND:  # the wire now holds the AND, so an S on it cancels the phase
                return [*toggle, gate("s", wire)]
            case Role.SHALLOW_AND:
                return _shallow_and(a, b, wire)
        if self.unitary:
            return inverse([*toggle, gate("s", wire)])
        # A measurement in the X basis undoes an AND with no T gate (Jones 2013, Gidney 2018).
        return [gate("h", wire), *read_out(wire, _AND_OUTCOME), If(_AND_OUTCOME, gate("z", a, b))]

    def _with_and(self, a: Wire, b: Wire, helper: int, steps: list[Step]) -> list[Step]:
        return [
            *self._in_role(Role.AND, a, b, helper),
            *steps,
            *self._in_role(Role.UNDO_AND, a, b, helper),
        ]

    def _on_pair(
        self, controls: Sequence[Wire], helpers: int, spare: Iterator[int], use: UsePair
    ) -> list[Step]:
        """Gather `controls` into two wires, `use` those, and put everything back."""
        a, b, *rest = controls
        if not rest:
            return use(a, b, helpers)
        helper, free = next(spare), max(helpers - 1, 0)
        if free > 1 or len(rest) == 1:
            inner = self._on_pair([helper, *rest], free, spare, use)
        else:
            gather, holder = _gathered(rest, a, b)
            inner = [*gather, *use(helper, holder, free), *inverse(gather)]
        return self._with_and(a, b, helper, inner)


def _gathered(controls: Sequence[Wire], first: Wire, second: Wire) -> tuple[list[Step], Wire]:
    """Steps after which one wire holds the AND of `controls`, if `first` and `second` were 1.

    The caller acts only where those two were 1. There they are known, so they can serve as helpers
    (Khattar and Gidney, arXiv:2407.17966). The same then goes for each next pair of controls.
    """
    if len(controls) == 1:
        return [], controls[0]
    a, b, *rest = controls
    steps = [gate("x", first), *_x_up_to_phase(a, b, first)]
    if not rest:
        return steps, first
    later, holder = _gathered(rest, a, b)
    return [*steps, *later, gate("x", second), *_x_up_to_phase(first, holder, second)], second


def _x_up_to_phase(a: Wire, b: Wire, wire: Wire) -> list[Step]:
    """-iX where both controls are 1."""
    t, tdg, h = (gate(name, wire) for name in ("t", "tdg", "h"))
    left, right = gate("x", a, wire), gate("x", b, wire)
    return [h, t, left, tdg, right, t, left, tdg, right, h]


def _shallow_and(a: Wire, b: Wire, wire: Wire) -> list[Step]:
    """Two more CNOTs, so that the controls wait for one T gate and not three (Gidney 2018)."""
    start = [gate("h", wire), gate("t", wire), gate("x", a, wire), gate("x", b, wire)]
    spread = [gate("x", wire, a), gate("x", wire, b)]
    layer = [gate("tdg", a), gate("tdg", b), gate("t", wire)]
    return [*start, *spread, *layer, *spread, gate("h", wire), gate("s", wire)]


def _controlled_s(a: Wire, b: Wire) -> list[Step]:
    return [gate("t", a), gate("t", b), gate("x", a, b), gate("tdg", b), gate("x", a, b)]
