"""Sampling a circuit that is too wide for a dense density matrix.

Each shot is a state vector that lists only the basis states it holds. A noise channel acts by
drawing one of its Kraus operators at random.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterator

import cirq
import numpy as np

from ruscompile.simulation.bodies import Body, BodyCall, Channel, Measurement, Reader
from ruscompile.simulation.dense_shots import loop_counts
from ruscompile.simulation.experiment import Experiment
from ruscompile.simulation.kets import Unitaries
from ruscompile.simulation.sparse import Array, Batch, Local, Map, check_size, through
from ruscompile.simulation.states import Kets, Outcome, groups
from ruscompile.simulation.workload import Watch

_RESET = cirq.kraus(cirq.ResetChannel())


def sample_sparsely(
    circuit: cirq.AbstractCircuit, experiment: Experiment, watch: Watch, random: np.random.Generator
) -> Outcome:
    sampler = _ShotSampler(watch, random)
    maps = sampler.maps(Reader(experiment.qubits).body(circuit))
    start = Batch(*experiment.start())
    kets, held = [], 0
    for _ in range(watch.shots):
        end = through(maps, start)
        kets.append((end.keys, end.values))
        held += len(end.keys)
        check_size(held)
        watch.shot_done()
    parts = [Kets.of(kets[group.start : group.stop]) for group in groups(watch.shots)]
    return Outcome(Kets.of(kets), loop_counts(sampler.tally), parts)


class _ShotSampler:
    """Builds maps that take one shot through a body. `tally` counts each measurement's outcomes."""

    def __init__(self, watch: Watch, random: np.random.Generator) -> None:
        self._watch, self._random = watch, random
        self._unitaries = Unitaries(np.complex128)
        self._maps: dict[Body, list[Map]] = {}
        self._read: dict[str, int] = {}
        self.tally: Counter[tuple[str, int]] = Counter()

    def maps(self, body: Body) -> list[Map]:
        if body not in self._maps:
            steps = self._unitaries.maps(body) if body.is_unitary else self._steps(body)
            self._maps[body] = list(steps)
        return self._maps[body]

    def _steps(self, body: Body) -> Iterator[Map]:
        for step in body.steps:
            if isinstance(step, Measurement):
                yield functools.partial(self._measure, step)
            elif isinstance(step, Channel):
                apply = self._channel(step)
                keys = step.conditions
                yield functools.partial(self._if, keys, apply) if keys else apply
            elif step.body.is_unitary:
                yield self._unitaries.memo(step.body, step.times)
            else:
                yield functools.partial(self._call, step, self.maps(step.body))

    def _call(self, call: BodyCall, maps: list[Map], ket: Batch) -> Batch:
        for _ in range(call.times):
            ket = through(maps, ket)
        while call.flag and self._read[call.flag]:
            ket = through(maps, ket)
        return ket

    def _if(self, keys: tuple[str, ...], apply: Map, ket: Batch) -> Batch:
        return apply(ket) if all(self._read[key] for key in keys) else ket

    def _measure(self, step: Measurement, ket: Batch) -> Batch:
        outcome, ket = self._collapse(step.bit, ket)
        self._read[step.key] = outcome
        self.tally[step.key, outcome] += 1
        self._watch.measured()
        return ket

    def _reset(self, bit: int, ket: Batch) -> Batch:
        ket = self._collapse(bit, ket)[1]
        return Batch(ket.keys & ~(1 << bit), ket.values)

    def _collapse(self, bit: int, ket: Batch) -> tuple[int, Batch]:
        ones, weights = ket.keys & (1 << bit) != 0, np.abs(ket.values) ** 2
        outcome = bool(self._random.random() * weights.sum() < weights[ones].sum())
        kept = ones == outcome
        return int(outcome), Batch(ket.keys[kept], ket.values[kept] / weights[kept].sum() ** 0.5)

    def _channel(self, step: Channel) -> Map:
        if len(step.kraus) == 1:
            return Local(step.kraus[0], step.bits, step.controls)
        if np.array_equal(step.kraus, _RESET):
            return functools.partial(self._reset, step.bits[0])
        options = [(Local(kraus, step.bits), _fixed_chance(kraus)) for kraus in step.kraus]
        return functools.partial(self._draw, options)

    def _draw(self, options: list[tuple[Local, tuple[float, bool] | None]], ket: Batch) -> Batch:
        """`ket` after one of the Kraus operators, each drawn with its probability on that ket."""
        left = self._random.random()
        for kraus, fixed in options:
            chance, is_idle = fixed or (float(np.linalg.norm(kraus(ket).values)) ** 2, False)
            left -= chance
            if left < 0 and not is_idle:
                ket = kraus(ket)
                return Batch(ket.keys, ket.values / np.linalg.norm(ket.values))
            if left < 0:
                break
        return ket


def _fixed_chance(kraus: Array) -> tuple[float, bool] | None:
    """(The operator's probability, whether it is the identity), if the state cannot affect them.

    That is so for a multiple of a unitary, as in depolarising noise. Any other operator gives None.
    """
    square = kraus.conj().T @ kraus
    if _off_identity(square) > 1e-14 * abs(square[0, 0]):
        return None
    return float(square[0, 0].real), not _off_identity(kraus)


def _off_identity(matrix: Array) -> float:
    return float(np.abs(matrix - matrix[0, 0] * np.eye(len(matrix))).max())
