"""`simulate`: check the request, choose the simulator, and read the result."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np

from ruscompile.compiler import Compiled
from ruscompile.errors import RuscompileError
from ruscompile.ir import Balanced, Cache, checks
from ruscompile.ir.graph import find, walk
from ruscompile.progress import progress_bar
from ruscompile.simulation.effort import Effort, Watch, peak_operators
from ruscompile.simulation.exact import sum_branches
from ruscompile.simulation.experiment import Experiment
from ruscompile.simulation.noise import checked_noise, with_noise
from ruscompile.simulation.result import Simulation, read_out
from ruscompile.simulation.sampled import sample_in_cirq
from ruscompile.simulation.sparse import TooLargeError
from ruscompile.simulation.trajectories import sample_sparsely

_LONG_CIRCUIT = 1e5  # operations, beyond which rounding in double precision starts to show
_MOST_ROUNDING = 1e-3


def simulate(
    compiled: Compiled,
    values: Mapping[str, Any],
    *,
    shots: int | None = None,
    seed: int | None = None,
    noise: float | cirq.NoiseModel | cirq.Gate | None = None,
    exact: bool = False,
) -> Simulation:
    """Run the lowered circuit, and compare its output with the ideal rotation.

    `values` gives an Angle its value or its gate, and a Register its raw integer, a list of them
    for an equal superposition, or "all". `noise` is an error rate or a Cirq noise model, and acts
    inside the loops. With `exact`, every branch is summed in place of sampling `shots` of them.
    """
    return Run(compiled, values, shots, seed, noise, exact).finish()


class Run:
    """A request that has been checked, and not yet run. It is one of `among` in a sweep."""

    def __init__(
        self,
        compiled: Compiled,
        values: Mapping[str, Any],
        shots: int | None,
        seed: int | None,
        noise: Any,
        exact: bool,
        among: int = 1,
    ) -> None:
        if not isinstance(compiled, Compiled):
            raise RuscompileError(
                f"simulate takes a compiled program, not {reprlib.repr(compiled)}: "
                "pass it through compile first"
            )
        if shots is not None:
            shots = checks.whole(shots, "the number of shots", 1, 10**12)
        self._seed = None if seed is None else checks.whole(seed, "the seed", 0, 2**64 - 1)
        self._is_exact = checks.flag(exact, "exact")
        self._compiled = compiled
        self._experiment = Experiment(compiled, values)
        self._noise = checked_noise(noise, self._experiment.register_qubits)
        self._effort = Effort.of(compiled, self._experiment, self._noise is not None)
        self._shots = 0 if exact else self._effort.shots(shots, among)
        self.sampling_seconds = self._shots * self._effort.seconds

    def finish(self) -> Simulation:
        circuit = self._experiment.circuit()
        if self._noise:
            circuit = with_noise(circuit, self._noise)
        try:
            return self._summed(circuit) if self._is_exact else self._sampled(circuit)
        except (TooLargeError, MemoryError):
            raise RuscompileError(self._too_large()) from None

    def _summed(self, circuit: cirq.FrozenCircuit) -> Simulation:
        # Only unitaries can be made exact to more digits than Cirq gives them with.
        is_extended = self._effort.operations > _LONG_CIRCUIT and not (
            self._noise or self._compiled._output.back_end.clifford_t
        )
        number_type = np.clongdouble if is_extended else np.complex128
        rounding = self._rounding(number_type)
        if rounding > _MOST_ROUNDING:
            raise RuscompileError(
                f"rounding could reach {rounding:.1g} here, which would hide the result: "
                "use fewer slices, less nesting or smaller angles"
            )
        outcome = sum_branches(
            circuit, self._experiment, number_type, peak_operators(self._compiled)
        )
        return read_out(self._compiled, self._experiment, outcome, "exact", None, rounding)

    def _sampled(self, circuit: cirq.FrozenCircuit) -> Simulation:
        effort, shots = self._effort, self._shots
        sample = sample_in_cirq if effort.is_dense else sample_sparsely
        with progress_bar(f"sampling {shots:,} shots", 100, "%") as bar:
            watch = Watch(effort, shots, bar)
            outcome = sample(circuit, self._experiment, watch, np.random.default_rng(self._seed))
        name = "cirq.DensityMatrixSimulator" if effort.is_dense else "sparse"
        least = self._rounding(np.complex128) + self._unseen()
        return read_out(self._compiled, self._experiment, outcome, name, shots, least)

    def _unseen(self) -> float:
        """What branches too rare for these shots could add. Shots that all agree do not show it."""
        compiled = self._compiled
        if self._noise:  # a dense shot holds every gate error, and a sparse one draws them
            return min((1 if self._effort.is_dense else 3) / self._shots, 1.0)
        is_random = self._effort.measurements > 0 and (
            self._experiment.branches > 1
            or compiled._output.back_end.clifford_t
            or any(isinstance(expr, Cache | Balanced) for expr in walk(compiled.program.expr))
        )
        return min(1 / self._shots, compiled.report.error_bound) if is_random else 0.0

    def _rounding(self, number_type: Any) -> float:
        """An estimate: a unit in the last place for each operation, and some for the read-out."""
        experiment = self._experiment
        reading = 1e-15 * (1 + float(np.abs(experiment.ideal).max())) + 5e-17 * experiment.branches
        return float(np.finfo(number_type).eps) * self._effort.operations + reading

    def _too_large(self) -> str:
        stored = max((cache.bits for cache in find(self._compiled.program.expr, Cache)), default=0)
        ways = ["superpose fewer values"] * (self._experiment.branches > 1)
        ways += [f"allow a larger error, since a Cache holds {stored} bits"] * (stored > 0)
        ways += ["leave out the noise"] * (self._noise is not None)
        ways += ["leave out --exact to sample it"] * (
            self._is_exact and self._effort.can_be_sampled
        )
        return (
            f"the state of these {len(self._experiment.qubits) - 1} qubits is too large for the "
            f"time and memory allowed: {', or '.join(ways or ['give the nodes fewer arguments'])}"
        )
