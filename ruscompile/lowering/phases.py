"""Circuits for exp(+i f) on the registers alone, with no target qubit.

A target in |-> stays there, and a rotation by f gives it the phase exp(+i f). So an ancilla in |->
can always stand in for the target. But a loop-free circuit only ever flips the target between |+>
and |->, by parities of other qubits. We can follow that on paper, and put each rotation on one of
the qubits of the parity instead. The stand-in is used only for nodes where this fails.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ruscompile.ir import Node
from ruscompile.ir.cancellation import cancelled
from ruscompile.ir.steps import (
    TARGET,
    Apply,
    Branch,
    Call,
    Gate,
    GlobalPhase,
    Query,
    Role,
    Step,
    Wire,
    gate,
    inverse,
    signed_rotations,
)
from ruscompile.lowering.wires import moved

_DIAGONAL = ("z", "s", "sdg", "t", "tdg", "rz", "p")
_ROUNDING = 4e-16  # of the sizes of the terms of a sum

Parity = dict[Wire, None]  # a set that keeps its order, so that the circuit is always the same


class _NeedsQubitError(Exception):
    """The node does something to the target that cannot be followed on paper."""


def as_phase(
    node: Node, circuit_of: Callable[[Node], Sequence[Step]], spare: Iterator[int]
) -> list[Step]:
    """Steps for exp(+i·angle of `node`) that never touch wire 0."""
    target = _PaperTarget(circuit_of, spare, {}, odd=True)
    target.apply(Apply((TARGET,), node))
    return target.finished()


class _PaperTarget:
    """The target is in |-> where `odd` XOR the `parity` of some wires is 1, and in |+> elsewhere.

    Between two H gates it is `turned`: in |1> or |0> by the same rule. There a Toffoli gate may add
    an AND to the parity, which is kept `pending` until it is undone.
    """

    def __init__(
        self,
        circuit_of: Callable[[Node], Sequence[Step]],
        spare: Iterator[int],
        parity: Parity,
        odd: bool,
    ) -> None:
        self._circuit_of, self._spare = circuit_of, spare
        self._parity, self._odd = dict(parity), odd
        self._turned = False
        self._pending: Gate | None = None
        self._steps: list[Step] = []
        self._owed: list[tuple[Parity, float]] = []  # phases exp(-i·angle·Z…Z), not yet written
        # The same, where each angle is a multiple of the Angle of that name.
        self._owed_times: dict[str, list[tuple[Parity, float]]] = defaultdict(list)

    def apply(self, step: Apply) -> None:
        """Run a whole node. It leaves the target as it found it."""
        if step.wires != (TARGET,) or step.only_if or self._turned or self._pending:
            raise _NeedsQubitError
        self._write_owed()
        inner = _PaperTarget(self._circuit_of, self._spare, self._parity, self._odd ^ step.opposite)
        try:
            if step.times != 1:
                raise _NeedsQubitError
            self._steps += inner._followed(self._circuit_of(step.node))
        except _NeedsQubitError:
            stand_in = next(self._spare)
            prepare = [*self._loaded_into(stand_in), gate("h", stand_in)]
            self._steps += [*prepare, replace(step, wires=(stand_in,)), *inverse(prepare)]

    def finished(self) -> list[Step]:
        self._write_owed()
        return self._steps

    def _followed(self, steps: Sequence[Step]) -> list[Step]:
        start = set(self._parity), self._odd
        own: dict[Wire, Wire] = {}  # the node's ancillas, kept apart from those of other nodes
        for step in steps:
            new = (w for w in step.wires if isinstance(w, int) and w != TARGET and w not in own)
            own |= {wire: next(self._spare) for wire in new}
            if isinstance(step, Apply):
                self.apply(step)
            elif isinstance(placed := moved(step, own), Gate):
                (self._on_target if TARGET in placed.wires else self._elsewhere)(placed)
            elif isinstance(placed, Call | Branch | GlobalPhase) and self._is_apart(placed):
                self._write_owed()
                self._steps.append(placed)
            elif isinstance(step, Query) and step.is_number and not (self._turned or self._pending):
                multiple = -step.multiple if self._odd else step.multiple
                self._owed_times[step.name].append((dict(self._parity), multiple))
            else:
                raise _NeedsQubitError
        result = cancelled(self.finished())
        has_children = any(isinstance(step, Apply) for step in steps)
        is_dearer = not has_children and _toffolis(result) > _toffolis(steps)
        if is_dearer or self._pending or (set(self._parity), self._odd) != start:
            raise _NeedsQubitError
        return result

    def _is_apart(self, step: Step) -> bool:
        """Whether it touches neither the target nor any wire that the target's bit depends on."""
        return not (self._pending or {TARGET, *self._parity} & set(step.wires))

    def _on_target(self, step: Gate) -> None:
        others = [wire for wire in step.wires if wire != TARGET]
        if step.name == "h":
            self._turned = not self._turned
        elif step.name == "rx" and not self._turned:
            angle = -step.radians / 2 if self._odd else step.radians / 2
            if not self._pending:
                self._owed.append((dict(self._parity), angle))
            elif self._host([]) is None and len(self._pending.wires) == 3:
                # The AND has no qubit to go on, but (-1)^(ab) is (1 + A + B - AB) / 2.
                a, b, _ = self._pending.wires
                for wires, sign in (((), 1), ((a,), 1), ((b,), 1), ((a, b), -1)):
                    self._owed.append((_toggled(self._parity, wires), sign * angle / 2))
            else:
                self._with_host([], lambda host: [Gate("rz", (host,), step.radians)])
        elif step.name == ("x" if self._turned else "z") and (
            step.wires[-1] == TARGET or not self._turned
        ):
            self._flip(step, others)
        elif step.name == "x" and self._turned:
            self._as_control(step, others)
        else:
            raise _NeedsQubitError

    def _flip(self, step: Gate, controls: list[Wire]) -> None:
        if not controls:
            self._odd = not self._odd
        elif len(controls) == 1:
            self._parity = _toggled(self._parity, controls)
        elif self._pending is None:
            self._pending = step
        elif set(self._pending.wires) == set(step.wires):
            self._pending = None
        else:
            raise _NeedsQubitError

    def _as_control(self, step: Gate, others: list[Wire]) -> None:
        if self._parity or self._pending:
            self._with_host(others, lambda host: [moved(step, {TARGET: host})])
        elif self._odd:  # the control is known to be 1
            self._elsewhere(Gate("x", tuple(others)))

    def _host(self, busy: Sequence[Wire]) -> Wire | None:
        """A wire of the parity that can hold the target's bit for a moment."""
        taken = (*busy, *(self._pending.wires if self._pending else ()))
        return next((wire for wire in self._parity if wire not in taken), None)

    def _with_host(self, busy: Sequence[Wire], use: Callable[[Wire], list[Step]]) -> None:
        """`use` acts on the host and on `busy`, and may change the last of those."""
        controls = self._pending.wires[:-1] if self._pending else ()
        if any(wire in self._parity or wire in controls for wire in busy[-1:]):
            raise _NeedsQubitError
        host = self._host(busy) or next(self._spare)
        load = self._loaded_into(host)
        if len(controls) > 1:
            role = Role.UP_TO_PHASE if len(controls) == 2 else Role.EXACT
            load.insert(0, Gate("x", (*controls, host), role=role))
        self._write_owed()
        self._steps += [*load, *use(host), *inverse(load)]

    def _loaded_into(self, wire: Wire) -> list[Step]:
        fold: list[Step] = [gate("x", other, wire) for other in self._parity if other != wire]
        return fold + [gate("x", wire)] * self._odd

    def _elsewhere(self, step: Gate) -> None:
        """A gate that does not touch the target, but may change a wire that its bit depends on."""
        *controls, wire = step.wires
        if step.name not in _DIAGONAL:
            self._write_owed()
            if self._pending and wire in self._pending.wires:
                raise _NeedsQubitError
            if wire in self._parity:
                if step.name != "x" or len(controls) > 1:
                    raise _NeedsQubitError
                self._flip(step, controls)
        self._steps.append(step)

    def _write_owed(self) -> None:
        """Terms with a wire in common become one signed sum on it, which synthesis can pool."""
        self._steps += [GlobalPhase(-angle) for parity, angle in self._owed if not parity]
        for host, terms in _by_host(self._owed).items():
            self._steps += [gate("h", host), *signed_rotations(terms, host), gate("h", host)]
        for name, owed in self._owed_times.items():
            self._steps += _phase_gates(owed, name)
        self._owed = []
        self._owed_times.clear()


def _by_host(owed: list[tuple[Parity, float]]) -> dict[Wire, list[Any]]:
    """Each term on one of its wires, as (its other wires, its angle). A constant has none."""
    uses = Counter(wire for parity, _ in owed for wire in parity)
    sums: dict[Wire, list[Any]] = defaultdict(list)
    for parity, angle in owed:
        if parity:
            host = max(parity, key=uses.__getitem__)
            sums[host].append(([wire for wire in parity if wire != host], angle))
    return sums


def _phase_gates(owed: list[tuple[Parity, float]], name: str) -> list[Step]:
    """exp(-i·θ·Z) is exp(-i·θ) times p(2θ), and CNOTs form each parity on its host."""

    def phase(host: Wire, multiple: float) -> list[Step]:
        return [Query((host,), name, multiple, is_number=True, gate="p")]

    steps = (
        step
        for host, terms in _by_host(owed).items()
        for step in signed_rotations(terms, host, phase)
    )
    gates = [replace(step, name="x") if isinstance(step, Gate) else step for step in steps]
    total = math.fsum(multiple for _, multiple in owed)
    is_rounding = abs(total) <= _ROUNDING * sum(abs(multiple) for _, multiple in owed)
    return gates if is_rounding else [*gates, GlobalPhase(-total, times=name)]


def _toggled(parity: Parity, wires: Sequence[Wire]) -> Parity:
    return {w: None for w in (*parity, *wires) if (w in parity) != (w in wires)}


def _toffolis(steps: Sequence[Step]) -> int:
    return sum(max(len(step.wires) - 2, 0) for step in steps if isinstance(step, Gate))
