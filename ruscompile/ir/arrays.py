"""Reading a user's array, with one axis for each register, into a checked copy."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ruscompile.errors import RuscompileError
from ruscompile.ir.expr import Array
from ruscompile.ir.inputs import Register
from ruscompile.limits import MAX_ARGUMENTS, MAX_MAGNITUDE

_FOR_COMPLEX = (
    'give real angles. For a diagonal of complex phases, use np.angle(values) with axis="phase"'
)


def checked_array(
    values: Any, registers: Sequence[Any], fill: Any, caller: str, dtype: type = float
) -> tuple[Array, Any]:
    """A read-only copy of `values`, and `fill`, both of `dtype`, which is float or complex.

    `caller` names the public function, for the messages.
    """
    check_registers(registers, caller)
    array = _as_array(values, caller)
    _check_shape(array.shape, registers, fill is not None, caller)
    entries = _numbers(array, dtype, f"in {caller}, values")
    entries.flags.writeable = False
    if fill is None:
        return entries, None
    if np.array(fill, dtype=object).ndim:
        raise RuscompileError(f"in {caller}, fill is {reprlib.repr(fill)}: give one number")
    return entries, _numbers(np.array(fill), dtype, f"in {caller}, fill").item()


def check_registers(registers: Sequence[Any], caller: str) -> None:
    if not 1 <= len(registers) <= MAX_ARGUMENTS:
        raise RuscompileError(
            f"{caller} takes from 1 to {MAX_ARGUMENTS} registers after the values, one for each "
            f"axis, not {len(registers)}"
        )
    for register in registers:
        if isinstance(register, list | tuple) and any(isinstance(r, Register) for r in register):
            raise RuscompileError(
                f"{caller} takes each register as an argument of its own: write "
                f"{caller}(values, *registers)"
            )
        if not isinstance(register, Register):
            raise RuscompileError(
                f"{caller} is indexed by Registers, and {reprlib.repr(register)} is not one: give "
                f"one for each axis, as in {caller}(values, row, column), and fill by its name"
            )


def _as_array(values: Any, caller: str) -> Array:
    values = _unmasked(values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise RuscompileError(
            f"in {caller}, {_uneven_row(values)}: give all rows the same length"
        ) from None
    if not array.ndim:
        way_out = "for a function, use approximate" if callable(values) else "list the entries"
        raise RuscompileError(
            f"{caller} takes a list, a NumPy array or a pandas object first, not "
            f"{reprlib.repr(values)}: "
            + ("give values.toarray()" if hasattr(values, "toarray") else way_out)
        )
    # One string turns a whole list into strings, which would hide the entry that is at fault.
    return np.array(values, dtype=object) if array.dtype.kind in "US" else array


def _unmasked(values: Any) -> Any:
    """With NaN for each masked entry, where np.asarray would take whatever lies under the mask."""
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    return [*map(_unmasked, values)] if type(values) in (list, tuple) else values


def _uneven_row(values: Any, name: str = "values") -> str:
    """Where nested lists stop being a rectangle."""
    shapes = []
    for index, row in enumerate(values):
        try:
            shapes.append(np.shape(row))
        except ValueError:
            return _uneven_row(row, f"{name}[{index}]")
        if shapes[-1] != shapes[0]:
            return f"{name}[{index}] has the shape {shapes[-1]}, and {name}[0] has {shapes[0]}"
    return f"{name} is not a rectangle"


def _check_shape(
    shape: tuple[int, ...], registers: Sequence[Register], has_fill: bool, caller: str
) -> None:
    wanted = tuple(len(register.integers) for register in registers)
    if len(shape) != len(wanted):
        raise RuscompileError(
            f"in {caller}, values has the shape {shape}, and the registers index the shape "
            f"{wanted}: give one register for each axis, or reshape the values"
        )
    for axis, (length, size, register) in enumerate(zip(shape, wanted, registers, strict=True)):
        if length > size:
            way_out = f"give it {(length - 1).bit_length()} bits, or cut the axis"
        elif not length:
            way_out = "give at least one entry"
        elif length < size and not has_fill:
            way_out = "say what the others get, as with fill=0"
        else:
            continue
        raise RuscompileError(
            f"in {caller}, values has the shape {shape}, so axis {axis} has {length:,} entries, "
            f"and the register {register.name} has {size:,} values: {way_out}"
        )


def _numbers(array: Array, dtype: type, name: str) -> Array:
    def refuse_any(is_bad: Any, way_out: str) -> None:
        if np.any(is_bad):
            index = np.unravel_index(np.argmax(is_bad), array.shape)
            place = f"[{', '.join(map(str, index))}]" if index else ""
            entry = array.item(index)
            shown = reprlib.repr(entry) if isinstance(entry, str | int) else str(array[index])[:40]
            raise RuscompileError(f"{name}{place} is {shown}: {way_out}")

    if array.dtype.kind in "biufc":
        with np.errstate(over="ignore"):
            found = array.astype(complex if array.dtype.kind == "c" else float, order="C")
    else:
        found = np.array([_number(entry) for entry in array.flat]).reshape(array.shape)
    refuse_any(~np.isfinite(found), "put a finite number in its place")
    if dtype is complex:  # amplitudes, which are normalised next, and so may have any size
        return found.astype(complex, copy=False)
    refuse_any(np.abs(found) > MAX_MAGNITUDE, f"give numbers of size at most {MAX_MAGNITUDE:g}")
    refuse_any(found.imag != 0, _FOR_COMPLEX)
    return np.asarray(found.real, order="C")


def _number(entry: Any) -> complex:
    """An entry of an array of objects, such as a Fraction. NaN stands for what is no number."""
    is_numeric = isinstance(entry, numbers.Number | np.bool_) or getattr(entry, "is_number", False)
    try:
        return complex(entry) if is_numeric and not isinstance(entry, np.timedelta64) else np.nan
    except (TypeError, ValueError, OverflowError):
        return np.nan
