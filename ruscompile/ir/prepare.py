"""The goal of preparing a state, and the reading of its amplitudes."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ruscompile.errors import FunctionError, RuscompileError
from ruscompile.function_names import name_of
from ruscompile.functions.user_function import UserFunction, as_callable
from ruscompile.ir.arrays import check_registers, checked_array
from ruscompile.ir.expr import Array, with_fields
from ruscompile.ir.goal_arguments import domain_of
from ruscompile.ir.inputs import Register, offsets, raw_integers
from ruscompile.ir.node import Node
from ruscompile.ir.rotation import Rotation
from ruscompile.ir.state import State
from ruscompile.ir.steps import Step
from ruscompile.ir.text import Printer
from ruscompile.limits import LISTED_AT_ONCE, LISTED_BITS


class Amplitudes:
    """Holds an array in a node. It is callable, so that nodes compare it by identity."""

    def __init__(self, values: Array, name: str) -> None:
        self._values, self.name = values, name

    def __call__(self) -> Array:
        return self._values


@with_fields
class Prepare(State):
    """A state that has no circuit yet."""

    wanted: Amplitudes

    is_goal = True

    def __init__(self, wanted: Amplitudes, registers: Sequence[Register]) -> None:
        self._freeze(registers=tuple(registers), control=None, backwards=False, wanted=wanted)

    def amplitudes(self) -> Array:
        return self.wanted()

    def idle_error(self) -> float:
        return 0.0

    def text(self, show: Printer) -> str:
        return f"prepare({self.wanted.name}, {show.joined(self.registers)})"

    def stages(self, as_phase: Callable[[Node], list[Step]]) -> list[Step]:
        raise RuscompileError(f"{self!r} is still a goal: compile the program first")


def prepare(amplitudes: Any, *registers: Register, fill: complex | None = None) -> Node:
    """The goal of taking the registers from all zeros to a state. It must be the whole program.

    Args:
        amplitudes: A function of the registers' values, as for `approximate`, or an array that
            their raw integers index, as for `table`. It is read at once. It may be complex, and
            need not be normalised.
        *registers: Distinct Registers, of at most 24 bits in all.
        fill: For an array, the amplitude wherever an index is out of range.

    Example:
        >>> k = rc.Register("k", bits=2)
        >>> compiled = rc.compile(rc.Program(rc.prepare([1, 2, 2j], k, fill=0), error=1e-6))
        >>> state = compiled.circuit.final_state_vector(qubit_order=compiled.registers["k"][::-1])
        >>> [round(3 * float(abs(amplitude)), 3) for amplitude in state]
        [1.0, 2.0, 2.0, 0.0]
    """
    check_registers(registers, "prepare")
    check_state_registers(registers)
    if (function := as_callable(amplitudes, [r.name for r in registers])) is not None:
        if fill is not None:
            raise RuscompileError("in prepare, fill is for an array: leave it out for a function")
        values, name = _of_function(function, registers), name_of(amplitudes)
    else:
        values, name = _of_array(amplitudes, registers, fill), "array"
    largest = max(np.abs(values.real).max(), np.abs(values.imag).max())
    if largest < np.finfo(float).tiny:
        raise RuscompileError(
            "in prepare, every amplitude is 0, which is no state: make one of them nonzero. If a "
            "function underflows, scale it up, or move the domain to where it is large"
        )
    values /= largest  # first, so that the squares can neither overflow nor all underflow
    values /= np.linalg.norm(values)
    values.flags.writeable = False
    return Prepare(Amplitudes(values, name), registers)


def check_state_registers(registers: Sequence[Register]) -> None:
    if not all(type(r) is Register for r in registers) or len(set(registers)) != len(registers):
        raise RuscompileError("a state is prepared on distinct Registers: give each of them once")
    if (bits := sum(register.bits for register in registers)) > LISTED_BITS:
        raise RuscompileError(
            f"prepare lists every amplitude, so it takes at most {LISTED_BITS} qubits, not {bits}. "
            "Prepare each factor of a product on its own. For a smooth state, prepare the leading "
            "bits, and put each of the others in |+> with an H gate"
        )


def _of_array(values: Any, registers: Sequence[Register], fill: complex | None) -> Array:
    if isinstance(values, str | int | float | complex | None):
        raise RuscompileError(
            f"prepare takes a function or an array first, not {reprlib.repr(values)}"
        )
    array, fill = checked_array(values, registers, fill, "prepare", complex)
    if not array.imag.any() and not (fill and fill.imag):
        array, fill = array.real, None if fill is None else fill.real
    for axis, (register, length) in enumerate(zip(registers, array.shape, strict=True)):
        if length < len(register.integers):
            raw = raw_integers(register, np.arange(len(register.integers)))
            array = array.take(raw % length, axis)
            np.moveaxis(array, axis, 0)[(raw < -length) | (raw >= length)] = fill
    return array.flatten(order="F")


def _of_function(f: Callable[..., Any], registers: Sequence[Register]) -> Array:
    domain, starts = domain_of(tuple(map(Rotation, registers))), offsets(registers)
    size = 1 << sum(register.bits for register in registers)

    def listed(part: Callable[..., Any]) -> Array:
        function, values = UserFunction(part, domain), np.empty(size)
        function.confirm()
        if not function.can_list(size):
            raise FunctionError(
                f"the function is too slow to call at each of {size:,} values: write it with NumPy "
                "(np.where for a branch), or give prepare an array"
            )
        for first in range(0, size, LISTED_AT_ONCE):
            index = np.arange(first, min(first + LISTED_AT_ONCE, size))
            point = (r.value(raw_integers(r, index >> start)) for r, start in starts.items())
            values[first : first + LISTED_AT_ONCE] = function(*point)
        return values

    try:
        real, imaginary = listed(lambda *v: np.real(f(*v))), listed(lambda *v: np.imag(f(*v)))
    except FunctionError as failure:
        # The reader's advice is for angles, which must be real, and may be goals themselves.
        message = str(failure).replace("finite and real", "finite").replace("one real", "one")
        message = message.split(". If it divides")[0]
        raise FunctionError(f"in prepare, {message}") from failure.__cause__
    if not imaginary.any():
        return real
    values = real.astype(complex)
    values.imag = imaginary
    return values
