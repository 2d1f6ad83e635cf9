"""The figures of a simulation, read from its output state."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ruscompile.analysis.angles import wrapped
from ruscompile.compiler import Compiled
from ruscompile.compiler.compiled import build_of
from ruscompile.export.wiring import key_names
from ruscompile.ir import Register
from ruscompile.ir.steps import Bit
from ruscompile.simulation.experiment import Experiment
from ruscompile.simulation.preparation import Preparation
from ruscompile.simulation.sparse import Array
from ruscompile.simulation.states import Outcome, State, locate, trace_distance

_FAINTEST = 1e-13  # the phase of a coherence below this is rounding, so no angle is reported
_STANDARD_ERRORS = 4  # in the uncertainty with coins, so that chance all but never passes it


@dataclass(frozen=True)
class InputBranch:
    """One value of the inputs, and the rotation that the target got there."""

    values: dict[str, float]
    angle: float | None
    ideal: float


@dataclass(frozen=True)
class StateBranch:
    """One value of the registers of a prepared state, and the chance of finding it."""

    values: dict[str, float]
    probability: float
    ideal: float


@dataclass(frozen=True)
class Simulation:
    """The figures of one simulation. docs/simulation.md describes the fields.

    For a superposition `angle` and `ideal` are None, and `branches` has them for each value. For a
    prepared state, `branches` has the probability of each value in place of an angle.

    Example:
        >>> compiled = rc.compile(rc.Program(rc.Register("x", bits=2) / 4))
        >>> result = rc.simulate(compiled, {"x": [1, 2]}, exact=True)
        >>> [round(branch.angle, 6) for branch in result.branches]
        [0.25, 0.5]
    """

    angle: float | None
    ideal: float | None
    distance: float
    uncertainty: float
    error_bound: float
    dirty_probability: float
    attempts: dict[str, float]
    branches: tuple[Any, ...]  # each an InputBranch, or each a StateBranch
    simulator: str
    shots: int | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"branches": [asdict(branch) for branch in self.branches]}


def read_out(
    compiled: Compiled,
    experiment: Experiment,
    outcome: Outcome,
    simulator: str,
    shots: int | None,
    least_uncertainty: float,
) -> Simulation:
    """The `Simulation` for an output state. Its uncertainty is at least `least_uncertainty`."""
    state, wanted = outcome.state, experiment.wanted()
    distance = trace_distance(state, *wanted)
    scatter = _shot_noise(outcome, wanted, distance) if len(outcome.parts) > 1 else 0.0
    if shots and compiled.report.has_coins:
        scatter = max(scatter, _coin_noise(outcome, wanted, compiled.report.error_bound, shots))
    dirty = np.flatnonzero(state.keys & experiment.ancilla_mask != 0)
    is_state = isinstance(experiment, Preparation)
    branches: Any = (_probabilities if is_state else _branches)(state, experiment)
    is_definite = len(branches) == 1 and not is_state
    return Simulation(
        angle=branches[0].angle if is_definite else None,
        ideal=branches[0].ideal if is_definite else None,
        distance=distance,
        uncertainty=max(scatter, least_uncertainty) + outcome.dropped,
        error_bound=compiled.report.error_bound,
        dirty_probability=max(float(state.entries(dirty, dirty).real.sum()), 0.0),
        attempts=_attempts(compiled, outcome),
        branches=branches,
        simulator=simulator,
        shots=shots,
    )


def _shot_noise(outcome: Outcome, wanted: tuple[Array, Array], distance: float) -> float:
    """The standard error, from how far each group of shots lies from the whole."""
    scatter = np.array([trace_distance(part, *wanted) for part in outcome.parts]) - distance
    return float(np.sqrt(np.mean(scatter**2) / (len(scatter) - 1)))


def _coin_noise(outcome: Outcome, wanted: tuple[Array, Array], bound: float, shots: int) -> float:
    """How far chance may have moved the mean state of shots that toss coins.

    One shot misses by about the root of the bound, and only the mean of very many is within it. So
    the distance of a few is mostly noise, which never averages to 0, since a distance has no sign.
    The scatter is therefore taken from the states. The bound gives it for a right circuit, even if
    the shots are too few to show it.
    """
    keys, ideal = wanted

    def on_ideal(state: State) -> Array:
        found, places = locate(state.keys, keys)
        ket, image = np.zeros(len(state.keys), complex), np.zeros(len(outcome.state.keys), complex)
        ket[places] = ideal[found]
        image[outcome.state.keys.searchsorted(state.keys)] = state.times(ket)
        return image

    mean, count = on_ideal(outcome.state), len(outcome.parts)
    squares = sum(np.linalg.norm(on_ideal(part) - mean) ** 2 for part in outcome.parts)
    variance = max(squares / max(count * (count - 1), 1), bound / shots)
    return min(_STANDARD_ERRORS * float(np.sqrt(variance)), 1.0)


def _branches(state: State, experiment: Experiment) -> tuple[InputBranch, ...]:
    ideal = experiment.ideal
    if experiment.is_phase:
        coherence = _against_first_branch(state, experiment)
        angles = ideal + wrapped(ideal[0] + np.angle(coherence) - ideal, 2 * np.pi)
    else:
        # A rotation by θ gives the target's coherence between |+> and |-> the phase exp(-2iθ).
        coherence = _of_target(state, experiment)
        angles = ideal + wrapped(-np.angle(coherence) / 2 - ideal, np.pi)
    shows = np.abs(coherence) * experiment.branches > _FAINTEST
    values = {
        source.name: column.astype(int if isinstance(source, Register) else float).tolist()
        for source, column in experiment.points.items()
    }
    return tuple(
        InputBranch(
            {name: column[index] for name, column in values.items()},
            float(angles[index]) if shows[index] else None,
            float(ideal[index]),
        )
        for index in range(experiment.branches)
    )


def _probabilities(state: State, experiment: Experiment) -> tuple[StateBranch, ...]:
    found, rows = locate(state.keys, experiment.branch_keys)
    chances = np.zeros(experiment.branches)
    chances[found] = state.entries(rows, rows).real
    names = [source.name for source in experiment.points]
    values = zip(*(column.tolist() for column in experiment.points.values()), strict=True)
    ideal = (np.abs(experiment.wanted()[1]) ** 2).tolist()
    return tuple(
        StateBranch(dict(zip(names, raw, strict=True)), chance, wanted)
        for raw, chance, wanted in zip(values, chances.tolist(), ideal, strict=True)
    )


def _of_target(state: State, experiment: Experiment) -> Array:
    """For each value of the inputs, the target's coherence between |+> and |->."""
    rows = np.flatnonzero(state.keys & experiment.flip == 0)
    found, columns = locate(state.keys, state.keys[rows] | experiment.flip)
    rows = rows[found]
    order = experiment.branch_keys.argsort()
    held = state.keys[rows] & ~experiment.ancilla_mask
    is_branch, places = locate(experiment.branch_keys[order], held)
    coherence = np.zeros(experiment.branches, complex)
    np.add.at(coherence, order[places], state.entries(rows[is_branch], columns[is_branch]))
    return coherence


def _against_first_branch(state: State, experiment: Experiment) -> Array:
    """For each value of the inputs, its coherence with the first value.

    Only relative phases can be observed. So the first value's phase is taken to be right, and with
    a single value there is no phase to report.
    """
    found, rows = locate(state.keys, experiment.branch_keys)
    coherence = np.zeros(experiment.branches, complex)
    if found[0] and experiment.branches > 1:
        coherence[found] = state.entries(rows, np.full(len(rows), rows[0]))
    return coherence


def _attempts(compiled: Compiled, outcome: Outcome) -> dict[str, float]:
    """The mean attempts of each loop, by label. Loops that share a label are numbered."""
    keys = key_names(build_of(compiled).lowered)
    labels = {keys[Bit(b.loop)]: b.label for b in build_of(compiled).lowered.blocks if b.loop}
    seen: Counter[str] = Counter()
    means = {}
    for flag, label in labels.items():
        seen[label] += 1
        attempts, entries = outcome.counts[flag]
        means[label if seen[label] == 1 else f"{label} #{seen[label]}"] = float(attempts / entries)
    return means
