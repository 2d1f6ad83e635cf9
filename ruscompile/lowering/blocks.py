"""From a program to shared blocks of gates. Each node is lowered once, and nothing is unrolled."""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ruscompile import work
from ruscompile.ir import Input, Loop, Node, Program, Rotation, Stored, Unmeasured
from ruscompile.ir.graph import walk
from ruscompile.ir.node import Site, Storage
from ruscompile.ir.state import State
from ruscompile.ir.steps import (
    TARGET,
    Apply,
    Bit,
    Block,
    Branch,
    Call,
    Gate,
    GateSet,
    GlobalPhase,
    Measure,
    Query,
    Reset,
    Step,
    Toss,
    Wire,
    gate,
)
from ruscompile.lowering.homes import homes_of_derived, homes_of_gradient
from ruscompile.lowering.phases import as_phase
from ruscompile.lowering.wires import allocate, moved

_NO_PHASE = 1e-14  # a global phase this small is rounding
_MS_PER_BLOCK, _MS_PER_STEP = 0.4, 0.015  # of lowering, and of the counting that follows it
_FIRST_SPARE_WIRE = 1 << 20  # above any wire that a node's own circuit names
_FIRST_PHASE_WIRE = 1 << 40  # above any spare wire
# The gates before and after an X rotation that make it one about each axis.
_BASIS_CHANGES = {"x": ((), ()), "y": (("sdg",), ("s",)), "z": (("h",), ("h",))}


class Lowering:
    """Lowers nodes to blocks, and remembers them. Angles in `values` become fixed rotations."""

    def __init__(
        self,
        values: Mapping[Input, float] | None = None,
        gate_set: GateSet | None = None,
        storages: Sequence[Storage] = (),
        homes: Mapping[Wire, Wire] | None = None,
    ) -> None:
        self._values = {source.name: value for source, value in (values or {}).items()}
        self._gate_set = gate_set
        self._storages = storages
        self._homes = homes or {}
        self._blocks: dict[tuple[Node, bool], Block] = {}
        self._sensitive: dict[Node, bool] = {}

    def block(self, node: Node, fresh: bool) -> Block:
        fresh = fresh and self._depends_on_freshness(node)
        if (node, fresh) not in self._blocks:
            running = node.as_run(fresh)
            steps = running.circuit(Site(fresh, self._storages))
            label = running.describe(depth=2, width=90)
            self._blocks[node, fresh] = self.assemble(steps, label, _loop_of(running, steps))
        return self._blocks[node, fresh]

    def own_steps(self, node: Node) -> list[Step]:
        """The circuit of a node for any target, with its children not yet lowered."""
        steps = (moved(step, self._homes) for step in node.circuit(Site(False, self._storages)))
        return [self._with_value(step) for step in steps]

    def assemble(self, steps: Sequence[Step], label: str, loop: Node | None = None) -> Block:
        spare = itertools.count(_FIRST_SPARE_WIRE)
        if self._homes:
            steps = [moved(step, self._homes) for step in steps]
        expanded = [plain for step in steps for plain in self._expand(step, spare)]
        if self._gate_set:
            expanded = list(self._gate_set(expanded, spare))
        work.spend(_MS_PER_BLOCK + _MS_PER_STEP * len(expanded))
        phase = sum(step.radians for step in expanded if isinstance(step, GlobalPhase))
        gates = [step for step in expanded if not isinstance(step, GlobalPhase)]
        return Block(*allocate(gates), label, loop, phase)

    def _depends_on_freshness(self, node: Node) -> bool:
        """If not, one block serves fresh and used targets alike."""
        if node not in self._sensitive:
            self._sensitive[node] = node.as_run(True) is not node or any(
                self._depends_on_freshness(on_fresh.node)
                for on_fresh, on_used in zip(node.runs(True), node.runs(False), strict=True)
                if on_fresh != on_used
            )
        return self._sensitive[node]

    def _with_value(self, step: Step) -> Step:
        if isinstance(step, Query) and step.name in self._values:
            return Gate("rx", step.wires, 2 * step.multiple * self._values[step.name], queries=1)
        return step

    def _expand(self, step: Step, spare: Iterator[int]) -> Sequence[Step]:
        if not isinstance(step, Apply):
            return [self._with_value(step)]
        node, backwards = step.node.without_sign()
        opposite = step.opposite != backwards
        if opposite and isinstance(node, Rotation):
            node, opposite = -node, False
        block = self.block(node, step.fresh)
        if not block.steps or not step.times:
            return [GlobalPhase(step.times * block.phase)]
        # Z gates around any X rotation reverse it, and leave a fresh target fresh. So a node and
        # its opposite share one block.
        frame = [gate("z", *step.wires)] if opposite else []
        wires = (*step.wires, *itertools.islice(spare, block.width - 1))
        if step.only_if:
            return [*frame, Branch(wires, step.only_if, 0.5, block), *frame]
        return [*frame, Call(wires, block, step.times), *frame]


def _loop_of(node: Node, steps: Sequence[Step]) -> Loop | None:
    """`node`, if its steps measure the flag that repeats them. Its class must say as much."""
    has_flag = any(isinstance(step, Measure) and step.bit == Bit(node) for step in steps)
    measures = any(isinstance(step, Measure | Reset) for step in steps)
    if (has_flag and not isinstance(node, Loop)) or (measures and isinstance(node, Unmeasured)):
        raise TypeError(f"the circuit of {type(node).__name__} measures more than its class admits")
    return node if has_flag and isinstance(node, Loop) else None


def _storages(program: Program) -> list[Storage]:
    """In the order in which they are computed. Those that scramble a register come first."""
    found = (expr.storage() for expr in walk(program.expr) if isinstance(expr, Stored))
    distinct = {(storage.owner, storage.label): storage for storage in found}
    return sorted(distinct.values(), key=lambda storage: storage.scrambles is None)


class Lowered:
    """A whole program as gates: stored values are computed first, and undone last."""

    def __init__(
        self,
        program: Program,
        values: Mapping[Input, float] | None = None,
        gate_set: GateSet | None = None,
    ) -> None:
        storages = _storages(program)
        homes = homes_of_derived(walk(program.expr)) | homes_of_gradient(program.gradient)
        lowering = Lowering(values, gate_set, storages, homes)

        def section(steps: Sequence[Step], label: str) -> list[Step]:
            block = lowering.assemble(steps, label)
            return [Call(tuple(range(block.width)), block)] if steps else []

        before: list[Step] = []
        after: list[Step] = []
        for storage in storages:
            before += section(storage.compute, storage.label)
            after[:0] = section(storage.undo, f"undo {storage.label}")
        body: list[Step]
        if program.has_target:
            into_x, back = (
                [gate(name, TARGET) for name in n] for n in _BASIS_CHANGES[program.axis]
            )
            body = [*into_x, Apply((TARGET,), program.expr, program.fresh), *back]
        else:
            spare = itertools.count(_FIRST_PHASE_WIRE)
            phase = functools.partial(as_phase, circuit_of=lowering.own_steps, spare=spare)
            expr = program.expr
            body = expr.stages(phase) if isinstance(expr, State) else phase(expr)
        # The global phase that the gates lack, as multiples of the Angles that have no value.
        self.angle_phases: dict[str, float] = defaultdict(float)
        for step in body:
            if isinstance(step, GlobalPhase) and step.times:
                self.angle_phases[step.times] += step.radians
        body = [step for step in body if not (isinstance(step, GlobalPhase) and step.times)]
        self.program = program
        self.root = lowering.assemble([*before, *body, *after], "")
        self.blocks = _children_first(self.root)
        named = dict.fromkeys(wire for block in self.blocks for wire in block.held)
        self.held = [wire for wire in named if not wire.is_input]
        # The size of the gradient that the nodes need, if the program's own is shorter than that.
        self.lacking_gradient = max((w.position for w in named if w.owner is None), default=0)

    @property
    def qubits(self) -> int:
        """Any target, and every ancilla. Inputs, a control and a gradient do not count."""
        return self.program.has_target + self.ancillas

    @property
    def ancillas(self) -> int:
        return self.root.width - 1 + len(self.held)

    @property
    def steps_written_out(self) -> int:
        """The number of steps with every shared block copied to where it is used."""
        sizes: dict[Block, int] = {}
        for block in self.blocks:
            inner = sum(sizes[callee] - 1 for callee, _ in block.callees())
            sizes[block] = 1 if block.is_word else len(block.steps) + inner
        return sizes[self.root]

    @property
    def is_unitary(self) -> bool:
        steps = (step for block in self.blocks for step in block.steps)
        return not any(isinstance(step, Measure | Reset | Toss) for step in steps)

    @property
    def has_coins(self) -> bool:
        return any(isinstance(step, Toss) for block in self.blocks for step in block.steps)

    @property
    def phase(self) -> float:
        """The global phase that the gates lack. Once anything is measured, it has no meaning."""
        if not self.is_unitary:
            return 0.0
        phases: dict[Block, float] = {}
        for block in self.blocks:
            calls = (step for step in block.steps if isinstance(step, Call))
            total = block.phase + sum(call.times * phases[call.block] for call in calls)
            phases[block] = math.remainder(total, 2 * math.pi)
        return phases[self.root] if abs(phases[self.root]) > _NO_PHASE else 0.0


def _children_first(root: Block) -> list[Block]:
    order: dict[Block, None] = {}

    def visit(block: Block) -> None:
        if block not in order:
            for callee, _ in block.callees():
                visit(callee)
            order[block] = None

    visit(root)
    return list(order)
