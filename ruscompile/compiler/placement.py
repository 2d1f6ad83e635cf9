"""Putting a compiled program on a user's own qubits."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from ruscompile import checks
from ruscompile.compiler.build import Build
from ruscompile.errors import RuscompileError
from ruscompile.export.to_cirq import Layout, to_cirq
from ruscompile.ir import Angle, Register

_X = cirq.unitary(cirq.X)
_ROUNDING = 1e-9


def place(
    build: Build,
    target: cirq.Qid | None,
    bindings: Mapping[str, Any],
    ancillas: Sequence[cirq.Qid] | None,
    prefix: str,
) -> cirq.CircuitOperation:
    lowered = build.lowered
    program = lowered.program
    if not program.has_target and target is not None:
        raise RuscompileError(f'a program with axis="{program.axis}" has no target: leave it out')
    angles = {}
    for name, given in bindings.items():
        source = program.input_named(name)
        if source in build.values:
            raise RuscompileError(f"{name} was bound when the program was compiled: leave it out")
        if isinstance(source, Angle):
            angles[name] = _angle(source, given)
    registers = {register.name: _register(register, bindings) for register in program.registers}
    needed = lowered.ancillas
    if ancillas is None:
        ancillas = cirq.NamedQubit.range(needed, prefix=f"{prefix}anc")
    lent = _qubits(ancillas, "ancillas")
    if len(lent) < needed:
        raise RuscompileError(
            f"the circuit needs {needed} ancillas, not {len(lent)}: lend more, or none"
        )
    if program.has_target:
        (target,) = _qubits([target], "the target")
    layout = Layout(target, lent[:needed], registers)
    if len(set(layout.qubits)) < len(layout.qubits):
        raise RuscompileError(
            "the target, the registers and the ancillas must all be different qubits"
        )
    circuit = to_cirq(build.wiring, layout, angles, prefix)
    return cirq.CircuitOperation(circuit.freeze(), use_repetition_ids=False)


def _qubits(given: Any, what: str) -> tuple[cirq.Qid, ...]:
    qubits = (given,) if isinstance(given, cirq.Qid) else checks.sequence(given, what)
    if not all(isinstance(qubit, cirq.Qid) and qubit.dimension == 2 for qubit in qubits):
        raise RuscompileError(f"{what} must be given as Cirq qubits, not {reprlib.repr(given)}")
    return qubits


def _register(register: Register, bindings: Mapping[str, Any]) -> tuple[cirq.Qid, ...]:
    name = register.name
    qubits = _qubits(bindings.get(name, ()), f"register {name}")
    if len(qubits) != register.bits:
        raise RuscompileError(
            f"register {name} needs {register.bits} qubits, not {len(qubits)}: "
            f"give them as {name}=[...], lowest bit first"
        )
    return qubits


def _angle(angle: Angle, given: Any) -> Any:
    if isinstance(given, sympy.Expr) and given.free_symbols:
        return given
    if not isinstance(given, cirq.Gate):
        return angle.checked(given)
    if not (cirq.is_parameterized(given) and cirq.qid_shape(given) == (2,)):
        angle_of_gate(angle, given)
    return given


def angle_of_gate(angle: Angle, gate: cirq.Gate) -> float:
    """The least value in the domain that the gate turns by. The bound holds for no other gate."""
    if cirq.qid_shape(gate) != (2,) or not cirq.has_unitary(gate):
        raise RuscompileError(
            f"the gate for {angle.name} must be a unitary on one qubit, with no free symbol, "
            f"not {reprlib.repr(gate)}"
        )
    unitary = cirq.unitary(gate)
    if not np.allclose(unitary @ _X, _X @ unitary, rtol=0, atol=1e-6):
        raise RuscompileError(
            f"the gate for {angle.name} is not a rotation about X: give exp(-i {angle.name} X), "
            f"which is cirq.rx(2 * {angle.name})"
        )
    same, other = unitary[0]
    turned = float(np.angle((same - other) * np.conj(same + other))) / 2
    low, high = angle.domain
    least = turned + math.pi * math.ceil((low - _ROUNDING - turned) / math.pi)
    if least > high + _ROUNDING:
        raise RuscompileError(
            f"the gate for {angle.name} turns by {turned:.6g}, outside its domain "
            f"[{low:g}, {high:g}]: widen the domain. An angle a is cirq.rx(2 * a)"
        )
    return least
