"""A rotation as one Clifford+T word, by Qiskit's gridsynth (Ross and Selinger, arXiv:1403.2975)."""

from __future__ import annotations

import cmath
import functools
import itertools
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from ruscompile import work
from ruscompile.errors import AccuracyError, RuscompileError
from ruscompile.gate_sets.rings import UNIT, turned_position, value
from ruscompile.gate_sets.words import (
    POWER_OF_GATE,
    T_POWERS,
    count_t,
    multiply_out,
    nearest_eighths,
)
from ruscompile.ir.steps import EIGHTH

# Before this version, gridsynth_rz panics on some of the later calls in one process.
_OLDEST_QISKIT = (2, 5, 2)
# Qiskit's epsilon is a diamond distance, which is twice our trace distance. The smaller factors
# are for a word that just misses, as it can when the rounding of the angle is a part of the error.
_ASKED_FACTORS = (2.0, 1.5, 0.5)
# Qiskit takes the angle as a double, so asking it for less than this gains nothing.
_FINEST_ASKED = 1e-17


class Word(NamedTuple):
    """The product of `gates`, in time order, is exp(i·phase)·exp(-i·angle·Z) to within `error`."""

    gates: tuple[str, ...]
    error: float
    phase: float

    @property
    def t_count(self) -> int:
        return count_t(self.gates)


@functools.lru_cache(maxsize=1 << 13)
def gridsynth(angle: float, precision: float) -> Word:
    """A word for exp(-i·angle·Z), within a trace distance of `precision` as measured here.

    An angle within `precision` of a multiple of π/8 needs no Qiskit.

    >>> gridsynth(3 * math.pi / 8, 1e-9).gates
    ('s', 't')
    """
    if not precision >= 0:
        raise RuscompileError(f"a precision of {precision} has no meaning: give a positive one")
    angle = float(angle)
    count, rest = nearest_eighths(angle)
    # An even multiple costs no T gate, so it goes first even when it is the farther one.
    for step in (1 if rest > 0 else -1, 0) if count % 2 else (0,):
        error = abs(math.sin(rest - step * EIGHTH))
        if error <= precision:
            return Word(T_POWERS[(count + step) % 8], error, _wrapped((count + step) * EIGHTH))

    work.keep_showing()
    _check_qiskit()
    best = error
    for factor in _ASKED_FACTORS:
        # Qiskit gets only the part within π/4, where a double is finest. S gates do the rest.
        asked = max(factor * precision, _FINEST_ASKED)
        circuit = _afresh(2 * (rest + count % 2 * EIGHTH), asked)
        names = [instruction.name for instruction in circuit.data]
        word = _measured(_merged([*names, *["s"] * (count // 2)]), angle)
        if word.error <= precision:
            return word
        best = min(best, word.error)
    raise AccuracyError(
        f"gridsynth cannot rotate by {angle:.6g} to within {precision:.3g}: the best it reached is "
        f"{best:.3g}. Allow a larger error",
        best,
    )


def _check_qiskit() -> None:
    oldest = ".".join(map(str, _OLDEST_QISKIT))
    needs = f"Clifford+T synthesis needs Qiskit {oldest} or later"
    way_out = f'run pip install "qiskit>={oldest}", or install ruscompile with its clifford-t extra'
    try:
        import qiskit
    except ImportError:
        raise RuscompileError(f"{needs}, which is not installed: {way_out}") from None
    if tuple(map(int, re.findall(r"\d+", qiskit.__version__)[:3])) < _OLDEST_QISKIT:
        raise RuscompileError(f"{needs}, and {qiskit.__version__} is installed: {way_out}")


def _afresh(radians: float, epsilon: float) -> Any:
    """Qiskit's `gridsynth_rz`, with a result that does not depend on earlier calls.

    It keeps caches for the whole process, and what they hold changes about one word in four. Only
    its transpiler pass empties them, so that pass runs first, on a rotation that takes no search.
    """
    from qiskit import QuantumCircuit
    from qiskit.synthesis import gridsynth_rz
    from qiskit.transpiler.passes import SynthesizeRZRotations

    idle = QuantumCircuit(1)
    idle.rz(0.0, 0)
    SynthesizeRZRotations(synthesis_error=0.1, cache_error=0.0)(idle)
    return gridsynth_rz(radians, epsilon)


def _merged(gates: Iterable[str]) -> tuple[str, ...]:
    """The same product, with each run of diagonal gates written as at most two."""
    merged: list[str] = []
    for is_diagonal, run in itertools.groupby(gates, POWER_OF_GATE.__contains__):
        names = tuple(run)
        merged += T_POWERS[sum(POWER_OF_GATE[n] for n in names) % 8] if is_diagonal else names
    return tuple(merged)


def _measured(gates: tuple[str, ...], angle: float) -> Word:
    """Undoes the wanted rotation, and reads the error and the phase from what is left."""
    matrix = multiply_out(gates)
    top, bottom = (
        turned_position(matrix.top_left, angle),
        turned_position(matrix.bottom_right, -angle),
    )
    # The difference is taken in integers, since in doubles it would be lost below 1e-15.
    about_z = math.hypot((top[0] - bottom[0]) / UNIT, (top[1] - bottom[1]) / UNIT) / 2
    error = math.hypot(about_z, abs(value(matrix.top_right))) / 2 ** (matrix.hadamards / 2)
    trace = complex((top[0] + bottom[0]) / UNIT, (top[1] + bottom[1]) / UNIT)
    return Word(gates, error, cmath.phase(trace))


def _wrapped(phase: float) -> float:
    return math.remainder(phase, 2 * math.pi)
