"""OpenQASM 2, with each loop unrolled to a bounded number of attempts.

An `if` cannot nest, so a gate is guarded by the flag of its innermost loop alone. Measurements and
resets need no guard: in a skipped attempt the ancillas stay in |0>, so every flag inside reads 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ruscompile.export.spelling import comment, comments, number, one_qubit_gate
from ruscompile.export.text_tree import Nested, Text
from ruscompile.export.wiring import Placed, Qubit, Wiring, loop_flag
from ruscompile.ir import Node
from ruscompile.ir.steps import Branch, Call, Gate, If, Measure, Reset, Step

_EXHAUSTED, _SCRATCH = "exhausted", "scratch"


def to_qasm2(
    wiring: Wiring, attempts: Mapping[Node, int], notes: Sequence[str], may_rotate: bool
) -> str:
    """`attempts` is given for each loop. The bit `exhausted` ends as 1 if a loop ran out.

    Unless `may_rotate`, the file is Clifford+T, and has no gate that could make a global phase.
    """
    phase = []
    if wiring.phase and may_rotate and wiring.registers:
        # A phase on |1> and then the same on |0> is a global one.
        qubit = f"{_ascii(next(iter(wiring.registers)))}[0]"
        phase = [f"u1({number(wiring.phase)}) {qubit};", f"x {qubit};"] * 2
    elif wiring.phase:
        notes = [*notes, f"OpenQASM 2 has no global phase: multiply by exp({wiring.phase!r} i)."]
    printer = _Unroller(wiring, attempts)
    body = printer.body(wiring.root, None)
    header = ["OPENQASM 2.0;", 'include "qelib1.inc";', *(_ascii(comment(n)) for n in notes), ""]
    header += _definitions(printer.widest_gate)
    header += [f"qreg {_ascii(name)}[{size}];" for name, size in wiring.registers.items()]
    header += [f"creg {key}[1];" for key in (_EXHAUSTED, *printer.keys)]
    # Cirq's importer wants a bit measured before it is read.
    start = [f"measure anc[0] -> {_EXHAUSTED}[0];"] if attempts else []
    return Text([*header, "", *phase, *start, Nested(body)]).render(
        "OpenQASM 2 has no loops: use --format qasm3, a larger error, or fewer --attempts"
    )


class _Unroller:
    def __init__(self, wiring: Wiring, attempts: Mapping[Node, int]) -> None:
        self._wiring, self._attempts = wiring, attempts
        self._bodies: dict[tuple[Placed, str | None], Text] = {}
        self.keys: dict[str, None] = {}
        self.widest_gate = 0  # of those that qelib1.inc lacks

    def body(self, placed: Placed, guard: str | None) -> Text:
        """The block, with its gates done only where the bit `guard` is 1."""
        if (placed, guard) not in self._bodies:
            steps = self._wiring.steps(placed)
            parts = [part for step, on in steps for part in self._statements(step, on, guard)]
            self._bodies[placed, guard] = Text([*map(_ascii, comments(placed.block)), *parts])
        return self._bodies[placed, guard]

    def _statements(
        self, step: Step, on: tuple[Qubit, ...], guard: str | None
    ) -> Sequence[str | Nested]:
        qubits = _ascii(",".join(map(str, on)))
        match step:
            case Call(_, block, times):
                return self._call(Placed(block, on), times, guard)
            case Branch(_, bit, _, mending, None):  # it holds only gates, so one guard is enough
                return [Nested(self.body(Placed(mending, on), self._wiring.keys[bit]), 1)]
            case Measure(_, bit):
                return [self._measure(qubits, self._wiring.keys[bit])]
            case If(bit, Reset()):
                # Cirq's importer allows no reset under a condition. So measure the ancilla, which
                # was about to be measured anyway, and flip it if it read 1 and the condition holds.
                flip = _flip_if_both(qubits, self._wiring.keys[bit], _SCRATCH, 1)
                return [self._measure(qubits, _SCRATCH), *flip]
            case If(bit, inner):
                return self._statements(inner, on, self._wiring.keys[bit])
            case Reset():
                return [f"reset {qubits};"]
        assert isinstance(step, Gate)
        statement = f"{self._gate(step)} {qubits};"
        return [f"if({guard}==1) {statement}" if guard else statement]

    def _call(self, called: Placed, times: int, guard: str | None) -> list[str | Nested]:
        first = self.body(called, guard)
        if not called.block.loop:
            return [Nested(first, 1, times)]
        bit, ancilla = loop_flag(called)
        flag = self._wiring.keys[bit]
        once: list[str | Nested] = [
            Nested(first, 1),
            Nested(self.body(called, flag), 1, self._attempts[called.block.loop] - 1),
            f"// {_EXHAUSTED} = {_EXHAUSTED} OR {flag}",
            f"if({_EXHAUSTED}==1) x {ancilla};",
            *_flip_if_both(str(ancilla), flag, _EXHAUSTED, 0),
            f"measure {ancilla} -> {_EXHAUSTED}[0];",
            f"reset {ancilla};",
        ]
        return once if times == 1 else [Nested(Text(once), 1, times)]

    def _measure(self, qubit: str, key: str) -> str:
        self.keys[key] = None
        return f"measure {qubit} -> {key}[0];"

    def _gate(self, step: Gate) -> str:
        name, controls = step.name, len(step.wires) - 1
        if not controls:
            return ("u1" if name == "p" else name) + one_qubit_gate(step).removeprefix(name)
        if name == "z" or (name == "x" and controls <= 2):
            return "c" * controls + name
        if controls > 1:
            self.widest_gate = max(self.widest_gate, controls)
        if name == "x":
            return _controlled_x(controls)
        return f"{_controlled_phase(controls)}({'pi/2' if name == 's' else '-pi/2'})"


def _flip_if_both(qubit: str, first: str, second: str, second_is: int) -> list[str]:
    """An X on a qubit in a basis state, under two conditions. An `if` can test only one bit.

    The first condition guards two H gates, and the second a Z between them. H Z H is an X, while
    H H and a lone Z both leave a basis state as it was.
    """
    basis = f"if({first}==1) h {qubit};"
    return [basis, f"if({second}=={second_is}) z {qubit};", basis]


def _controlled_x(controls: int) -> str:
    return "c" * controls + "x" if controls <= 2 else f"rus_c{controls}x"


def _controlled_phase(controls: int) -> str:
    return "cu1" if controls == 1 else f"rus_c{controls}p"


def _definitions(widest: int) -> list[str]:
    """Definitions of the X and phase gates with up to `widest` controls, which use no ancilla.

    A controlled phase is a controlled rz, and then half that phase on the controls alone.
    """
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
