"""Narrow circuits beside Qiskit, Qualtran and an expert with no coins. Prints Markdown tables.

pip install ".[peers]"
python benchmarks/peers.py

`--bits` chooses the widths, and `--limit` the CPU seconds that one construction may take. A peer
that is not installed is named and skipped. Memory is the peak of the process that built all of one
tool's constructions for a task.
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import importlib
import importlib.metadata
import importlib.util
import math
import multiprocessing
import os
import resource
import signal
import sys
import time
from collections.abc import Iterable, Sequence
from multiprocessing.connection import Connection

from peers_tasks import BLACK_BOXES, FUNCTIONS, OURS, Construction, Cost, Outcome, Results, Task

import ruscompile as rc
from ruscompile.progress import progress_bar

PEERS = ("Qiskit", "Qualtran")
SYNTHESES = ("mixed", "gridsynth")
EXPERT = "Expert"  # counted with Qualtran's parts
BLACK_BOX_ERRORS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)


def constructions(tool: str, task: Task) -> list[Construction]:
    """Imports happen here, before the clock starts."""
    if tool != OURS:
        return importlib.import_module(f"peers_{tool.lower()}").constructions(task)
    warm_up = rc.Program(rc.approximate(lambda v: 0.3 * v, rc.Register("x", 1)), error=1e-3)
    rc.compile(warm_up, synthesis="mixed")

    def ours(gates: str, synthesis: str) -> Cost:
        compiled = rc.compile(task.program(), gates=gates, synthesis=synthesis)
        report, size = compiled.report, len(compiled.to_qasm()) / 1000
        name = f"{report.methods[0].method}, {report.synthesis or gates}"
        counts = report.expected_queries, report.expected_measurements
        return Cost(name, report.expected_t, report.qubits, *counts, size)

    if task.name == BLACK_BOXES:  # a black box has no Clifford+T gates
        return [functools.partial(ours, "rotations", "gridsynth")]
    return [functools.partial(ours, "clifford+t", name) for name in SYNTHESES]


def work(tool: str, task: Task, limit: int, pipe: Connection) -> None:
    """Sends the outcome so far after each construction, so that they survive the limit."""
    outcome = Outcome()
    builders = constructions(tool, task)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for build in builders:
        start = time.process_time()
        # CPU time, so that a busy machine does not cost a tool its result.
        hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(start) + limit, hard))
        try:
            cost = build()
        except rc.RuscompileError as refusal:
            print(f"{tool} refuses {task}: {refusal}", file=sys.stderr)
            outcome.note = "refused"
        else:
            outcome.costs.append(cost)
            outcome.seconds[cost.construction] = time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        outcome.megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        pipe.send(outcome)


def measure(tool: str, task: Task, limit: int) -> Outcome:
    """In a new process, for its peak memory and so that it can be stopped."""
    if importlib.util.find_spec("qualtran" if tool == EXPERT else tool.lower()) is None:
        return Outcome(note="not installed")
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=work, args=(tool, task, limit, sender), daemon=True)
    process.start()
    sender.close()
    outcome = Outcome()
    with contextlib.suppress(EOFError):
        while True:
            outcome = receiver.recv()
    process.join()
    if process.exitcode:
        outcome.note = f"stopped at {limit} s" if process.exitcode == -signal.SIGXCPU else "failed"
    return outcome


def cell(cost: Cost | None, outcome: Outcome, bold: bool = False) -> str:
    if cost is None:
        return outcome.note or "no construction"
    text = f"{cost.t:,.0f} @ {cost.qubits:,}"
    return (f"**{text}**" if bold else text) + (f" (then {outcome.note})" if outcome.note else "")


def effort(outcome: Outcome) -> str:
    if (cost := outcome.cheapest) is None:
        return "-"
    seconds = outcome.seconds[cost.construction]
    return f"{cost.construction}: {seconds:.1f} s, {outcome.megabytes:,.0f} MB"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def tables(results: Results) -> list[str]:
    costs, efforts, queries = [], [], []
    for task, outcomes in results.items():
        ours = outcomes[OURS]
        if task.name == BLACK_BOXES:
            count = f"{ours.cheapest.queries:.1f}" if ours.cheapest else "-"
            queries.append([f"{task.error:.0e}", count, cell(ours.cheapest, ours), effort(ours)])
            continue
        fewest = min((o.cheapest.t for o in outcomes.values() if o.cheapest), default=0)
        row = [
            cell(o.cheapest, o, bool(o.cheapest and o.cheapest.t == fewest))
            for o in outcomes.values()
        ]
        mixed, gridsynth = (*ours.costs, None, None)[:2]
        row.insert(1, f"{mixed.measurements:,.0f}" if mixed else "-")
        narrowest = cell(outcomes["Qualtran"].narrowest, outcomes["Qualtran"])
        costs.append([task.name, task.bits, *row, narrowest])
        size = f"{mixed.kilobytes:,.0f} KB" if mixed else "-"
        tools = (effort(outcomes[tool]) for tool in (OURS, *PEERS))
        efforts.append([task.name, task.bits, cell(gridsynth, ours), size, *tools])
    columns = [OURS, "Its measurements", "Expert, counted", "Qiskit", "Qualtran, fewest T"]
    return [
        markdown(["Task", "n", *columns, "Qualtran, fewest qubits"], costs),
        markdown(["Task", "n", "By gridsynth", "Mixed file", OURS, *PEERS], efforts),
        markdown(["Error", "Expected queries", "T @ qubits", "Method, time, memory"], queries),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bits", type=int, nargs="+", default=[4, 8, 16, 24], metavar="N")
    parser.add_argument("--limit", type=int, default=300, help="CPU seconds for a construction")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would count as CPU time
    for peer in PEERS:
        if importlib.util.find_spec(peer.lower()):
            print(f"{peer} {importlib.metadata.version(peer.lower())}")
        else:
            print(f'{peer} is not installed, so its column is empty: pip install ".[peers]"')
    tasks = [Task(name, n, 2.0 ** -(n + 1)) for name in FUNCTIONS for n in arguments.bits]
    tasks += [Task(BLACK_BOXES, 0, error) for error in BLACK_BOX_ERRORS]
    results: Results = {}
    with progress_bar("measuring", len(tasks), "task") as bar:
        for task in tasks:
            tools = (OURS,) if task.name == BLACK_BOXES else (OURS, EXPERT, *PEERS)
            results[task] = {tool: measure(tool, task, arguments.limit) for tool in tools}
            bar.update()
    print("", *tables(results), sep="\n\n")


if __name__ == "__main__":
    main()
