"""A simulation's output state, on the basis states that it holds, and its distance from another."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ruscompile.simulation.sparse import Array, distinct

_KRYLOV_STEPS = 30  # Lanczos steps; about 11 reach double precision, and the rest are a margin
# Groups of shots. More would steady the estimate of shot noise, but each costs a trace distance.
_GROUPS = 16


@dataclass(frozen=True)
class DensityMatrix:
    """A mixed state. Row k and column k of `matrix` belong to entry k of the sorted `keys`."""

    keys: Array
    matrix: Any

    def times(self, vector: Array) -> Array:
        return self.matrix @ vector

    def entries(self, rows: Array, columns: Array) -> Array:
        return np.asarray(self.matrix[rows, columns]) if len(rows) else np.zeros(0)


@dataclass(frozen=True)
class Kets:
    """An equal mixture of pure states, which are the columns of `matrix`."""

    keys: Array
    matrix: Any

    @staticmethod
    def of(kets: Sequence[tuple[Array, Array]]) -> Kets:
        every = np.concatenate([keys for keys, _ in kets])
        support = distinct(every)
        values = np.concatenate([ket / np.linalg.norm(ket) for _, ket in kets])
        starts = np.cumsum([0, *(len(keys) for keys, _ in kets)])
        parts = (values / len(kets) ** 0.5, support.searchsorted(every), starts)
        return Kets(support, sparse.csc_array(parts, shape=(len(support), len(kets))).tocsr())

    def times(self, vector: Array) -> Array:
        return self.matrix @ (vector.conj() @ self.matrix).conj()

    def entries(self, rows: Array, columns: Array) -> Array:
        return self.matrix[rows].multiply(self.matrix[columns].conj()).sum(axis=1)


State = DensityMatrix | Kets


@dataclass(frozen=True)
class Outcome:
    """What a simulator returns. `counts` has the attempts and entries of each loop, by its flag.

    `parts` holds the states of disjoint groups of shots, whose scatter shows the shot noise.
    `dropped` is the mean length of what the shots left out as too faint.
    """

    state: State
    counts: Mapping[str, tuple[float, ...]]
    parts: Sequence[State] = ()
    dropped: float = 0.0


def groups(shots: int) -> list[range]:
    """The shots, split into groups of nearly equal size."""
    count = min(shots, _GROUPS)
    return [range(shots * index // count, shots * (index + 1) // count) for index in range(count)]


def locate(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Which of `wanted` are among the sorted `keys`, and where those are."""
    places = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
    found = keys[places] == wanted
    return found, places[found]


def trace_distance(state: State, keys: Array, ket: Array) -> float:
    """The trace distance from the pure state that has amplitudes `ket` on `keys`."""
    found, places = locate(state.keys, keys)
    pure = np.zeros(len(state.keys) + 1, complex)  # the last entry stands for all other keys
    pure[places], pure[-1] = ket[found], np.linalg.norm(ket[~found])

    def difference(vector: Array) -> Array:
        return np.append(state.times(vector[:-1]), 0) - pure * np.vdot(pure, vector)

    # A state minus a pure state has trace 0 and at most one negative eigenvalue. So the size of
    # that eigenvalue is the whole trace distance.
    return min(max(0.0, -_lowest_eigenvalue(difference, pure)), 1.0)


def _lowest_eigenvalue(apply: Callable[[Array], Array], start: Array) -> float:
    """The lowest eigenvalue of the Hermitian map `apply`, by the Lanczos method.

    For a state minus a pure state, that eigenvalue lies apart from the others by at least half the
    spectrum's width, so each step gains a digit and a half. SciPy's ARPACK is not used because it
    does not converge where the map is all rounding, as it is for a perfect circuit.
    """
    vectors, images = [start], [apply(start)]
    while len(vectors) < min(_KRYLOV_STEPS, len(start)):
        new = images[-1]
        for vector in vectors * 2:  # a second sweep removes what rounding left of the first
            new = new - vector * np.vdot(vector, new)
        size = np.linalg.norm(new)
        if size <= 1e-16 + 1e-10 * np.linalg.norm(images[0]):
            break
        vectors.append(new / size)
        images.append(apply(vectors[-1]))
    projected = np.array([[np.vdot(vector, image) for image in images] for vector in vectors])
    return float(np.linalg.eigvalsh(projected)[0])
