"""The lowered circuit. Each shared body is drawn once, and is a numbered box where it is used."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from ruscompile.html_report.markup import (
    Markup,
    counted,
    joined,
    note,
    scrolling,
    shortened,
    svg,
    tag,
)
from ruscompile.ir import Register
from ruscompile.ir.steps import (
    ROTATIONS,
    TARGET,
    Bit,
    Block,
    Branch,
    Call,
    Gate,
    Held,
    If,
    Measure,
    Query,
    Step,
    Toss,
    Wire,
    eighths,
)
from ruscompile.lowering.blocks import Lowered

# The most bodies drawn, how many start unfolded, and the most steps of each. They limit the page.
_MOST_BODIES, _OPEN_BODIES, _MOST_STEPS = 24, 3, 120
_MOST_WIRES = 40  # a body is cut before the step that would take it past so many
# In pixels: a character's width, the distance between wires, and half the height of a box.
_CHARACTER, _ROW, _HALF = 7.3, 36, 11
_NAMES = {"sdg": "S†", "tdg": "T†", "rx": "Rx", "rz": "Rz"}


def circuit(lowered: Lowered, keys: dict[Bit, str]) -> Markup:
    drawer = _Drawer(lowered, keys)
    bodies = list(drawer.bodies())
    intro = (
        "A numbered box runs the body of that number. Its wires are the one that holds the "
        "number, and then the marked ones. Rx(2θ) is exp(-iθX). "
        "M measures into the bit under it, and |0⟩ resets."
    )
    more = f"Only the first {_MOST_BODIES} bodies are drawn: `ruscompile build` writes them all."
    return joined([note(intro), bodies, note(more) if len(drawer.numbers) > len(bodies) else None])


class _Drawer:
    """Draws bodies from the top down. A body gets its number when a call to it is first drawn."""

    def __init__(self, lowered: Lowered, keys: dict[Bit, str]) -> None:
        self._keys = keys
        self._stored = {wire: index for index, wire in enumerate(lowered.held)}
        root = lowered.root
        while len(root.steps) == 1 and isinstance(call := root.steps[0], Call) and call.times == 1:
            root = call.block
        self.numbers = {root: 1}
        self._pending = deque([root])

    def bodies(self) -> Iterator[Markup]:
        while self._pending and self.numbers[self._pending[0]] <= _MOST_BODIES:
            block = self._pending.popleft()
            number = self.numbers[block]
            flag = block.loop and f"repeats while {self._keys[Bit(block.loop)]} is 1"
            label = block.label or ("the program" if number == 1 else "part of a larger body")
            title = [tag("b", f"#{number}"), " ", tag("code", label), " "]
            summary = tag("summary", title, tag("span", flag, class_="badge") if flag else None)
            steps = _first_steps(block)
            cut = f"The first {len(steps)} of {counted(len(block.steps), 'step')}."
            rest = note(cut) if len(block.steps) > len(steps) else None
            is_open = "" if number <= _OPEN_BODIES else None
            diagram = scrolling(self._diagram(block, steps))
            yield tag("details", summary, diagram, rest, open=is_open, class_="body")

    def _diagram(self, block: Block, steps: list[Step]) -> Markup:
        """One body's wires and steps. Each step stands as far left as those before it allow."""
        wires = sorted({TARGET, *(wire for step in steps for wire in step.wires)}, key=self._order)
        row = {wire: index for index, wire in enumerate(wires)}
        left = _CHARACTER * max(len(self._name(wire, block)) for wire in wires) + 10
        free = [left + 10] * len(wires)
        measured: dict[Bit, float] = {}
        marks = []
        for step in steps:
            rows = [row[wire] for wire in step.wires]
            spanned = slice(min(rows), max(rows) + 1)
            text, under = self._texts(step)
            width = max(_box_width(text) if text else 10, 6 * len(under))
            start = max(*free[spanned], measured.get(step.bit, 0) if isinstance(step, If) else 0)
            free[spanned] = [start + width + 8] * len(free[spanned])
            if isinstance(step, Measure):
                measured[step.bit] = start + width + 8
            ys = [_ROW * (index + 0.5) for index in rows]
            marks.append(_mark(step, text, under, start + width / 2, ys))
        end = max(free) + 4
        lines = [
            (
                tag(
                    "text",
                    self._name(wire, block),
                    x=left - 6,
                    y=_ROW * (index + 0.5) + 4,
                    class_="wire",
                ),
                tag("path", d=f"M{left:.0f} {_ROW * (index + 0.5):.0f}H{end:.0f}", class_="edge"),
            )
            for wire, index in row.items()
        ]
        return svg(end, _ROW * len(wires) + 6, f"Circuit of {block.label}", lines, marks)

    def _order(self, wire: Wire) -> tuple[int, str, int]:
        """A sort key: the target and ancillas first, then stored values, then input registers."""
        if not isinstance(wire, Held):
            return 0, "", wire
        if wire.is_input and isinstance(wire.owner, Register):
            return 2, wire.owner.name, wire.position
        return 1, "", self._stored[wire]

    def _name(self, wire: Wire, block: Block) -> str:
        kind, name, index = self._order(wire)
        if kind == 0 and not block.label and self.numbers[block] > 1:
            return f"wire {index}"  # its callers may put it on any qubits, even those of an input
        if kind == 0:
            return f"ancilla {index}" if index else "target"
        return f"stored {index}" if kind == 1 else f"{shortened(name, 14)}[{index}]"

    def _numbered(self, block: Block) -> str:
        if block not in self.numbers:
            self.numbers[block] = len(self.numbers) + 1
            self._pending.append(block)
        return f"#{self.numbers[block]}"

    def _texts(self, step: Step) -> tuple[str, str]:
        """What a step's box holds, and what stands under it. A controlled Z has no box."""
        match step:
            case If(bit, inner):
                return self._texts(inner)[0], f"if {self._keys[bit]}"
            case Measure(_, bit):
                return "M", self._keys[bit]
            case Query(_, angle, multiple):
                factor = {1.0: "", -1.0: "-"}.get(2 * multiple, f"{2 * multiple:.4g}·")
                return f"{step.gate.title()}({factor}{shortened(angle, 14)})", ""
            case Call(_, block, times):
                kind = f" {type(block.loop).__name__}" if block.loop else ""
                return f"{self._numbered(block)}{kind}" + f" ×{times:,}" * (times > 1), ""
            case Toss(_, bit, chance):
                return f"coin {float(chance):.3g}", self._keys[bit]
            case Branch(_, bit, _, one, zero):
                sides = " else ".join(self._numbered(side) for side in (one, zero) if side)
                return sides, f"if {self._keys[bit]}"
            case Gate("z", wires) if len(wires) > 1:
                return "", ""
            case Gate(name, _, radians):
                turn = f"({_radians(radians)})" if name in ROTATIONS else ""
                return _NAMES.get(name, name.upper()) + turn, ""
        return "|0⟩", ""


def _first_steps(block: Block) -> list[Step]:
    steps: list[Step] = []
    wires: set[Wire] = set()
    for step in map(_inlined, block.steps[:_MOST_STEPS]):
        wires.update(step.wires)
        if steps and len(wires) > _MOST_WIRES:
            break
        steps.append(step)
    return steps


def _inlined(step: Step) -> Step:
    """`step`, or if it calls a body of one gate, that gate, which reads better in place."""
    if isinstance(step, Call) and step.times == 1 and len(step.block.steps) == 1:
        (only,) = step.block.steps
        if isinstance(only, Gate | Query) and only.wires == (TARGET,):
            return replace(only, wires=(step.wires[0],))
    return step


def _radians(radians: float) -> str:
    count = eighths(radians)
    if not count or abs(count) > 8:
        return f"{radians:.4g}"
    common = math.gcd(count, 4)
    top = {1: "", -1: "-"}.get(count // common, str(count // common))
    return f"{top}π" + f"/{4 // common}" * (common < 4)


def _box_width(text: str) -> float:
    return max(_CHARACTER * len(text) + 10, 2 * _HALF)


def _mark(step: Step, text: str, under: str, x: float, ys: list[float]) -> Markup:
    """The drawing of one step at `x`, whose wires lie at the heights `ys`."""
    is_call = isinstance(step, Call | Branch)
    y, others = (ys[0], ys[1:]) if is_call else (ys[-1], ys[:-1])
    parts = [tag("path", d=f"M{x:.1f} {min(ys):.0f}V{max(ys):.0f}")] if others else []
    if is_call:
        parts += [tag("rect", x=x - 5, y=other - 5, width=10, height=10, rx=2) for other in others]
    else:
        parts += [tag("circle", cx=x, cy=other, r=4) for other in others + [y] * (not text)]
    if text:
        width = _box_width(text)
        parts.append(tag("rect", x=x - width / 2, y=y - _HALF, width=width, height=2 * _HALF, rx=4))
        parts.append(tag("text", text, x=x, y=y + 4))
    if under:
        parts.append(tag("text", under, x=x, y=y + _HALF + 10, class_="under"))
    kind = "loop" if is_call else "stored" if isinstance(step, Measure | If) else "plain"
    hint = tag("title", step.block.label) if isinstance(step, Call) else None
    return tag("g", hint, parts, class_=f"box {kind}")
