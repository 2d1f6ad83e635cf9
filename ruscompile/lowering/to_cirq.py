"""Blocks as Cirq operations. A block used twice on the same qubits is one shared FrozenCircuit."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import cirq
import sympy

from ruscompile.errors import RuscompileError
from ruscompile.ir import Angle, Expr, Register
from ruscompile.limits import MAX_OPERATIONS
from ruscompile.lowering.blocks import Lowered
from ruscompile.lowering.ops import Bit, Block, Call, Gate, Held, If, Measure, Query, Reset, Step

FIXED_GATES: dict[tuple[str, int], cirq.Gate] = {
    ("h", 1): cirq.H,
    ("x", 1): cirq.X,
    ("x", 2): cirq.CNOT,
    ("x", 3): cirq.TOFFOLI,
    ("y", 1): cirq.Y,
    ("z", 1): cirq.Z,
    ("z", 2): cirq.CZ,
    ("s", 1): cirq.S,
    ("s", 2): cirq.CZ**0.5,
    ("sdg", 1): cirq.S**-1,
    ("sdg", 2): cirq.CZ**-0.5,
    ("t", 1): cirq.T,
    ("tdg", 1): cirq.T**-1,
}


@dataclass(frozen=True)
class Layout:
    """The qubits of a circuit. A register's qubits run from its lowest bit up."""

    target: cirq.Qid
    ancillas: tuple[cirq.Qid, ...]
    registers: Mapping[str, tuple[cirq.Qid, ...]] = field(default_factory=dict)

    @staticmethod
    def default(lowered: Lowered) -> Layout:
        """Qubits that are named as in the exported OpenQASM."""

        def named(name: str, size: int) -> tuple[cirq.Qid, ...]:
            return tuple(cirq.NamedQubit(f"{name}[{index}]") for index in range(size))

        inputs = [source for source in lowered.program.inputs if isinstance(source, Register)]
        registers = {r.name: named(f"in_{r.name}", r.bits) for r in inputs}
        return Layout(named("target", 1)[0], named("anc", lowered.qubits - 1), registers)

    @property
    def qubits(self) -> list[cirq.Qid]:
        return [self.target, *self.ancillas, *(q for qs in self.registers.values() for q in qs)]


def key_names(lowered: Lowered) -> dict[Bit, str]:
    """A measurement key for each bit, such as gb2 for a loop's flag and gb2_m2 for an outcome."""
    owners: dict[Expr | None, str] = {None: "helper"}
    names = {}
    for step in (step for block in lowered.blocks for step in block.steps):
        if isinstance(step, Measure):
            owner, role = step.bit
            stem = owners.setdefault(owner, f"{type(owner).__name__.lower()}{len(owners)}")
            names[step.bit] = f"{stem}_{role}" if role else stem
    return names


def to_cirq(
    lowered: Lowered,
    layout: Layout,
    angles: Mapping[str, Any] | None = None,
    key_prefix: str = "",
) -> cirq.Circuit:
    """`angles` gives an Angle a number, a sympy expression or a gate. The default is its symbol."""
    _check_size(lowered)
    builder = _Builder(lowered, layout, angles or {}, key_prefix)
    operations = builder.body(lowered.root, (layout.target, *layout.ancillas), in_loop=False)
    return cirq.Circuit.from_moments(*_moments(operations or [cirq.I(layout.target)]))


def _check_size(lowered: Lowered) -> None:
    """A block is built once for each placement of its wires, which can be exponentially many."""
    pending: list[tuple[Block, tuple[Any, ...]]] = [
        (lowered.root, tuple(range(lowered.root.width)))
    ]
    seen, total = set(pending), 0
    while pending:
        block, wires = pending.pop()
        total += len(block.steps)
        if total > MAX_OPERATIONS:
            raise RuscompileError(
                f"the circuit would hold more than {MAX_OPERATIONS:,} distinct operations, which "
                "is the limit: allow a larger error, nest less, or save it with --format ir"
            )
        calls = (step for step in block.steps if isinstance(step, Call))
        placed = {
            (c.block, tuple(w if isinstance(w, Held) else wires[w] for w in c.wires)) for c in calls
        }
        pending += placed - seen
        seen |= placed


class _Builder:
    def __init__(
        self, lowered: Lowered, layout: Layout, angles: Mapping[str, Any], prefix: str
    ) -> None:
        self._layout = layout
        self._angles = angles
        self._keys = {bit: prefix + name for bit, name in key_names(lowered).items()}
        self._held = dict(zip(lowered.held, layout.ancillas[lowered.root.width - 1 :], strict=True))
        self._calls: dict[Any, cirq.CircuitOperation] = {}

    def body(self, block: Block, qubits: Sequence[cirq.Qid], in_loop: bool) -> list[cirq.Operation]:
        return [op for step in block.steps for op in self._operations(step, qubits, in_loop)]

    def _operations(
        self, step: Step, qubits: Sequence[cirq.Qid], in_loop: bool
    ) -> list[cirq.Operation]:
        on = tuple(self._outer(w) if isinstance(w, Held) else qubits[w] for w in step.wires)
        match step:
            case Gate():
                return [_gate(step.name, len(on), step.radians).on(*on)]
            case Query(_, angle, multiple):
                return [self._query(angle, multiple, on[0])]
            case Measure(_, bit):
                return [cirq.measure(*on, key=self._keys[bit])]
            case Reset():
                return [cirq.reset(*on)]
            case If(bit, inner):
                (operation,) = self._operations(inner, qubits, in_loop)
                return [operation.with_classical_controls(self._keys[bit])]
        assert isinstance(step, Call)
        block = step.block
        if (
            step.times == 1
            and len(block.steps) <= 1
            and not isinstance(next(iter(block.steps), None), Call)
        ):
            return self.body(block, on, in_loop)
        call = self._call(block, on)
        # Cirq re-checks every loop directly inside a loop, which is exponential in the depth. A
        # plain wrapper stops that descent.
        if block.loop and (step.times > 1 or (in_loop and _calls_a_loop(block))):
            call = cirq.CircuitOperation(cirq.FrozenCircuit(call), use_repetition_ids=False)
        return [call.replace(repetitions=step.times) if step.times > 1 else call]

    def _outer(self, wire: Held) -> cirq.Qid:
        if wire.is_input and isinstance(wire.owner, Register):
            return self._layout.registers[wire.owner.name][wire.position]
        return self._held[wire]

    def _call(self, block: Block, qubits: tuple[cirq.Qid, ...]) -> cirq.CircuitOperation:
        if (block, qubits) not in self._calls:
            operations = self.body(block, qubits, in_loop=block.loop is not None)
            circuit = cirq.FrozenCircuit.from_moments(*_moments(operations), tags=[block.label])
            # Not a BitMaskKeyCondition: Cirq inverts the sense of those when it rescopes keys.
            done = block.loop and sympy.Eq(
                sympy.Symbol(self._keys[Bit(block.loop)]), 0, evaluate=False
            )
            self._calls[block, qubits] = cirq.CircuitOperation(
                circuit,
                use_repetition_ids=False,
                repeat_until=None if done is None else cirq.SympyCondition(done),
            )
        return self._calls[block, qubits]

    def _query(self, angle: Angle, multiple: float, qubit: cirq.Qid) -> cirq.Operation:
        given = self._angles.get(angle.name, sympy.Symbol(angle.name))
        if not isinstance(given, cirq.Gate):
            factor = 2 * multiple
            return cirq.rx((int(factor) if factor == int(factor) else factor) * given).on(qubit)
        if multiple != int(multiple):
            raise RuscompileError(
                f"the circuit needs {multiple:g} times {angle.name}, and a gate cannot be divided: "
                "give a number or a symbol, or declare the Angle with scalable=False"
            )
        once = (given if multiple > 0 else _inverted(given)).on(qubit)
        if abs(multiple) == 1:
            return once
        times = int(abs(multiple))
        return cirq.CircuitOperation(cirq.FrozenCircuit(once), times, use_repetition_ids=False)


def _calls_a_loop(block: Block) -> bool:
    return any(isinstance(step, Call) and step.block.loop for step in block.steps)


def _moments(operations: list[cirq.Operation]) -> list[cirq.Moment]:
    """One operation in each moment, so that printers see the steps in their order."""
    return [cirq.Moment.from_ops(operation) for operation in operations]


def _inverted(given: cirq.Gate) -> cirq.Gate:
    opposite = cirq.inverse(given, None)
    return cirq.MatrixGate(cirq.unitary(given).conj().T) if opposite is None else opposite


@functools.lru_cache(maxsize=1024)
def _gate(name: str, size: int, radians: float) -> cirq.Gate:
    if name in ("rx", "rz"):
        return cirq.rx(radians) if name == "rx" else cirq.rz(radians)
    return FIXED_GATES.get((name, size)) or cirq.ControlledGate(
        FIXED_GATES[name, 1], num_controls=size - 1
    )
