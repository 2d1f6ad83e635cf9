"""From a program to shared blocks of gates. Each node is lowered once, and nothing is unrolled."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

from ruscompile.ir import (
    GB,
    OAA,
    PAR,
    Add,
    Balanced,
    Cache,
    DeepGB,
    Input,
    Neg,
    Node,
    Octave,
    OfflineGB,
    Program,
    Register,
    Repeat,
    Rotation,
    Walsh,
)
from ruscompile.ir.graph import walk
from ruscompile.ir.runs import as_run, child_runs
from ruscompile.ir.text import describe
from ruscompile.lowering import cache, loops, octave
from ruscompile.lowering.ops import (
    TARGET,
    Apply,
    Bit,
    Block,
    Call,
    Gate,
    Held,
    Measure,
    Query,
    Step,
    gate,
)
from ruscompile.lowering.rotations import input_wires, rotation, unshifted
from ruscompile.lowering.walsh import walsh
from ruscompile.lowering.wires import allocate

# Rewrites one step into a gate set, drawing any helper wires from the iterator.
GateSet = Callable[[Step, Iterator[int]], Sequence[Step]]
_FIRST_SPARE_WIRE = 1 << 20  # above any wire that a node's own circuit names


class Lowering:
    """Lowers nodes to blocks, and remembers them. Angles in `values` become fixed rotations."""

    def __init__(
        self,
        values: Mapping[Input, float] | None = None,
        gate_set: GateSet | None = None,
        normalised: Sequence[Register] = (),
    ) -> None:
        self._values = values or {}
        self._gate_set = gate_set
        self._normalised = normalised
        self._blocks: dict[tuple[Node, bool], Block] = {}
        self._sensitive: dict[Node, bool] = {}

    def block(self, node: Node, fresh: bool) -> Block:
        fresh = fresh and self._depends_on_freshness(node)
        if (node, fresh) not in self._blocks:
            running = as_run(node, fresh)
            steps = self._steps(running, fresh)
            repeats = any(isinstance(s, Measure) and s.bit == Bit(running) for s in steps)
            label = describe(running, depth=2, width=90)
            self._blocks[node, fresh] = self.assemble(steps, label, running if repeats else None)
        return self._blocks[node, fresh]

    def assemble(self, steps: Sequence[Step], label: str, loop: Node | None = None) -> Block:
        spare = itertools.count(_FIRST_SPARE_WIRE)
        expanded = [plain for step in steps for plain in self._expand(step, spare)]
        if self._gate_set:
            expanded = [final for step in expanded for final in self._gate_set(step, spare)]
        return Block(*allocate(expanded), label, loop)

    def _depends_on_freshness(self, node: Node) -> bool:
        if node not in self._sensitive:
            passes_on = isinstance(node, Add | Neg)
            self._sensitive[node] = as_run(node, True) is not node or (
                passes_on
                and any(
                    self._depends_on_freshness(r.node) for r in child_runs(node, True) if r.fresh
                )
            )
        return self._sensitive[node]

    def _steps(self, node: Node, fresh: bool) -> list[Step]:
        match node:
            case Rotation():
                return rotation(node, self._normalised)
            case Walsh(registers):
                wires = [wire for register in registers for wire in input_wires(register)]
                return unshifted(walsh(node, wires), registers, self._normalised)
            case Add() | Repeat() | Neg():
                return [
                    Apply((TARGET,), run.node, run.fresh, isinstance(node, Neg), run.times)
                    for run in child_runs(node, fresh)
                ]
        return _ATTEMPTS[type(node)](node)

    def _expand(self, step: Step, spare: Iterator[int]) -> Sequence[Step]:
        if isinstance(step, Query) and step.angle in self._values:
            return [Gate("rx", step.wires, 2 * step.multiple * self._values[step.angle], queries=1)]
        if not isinstance(step, Apply):
            return [step]
        node, opposite = step.node, step.opposite
        while isinstance(node, Neg):
            node, opposite = node.node, not opposite
        if opposite and isinstance(node, Rotation):
            node, opposite = -node, False
        block = self.block(node, step.fresh)
        if not block.steps or not step.times:
            return []
        # Z reverses any X rotation and keeps |0>, so a node and its opposite share one block.
        frame = [gate("z", *step.wires)] if opposite else []
        wires = (*step.wires, *itertools.islice(spare, block.width - 1))
        return [*frame, Call(wires, block, step.times), *frame]


_ATTEMPTS: dict[type, Callable[..., list[Step]]] = {
    GB: loops.gearbox,
    PAR: loops.bare_par,
    OAA: loops.amplified_par,
    OfflineGB: loops.offline_gearbox,
    DeepGB: loops.deep_gearbox,
    Balanced: loops.balanced,
}


class Lowered:
    """A whole program as gates: stored values are computed first, and undone last."""

    def __init__(
        self,
        program: Program,
        values: Mapping[Input, float] | None = None,
        gate_set: GateSet | None = None,
    ) -> None:
        order = walk(program.expr)
        registers = list(dict.fromkeys(e.register for e in order if isinstance(e, Octave)))
        lowering = Lowering(values, gate_set, registers)
        before: list[Step] = []
        after: list[Step] = []

        def section(steps: list[Step], label: str) -> list[Step]:
            block = lowering.assemble(steps, label)
            return [Call(tuple(range(block.width)), block)] if steps else []

        for register in registers:
            wires = input_wires(register)
            before += section(octave.normalise(register, wires), f"Octave({register.name})")
            after[:0] = section(octave.restore(register, wires), f"undo Octave({register.name})")
        for stored in (expr for expr in order if isinstance(expr, Cache)):
            label = describe(stored, depth=2, width=90)
            before += section(cache.compute(stored), label)
            after[:0] = section(cache.uncompute(stored), f"undo {label}")
        body = Apply((TARGET,), program.expr, program.fresh)
        self.program = program
        self.root = lowering.assemble([*before, body, *after], "")
        self.blocks = _children_first(self.root)
        wires_used = (w for block in self.blocks for step in block.steps for w in step.wires)
        self.held = list(
            dict.fromkeys(w for w in wires_used if isinstance(w, Held) and not w.is_input)
        )

    @property
    def qubits(self) -> int:
        """The target and every ancilla. Input registers are not counted."""
        return self.root.width + len(self.held)

    @property
    def steps_written_out(self) -> int:
        """The number of steps with every shared block copied to where it is used."""
        sizes: dict[Block, int] = {}
        for block in self.blocks:
            sizes[block] = sum(sizes[s.block] if isinstance(s, Call) else 1 for s in block.steps)
        return sizes[self.root]


def _children_first(root: Block) -> list[Block]:
    order: dict[Block, None] = {}

    def visit(block: Block) -> None:
        if block not in order:
            for step in block.steps:
                if isinstance(step, Call):
                    visit(step.block)
            order[block] = None

    visit(root)
    return list(order)
