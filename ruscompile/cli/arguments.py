"""The command line's grammar."""

from __future__ import annotations

import argparse
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from ruscompile.errors import RuscompileError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A prefix that is unique today could become ambiguous in a later release.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise RuscompileError(f"{message}. See `{self.prog} --help`")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="ruscompile",
        description="Compile the rotation exp(-i f(x) X) to Repeat-Until-Success circuits.",
    )
    top.add_argument("--version", action="version", version=f"ruscompile {_version()}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> Any:
        added = commands.add_parser(name, help=summary, description=summary)
        add = added.add_argument
        add("file", type=Path, help="a Python file that defines `program`, or saved IR (.json)")
        add("--error", type=float, metavar="E", help="the error allowed, in place of the program's")
        widths = "; a list such as 3,16,64,256 gives T against width" * (name == "compare")
        add(
            "--max-qubits",
            type=_limits if widths else int,
            metavar="N",
            help=f"the most qubits, input registers aside{widths}",
        )
        add("--gates", choices=["rotations", "clifford+t"], help="the gate set; default rotations")
        add(
            "--synthesis",
            choices=["gridsynth", "fallback", "mixed"],
            default="gridsynth",
            help="how Clifford+T rotations are made; the last two imply --gates clifford+t",
        )
        add("--controlled", action="store_true", help="rotate only where the qubit `control` is 1")
        add("--inverse", action="store_true", help="the opposite rotation, for any target state")
        add("--unitary", action="store_true", help="allow no measurement or reset")
        add("--wide", action="store_true", help="spend qubits, up to --max-qubits, to save T gates")
        add(
            "--gradient",
            type=int,
            metavar="B",
            help="lend a phase gradient of B qubits; implies --wide",
        )
        return add

    assignments = {"action": "append", "default": [], "metavar": "NAME=VALUE"}
    binding = assignments | {"help": "bind an Angle, as in a=0.3 or a=pi/8"}
    as_json = {"action": "store_true", "help": "print one JSON object"}

    add = command("build", "compile a program, write it to a file and print its figures")
    add("-o", "--output", metavar="FILE", help="where to write, or - for standard output")
    formats = ["qasm3", "qasm2", "cirq", "qir", "ir"]
    add("--format", choices=formats, default="qasm3", help="default qasm3")
    add("--set", **assignments, help=f"{binding['help']}; for qir, also a Register's raw integer")
    add("--attempts", type=int, metavar="N", help="for qasm2, the attempts of each loop")
    add("--json", **as_json)
    add("--verbose", action="store_true", help="explain each goal's method, and each pass")

    add = command("run", "simulate the compiled circuit, and compare it with the ideal rotation")
    add(
        "--set",
        **assignments,
        help="an Angle's value or sweep (a=0.3, a=0.1,0.2, a=0:0.5:11), or a Register's raw "
        "integer or superposition (x=5, x=1,5,9, x=all)",
    )
    add("--shots", type=int, metavar="N", help="how many shots to sample")
    add("--seed", type=int, metavar="S", help="makes the samples repeatable")
    add("--noise", type=float, metavar="P", help="the error rate of each gate and measurement")
    add("--exact", action="store_true", help="sum every branch in place of sampling")
    add("--json", **as_json)

    add = command("compare", "build a program with every method, and print one table")
    add("--set", **binding)
    add("--json", **as_json)

    add = command("report", "write one self-contained HTML page about a program")
    add("--set", **binding)
    add("-o", "--output", metavar="FILE", help="where to write, or - for standard output")
    return top


def _limits(text: str) -> int | list[int]:
    try:
        return [int(part) for part in text.split(",")] if "," in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a whole number, or a list such as 3,16,64,256, not {text!r}"
        ) from None


def _version() -> str:
    try:
        return metadata.version("ruscompile")
    except metadata.PackageNotFoundError:
        return "(not installed)"
