"""OpenQASM 3, in the subset that Qiskit Aer, QDK and Braket all run.

That means one bit register, bare single-bit conditions, and no classical assignment: a loop's flag
is raised by measuring an ancilla in |1>.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import cirq

from ruscompile.export.gates import comment, comments, condition_key, loop_flag, operations, spell
from ruscompile.export.text_tree import SHARING_ADVICE, Nested, Text
from ruscompile.lowering.to_cirq import Layout

_CONTROLLED = {("x", 1): "cx", ("x", 2): "ccx", ("z", 1): "cz"}
_AS_PHASE = {"s": "p(pi/2)", "sdg": "p(-pi/2)"}


def to_qasm3(
    circuit: cirq.Circuit, layout: Layout, angles: Sequence[str], notes: Sequence[str]
) -> str:
    """`angles` names the unbound Angles, and `notes` become the opening comment."""
    body = _Printer(circuit).body(circuit)
    registers = {"target": 1, "anc": len(layout.ancillas)}
    registers |= {f"in_{name}": len(qubits) for name, qubits in layout.registers.items()}
    header = ["OPENQASM 3.0;", 'include "stdgates.inc";', *map(comment, notes), ""]
    header += [f"input float[64] in_{name};" for name in angles]
    header += [f"qubit[{size}] {name};" for name, size in registers.items() if size]
    header += [f"bit[{body.bits}] c;"] if body.bits else []
    return Text([*header, "", Nested(body.text)]).render(SHARING_ADVICE)


class _Body(NamedTuple):
    text: Text
    bits: int  # it uses c[0] up to here
    counters: int  # how deep its counted loops nest
    places: dict[str, int]  # of the keys that it measures itself


class _Printer:
    """A body keeps its own bits clear of those of the bodies inside it, so its text is the
    same wherever it is used, and bodies that run one after another reuse their bits."""

    def __init__(self, circuit: cirq.Circuit) -> None:
        self._stored = {key: place for place, key in enumerate(_keys_read_elsewhere(circuit))}
        self._bodies: dict[int, _Body] = {}

    def body(self, circuit: cirq.AbstractCircuit) -> _Body:
        if id(circuit) not in self._bodies:
            self._bodies[id(circuit)] = self._print(circuit)
        return self._bodies[id(circuit)]

    def _print(self, circuit: cirq.AbstractCircuit) -> _Body:
        steps = list(operations(circuit))
        calls = [
            (op, self.body(op.circuit)) for op in steps if isinstance(op, cirq.CircuitOperation)
        ]
        below = max((body.bits for _, body in calls), default=len(self._stored))
        places = self._allocate(steps, below)
        parts: list[str | Nested] = []
        for key, group in itertools.groupby(steps, _condition):
            if key is None:
                parts += [part for op in group for part in self._statements(op, places)]
            else:
                lines = (_statement(op.without_classical_controls(), places) for op in group)
                parts.append(f"if (c[{places[key]}]) {{ {' '.join(lines)} }}")
        counters = max((body.counters + (op.repetitions != 1) for op, body in calls), default=0)
        return _Body(
            Text(parts), max([below, *(place + 1 for place in places.values())]), counters, places
        )

    def _allocate(self, steps: list[cirq.Operation], below: int) -> dict[str, int]:
        """Outcomes that are first read after the last inner body has ended reuse its bits."""
        own = [key for key in _measured(steps) if key not in self._stored]
        calls = [n for n, op in enumerate(steps) if isinstance(op, cirq.CircuitOperation)]
        early = _measured(steps[: max(calls, default=0)])
        late = [key for key in own[:-1] if key not in early]  # the last is the loop's flag
        places = self._stored | {key: len(self._stored) + n for n, key in enumerate(late)}
        rest = (key for key in own if key not in places)
        return places | {key: n for n, key in enumerate(rest, max(below, len(places)))}

    def _statements(self, op: cirq.Operation, places: dict[str, int]) -> list[str | Nested]:
        if not isinstance(op, cirq.CircuitOperation):
            return [_statement(op, places)]
        body = self.body(op.circuit)
        if op.repeat_until:
            key, ancilla = loop_flag(op)
            flag = f"c[{body.places[key]}]"
            opening = [
                f"x {ancilla}; {flag} = measure {ancilla}; reset {ancilla};",
                f"while ({flag}) {{",
            ]
        elif op.repetitions != 1:
            opening = [f"for int i{body.counters} in [1:{op.repetitions}] {{"]
        else:
            return [*comments(op.circuit), Nested(body.text)]
        return [*comments(op.circuit), *opening, Nested(body.text, indent=1), "}"]


def _condition(op: cirq.Operation) -> str | None:
    return condition_key(op) if isinstance(op, cirq.ClassicallyControlledOperation) else None


def _measured(steps: list[cirq.Operation]) -> dict[str, None]:
    reads = (op for op in steps if isinstance(op.gate, cirq.MeasurementGate))
    return dict.fromkeys(map(cirq.measurement_key_name, reads))


def _keys_read_elsewhere(circuit: cirq.Circuit) -> dict[str, None]:
    """The bits of caches, which outlive the body that measures them."""
    keys: dict[str, None] = {}
    pending: list[cirq.AbstractCircuit] = [circuit]
    seen: set[int] = set()
    while pending:
        steps = list(operations(pending.pop()))
        own = _measured(steps)
        keys |= dict.fromkeys(key for key in map(_condition, steps) if key and key not in own)
        for op in steps:
            if isinstance(op, cirq.CircuitOperation) and id(op.circuit) not in seen:
                seen.add(id(op.circuit))
                pending.append(op.circuit)
    return keys


def _statement(op: cirq.Operation, places: dict[str, int]) -> str:
    qubits = ", ".join(map(str, op.qubits))
    if isinstance(op.gate, cirq.MeasurementGate):
        return f"c[{places[op.gate.key]}] = measure {qubits};"
    name, controls, angle = spell(op)
    if controls:
        modifier = "ctrl @" if controls == 1 else f"ctrl({controls}) @"
        name = _CONTROLLED.get((name, controls)) or f"{modifier} {_AS_PHASE.get(name, name)}"
    return f"{name}{angle} {qubits};"
