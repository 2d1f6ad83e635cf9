"""OpenQASM 3, in the subset that Qiskit Aer, QDK and Braket all run.

That means one bit register, bare single-bit conditions, and no classical assignment: a loop's flag
is raised by measuring an ancilla in |1>.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ruscompile.export.control_flow import (
    ControlFlow,
    Counted,
    IfElse,
    Instruction,
    Readout,
    Routine,
    Statement,
    UntilZero,
)
from ruscompile.export.spelling import comment, comments, number, one_qubit_gate
from ruscompile.export.text_tree import SHARING_ADVICE, Nested, Text
from ruscompile.export.wiring import Qubit, Wiring, meaning
from ruscompile.ir.steps import Block, Gate, Query, Reset, Step

_CONTROLLED = {("x", 1): "cx", ("x", 2): "ccx", ("z", 1): "cz"}
_AS_PHASE = {"s": "p(pi/2)", "sdg": "p(-pi/2)"}
_LARGEST_INT = 2**31 - 1  # a plain `int` may have only 32 bits


def to_qasm3(wiring: Wiring, angles: Sequence[str], notes: Sequence[str], flat: bool) -> str:
    """`angles` names the unbound Angles, and `notes` become the opening comment.

    A `flat` file writes out its counted loops, so that Qiskit can invert and control it.
    """
    flow, printer = ControlFlow(wiring), _Printer(flat)
    body = printer.body(flow.root)
    header = ["OPENQASM 3.0;", 'include "stdgates.inc";', *map(comment, notes), ""]
    header += [_definition(name, word) for word, name in printer.words.items()]
    header += [f"input float[64] in_{name};" for name in angles]
    header += [f"qubit[{size}] {name};" for name, size in wiring.registers.items()]
    header += [f"bit[{flow.bits}] c;"] if flow.bits else []
    phase = [f"gphase({number(wiring.phase)});"] if wiring.phase else []
    phase += [f"gphase({number(c)}*in_{name});" for name, c in wiring.angle_phases.items()]
    return Text([*header, "", *phase, Nested(body.text)]).render(SHARING_ADVICE)


class _Printed(NamedTuple):
    text: Text
    counters: int  # how deep its counted loops nest, so that an outer one can take a new name


class _Printer:
    def __init__(self, flat: bool) -> None:
        self._flat = flat
        self._bodies: dict[Routine, _Printed] = {}
        self._lines: dict[object, str] = {}
        self.words: dict[Block, str] = {}  # the name of each `gate` that the file defines

    def body(self, routine: Routine) -> _Printed:
        if routine not in self._bodies:
            parts = [part for statement in routine.statements for part in self._parts(statement)]
            inner = (self._bodies.get(each) for each in routine.inner)
            counted = (self.body(s.body) for s in routine.statements if isinstance(s, Counted))
            depths = [*(b.counters for b in inner if b), *(b.counters + 1 for b in counted)]
            self._bodies[routine] = _Printed(Text(parts), max(depths, default=0))
        return self._bodies[routine]

    def _parts(self, statement: Statement) -> list[str | Nested]:
        """The lines of a statement. One that holds no lowered block fits on a single line."""
        if isinstance(statement, Instruction):
            # A wide circuit repeats a few thousand lines very many times.
            if (key := meaning(*statement)) not in self._lines:
                self._lines[key] = _instruction(*statement)
            return [self._lines[key]]
        match statement:
            case Routine(placed=placed) if placed and placed.block.is_word:
                name = self.words.setdefault(placed.block, f"w{len(self.words)}")
                return [f"{name} {', '.join(map(str, placed.qubits))};"]
            case Routine(placed=placed) if placed:
                return [*_title(statement), Nested(self.body(statement).text)]
            case IfElse(bit, if_one, if_zero) if if_one.placed:
                # A tree of coins is deep, and indentation would be much of the file.
                lines: list[str | Nested] = [f"if (c[{bit}]) {{", Nested(self.body(if_one).text)]
                if if_zero:
                    lines += ["} else {", Nested(self.body(if_zero).text)]
                return [*lines, "}"]
            case UntilZero(bit, _, body):
                loop = Nested(self.body(body).text, 1)
                return [*_title(body), _line(statement.raising), f"while (c[{bit}]) {{", loop, "}"]
            case Counted(times, body) if self._flat:
                return [*_title(body), Nested(self.body(body).text, 0, times)]
            case Counted(times, body):
                text, counters = self.body(body)
                # The loop's variable may be stepped once past its last value.
                kind = "int" if times < _LARGEST_INT else "int[64]"
                head = f"for {kind} i{counters} in [1:{times}] {{"
                return [*_title(body), head, Nested(text, 1), "}"]
        return [_line(statement)]


def _title(routine: Routine) -> list[str]:
    return comments(routine.placed.block) if routine.placed else []


def _line(statement: Statement) -> str:
    match statement:
        case Instruction(step, on):
            return _instruction(step, on)
        case Readout(qubit, bit):
            return f"c[{bit}] = measure {qubit};"
        case IfElse(bit, if_one, if_zero):
            otherwise = f" else {{ {_line(if_zero)} }}" if if_zero else ""
            return f"if (c[{bit}]) {{ {_line(if_one)} }}{otherwise}"
    assert isinstance(statement, Routine)
    return " ".join(map(_line, statement.statements))


def _definition(name: str, word: Block) -> str:
    wires = ["a", "b", *(f"b{n}" for n in range(2, word.width))][: word.width]
    gates = (_instruction(step, [wires[w] for w in step.wires]) for step in word.steps)  # type: ignore[index]
    return f"gate {name} {', '.join(wires)} {{ {' '.join(gates)} }}"


def _instruction(step: Step, on: Sequence[Qubit | str]) -> str:
    qubits = ", ".join(map(str, on))
    if isinstance(step, Reset):
        return f"reset {qubits};"
    assert isinstance(step, Gate | Query)
    name = one_qubit_gate(step)
    if controls := len(on) - 1:
        modifier = "ctrl @" if controls == 1 else f"ctrl({controls}) @"
        name = _CONTROLLED.get((name, controls)) or f"{modifier} {_AS_PHASE.get(name, name)}"
    return f"{name} {qubits};"
