"""OpenQASM 2, with each loop unrolled to a bounded number of attempts.

An `if` cannot nest, so a gate is guarded by the flag of its innermost loop alone. Measurements and
resets need no guard: in a skipped attempt the ancillas stay in |0>, so every flag inside reads 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cirq

from ruscompile.export.gates import comment, comments, condition_key, loop_flag, operations, spell
from ruscompile.export.text_tree import Nested, Text
from ruscompile.lowering.to_cirq import Layout

_EXHAUSTED, _SCRATCH = "exhausted", "scratch"


def to_qasm2(
    circuit: cirq.Circuit, layout: Layout, attempts: Mapping[str, int], notes: Sequence[str]
) -> str:
    """`attempts` is keyed by each loop's flag. The bit `exhausted` ends as 1 if a loop ran out."""
    printer = _Printer(attempts)
    body = printer.body(circuit, None)
    registers = {"target": 1, "anc": len(layout.ancillas)}
    registers |= {_ascii(f"in_{name}"): len(qubits) for name, qubits in layout.registers.items()}
    header = ["OPENQASM 2.0;", 'include "qelib1.inc";', *(_ascii(comment(n)) for n in notes), ""]
    header += _definitions(printer.widest_gate)
    header += [f"qreg {name}[{size}];" for name, size in registers.items() if size]
    header += [f"creg {key}[1];" for key in (_EXHAUSTED, *printer.keys)]
    # Cirq's importer wants a bit measured before it is read.
    start = [f"measure {layout.ancillas[0]} -> {_EXHAUSTED}[0];"] if attempts else []
    return Text([*header, "", *start, Nested(body)]).render(
        "OpenQASM 2 has no loops: use --format qasm3, a larger error, or fewer --attempts"
    )


class _Printer:
    def __init__(self, attempts: Mapping[str, int]) -> None:
        self._attempts = attempts
        self._bodies: dict[tuple[int, str | None], Text] = {}
        self.keys: dict[str, None] = {}
        self.widest_gate = 0  # of those that qelib1.inc lacks

    def body(self, circuit: cirq.AbstractCircuit, guard: str | None) -> Text:
        if (id(circuit), guard) not in self._bodies:
            parts = [part for op in operations(circuit) for part in self._statements(op, guard)]
            self._bodies[id(circuit), guard] = Text([*map(_ascii, comments(circuit)), *parts])
        return self._bodies[id(circuit), guard]

    def _statements(self, op: cirq.Operation, guard: str | None) -> Sequence[str | Nested]:
        if isinstance(op, cirq.CircuitOperation):
            first = Nested(self.body(op.circuit, guard), 1, int(op.repetitions))
            return [first, *self._retries(op)] if op.repeat_until else [first]
        qubits = _ascii(",".join(map(str, op.qubits)))
        if isinstance(op.gate, cirq.MeasurementGate):
            return [self._measure(qubits, op.gate.key)]
        if isinstance(op, cirq.ClassicallyControlledOperation):
            guard, op = condition_key(op), op.without_classical_controls()
            if isinstance(op.gate, cirq.ResetChannel):
                # Cirq's importer guards gates only. This ancilla is about to be measured anyway.
                return [self._measure(qubits, _SCRATCH), *_flip_if_both(qubits, guard, _SCRATCH, 1)]
        if isinstance(op.gate, cirq.ResetChannel):
            return [f"reset {qubits};"]
        statement = f"{self._gate(op)} {qubits};"
        return [f"if({guard}==1) {statement}" if guard else statement]

    def _retries(self, loop: cirq.CircuitOperation) -> list[str | Nested]:
        flag, ancilla = loop_flag(loop)
        return [
            Nested(self.body(loop.circuit, flag), 1, self._attempts[flag] - 1),
            f"// {_EXHAUSTED} = {_EXHAUSTED} OR {flag}",
            f"if({_EXHAUSTED}==1) x {ancilla};",
            *_flip_if_both(str(ancilla), flag, _EXHAUSTED, 0),
            f"measure {ancilla} -> {_EXHAUSTED}[0];",
            f"reset {ancilla};",
        ]

    def _measure(self, qubit: str, key: str) -> str:
        self.keys[key] = None
        return f"measure {qubit} -> {key}[0];"

    def _gate(self, op: cirq.Operation) -> str:
        name, controls, angle = spell(op)
        if not controls:
            return name + angle
        if name == "z" or (name == "x" and controls <= 2):
            return "c" * controls + name
        if controls > 1:
            self.widest_gate = max(self.widest_gate, controls)
        if name == "x":
            return _controlled_x(controls)
        return f"{_controlled_phase(controls)}({'pi/2' if name == 's' else '-pi/2'})"


def _flip_if_both(qubit: str, first: str, second: str, second_is: int) -> list[str]:
    """H Z H flips a basis state, and neither H H nor Z does."""
    basis = f"if({first}==1) h {qubit};"
    return [basis, f"if({second}=={second_is}) z {qubit};", basis]


def _controlled_x(controls: int) -> str:
    return "c" * controls + "x" if controls <= 2 else f"rus_c{controls}x"


def _controlled_phase(controls: int) -> str:
    return "cu1" if controls == 1 else f"rus_c{controls}p"


def _definitions(widest: int) -> list[str]:
    """Gates with no ancilla: a controlled rz, then half the phase on the controls."""
    lines = []
    for count in range(2, widest + 1):
        controls = [f"q{index}" for index in range(count)]
        wires = ",".join([*controls, "w"])
        left, right = (
            f"{_controlled_x(len(half))} {','.join(half)},w;"
            for half in (controls[: count // 2], controls[count // 2 :])
        )
        turn = f"rz(a/4) w; {left} rz(-a/4) w; {right}"
        rest = f"{_controlled_phase(count - 1)}(a/2) {','.join(controls)};"
        lines.append(f"gate {_controlled_phase(count)}(a) {wires} {{ {turn} {turn} {rest} }}")
        if count > 2:
            phase = f"{_controlled_phase(count)}(pi) {wires};"
            lines.append(f"gate {_controlled_x(count)} {wires} {{ h w; {phase} h w; }}")
    return lines


def _ascii(text: str) -> str:
    return (
        text if text.isascii() else "".join(c if c.isascii() else f"_u{ord(c):04x}" for c in text)
    )
