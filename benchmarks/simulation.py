"""The exact mode against Aer's shots, and against the number of slices.

Run it with `python benchmarks/simulation.py`. It needs the dev extra. Times are CPU seconds.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from qiskit import qasm3
from qiskit_aer import AerSimulator
from threadpoolctl import threadpool_limits

import ruscompile as rc
from ruscompile.simulation import simulate

SHOTS = 10_000
a, b = rc.Angle("a", (-1, 1)), rc.Angle("b", (-1, 1))


def fastest(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def against_aer() -> None:
    """Each side starts from its own form of the circuit, so Aer's time leaves out parsing."""
    program = rc.Program(rc.GB(rc.GB(rc.GB(rc.GB(a)))), target="zero")
    compiled = rc.compile(program, values={"a": 0.77})
    exact_time, exact = fastest(lambda: simulate(compiled, {}, exact=True), 5)

    circuit = qasm3.loads(compiled.to_qasm())
    target = next(register for register in circuit.qregs if register.name == "target")
    circuit.save_probabilities(list(target))
    aer = AerSimulator(method="statevector", max_parallel_threads=1, seed_simulator=1)
    aer_time, result = fastest(lambda: aer.run(circuit, shots=SHOTS).result(), 2)
    aer_angle = math.asin(math.sqrt(result.data()["probabilities"][1]))

    print("A gearbox nested four deep")
    print(f"  exact              {exact_time:8.3f} s   angle {exact.angle:.10f}")
    print(f"  {SHOTS:,} Aer shots   {aer_time:8.3f} s   angle {aer_angle:.10f}")
    print(f"  exact is {aer_time / exact_time:.0f} times faster (at least 10 is required)")


def sliced(slices: int) -> float:
    compiled = rc.compile(rc.Program(rc.multiply(a / 2, b / 2, method="M6", slices=slices)))
    seconds, result = fastest(lambda: simulate(compiled, {"a": 0.6, "b": 0.8}, exact=True), 7)
    print(f"  {slices:>9,} slices   {seconds:8.3f} s   distance {result.distance:.1e}")
    return seconds


if __name__ == "__main__":
    with threadpool_limits(1):
        against_aer()
        print("The M6 multiplier, exactly")
        few, many = sliced(10), sliced(10**6)
        print(f"  a million slices take {many / few:.2f} times as long as ten")
