"""`simulate`: check the request, choose the simulator, and read the result."""

from __future__ import annotations

import functools
import reprlib
from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np

from ruscompile import checks
from ruscompile.compiler import Compiled
from ruscompile.compiler.compiled import build_of
from ruscompile.errors import RuscompileError
from ruscompile.ir import Estimate, Loop, Node, Unmeasured
from ruscompile.ir.graph import find, walk
from ruscompile.ir.program import STATE
from ruscompile.passes.widening import is_wide
from ruscompile.progress import progress_bar
from ruscompile.simulation.dense_shots import sample_in_cirq
from ruscompile.simulation.exact import sum_branches
from ruscompile.simulation.experiment import Experiment
from ruscompile.simulation.noise import checked_noise, with_noise
from ruscompile.simulation.preparation import Preparation
from ruscompile.simulation.result import Simulation, read_out
from ruscompile.simulation.sparse import TooLargeError
from ruscompile.simulation.sparse_shots import sample_sparsely
from ruscompile.simulation.wide_shots import sample_blocks
from ruscompile.simulation.workload import Watch, Workload, check_wide_is_small, peak_operators

_LONG_CIRCUIT = 1e5  # operations, beyond which rounding in double precision starts to show
_MOST_ROUNDING = 1e-3  # a result this uncertain says nothing about ordinary errors, and is refused


def simulate(
    compiled: Compiled,
    values: Mapping[str, Any],
    *,
    shots: int | None = None,
    seed: int | None = None,
    noise: float | cirq.NoiseModel | cirq.Gate | None = None,
    exact: bool = False,
) -> Simulation:
    """Run the lowered circuit, and compare its output with the ideal rotation or state.

    Args:
        compiled: What `compile` returned.
        values: For an Angle, its value or its gate. For a Register, its raw integer, a list of
            them for an equal superposition, or "all". A phase gradient takes no value, and nor
            do the registers of a prepared state.
        shots: How many shots to sample. By default, as many as fit in a few seconds.
        seed: Makes the samples repeatable.
        noise: An error rate, a Cirq noise model or a one-qubit channel. It acts inside the loops.
        exact: If True, every branch of the measurements is summed in place of sampling.

    Example:
        >>> compiled = rc.compile(rc.Program(rc.GB(rc.Angle("a", domain=(0, 0.5)))))
        >>> rc.simulate(compiled, {"a": 0.3}, shots=10, seed=0).distance < 1e-9
        True
    """
    return PendingSimulation(compiled, values, shots, seed, noise, exact).finish()


class PendingSimulation:
    """The arguments of `simulate`, checked and costed, so that a sweep can be refused up front.

    `among` is the number of points in the sweep, which share the time allowed.
    """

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
        kind = Preparation if compiled.program.axis == STATE else Experiment
        self._experiment = kind(compiled, values)
        self._noise = checked_noise(noise, self._experiment.register_qubits)
        if self._noise and (
            build_of(compiled).wiring.remembered or self._experiment.has_large_gradient
        ):
            raise RuscompileError(
                "noise cannot be simulated in a wide circuit that remembers its coins or uses a "
                "large gradient: leave out --noise, or leave out --wide and --gradient"
            )
        if exact and is_wide(compiled.program.expr):
            check_wide_is_small(compiled, self._experiment)
        self._workload = Workload.of(compiled, self._experiment, self._noise is not None)
        self._shots = 0 if exact else self._workload.shots(shots, among)
        self.sampling_seconds = self._shots * self._workload.seconds

    def finish(self) -> Simulation:
        try:
            return self._summed() if self._is_exact else self._sampled()
        except (TooLargeError, MemoryError):
            raise RuscompileError(self._too_large()) from None

    def _circuit(self) -> cirq.FrozenCircuit:
        circuit = self._experiment.circuit()
        if self._noise:
            circuit = with_noise(circuit, self._noise)
        return self._experiment.about_x(circuit)

    def _summed(self) -> Simulation:
        # Rounding adds up over a long circuit, so that is summed in extended precision. Cirq's
        # matrices come in double precision, though. `Reader` can refine that of a whole rotation,
        # but not those of noise or of Clifford+T words, where the extra digits would be wasted.
        is_extended = self._workload.operations > _LONG_CIRCUIT and not (
            self._noise or build_of(self._compiled).is_clifford_t
        )
        number_type = np.clongdouble if is_extended else np.complex128
        rounding = self._rounding(number_type)
        if rounding > _MOST_ROUNDING:
            raise RuscompileError(
                f"rounding could reach {rounding:.1g} here, which would hide the result: "
                "use fewer slices, less nesting or smaller angles"
            )
        outcome = sum_branches(
            self._circuit(), self._experiment, number_type, peak_operators(self._compiled)
        )
        return read_out(self._compiled, self._experiment, outcome, "exact", None, rounding)

    def _sampled(self) -> Simulation:
        workload, shots = self._workload, self._shots
        if workload.is_wide:
            wiring, bound = build_of(self._compiled).wiring, self._compiled.report.error_bound
            sample = functools.partial(sample_blocks, wiring, bound)
        else:
            in_cirq = sample_in_cirq if workload.is_dense else sample_sparsely
            sample = functools.partial(in_cirq, self._circuit())
        with progress_bar(f"sampling {shots:,} shots", 100, "%") as bar:
            watch = Watch(workload, shots, bar)
            outcome = sample(self._experiment, watch, np.random.default_rng(self._seed))
        name = "cirq.DensityMatrixSimulator" if workload.is_dense else "sparse"
        least = self._rounding(np.complex128) + self._unseen()
        return read_out(self._compiled, self._experiment, outcome, name, shots, least)

    def _unseen(self) -> float:
        """How much outcomes too rare to turn up in these shots could add to the distance.

        The scatter of the shots cannot show this: it is zero if they all happen to agree.
        """
        compiled = self._compiled
        if self._noise:
            # A dense shot averages over all gate errors. A sparse one draws them at random, and
            # an event that n shots never showed may still have a probability of 3/n.
            return min((1 if self._workload.is_dense else 3) / self._shots, 1.0)
        is_random = self._workload.measurements > 0 and (
            self._experiment.branches > 1
            or build_of(compiled).is_clifford_t
            or any(
                isinstance(expr, Estimate) or _may_fail(expr)
                for expr in walk(compiled.program.expr)
            )
        )
        return min(1 / self._shots, compiled.report.error_bound) if is_random else 0.0

    def _rounding(self, number_type: Any) -> float:
        """An estimate of the rounding error: one unit for each operation, and the read-out's."""
        experiment = self._experiment
        reading = 1e-15 * (1 + float(np.abs(experiment.ideal).max())) + 5e-17 * experiment.branches
        return float(np.finfo(number_type).eps) * self._workload.operations + reading

    def _too_large(self) -> str:
        stored = max(
            (cache.bits for cache in find(self._compiled.program.expr, Estimate)), default=0
        )
        is_state = isinstance(self._experiment, Preparation)
        fewer = "try the state on fewer qubits" if is_state else "superpose fewer values"
        ways = [fewer] * (self._experiment.branches > 1)
        ways += [f"allow a larger error, since a Cache holds {stored} bits"] * (stored > 0)
        ways += ["leave out the noise"] * (self._noise is not None)
        ways += ["leave out --exact to sample it"] * (
            self._is_exact and self._workload.can_be_sampled
        )
        return (
            f"the state of these {len(self._experiment.qubits) - 1} qubits is too large for the "
            f"time and memory allowed: {', or '.join(ways or ['give the nodes fewer arguments'])}"
        )


def _may_fail(expr: object) -> bool:
    """Whether it is a measured node that does not repeat until it succeeds."""
    return isinstance(expr, Node) and not isinstance(expr, Loop | Unmeasured)
