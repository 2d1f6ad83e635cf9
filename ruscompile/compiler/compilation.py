"""`compile`: build the goals, lower the nodes, and account for every part of the error."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from dataclasses import replace

from ruscompile import checks
from ruscompile.compiler.back_ends import BackEnd, OptionError
from ruscompile.compiler.compiled import Compiled
from ruscompile.compiler.widths import cheapest_build
from ruscompile.errors import RuscompileError
from ruscompile.ir import Angle, Input, Program, Register
from ruscompile.ir.program import GRADIENT
from ruscompile.limits import MAX_REGISTER_BITS


def compile(
    program: Program,
    *,
    error: float | None = None,
    values: Mapping[str, float] | None = None,
    gates: str = "rotations",
    max_qubits: int | None = None,
    qasm_version: int = 3,
    attempts: int | None = None,
    synthesis: str = "gridsynth",
    controlled: bool = False,
    unitary: bool = False,
    wide: bool = False,
    gradient: int | None = None,
) -> Compiled:
    """Compile `program`, or raise RuscompileError if its error or width cannot be met.

    Args:
        program: What to compile.
        error: Replaces the program's own error.
        values: Binds Angles by name. The circuit is still chosen for their whole domains.
        gates: "rotations" leaves rotations whole, and "clifford+t" synthesises them.
        max_qubits: The most qubits allowed, with the target and without input registers.
        qasm_version: With 2, `to_qasm` unrolls each loop, and the bound includes the chance that
            one runs out of attempts.
        attempts: For OpenQASM 2, the attempts of each loop. By default, as many as the error needs.
        synthesis: How Clifford+T rotations are made. "gridsynth" measures nothing. "fallback" and
            "mixed" take far fewer T gates, need one more qubit, and imply gates="clifford+t".
        controlled: If True, the rotation happens only where one more qubit, `control`, is 1.
        unitary: If True, the circuit has no measurement or reset, so that Cirq and Qiskit can
            invert and control it.
        wide: If True, spend up to `max_qubits` qubits to save T gates.
        gradient: The size of a phase gradient that you lend, and get back unchanged. It implies
            `wide`, and is not counted in `max_qubits`.

    Example:
        >>> x = rc.Register("x", bits=4, domain=(0, 1))
        >>> compiled = rc.compile(rc.Program(rc.approximate(np.sin, x)), error=1e-2, max_qubits=1)
        >>> compiled.report.qubits, compiled.report.error_bound <= 1e-2
        (1, True)
    """
    if not isinstance(program, Program):
        raise RuscompileError(
            f"compile takes a Program, not {reprlib.repr(program)}: wrap it as Program(expr)"
        )
    if error is not None:
        program = program.replace(error=error)
    back_end = BackEnd.checked(gates, synthesis, qasm_version, attempts, max_qubits, unitary)
    bound = _bound_values(program, values, back_end)
    if gradient is not None:
        program = _with_gradient(program, gradient)
    back_end = replace(back_end, wide=checks.flag(wide, "wide") or gradient is not None)
    is_controlled = checks.flag(controlled, "controlled") and not program.has_control
    return Compiled(cheapest_build(program, bound, back_end, is_controlled))


def _with_gradient(program: Program, bits: int) -> Program:
    others = [source for source in program.inputs if source != program.gradient]
    if any(source.name == GRADIENT for source in others):
        raise OptionError(
            f"a phase gradient is named {GRADIENT}, and so is an input of this program: rename "
            "the input"
        )
    size = checks.whole(bits, "the number of qubits in the gradient", 1, MAX_REGISTER_BITS)
    return program.replace(inputs=[*others, Register(GRADIENT, size)], has_gradient=True)


def _bound_values(
    program: Program, values: Mapping[str, float] | None, back_end: BackEnd
) -> dict[Input, float]:
    bound = program.bind(values or {})
    for source in program.inputs:
        if isinstance(source, Register) and source in bound:
            raise OptionError(
                f"{source.name} is a register, which the circuit reads from its qubits, so a build "
                f"cannot bind it: leave it out, or use `ruscompile run --set {source.name}=...`. "
                "Only --format qir sets a register"
            )
        if isinstance(source, Angle) and source not in bound and back_end.needs_values:
            raise OptionError(
                f"{back_end.needs_values} needs a value for the angle {source.name}: "
                f"give one with --set {source.name}=VALUE"
            )
    return bound
