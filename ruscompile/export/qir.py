"""QIR of the adaptive profile, in the form that Quantinuum's compiler `qir-qis` takes.

Two habits of that compiler shape the text.

- It ties each read of a result to the measurement written above it, whatever the path taken. So
  each outcome is read at once, and kept in a variable.
- It lets only the entry point measure. So a large routine that is used in several places cannot be
  a function. It is written once in the entry point, and each use notes where to come back to and
  jumps there. Routines never call themselves, so one note for each is enough.

To a back end, such jumps can look like loops. So a circuit with no measured loop of its own is
written out in full, unless that would be huge. It then runs where loops are not supported.
"""

from __future__ import annotations

import graphlib
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from ruscompile.export.control_flow import (
    ControlFlow,
    Counted,
    IfElse,
    Instruction,
    Readout,
    Routine,
    Statement,
    UntilZero,
    children_first,
)
from ruscompile.export.small_gates import SmallGate, small_gates
from ruscompile.export.spelling import comment, number
from ruscompile.export.text_tree import check_export_size
from ruscompile.export.wiring import Qubit, Wiring
from ruscompile.ir.steps import Gate, Reset

# A routine is written once if that saves this many statements. Fewer would give smaller files, and
# more would give plainer control flow, which asks less of a machine. The value was not tuned.
_WORTH_SHARING = 500
_MOST_WRITTEN_OUT = 1_000_000  # statements, or about 60 MB; a larger circuit always uses jumps
_FUNCTIONS = {"sdg": "s__adj", "tdg": "t__adj"}
_RESULT = "ptr null"  # the first result, which every measurement before the end overwrites
_RECORD = "void @__quantum__rt__result_record_output"
_WAY_OUT = "Allow a larger error, or use --format ir"


def to_qir(
    wiring: Wiring,
    start: Sequence[Instruction],
    recorded: Mapping[str, Qubit],
    notes: Sequence[str],
) -> str:
    """The entry point applies the gates `start`, runs the circuit, and measures the `recorded`."""
    flow = ControlFlow(wiring)
    qubits = [Qubit(name, k) for name, size in wiring.registers.items() for k in range(size)]
    entry = _EntryPoint(qubits, flow)
    entry.write(start, list(recorded.values()))
    attributes = {
        "qir_profiles": "adaptive_profile",
        "output_labeling_schema": "labeled",
        "required_num_qubits": len(qubits),
        "required_num_results": len(recorded),
    }
    listed = " ".join(f'"{name}"="{value}"' for name, value in attributes.items())
    order = ", ".join(f"{name}[{size}]" for name, size in wiring.registers.items())
    lines = [
        *(comment(note, ";") for note in [*notes, f"The qubits are numbered through {order}."]),
        "",
        *(_label_constant(index, label) for index, label in enumerate(recorded)),
        "",
        "define i64 @main() #0 {",
        "entry:",
        "  call void @__quantum__rt__initialize(ptr null)",
        *(f"  %{name} = alloca {kind}" for name, kind in entry.variables.items()),
        *entry.lines,
        "}",
        "",
        "declare void @__quantum__rt__initialize(ptr)",
        "declare i1 @__quantum__rt__read_result(ptr readonly)",
        f"declare {_RECORD}(ptr, ptr)",
        *sorted(entry.declarations),
        "",
        f'attributes #0 = {{ "entry_point" {listed} }}',
        'attributes #1 = { "irreversible" }',
        "",
        *_module_flags(entry),
    ]
    return "\n".join(lines) + "\n"


def _label_constant(index: int, label: str) -> str:
    data = label.encode() + b"\0"
    text = "".join(chr(byte) if 0 < byte < 128 else f"\\{byte:02X}" for byte in data)
    return f'@label{index or ""} = internal constant [{len(data)} x i8] c"{text}"'


def _module_flags(entry: _EntryPoint) -> list[str]:
    """The version, and those optional parts of the profile that the program uses.

    The first number of a flag says how a linker merges it. These are the specification's numbers,
    and modules that differ in them cannot be linked.
    """
    flags = [
        'i32 1, !"qir_major_version", i32 2',
        'i32 7, !"qir_minor_version", i32 1',
        'i32 1, !"dynamic_qubit_management", i1 false',
        'i32 1, !"dynamic_result_management", i1 false',
        f'i32 1, !"backwards_branching", i2 {entry.counts + 2 * _has_open_loop(entry.lines)}',
    ]
    flags += ['i32 5, !"int_computations", !{!"i64"}'] * ("i64" in entry.variables.values())
    flags += ['i32 1, !"multiple_target_branching", i1 true'] * bool(entry.shared)
    numbers = ", ".join(f"!{index}" for index in range(len(flags)))
    listed = (f"!{index} = !{{{flag}}}" for index, flag in enumerate(flags))
    return [f"!llvm.module.flags = !{{{numbers}}}", *listed]


def _has_open_loop(lines: Sequence[str]) -> bool:
    """Whether the jumps form a cycle, other than the jump back of a counted loop."""
    jumps: dict[str, list[str]] = defaultdict(list)
    block = "entry"
    for line in lines:
        if line.startswith(("  br ", "  switch ")):
            targets = re.findall(r"label %(\w+)", line)
            jumps[block] += targets[1:] if line.startswith("  br i1 %more") else targets
        elif not line.startswith(" "):
            block = line.removesuffix(":")
    try:
        graphlib.TopologicalSorter(jumps).prepare()
    except graphlib.CycleError:
        return True
    return False


def _worth_sharing(root: Routine) -> list[Routine]:
    """The routines to write only once, each before any that it holds."""
    routines = children_first(root)
    has_loop = any(isinstance(s, UntilZero) for routine in routines for s in routine.statements)
    if not has_loop and root.size <= _MOST_WRITTEN_OUT:
        return []
    uses = Counter(inner for routine in routines for inner in routine.inner)
    shared: list[Routine] = []
    sizes: dict[Routine, int] = {}
    for routine in routines:
        sizes[routine] = len(routine.statements) + sum(sizes[inner] for inner in routine.inner)
        if (uses[routine] - 1) * (sizes[routine] - 3) >= _WORTH_SHARING:  # a jump takes 3 lines
            shared.append(routine)
            sizes[routine] = 3
    return shared[::-1]


class _EntryPoint:
    """Writes the body of `main` into `lines`, and notes what it needs declared.

    `counts` says whether it has counted loops.
    """

    def __init__(self, qubits: Sequence[Qubit], flow: ControlFlow) -> None:
        self._numbers = {qubit: number for number, qubit in enumerate(qubits)}
        self._root = flow.root
        self._serials = itertools.count()
        self._plain: dict[Instruction, list[str]] = {}
        self._size = 0
        self.shared = {r: f"shared{k}" for k, r in enumerate(_worth_sharing(flow.root))}
        self._returns: dict[Routine, list[str]] = {routine: [] for routine in self.shared}
        self.lines: list[str] = []
        self.variables = {f"c{bit}": "i1" for bit in range(flow.bits)}
        self.declarations: set[str] = set()
        self.counts = False

    def write(self, start: Sequence[Instruction], recorded: Sequence[Qubit]) -> None:
        self._statement(Routine(tuple(start)))
        self._statement(self._root)
        if self.shared:
            self._add("br label %finish")
            for routine, name in self.shared.items():
                self._shared_routine(routine, name)
            self._label("finish")
        self._add(
            *(self._measurement(qubit, index) for index, qubit in enumerate(recorded)),
            *(f"call {_RECORD}({_pointer(k)}, ptr @label{k or ''})" for k in range(len(recorded))),
            "ret i64 0",
        )

    def _statement(self, statement: Statement) -> None:
        match statement:
            case Instruction():
                self._add(*self._instruction(statement))
            case Readout(qubit, bit):
                outcome = f"%v{next(self._serials)}"
                self._add(
                    self._measurement(qubit),
                    f"{outcome} = call i1 @__quantum__rt__read_result({_RESULT})",
                    f"store i1 {outcome}, ptr %c{bit}",
                )
            case IfElse(bit, if_one, if_zero):
                one, zero, end = self._labels("one", "zero", "end")
                self._branch(bit, one, zero if if_zero else end)
                for label, side in ((one, if_one), (zero, if_zero)):
                    if side:
                        self._label(label)
                        self._statement(side)
                        self._add(f"br label %{end}")
                self._label(end)
            case UntilZero(bit, _, body):
                attempt, done = self._labels("attempt", "done")
                self._add(f"br label %{attempt}")
                self._label(attempt)
                self._statement(body)
                self._branch(bit, attempt, done)
                self._label(done)
            case Counted(times, body):
                self._counted(times, body)
            case Routine() if statement in self.shared:
                name, returns = self.shared[statement], self._returns[statement]
                self._add(f"store i64 {len(returns)}, ptr %{name}_caller", f"br label %{name}")
                returns += self._labels("back")
                self._label(returns[-1])
            case Routine():
                self._written_out(statement)

    def _written_out(self, routine: Routine) -> None:
        if routine.placed and routine.placed.block.label:
            self._add(comment(routine.placed.block.label, ";"))
        for statement in routine.statements:
            self._statement(statement)

    def _shared_routine(self, routine: Routine, name: str) -> None:
        """Write the routine, and then a `switch` that jumps back to whichever place called it.

        Callers are written before the routines that they use, so all those places are known.
        """
        self.variables[f"{name}_caller"] = "i64"
        self._label(name)
        self._written_out(routine)
        first, *others = self._returns[routine]
        cases = " ".join(f"i64 {k}, label %{label}" for k, label in enumerate(others, 1))
        self._add(f"switch i64 {self._load(f'{name}_caller')}, label %{first} [ {cases} ]")

    def _counted(self, times: int, body: Routine) -> None:
        self.counts = True
        counter, again, done, left, more = self._labels("count", "again", "done", "left", "more")
        self.variables[counter] = "i64"
        self._add(f"store i64 {times}, ptr %{counter}", f"br label %{again}")
        self._label(again)
        self._statement(body)
        self._add(
            f"%{left} = sub i64 {self._load(counter)}, 1",
            f"store i64 %{left}, ptr %{counter}",
            f"%{more} = icmp sgt i64 %{left}, 0",
            f"br i1 %{more}, label %{again}, label %{done}",
        )
        self._label(done)

    def _instruction(self, instruction: Instruction) -> list[str]:
        if instruction not in self._plain:
            step, on = instruction.step, [self._numbers[qubit] for qubit in instruction.on]
            if isinstance(step, Reset):
                gates = [SmallGate("reset", tuple(on))]
            else:
                assert isinstance(step, Gate)  # a Query is an Angle with no value, which is refused
                gates = small_gates(step, on, len(self._numbers))
            self._plain[instruction] = list(map(self._call, gates))
        return self._plain[instruction]

    def _measurement(self, qubit: Qubit, result: int = 0) -> str:
        self.declarations.add("declare void @__quantum__qis__mz__body(ptr, ptr writeonly) #1")
        pointers = f"{_pointer(self._numbers[qubit])}, {_pointer(result)}"
        return f"call void @__quantum__qis__mz__body({pointers})"

    def _call(self, gate: SmallGate) -> str:
        function = f"void @__quantum__qis__{_FUNCTIONS.get(gate.name, f'{gate.name}__body')}"
        angles = [] if gate.radians is None else [f"double {number(gate.radians)}"]
        kinds = ", ".join(["double"] * len(angles) + ["ptr"] * len(gate.qubits))
        self.declarations.add(f"declare {function}({kinds})" + " #1" * (gate.name == "reset"))
        return f"call {function}({', '.join([*angles, *map(_pointer, gate.qubits)])})"

    def _branch(self, bit: int, if_one: str, if_zero: str) -> None:
        self._add(f"br i1 {self._load(f'c{bit}')}, label %{if_one}, label %{if_zero}")

    def _load(self, variable: str) -> str:
        value = f"%v{next(self._serials)}"
        self._add(f"{value} = load {self.variables[variable]}, ptr %{variable}")
        return value

    def _labels(self, *stems: str) -> list[str]:
        serial = next(self._serials)
        return [f"{stem}{serial}" for stem in stems]

    def _label(self, name: str) -> None:
        self.lines.append(f"{name}:")

    def _add(self, *lines: str) -> None:
        self.lines += (f"  {line}" for line in lines)
        self._size += sum(map(len, lines))
        check_export_size(self._size, _WAY_OUT)


def _pointer(qubit: int) -> str:
    return f"ptr inttoptr (i64 {qubit} to ptr)" if qubit else "ptr null"
