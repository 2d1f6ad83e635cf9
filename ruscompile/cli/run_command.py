"""`ruscompile run`: simulate a program at one set of values, or over a sweep of its Angles."""

from __future__ import annotations

import argparse
import itertools
import json
import math
import sys
from typing import Any

import numpy as np

from ruscompile import checks
from ruscompile.cli.options import compiled_as_asked, inputs_program, leaves_rotations_whole
from ruscompile.cli.values import assignments, number
from ruscompile.columns import labelled, table
from ruscompile.compiler import Compiled
from ruscompile.compiler.report import WAY_TO_A_BOUND, is_estimate, rounded_up
from ruscompile.compiler.verification import check_inputs
from ruscompile.errors import RuscompileError
from ruscompile.ir import Angle, Input, Program
from ruscompile.ir.program import weakest
from ruscompile.progress import progress_bar
from ruscompile.simulation import Simulation
from ruscompile.simulation.experiment import check_values
from ruscompile.simulation.result import StateBranch
from ruscompile.simulation.simulating import PendingSimulation
from ruscompile.simulation.workload import duration

_MOST_POINTS = 10_000  # in a sweep; each is a simulation of its own
_LONG_WAIT = 90.0  # seconds; sampling that will take longer is announced first
_ROUNDING = 1e-12  # a distance below this is only rounding
_MOST_ROWS, _MOST_LOOPS = 32, 12  # the most that are printed as text; --json has them all


def execute(program: Program, arguments: argparse.Namespace) -> str:
    texts = assignments(arguments.set)
    inputs = inputs_program(program, arguments)
    given = {name: _parsed(inputs.input_named(name), text) for name, text in texts.items()}
    angles = [s.name for s in program.inputs if isinstance(s, Angle) and s.name in given]
    count = math.prod(len(given[name]) for name in angles)
    if count > _MOST_POINTS:
        raise RuscompileError(
            f"a sweep of {count:,} points is over the limit of {_MOST_POINTS:,}: take fewer"
        )
    combinations = itertools.product(*(given[name] for name in angles))
    points = [dict(zip(angles, combination, strict=True)) for combination in combinations]
    check_values(inputs, given | points[0])  # before compiling, which can take a while
    results, evidence = _simulate(program, given, points, arguments)

    swept = [name for name in angles if any(mark in texts[name] for mark in ",:")]
    if arguments.json:
        data = _as_data(points, results, swept, arguments.noise) | {"bound_evidence": evidence}
        return json.dumps(data, indent=2) + "\n"
    error = _error_rows(results, evidence) + ([] if arguments.noise else _verdict(results))
    has_gradient = arguments.gradient is not None or program.has_gradient
    lines = (
        _sweep(points, results, swept, error) if swept else _single(results[0], error, has_gradient)
    )
    return "\n".join([*lines, *labelled(_how(results[0], arguments.noise))]) + "\n"


def _parsed(source: Input, text: str) -> Any:
    """The text of one --set: an Angle's list of values, or what `simulate` takes for a Register."""
    name = source.name
    if not isinstance(source, Angle):
        return "all" if text == "all" else [number(part, name) for part in text.split(",")]
    if text == "all" or text.count(":") not in (0, 2):
        raise RuscompileError(
            f"{name} is an Angle: give it a value, a list such as {name}=0.1,0.2, "
            f"or a sweep FIRST:LAST:COUNT such as {name}=0:0.5:11"
        )
    if ":" not in text:
        return [source.checked(number(part, name)) for part in text.split(",")]
    first, last, count = (number(part, name) for part in text.split(":"))
    count = checks.whole(count, f"the number of points in the sweep of {name}", 2, _MOST_POINTS)
    return np.linspace(source.checked(first), source.checked(last), count).tolist()


def _simulate(
    program: Program,
    given: dict[str, Any],
    points: list[dict[str, float]],
    arguments: argparse.Namespace,
) -> tuple[list[Simulation], str]:
    """The results, and the weakest evidence for the bound of any circuit that was built."""
    evidence = []

    def built(values: dict[str, float] | None) -> Compiled:
        compiled = compiled_as_asked(program, arguments, values=values)
        evidence.append(compiled.report.bound_evidence)
        if is_estimate(compiled.report):
            check_inputs(
                program.replace(error=compiled.report.error),
                compiled.program,
                _inputs(given, values),
            )
        return compiled

    # Clifford+T synthesis needs each Angle's value, so there each point is compiled separately.
    shared = built(None) if leaves_rotations_whole(arguments) else None
    options = (arguments.shots, arguments.seed, arguments.noise, arguments.exact, len(points))
    pending = [
        PendingSimulation(shared or built(point), given | point, *options) for point in points
    ]
    if (seconds := sum(each.sampling_seconds for each in pending)) > _LONG_WAIT:
        notice = f"sampling will take about {duration(seconds)}; --exact needs no shots"
        print(f"ruscompile: {notice}", file=sys.stderr)
    if len(pending) == 1:
        return [pending[0].finish()], weakest(*evidence)
    results = []
    with progress_bar("sweeping", len(pending), "point") as bar:
        while pending:
            results.append(pending.pop(0).finish())
            bar.update()
    return results, weakest(*evidence)


def _inputs(given: dict[str, Any], values: dict[str, float] | None) -> list[dict[str, float]]:
    """The inputs that the command names. A register that takes all its values is left open."""
    lists = {name: found for name, found in given.items() if found != "all"}
    lists |= {name: [value] for name, value in (values or {}).items()}
    combinations = itertools.islice(itertools.product(*lists.values()), _MOST_POINTS)
    return [dict(zip(lists, combination, strict=True)) for combination in combinations]


def _error_rows(results: list[Simulation], evidence: str) -> list[tuple[str, str]]:
    size = rounded_up(max(result.error_bound for result in results))
    if evidence != "grid":
        return [("error bound", f"{size}, without noise")]
    return [("error", f"{size} without noise, an estimate and not a bound"), ("", WAY_TO_A_BOUND)]


def _verdict(results: list[Simulation]) -> list[tuple[str, str]]:
    """Says whether a sampled distance that is over the bound is so by more than chance."""
    over = [r for r in results if r.shots and r.distance > r.error_bound + _ROUNDING]
    if any(r.distance - r.uncertainty > r.error_bound for r in over):
        return [("", "the distance is over it, by more than its uncertainty")]
    return [("", "the distance is over it by no more than shot noise: take more --shots")] * bool(
        over
    )


def _as_data(
    points: list[dict[str, float]], results: list[Simulation], swept: list[str], noise: float | None
) -> dict[str, Any]:
    if not swept:
        return results[0].to_dict() | {"noise": noise or 0.0}
    return {
        "angle": [result.angle for result in results],
        "ideal": [result.ideal for result in results],
        "distance": max(result.distance for result in results),
        "error_bound": max(result.error_bound for result in results),
        "attempts": [result.attempts for result in results],
        "noise": noise or 0.0,
        "rows": [{"values": at} | r.to_dict() for at, r in zip(points, results, strict=True)],
    }


def _single(result: Simulation, error: list[tuple[str, str]], has_gradient: bool) -> list[str]:
    rows = [
        ("distance", f"{_distance(result)} from the ideal state"),
        *error,
    ]
    if result.dirty_probability > 1e-12:
        dirty = "left dirty" + ", or the gradient changed," * has_gradient
        rows.append(("ancillas", f"{dirty} with probability {result.dirty_probability:.3g}"))
    loops = sorted(result.attempts.items(), key=lambda item: -item[1])
    lines = [f"{mean:.4f}  {label}" for label, mean in loops[:_MOST_LOOPS]]
    lines += _left_out(len(loops) - _MOST_LOOPS, "loops")
    rows += [("" if index else "attempts", line) for index, line in enumerate(lines)]
    if isinstance(result.branches[0], StateBranch):
        return [*_likeliest(result), "", *labelled(rows)]
    if len(result.branches) == 1:
        return labelled([("angle", _angle(result.angle)), ("ideal", _angle(result.ideal)), *rows])
    first, shown = result.branches[0].values, result.branches[:_MOST_ROWS]
    names = [name for name, value in first.items() if isinstance(value, int)]
    cells = [[*(str(b.values[n]) for n in names), _angle(b.angle), _angle(b.ideal)] for b in shown]
    more = _left_out(len(result.branches) - _MOST_ROWS, "values")
    return [*table([[*names, "angle", "ideal"], *cells]), *more, "", *labelled(rows)]


def _likeliest(result: Simulation) -> list[str]:
    shown = sorted(result.branches, key=lambda branch: -branch.ideal)[:_MOST_ROWS]
    cells = [
        [*map(str, branch.values.values()), f"{branch.probability:.6g}", f"{branch.ideal:.6g}"]
        for branch in sorted(shown, key=lambda branch: [*branch.values.values()])
    ]
    more = _left_out(len(result.branches) - _MOST_ROWS, "values, none of them likelier")
    return [*table([[*shown[0].values, "probability", "ideal"], *cells]), *more]


def _sweep(
    points: list[dict[str, float]],
    results: list[Simulation],
    swept: list[str],
    error: list[tuple[str, str]],
) -> list[str]:
    is_definite = len(results[0].branches) == 1
    heads = [*swept, *["angle", "ideal"] * is_definite, "distance", "most attempts"]
    cells = [
        [
            *(f"{point[name]:.6g}" for name in swept),
            *[_angle(result.angle), _angle(result.ideal)] * is_definite,
            _distance(result),
            f"{max(result.attempts.values()):.4f}" if result.attempts else "no loop",
        ]
        for point, result in zip(points, results, strict=True)
    ]
    return [*table([heads, *cells]), "", *labelled(error)]


def _how(result: Simulation, noise: float | None) -> list[tuple[str, str]]:
    """The closing rows, which say how the circuit was simulated."""
    where = "on a sparse state" if result.simulator == "sparse" else f"in {result.simulator}"
    how = f"{result.shots:,} shot{'s' * (result.shots != 1)} {where}" if result.shots else "exactly"
    rows = [("simulated", how)]
    if noise:
        has_register = any(isinstance(value, int) for value in result.branches[0].values.values())
        kinds = "; input registers take phase flips only" * has_register
        rows.append(("noise", f"{noise:g} for each qubit of a gate, and each measurement{kinds}"))
    return rows


def _distance(result: Simulation) -> str:
    """The distance as text. Under 1e-12 it is only rounding, so no digits are shown."""
    uncertainty = result.uncertainty
    if result.distance < _ROUNDING and uncertainty < _ROUNDING:
        return "under 1e-12"
    shown = f"{result.distance:.3g}" if result.distance >= _ROUNDING else "0"
    return shown + f" ± {uncertainty:.1g}" * (uncertainty > 1e-3 * result.distance)


def _angle(value: float | None) -> str:
    return "none" if value is None else f"{value:.10g}"


def _left_out(count: int, what: str) -> list[str]:
    return [f"and {count:,} more {what}, which --json lists"] * (count > 0)
