"""From the flags that several commands share to the arguments of `compile`."""

from __future__ import annotations

import argparse
from typing import Any

from ruscompile.cli.values import assignments, number
from ruscompile.compiler import Compiled, compile
from ruscompile.errors import RuscompileError
from ruscompile.ir import Program
from ruscompile.passes.variants import controlled_ideal


def circuit_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """What kind of circuit is wanted."""
    if arguments.gates == "rotations" and arguments.synthesis != "gridsynth":
        raise RuscompileError(
            f"--synthesis {arguments.synthesis} makes Clifford+T gates: leave out --gates rotations"
        )
    return {
        "gates": arguments.gates or "rotations",
        "synthesis": arguments.synthesis,
        "max_qubits": arguments.max_qubits,
        "controlled": arguments.controlled,
        "unitary": arguments.unitary,
        "wide": arguments.wide,
        "gradient": arguments.gradient,
    }


def compiled_as_asked(program: Program, arguments: argparse.Namespace, **more: Any) -> Compiled:
    compiled = compile(program, **circuit_options(arguments) | more)
    return compiled.inverse() if arguments.inverse else compiled


def leaves_rotations_whole(arguments: argparse.Namespace) -> bool:
    return arguments.gates != "clifford+t" and arguments.synthesis == "gridsynth"


def values_set(arguments: argparse.Namespace) -> dict[str, float]:
    return {name: number(text, name) for name, text in assignments(arguments.set).items()}


def inputs_program(program: Program, arguments: argparse.Namespace) -> Program:
    """A program with the inputs that the build will have, to check --set against before it."""
    return (
        controlled_ideal(program) if arguments.controlled and not program.has_control else program
    )
