"""Rotations that are affine in their sources."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ruscompile.ir import Angle, Cache, Octave, Register, Rotation, Source
from ruscompile.ir.nodes import is_black_box
from ruscompile.lowering import cache, octave
from ruscompile.lowering.ops import TARGET, Apply, Held, Query, Step
from ruscompile.lowering.signs import Sign, signed_rotations


def input_wires(register: Register) -> list[Held]:
    return [Held(register, position, is_input=True) for position in range(register.bits)]


def rotation(node: Rotation, normalised: Iterable[Register]) -> list[Step]:
    """Registers in `normalised` are held in their shifted form, which only an Octave reads."""
    constant = node.offset
    queries: list[Step] = []
    raw: list[tuple[Sequence[Sign], float]] = []
    stored: list[tuple[Sequence[Sign], float]] = []
    for source, coefficient in node.terms:
        if isinstance(source, Angle):
            queries += _query(source, coefficient)
            continue
        for signs, weight in _signed_terms(source):
            if signs:
                (raw if isinstance(source, Register) else stored).append(
                    (signs, coefficient * weight)
                )
            else:
                constant += coefficient * weight
    reads_raw = unshifted(signed_rotations(raw, TARGET), node.children, normalised)
    return [*queries, *signed_rotations([((), constant), *stored], TARGET), *reads_raw]


def unshifted(
    steps: list[Step], read: Iterable[object], normalised: Iterable[Register]
) -> list[Step]:
    """`steps`, with the registers that they read put back as they came for the while."""
    for register in normalised:
        if register in read:
            wires = input_wires(register)
            steps = [*octave.restore(register, wires), *steps, *octave.normalise(register, wires)]
    return steps


def _query(angle: Angle, multiple: float) -> list[Step]:
    if is_black_box(angle) and abs(multiple) > 1:
        return [
            Apply((TARGET,), Rotation(angle), opposite=multiple < 0, times=round(abs(multiple)))
        ]
    return [Query((TARGET,), angle, multiple)] if multiple else []


def _signed_terms(source: Source) -> list[tuple[Sequence[Sign], float]]:
    """The source's value as a sum of weights, each reversed by the parity of some bits."""
    if isinstance(source, Cache):
        return cache.signed_terms(source)
    if isinstance(source, Octave):
        return octave.signed_terms(source, input_wires(source.register))
    assert isinstance(source, Register)
    centre, weights = source.signed_form()
    return [((), centre), *(([w], c) for w, c in zip(input_wires(source), weights, strict=True))]
