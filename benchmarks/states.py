"""Prepared states, beside Qiskit's and Qualtran's. Prints Markdown.

pip install ".[peers]"
python benchmarks/states.py

Ours are expected T gates in the emitted circuit, with mixed synthesis. Qiskit's `StatePreparation`
is transpiled, and its rotations share the error equally. Their price is the mean of a seeded sample
through Qiskit's gridsynth, so that figure is an estimate. Where it fails, a `UCRYGate` for each
qubit stands in. Qualtran's is its own count, with the fewest phase bits whose rounding keeps this
very state within the error. It leaves out the preparation of its phase gradient.
"""

from __future__ import annotations

import importlib.util
import math
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import ruscompile as rc

SAMPLED_ROTATIONS = 50


class Task(NamedTuple):
    name: str
    amplitudes: Any
    error: float
    max_qubits: int
    wide: bool = False

    @property
    def bits(self) -> int:
        return len(self.amplitudes).bit_length() - 1

    @property
    def state(self) -> Any:
        return self.amplitudes / np.linalg.norm(self.amplitudes)


GAUSSIAN = np.exp(-10 * np.linspace(-1, 1, 2**16, endpoint=False) ** 2)
PRICES = np.linspace(0.2, 4, 2**12, endpoint=False)
TASKS = [
    Task("exp(-10x²) on [-1, 1)", GAUSSIAN, 1e-4, 4),
    Task("The same", GAUSSIAN, 1e-6, 4),
    Task(
        "√ of a log-normal density, σ = 0.4, on [0.2, 4)",
        np.sqrt(np.exp(-(np.log(PRICES) ** 2) / (2 * 0.4**2)) / PRICES),
        1e-4,
        6,
    ),
    Task("`np.kaiser(1024, 8)`", np.kaiser(1024, 8), 1e-6, 6),
    Task("Random and real, `wide`", np.random.default_rng(0).normal(size=1024), 1e-6, 64, True),
]


def ours(task: Task) -> list[str]:
    start = time.process_time()
    program = rc.Program(rc.prepare(task.amplitudes, rc.Register("x", task.bits)), task.error)
    compiled = rc.compile(program, synthesis="mixed", max_qubits=task.max_qubits, wide=task.wide)
    compiled.to_qasm()
    seconds, report = time.process_time() - start, compiled.report
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        f"**{report.expected_t:,.0f} @ {report.qubits}**",
        f"{seconds:.0f} s, {megabytes:.0f} MB",
    ]


def qiskit(task: Task) -> str:
    import rotations
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit.library import StatePreparation, UCRYGate
    from qiskit.transpiler import TranspilerError

    from ruscompile.ir.steps import eighths

    circuit = QuantumCircuit(task.bits)
    circuit.append(StatePreparation(task.state), circuit.qubits)
    options, note = {"basis_gates": ["rz", "sx", "x", "cx"], "optimization_level": 1}, ""
    try:
        circuit = transpile(circuit, **options)
    except TranspilerError:  # on some smooth states, its own check finds a matrix not unitary
        circuit, note = QuantumCircuit(task.bits), " (`UCRYGate`)"
        for done, angles in enumerate(turns_of(task.state)):
            circuit.append(UCRYGate(list(2 * angles)), range(task.bits - 1 - done, task.bits))
        circuit = transpile(circuit, **options)
    turns = [float(step.params[0]) for step in circuit.data if step.name == "rz"]
    angles = [turn / 2 for turn in turns if eighths(turn) is None]
    sample = np.random.default_rng(0).choice(angles, SAMPLED_ROTATIONS)
    each = np.mean([rotations.qiskit(angle, task.error / len(angles)) for angle in sample])
    exact = sum((eighths(turn) or 0) % 2 for turn in turns)
    return f"{float(f'{each * len(angles) + exact:.3g}'):,.0f} @ 0{note}"


def qualtran(task: Task) -> str:
    from qualtran.bloqs.state_preparation import StatePreparationViaRotations
    from qualtran.resource_counting import QECGatesCost, get_cost_value

    bits = next(bits for bits in range(2, 50) if rounding_error(task.state, bits) <= task.error)
    bloq = StatePreparationViaRotations(tuple(task.state), phase_bitsize=bits)
    return f"{int(get_cost_value(bloq, QECGatesCost()).total_t_count()):,}"


def turns_of(state: Any) -> Iterator[Any]:
    """For each qubit from the top down, its angle for each value of those above it."""
    for done in range(len(state).bit_length() - 1):
        zero, one = np.linalg.norm(state.reshape(2**done, 2, -1), axis=2).T
        yield np.arctan2(one, zero)


def rounding_error(state: Any, bits: int) -> float:
    """The distance once each Ry angle is a multiple of 2π/2^bits. A sign needs no rounding."""
    step, sizes, found = math.pi / 2**bits, np.abs(state), np.ones(1)
    for exact in turns_of(state):
        angles = np.rint(exact / step) * step
        found = np.stack([found * np.cos(angles), found * np.sin(angles)], axis=1).ravel()
    return float(np.linalg.norm(found - sizes))


def main() -> None:
    print("| Amplitudes | Bits | Error | ruscompile | Its build | Qiskit, estimated | Qualtran |")
    print("| --- " * 7 + "|")
    # A process for each build, before the peers swell this one, so that its memory is its own.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        built = list(pool.map(ours, TASKS))
    for task, cells in zip(TASKS, built, strict=True):
        for peer in (qiskit, qualtran):
            cells.append(peer(task) if importlib.util.find_spec(peer.__name__) else "not installed")
        row = [task.name, str(task.bits), f"1e{math.log10(task.error):.0f}", *cells]
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
