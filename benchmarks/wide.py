"""Wide circuits beside the strongest rivals we know. Prints Markdown tables.

pip install ".[peers]"
python benchmarks/wide.py

Each row is built in a process of its own, whose CPU time and peak memory are shown without imports.
Without Qualtran, its column is left empty.
"""

from __future__ import annotations

import argparse
import concurrent.futures
import importlib.util
import math
import resource
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from peers_coins import expert_with_coins

import ruscompile as rc


class Task(NamedTuple):
    name: str
    function: Callable[..., Any]
    bits: tuple[int, ...]
    error: float
    qubits: int
    gradient: int | None = None
    synthesis: str = "mixed"

    @property
    def registers(self) -> list[rc.Register]:
        return [
            rc.Register(name, n, domain=(0, 1)) for name, n in zip("ab", self.bits, strict=False)
        ]

    @property
    def goal(self) -> Any:
        return rc.approximate(self.function, *self.registers)


def gaussian(x: Any) -> Any:
    return np.exp(-x * x)


def product(a: Any, b: Any) -> Any:
    return a * b


def wave(x: Any) -> Any:
    return 40 * np.cos(30 * x)


def surface(a: Any, b: Any) -> Any:
    return np.exp(-a * a * b) * np.cos(a + 2 * b)


SMOOTH = [
    Task("exp(-x²)", gaussian, (16,), 2**-17, 32),
    Task("exp(-x²)", gaussian, (16,), 2**-17, 64),
    Task("exp(-x²)", gaussian, (16,), 2**-17, 64, 16),
    Task("exp(-x²), by gridsynth", gaussian, (16,), 2**-17, 256, None, "gridsynth"),
    Task("exp(-x²), by gridsynth", gaussian, (16,), 2**-17, 256, 24, "gridsynth"),
    Task("exp(-x²)", gaussian, (16,), 1e-9, 64),
    Task("exp(-x²)", gaussian, (16,), 1e-12, 400, 32),
    Task("exp(-x²)", gaussian, (24,), 2**-25, 128),
    Task("exp(-x²)", gaussian, (24,), 2**-25, 160, 24),
    Task("exp(-x²)", gaussian, (32,), 2**-33, 256, 32),
    Task("a·b", product, (16, 16), 2**-17, 64),
    Task("a·b", product, (16, 16), 2**-17, 96, 16),
    Task("40·cos 30x", wave, (14,), 1e-5, 400),
    Task("exp(-a²b)·cos(a + 2b)", surface, (12, 12), 1e-5, 400),
]
LOOKUPS = [(8, 64), (10, 64), (12, 128), (14, 128)]  # bits of the address, and qubits
LOOKUP_ERROR = 1e-6


def ours(make_goal: Callable[[], Any], error: float, **options: Any) -> list[str]:
    rc.compile(rc.Program(0.3, error=1e-3), synthesis="mixed")  # imports, before the clock starts
    start = time.process_time()
    compiled = rc.compile(rc.Program(make_goal(), error), gates="clifford+t", wide=True, **options)
    seconds, report = time.process_time() - start, compiled.report
    assert report.bound_evidence != "grid"
    size = len(compiled.to_qasm()) / 1e6
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    cost = f"**{report.expected_t:,.0f} @ {report.qubits}**"
    return [cost, f"{size:.1f} MB", f"{seconds:.0f} s, {memory:.0f} MB"]


def smooth_row(task: Task) -> list[str]:
    options = {"max_qubits": task.qubits, "gradient": task.gradient, "synthesis": task.synthesis}
    cost, *effort = ours(lambda: task.goal, task.error, **options)
    power = math.log2(task.error)
    error = f"2^{power:.0f}" if power.is_integer() else f"{task.error:g}".replace("-0", "-")
    asked = [" + ".join(map(str, task.bits)), error, str(task.qubits), str(task.gradient or "")]
    rival = expert_with_coins(task.goal, task.error) if task.synthesis == "mixed" else None
    return [task.name, *asked, cost, f"{rival.t:,.0f} @ {rival.qubits}" if rival else "", *effort]


def qroam(angles: Any, qubits: int) -> str:
    """Qualtran's count for `QROAMClean` and its adjoint, at the best block size that fits.

    It is granted coins: entries are rounded at random, which halves their digits. The rotations
    are by our mixed synthesis, with half of the error.
    """
    from qualtran.bloqs.data_loading import QROAMClean
    from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value

    step = 2 * math.sqrt(LOOKUP_ERROR / 2)
    digits = math.ceil(math.log2(np.ptp(angles) / step + 1))
    turns = rc.Program(step * rc.Register("digits", digits), LOOKUP_ERROR / 2)
    rotations = rc.compile(turns, synthesis="mixed").report.expected_t
    data, counts = np.rint((angles - angles.min()) / step).astype(int), []
    for blocks in range(6):
        lookup = QROAMClean.build_from_data(
            data, target_bitsizes=(digits,), log_block_sizes=(blocks,)
        )
        gates = get_cost_value(lookup, QECGatesCost()) + get_cost_value(
            lookup.adjoint(), QECGatesCost()
        )
        width = 1 + int(get_cost_value(lookup, QubitCount())) - int(math.log2(len(data)))
        t_gates = gates.t + 4 * (gates.toffoli + gates.and_bloq + gates.cswap) + rotations
        counts += [(t_gates, width)] * (width <= qubits)
    return "{:,.0f} @ {}".format(*min(counts))


def lookup_row(bits: int, qubits: int) -> list[str]:
    angles = np.random.default_rng(bits).uniform(0, np.pi / 2, 2**bits)
    goal = rc.table(angles, rc.Register("k", bits))
    cost, *effort = ours(lambda: goal, LOOKUP_ERROR, max_qubits=qubits, synthesis="mixed")
    rival = qroam(angles, qubits) if importlib.util.find_spec("qualtran") else ""
    return [f"2^{bits}", str(qubits), cost, rival, *effort]


def show(header: list[str], row: Callable[..., list[str]], cases: list[tuple[Any, ...]]) -> None:
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for case in cases:
        with concurrent.futures.ProcessPoolExecutor(1) as process:
            print("| " + " | ".join(process.submit(row, *case).result()) + " |", flush=True)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["smooth", "lookups"], help="print just this table")
    only = parser.parse_args().only
    if only != "lookups":
        asked = ["Rotation", "Bits", "Error", "`max_qubits`", "`gradient`"]
        header = [*asked, "ruscompile", "Expert, counted", "File", "Build"]
        show(header, smooth_row, [(task,) for task in SMOOTH])
    if only != "smooth":
        header = ["Entries", "`max_qubits`", "ruscompile", "`QROAMClean`, counted", "File", "Build"]
        show(header, lookup_row, LOOKUPS)


if __name__ == "__main__":
    main()
