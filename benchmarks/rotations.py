"""One rotation, by ruscompile, Qiskit and Qualtran, in one run. Prints Markdown tables.

pip install ".[peers]"
python benchmarks/rotations.py

T counts are expected values, and they and the times include every mending. Both peers take a
diamond distance, and so are asked for twice the error. Qualtran takes the chance of success as an
input: each angle gets the best result of three values, and the time is that of one call. Its
mendings are mixed too, and so shorter than ours. Its counts are its own `expected_num_ts`.
"""

from __future__ import annotations

import argparse
import functools
import importlib.metadata
import importlib.util
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from ruscompile.gate_sets.gadgets import Recipe, gridsynth, mixed_recipe, recipe_within

ERRORS = (1e-4, 1e-7, 1e-10, 1e-14)
SMALL_ANGLES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
PRICES = (1e5, 1e7, 1e9)
# Qualtran takes the chance of success as an input, and finds nothing for some values. Each angle
# gets the best result of these.
QUALTRAN_SUCCESSES = (0.9, 0.95, 0.99)

# The expected T count for an angle and a trace distance.
Method = Callable[[float, float], float]


def emitted_t(recipe: Recipe, angle: float) -> float:
    """The expected T count with each mending really synthesised."""
    total = 0.0
    for option in recipe.options:
        gadget = option.gadget
        total += option.chance * gadget.t_count
        if gadget.failure:
            mending = gridsynth(angle - gadget.failure_angle, option.mending_precision)
            total += option.chance * gadget.failure * mending.t_count
    return total


def ours(mixed: bool, angle: float, error: float) -> float:
    return emitted_t(recipe_within(angle, error, mixed), angle)


def qiskit(angle: float, error: float) -> float:
    from qiskit.synthesis import gridsynth_rz

    # Both peers take a diamond distance, which is twice the trace distance.
    counts = gridsynth_rz(2 * angle, 2 * error).count_ops()
    return counts.get("t", 0) + counts.get("tdg", 0)


def qualtran(success: float, angle: float, error: float) -> float:
    from qualtran import rotation_synthesis

    config = rotation_synthesis.with_dps(200)
    channel = rotation_synthesis.mixed_fallback_protocol(-angle, 2 * error, success, 400, config)
    return math.inf if channel is None else float(channel.expected_num_ts(config))


def measure(variants: Sequence[Method], angles: Sequence[float], error: float) -> str:
    """The mean over the angles of the best variant's T count, and the CPU time of one call."""
    start = time.process_time()
    counts = [min(method(angle, error) for method in variants) for angle in angles]
    milliseconds = 1000 * (time.process_time() - start) / len(angles) / len(variants)
    found = [count for count in counts if count < math.inf]
    if not found:
        return "no result"
    missing = f" ({len(counts) - len(found)} without a result)" * (len(found) < len(counts))
    return f"{np.mean(found):.1f} T, {milliseconds:,.0f} ms{missing}"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*cells: object) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def print_method(name: str, variants: Sequence[Method], angles: Sequence[float]) -> None:
    variants[0](1.0, 1e-3)  # imports happen here, before the clock starts
    print_row(name, len(angles), *(measure(variants, angles, error) for error in ERRORS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--angles", type=int, default=200, help="how many seeded angles")
    parser.add_argument(
        "--qualtran-angles", type=int, default=6, help="how many of them Qualtran gets: it is slow"
    )
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.angles < 1 or arguments.qualtran_angles < 0:
        parser.error("--angles must be at least 1, and --qualtran-angles at least 0")
    if importlib.util.find_spec("qiskit") is None:
        parser.error('the mendings need Qiskit: run pip install ".[peers]"')
    angles = np.random.default_rng(arguments.seed).uniform(-math.pi, math.pi, arguments.angles)
    few = angles[: arguments.qualtran_angles]

    importlib.import_module("sympy")  # some searches factor with it, and Cirq has always loaded it
    print_head("Method", "Angles", *(f"{error:.0e}" for error in ERRORS))
    print_method("ruscompile, mixed", [functools.partial(ours, True)], angles)
    print_method("ruscompile, fallback", [functools.partial(ours, False)], angles)
    print_method(f"Qiskit {importlib.metadata.version('qiskit')}, gridsynth", [qiskit], angles)
    if importlib.util.find_spec("qualtran") is None:
        print('\nQualtran is skipped, as it is not installed: run pip install ".[peers]"')
    elif len(few):
        variants = [functools.partial(qualtran, success) for success in QUALTRAN_SUCCESSES]
        name = f"Qualtran {importlib.metadata.version('qualtran')}, mixed fallback"
        print_method(name, variants, few)
        same = (np.mean([ours(True, angle, error) for angle in few]) for error in ERRORS)
        print_row(
            "ruscompile, mixed, on Qualtran's angles", len(few), *(f"{t:.1f} T" for t in same)
        )

    print_head("Price", "Any angle", *(f"θ = {angle:.0e}" for angle in SMALL_ANGLES))
    for price in PRICES:
        cells = []
        for group in (angles, *([angle] for angle in SMALL_ANGLES)):
            recipes = [mixed_recipe(angle, price) for angle in group]
            t_count = np.mean(list(map(emitted_t, recipes, group)))
            cells.append(f"{t_count:.3g} T, {np.mean([recipe.error for recipe in recipes]):.1e}")
        print_row(f"{price:.0e}", *cells)


if __name__ == "__main__":
    main()
