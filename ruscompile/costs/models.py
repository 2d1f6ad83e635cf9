"""The count of each gate, and the models that turn counts into T gates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ruscompile.lowering.ops import Gate, Query, Step, eighths

DEFAULT_ERROR = 1e-8  # what rotations are priced and synthesised at when a program has no `error`


class Counts(NamedTuple):
    """Each field is a number, or an array over the inputs."""

    rotations: Any = 0.0  # neither Clifford nor a whole number of T gates
    queries: Any = 0.0  # uses of an Angle input
    toffolis: Any = 0.0
    t_gates: Any = 0.0  # written out as T gates or eighth turns


def step_counts(step: Step) -> Counts:
    """Measurements, resets and conditional steps are Clifford, and so are free."""
    if isinstance(step, Query):
        return Counts(rotations=1, queries=1)
    if not isinstance(step, Gate):
        return Counts()
    controls = len(step.wires) - 1
    if step.name in ("rx", "rz"):
        turns = eighths(step.radians)
        return Counts(turns is None, step.queries, t_gates=(turns or 0) % 2)
    if step.name == "x" and controls > 1:
        return Counts(toffolis=controls - 1)
    if step.name in ("s", "sdg") and controls:
        return Counts(toffolis=2 * (controls - 1), t_gates=3)
    return Counts(t_gates=step.name in ("t", "tdg"))


@dataclass(frozen=True)
class Model:
    """With R expected rotations and an error ε, each costs slope · log₂(R / ε) + constant."""

    slope: float
    constant: float
    toffoli: float

    def prices(self, rotations: Any, error: float) -> Counts:
        each = self.slope * np.log2(np.maximum(rotations, 1) / error) + self.constant
        return Counts(each, 0.0, self.toffoli, 1.0)

    def t_count(self, counts: Counts, error: float) -> Any:
        return priced(counts, self.prices(counts.rotations, error))


def priced(counts: Counts, prices: Counts) -> Any:
    return sum((count * price for count, price in zip(counts, prices, strict=True)), 0.0)


MODELS = {
    "rus": Model(1.15, 9.2, 4),  # Bocharov, Roetteler and Svore's repeat-until-success synthesis
    "paper": Model(1.15, 0, 7),
    "gridsynth": Model(3, 0, 4),
}
