"""Blocks as Cirq operations. A block used twice on the same qubits is one shared FrozenCircuit."""

from __future__ import annotations

import cmath
import functools
import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import cirq
import sympy

from ruscompile.errors import RuscompileError
from ruscompile.export.wiring import Placed, Qubit, Wiring, meaning
from ruscompile.ir.steps import (
    Bit,
    Block,
    Branch,
    Call,
    Gate,
    If,
    Measure,
    Query,
    Reset,
    Step,
    Toss,
    blocks_run,
)
from ruscompile.lowering.blocks import Lowered

Guard = tuple[str, ...]  # measurement keys that must all have read 1

# Cirq 1.7 takes 12 stack frames to save each level of sub-circuits. The rest is a margin.
_FRAMES_PER_LEVEL, _CALLER_FRAMES = 14, 300
_FIXED_GATES: dict[tuple[str, int], cirq.Gate] = {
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

    target: cirq.Qid | None
    ancillas: tuple[cirq.Qid, ...]
    registers: Mapping[str, tuple[cirq.Qid, ...]] = field(default_factory=dict)

    @staticmethod
    def default(lowered: Lowered) -> Layout:
        """Qubits that are named as in the exported OpenQASM."""

        def named(name: str, size: int) -> tuple[cirq.Qid, ...]:
            return tuple(cirq.NamedQubit(f"{name}[{index}]") for index in range(size))

        program = lowered.program
        registers = {r.name: named(program.wire_name(r), r.bits) for r in program.registers}
        target = named("target", 1)[0] if program.has_target else None
        return Layout(target, named("anc", lowered.ancillas), registers)

    @property
    def qubits(self) -> list[cirq.Qid]:
        held = (qubit for qubits in self.registers.values() for qubit in qubits)
        return [*([] if self.target is None else [self.target]), *self.ancillas, *held]


def to_cirq(
    wiring: Wiring,
    layout: Layout,
    angles: Mapping[str, Any] | None = None,
    key_prefix: str = "",
) -> cirq.Circuit:
    """`angles` gives an Angle a number, a sympy expression or a gate. The default is its symbol."""
    _make_room_to_recurse(_nesting(wiring.root.block, {}))
    builder = _Builder(wiring, layout, angles or {}, key_prefix)
    operations = builder.body(wiring.root) or list(cirq.I.on_each(layout.qubits[:1]))
    if wiring.phase:
        operations.append(cirq.global_phase_operation(cmath.exp(1j * wiring.phase)))
    for name, multiple in builder.angle_phases.items():
        half_turns = multiple / math.pi * _as_number(name, angles or {})
        operations.append(cirq.global_phase_operation(1j ** (2 * half_turns)))
    return cirq.Circuit.from_moments(*builder.moments(operations))


def _make_room_to_recurse(nesting: int) -> None:
    """Raise Python's recursion limit, if it is too low for Cirq to save a circuit this deep.

    `cirq.to_json` is called by the user, after we have returned, so the change has to last.
    """
    needed = _FRAMES_PER_LEVEL * nesting + _CALLER_FRAMES
    if needed > sys.getrecursionlimit():
        sys.setrecursionlimit(needed)


class _Builder:
    def __init__(
        self, wiring: Wiring, layout: Layout, angles: Mapping[str, Any], prefix: str
    ) -> None:
        self._wiring = wiring
        self.angle_phases = dict(wiring.angle_phases)  # those that no gate has taken yet
        self._angles, self._prefix = angles, prefix
        self._keys = {bit: prefix + name for bit, name in wiring.keys.items()}
        self._registers: dict[str, Any] = {"target": (layout.target,), "anc": layout.ancillas}
        self._registers |= {name: layout.registers[r.name] for r, name in wiring.inputs.items()}
        self._calls: dict[tuple[Placed, Guard], cirq.CircuitOperation] = {}
        # Cirq is slow to make an operation, and a wide circuit repeats a few of them very often.
        self._gates: dict[object, cirq.Operation] = {}
        self._moments: dict[int, cirq.Moment] = {}

    def moments(self, operations: list[cirq.Operation]) -> list[cirq.Moment]:
        """One operation in each moment, so that Cirq cannot move a gate past a measurement."""
        for operation in operations:
            if id(operation) not in self._moments:
                self._moments[id(operation)] = cirq.Moment.from_ops(operation)
        return [self._moments[id(operation)] for operation in operations]

    def body(self, placed: Placed, guard: Guard = ()) -> list[cirq.Operation]:
        return list(self._guarded(placed, guard, 0))

    def _guarded(self, placed: Placed, guard: Guard, depth: int) -> Iterator[cirq.Operation]:
        """The block's operations, with its gates applied only if the keys of `guard` read 1.

        Cirq cannot put a measurement under a condition, so both sides of a branch are laid out
        flat. Where a side is skipped its helper stays in |0>, and its measurements all read 0.
        """

        def guarded(operation: cirq.Operation) -> cirq.Operation:
            return operation.with_classical_controls(*guard) if guard else operation

        tossed = set()
        for step, qubits in self._wiring.steps(placed):
            if isinstance(step, Gate):
                if (key := (meaning(step, qubits), guard)) not in self._gates:
                    self._gates[key] = guarded(self._operation(step, qubits))
                yield self._gates[key]
            elif isinstance(step, Toss):
                (helper,) = self._qubits(qubits)
                (*_, heads), (*_, tails) = self._sides(step.bit, guard, depth)
                yield guarded(cirq.X.with_probability(float(step.chance)).on(helper))
                # A guard can test only for 1. So the helper is flipped and measured again, which
                # gives a second key that is 1 exactly where the coin's other side should run.
                yield cirq.measure(helper, key=heads)
                yield from (guarded(cirq.X(helper)), cirq.measure(helper, key=tails))
                yield cirq.reset(helper)
                tossed.add(step.bit)
            elif isinstance(step, Branch):
                if step.bit in tossed or step.bit in self._wiring.remembered:
                    guards = self._sides(step.bit, guard, depth)
                else:
                    guards = [(self._keys[step.bit],)]
                for side, inner in zip(blocks_run(step), guards, strict=False):
                    yield from self._guarded(Placed(side, qubits), inner, depth + 1)
            elif isinstance(step, Call):
                # A word is plain gates, so it can take the condition as a whole.
                inside = () if step.block.is_word else guard
                call = self._repeated(step, qubits, inside, placed.block.loop is not None)
                yield guarded(call) if step.block.is_word else call
            else:
                operation = self._operation(step, qubits)
                yield operation if isinstance(step, Measure | Reset | If) else guarded(operation)

    def _sides(self, coin: Bit, guard: Guard, depth: int) -> list[Guard]:
        """The guards where a coin is 1 and where it is 0. Each ends in a key that the toss sets.

        Those keys read 0 where the toss is skipped, so they stand for the coins above it as well.
        Most are needed only until the next toss at this depth. A coin that is read again later has
        keys of its own, named by the way to it through its tree.
        """
        if coin not in self._wiring.remembered:
            return [(f"{self._prefix}{side}{depth}",) for side in ("heads", "tails")]
        tree = self._keys[coin].rpartition("_")[0] + "_"
        way = next((key for key in guard if key.startswith(tree)), tree)
        return [(*(key for key in guard if key != way), way + side) for side in "10"]

    def _qubits(self, qubits: tuple[Qubit, ...]) -> list[cirq.Qid]:
        return [self._registers[register][position] for register, position in qubits]

    def _operation(self, step: Step, qubits: tuple[Qubit, ...]) -> cirq.Operation:
        on = self._qubits(qubits)
        match step:
            case Gate():
                return cirq_gate(step.name, len(on), step.radians).on(*on)
            case Query(_, name, multiple, gate="p"):
                half_turns = 2 * multiple / math.pi * _as_number(name, self._angles)
                # Cirq cannot save a global phase that has a symbol, so the first gate carries it.
                shift = self.angle_phases.pop(name, 0.0) / (2 * multiple)
                return cirq.ZPowGate(exponent=half_turns, global_shift=shift).on(*on)
            case Query(_, name, multiple):
                return self._query(name, multiple, on[0])
            case Measure(_, bit):
                return cirq.measure(*on, key=self._keys[bit])
            case Reset():
                return cirq.reset(*on)
        assert isinstance(step, If)
        return self._operation(step.step, qubits).with_classical_controls(self._keys[step.bit])

    def _repeated(
        self, step: Call, qubits: tuple[Qubit, ...], guard: Guard, in_loop: bool
    ) -> cirq.CircuitOperation:
        call = self._call(Placed(step.block, qubits), guard)
        # Cirq re-checks every loop directly inside a loop, which is exponential in the depth. A
        # plain wrapper stops that descent.
        if step.block.loop and (step.times > 1 or (in_loop and _calls_a_loop(step.block))):
            call = cirq.CircuitOperation(cirq.FrozenCircuit(call), use_repetition_ids=False)
        return call.replace(repetitions=step.times) if step.times > 1 else call

    def _call(self, placed: Placed, guard: Guard) -> cirq.CircuitOperation:
        if (placed, guard) not in self._calls:
            block, moments = placed.block, self.moments(self.body(placed, guard))
            # Not a BitMaskKeyCondition: Cirq inverts the sense of those when it rescopes keys.
            done = block.loop and sympy.Eq(
                sympy.Symbol(self._keys[Bit(block.loop)]), 0, evaluate=False
            )
            self._calls[placed, guard] = cirq.CircuitOperation(
                cirq.FrozenCircuit.from_moments(*moments, tags=[block.label]),
                use_repetition_ids=False,
                repeat_until=None if done is None else cirq.SympyCondition(done),
            )
        return self._calls[placed, guard]

    def _query(self, name: str, multiple: float, qubit: cirq.Qid) -> cirq.Operation:
        given = self._angles.get(name, sympy.Symbol(name))
        if not isinstance(given, cirq.Gate):
            factor = 2 * multiple
            return cirq.rx((int(factor) if factor == int(factor) else factor) * given).on(qubit)
        if multiple != int(multiple):
            raise RuscompileError(
                f"the circuit needs {multiple:g} times {name}, and a gate cannot be divided: "
                "give a number or a symbol, or declare the Angle with scalable=False"
            )
        once = (given if multiple > 0 else _inverted(given)).on(qubit)
        if abs(multiple) == 1:
            return once
        times = int(abs(multiple))
        return cirq.CircuitOperation(cirq.FrozenCircuit(once), times, use_repetition_ids=False)


def _as_number(name: str, angles: Mapping[str, Any]) -> Any:
    if isinstance(given := angles.get(name, sympy.Symbol(name)), cirq.Gate):
        raise RuscompileError(
            f"{name} is a factor of this circuit's phases, so a gate cannot stand for it: give a "
            "number or a symbol"
        )
    return given


def _nesting(block: Block, known: dict[Block, int]) -> int:
    """The most sub-circuits inside one another. A loop may need a second one around it."""
    if block not in known:
        inner = (_nesting(step.block, known) for step in block.steps if isinstance(step, Call))
        known[block] = max(inner, default=0) + (2 if block.loop else 1)
    return known[block]


def _calls_a_loop(block: Block) -> bool:
    return any(isinstance(step, Call) and step.block.loop for step in block.steps)


def _inverted(given: cirq.Gate) -> cirq.Gate:
    opposite = cirq.inverse(given, None)
    return cirq.MatrixGate(cirq.unitary(given).conj().T) if opposite is None else opposite


@functools.lru_cache(maxsize=1024)
def cirq_gate(name: str, size: int, radians: float) -> cirq.Gate:
    """The `Gate` of that name on `size` wires."""
    if name == "p":
        return cirq.ZPowGate(exponent=radians / math.pi)
    if name in ("rx", "rz"):
        return cirq.rx(radians) if name == "rx" else cirq.rz(radians)
    return _FIXED_GATES.get((name, size)) or cirq.ControlledGate(
        _FIXED_GATES[name, 1], num_controls=size - 1
    )
