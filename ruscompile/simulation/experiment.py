"""The input values of one simulation, and the circuit, start state and ideal end that they give.

To test a rotation on every state of the target at once, the target starts in a Bell pair with one
more qubit, the *witness*. A target that is promised to be |0> starts there instead.
A program with axis="phase" has no target, so the pair just stands by.

A basis state is an integer key. Its bit 0 is the witness, and then come the target, the ancillas,
any phase gradient and the registers. The witness and the target are written in their X basis.

Ideal gates prepare the gradient from |0> and undo that at the end, so it is checked as an ancilla
is. Those of its qubits that no gate touches are left out.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np

from ruscompile import checks
from ruscompile.analysis.angles import angle_of
from ruscompile.compiler import Compiled
from ruscompile.compiler.compiled import build_of
from ruscompile.compiler.placement import angle_of_gate, place
from ruscompile.errors import RuscompileError
from ruscompile.export.to_cirq import cirq_gate
from ruscompile.ir import Angle, Input, Program, Register
from ruscompile.ir.program import CONTROL, GRADIENT, STATE
from ruscompile.ir.steps import Gate, gate
from ruscompile.simulation.sparse import Array, key_type

TARGET_BIT = 1
MOST_VALUES = 1 << 20  # in a superposition; the result holds a Python object for each
_WITNESS, _IDLE = cirq.NamedQubit("witness"), cirq.NamedQubit("idle")
# For each axis P, a gate G such that G†·P·G is X.
_FROM_X = {"y": "s", "z": "h"}
_SMALL_GRADIENT = 5  # the most qubits whose whole state a shot holds; each doubles its time


class Experiment:
    """One simulation's set-up. A *branch* is one combination of input values in the superposition.

    `points` gives each input's value in each branch, `ideal` the angle wanted there, and
    `branch_keys` the registers' basis state. A key with the bits of `flip` set has the target (and
    its witness) in |-> in place of |+>. `gradient` gives the phase of |1> at each gradient bit.
    """

    def __init__(self, compiled: Compiled, values: Mapping[str, Any]) -> None:
        self._compiled = compiled
        self.is_phase = not compiled.program.has_target
        taken = check_values(compiled.program, values, build_of(compiled).values)
        unbound = (s for s in taken if isinstance(s, Angle) and s not in build_of(compiled).values)
        self._bindings = {s.name: values[s.name] for s in unbound} | compiled.registers
        self.points, self.ideal = self._listed(taken)
        self.branches = len(self.ideal)

        self.qubits = [
            _WITNESS,
            _IDLE if compiled.target is None else compiled.target,
            *compiled.ancillas,
        ]
        registers = compiled.registers
        self.register_qubits = [q for qubits in registers.values() for q in qubits]
        self.gradient: dict[int, float] = {}
        if lent := compiled.program.gradient:
            used = {wire for block in build_of(compiled).lowered.blocks for wire in block.held}
            for wire, qubit in zip(lent.wires, registers.pop(GRADIENT), strict=True):
                if wire in used:
                    self.gradient[len(self.qubits)] = -math.tau / 2 ** (lent.bits - wire.position)
                    self.qubits.append(qubit)
        self.has_large_gradient = len(self.gradient) > _SMALL_GRADIENT
        values_held = 2 if self.has_large_gradient else 2 ** len(self.gradient)
        self.shot_entries = 2 * self.branches * values_held
        self.ancilla_mask = (1 << len(self.qubits)) - 4
        self.flip = 1 << TARGET_BIT if compiled.program.fresh else 1 << TARGET_BIT | 1
        kind = key_type(len(self.qubits) + sum(map(len, registers.values())))
        self.branch_keys = np.zeros(self.branches, kind)
        for name, qubits in registers.items():
            integers = self.points[compiled.program.input_named(name)] % 2 ** len(qubits)
            self.branch_keys |= integers.astype(kind) << len(self.qubits)
            self.qubits += qubits

    def _listed(self, taken: Mapping[Input, Any]) -> tuple[dict[Input, Array], Array]:
        """`points` and `ideal`, for the values that each input takes."""
        grid = np.meshgrid(*(np.array(each) for each in taken.values()), indexing="ij")
        points = {source: mesh.ravel() for source, mesh in zip(taken, grid, strict=True)}
        return points, np.array(angle_of(build_of(self._compiled).source.expr, points), float)

    def circuit(self) -> cirq.FrozenCircuit:
        compiled = self._compiled
        return place(
            build_of(compiled), compiled.target, self._bindings, compiled.ancillas, ""
        ).circuit

    def setting_up(self, with_gradient: bool = True) -> list[Gate]:
        """Ideal gates that go before the circuit and are undone after it, on numbered bits."""
        change = _FROM_X.get(self._compiled.program.axis)
        gates = [gate(change, TARGET_BIT)] if change else []
        for bit, radians in self.gradient.items() if with_gradient else ():
            gates += [gate("h", bit), Gate("p", (bit,), radians)]
        return gates

    def about_x(self, circuit: cirq.FrozenCircuit) -> cirq.FrozenCircuit:
        """`circuit` between the ideal gates that should make it a rotation about X."""
        before = [
            cirq_gate(each.name, 1, each.radians).on(self.qubits[each.wires[0]])  # type: ignore[index]
            for each in self.setting_up()
        ]
        if not before:
            return circuit
        after = (operation**-1 for operation in reversed(before))
        return cirq.FrozenCircuit.from_moments(*before, *circuit.moments, *after)

    def start(self) -> tuple[Array, Array]:
        """The keys and amplitudes of the start state."""
        return self._turned(np.zeros(self.branches))

    def wanted(self) -> tuple[Array, Array]:
        """The keys and amplitudes of the state that the ideal rotation would leave."""
        return self._turned(self.ideal)

    def _turned(self, angles: Array) -> tuple[Array, Array]:
        keys = np.concatenate([self.branch_keys, self.branch_keys | self.flip])
        on_plus = angles if self.is_phase else -angles
        return keys, np.exp(1j * np.concatenate([on_plus, angles])) / math.sqrt(len(keys))


def check_values(
    program: Program, values: Mapping[str, Any], bound: Mapping[Input, float] | None = None
) -> dict[Input, Any]:
    """The values that each input takes. Those in `bound` were fixed when compiling."""
    if not isinstance(values, Mapping):
        raise RuscompileError(
            f'the values are a mapping such as {{"a": 0.3}}, not {reprlib.repr(values)}'
        )
    bound = bound or {}
    if program.has_control:
        values = {CONTROL: "all", **values}
    given = {**bound, **{program.input_named(name): value for name, value in values.items()}}
    if program.gradient in given:
        raise RuscompileError("a simulation prepares the phase gradient itself: give it no value")
    inputs = [source for source in program.inputs if source != program.gradient]
    if program.axis == STATE:
        inputs = [source for source in inputs if program.has_control and source.name == CONTROL]
        if extra := [source.name for source in given if source not in inputs]:
            raise RuscompileError(
                f"the program itself sets the state of {extra[0]}: give it no value"
            )
    taken = {source: _values_of(source, given[source]) for source in inputs if source in given}
    if missing := [source for source in inputs if source not in given]:
        names = " and ".join(source.name for source in missing)
        flags = " ".join(f"--set {source.name}={_example(source)}" for source in missing)
        raise RuscompileError(f"no value is given for {names}: add one, as in {flags}")
    for source, value in bound.items():
        if isinstance(given[source], cirq.Gate) or taken[source] != [value]:
            raise RuscompileError(
                f"{source.name} was bound to {value!r} when the program was compiled: "
                "leave it out, or compile again"
            )
    _check_count(math.prod(map(len, taken.values())))
    return taken


def _values_of(source: Input, given: Any) -> Any:
    if isinstance(source, Register):
        return _integers(source, given)
    assert isinstance(source, Angle)
    return [angle_of_gate(source, given) if isinstance(given, cirq.Gate) else source.checked(given)]


def _example(source: Input) -> str:
    return f"{sum(source.domain) / 2:g}" if isinstance(source, Angle) else "0"


def _integers(register: Register, given: Any) -> Any:
    name = register.name
    if isinstance(given, str) and given == "all":
        _check_count(len(register.integers))
        integers: Any = register.integers
    elif isinstance(given, str) or checks.is_number(given) or not hasattr(given, "__len__"):
        integers = [register.checked(given)]
    else:
        _check_count(len(given))
        integers = [register.checked(k) for k in checks.sequence(given, f"the values of {name}")]
        if not integers or len(set(integers)) < len(integers):
            raise RuscompileError(f"the superposition of {name} needs some values, each only once")
    if len(integers) > 1 and not register.superposed:
        raise RuscompileError(
            f"{name} is declared with superposed=False, so its error bound does not hold for a "
            "superposition: give it one value, or declare it with superposed=True"
        )
    return integers


def _check_count(branches: int) -> None:
    if branches > MOST_VALUES:
        raise RuscompileError(
            f"a superposition of {branches:,} values is over the limit of {MOST_VALUES:,}: "
            "list a few of them, as in x=1,5,9"
        )
