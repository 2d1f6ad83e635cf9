"""`ruscompile build`: compile a program, write it to a file and print its figures."""

from __future__ import annotations

import argparse
import difflib
import json
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

from ruscompile.cli.options import (
    compiled_as_asked,
    inputs_program,
    leaves_rotations_whole,
    values_set,
)
from ruscompile.cli.output import destination, write_file
from ruscompile.columns import wrote
from ruscompile.compiler import Compiled
from ruscompile.compiler.compiled import build_of
from ruscompile.compiler.qir_inputs import starting_integers
from ruscompile.errors import RuscompileError
from ruscompile.export.text_tree import check_export_size
from ruscompile.ir import Angle, Program
from ruscompile.ir.json_form import dumps

_SUFFIXES = {
    "qasm3": ".qasm",
    "qasm2": ".qasm",
    "cirq": ".cirq.json",
    "qir": ".ll",
    "ir": ".ir.json",
}
_JSON_BYTES_PER_STEP = 400  # roughly, in Cirq's JSON; used to refuse a huge file before making it
_MOST_LINES, _LONGEST_LINE = 40, 200  # what --verbose shows of each pass's change
_WIDTH = 100  # columns at which the reason for a method is wrapped


def execute(program: Program, arguments: argparse.Namespace) -> str:
    path = destination(arguments.output, arguments.file, _SUFFIXES[arguments.format])
    if path is None and arguments.json:
        raise RuscompileError("--json and -o - both need standard output: give -o a file")
    if arguments.format == "ir" and (arguments.set or not leaves_rotations_whole(arguments)):
        raise RuscompileError(
            "saved IR holds nodes, not values or gates: give --set, --gates and --synthesis "
            "when you build it"
        )
    values = values_set(arguments)
    registers = (
        _taken_for_qir(inputs_program(program, arguments), values)
        if arguments.format == "qir"
        else {}
    )
    compiled = compiled_as_asked(
        program,
        arguments,
        values=values,
        qasm_version=2 if arguments.format == "qasm2" else 3,
        attempts=arguments.attempts,
    )
    text = _exported(compiled, arguments.format, registers)
    lines = [*_reasons(compiled), *_changes(compiled), ""] if arguments.verbose else []
    detail = "".join(f"{line}\n" for line in lines)
    if path is None:
        print(f"{detail}{compiled.report}", file=sys.stderr)
        return text
    write_file(path, text)
    if arguments.json:
        print(detail, end="", file=sys.stderr)
        return json.dumps({**compiled.report.to_dict(), "output": str(path)}, indent=2) + "\n"
    return f"{detail}{compiled.report}\n{wrote(path)}"


def _taken_for_qir(program: Program, values: dict[str, float]) -> dict[str, Any]:
    """Move the registers' values out of `values`, and check them before the slow compilation."""
    angles = {source.name for source in program.inputs if isinstance(source, Angle)}
    registers = {name: values.pop(name) for name in list(values) if name not in angles}
    starting_integers(program, program.bind(values), registers)
    return registers


def _exported(compiled: Compiled, kind: str, registers: dict[str, int]) -> str:
    if kind == "qir":
        return compiled.to_qir(**registers)
    if kind == "ir":
        return dumps(compiled.program)
    if kind != "cirq":
        return compiled.to_qasm()
    import cirq

    steps = sum(len(block.steps) for block in build_of(compiled).lowered.blocks)
    check_export_size(steps * _JSON_BYTES_PER_STEP, "Use --format qasm3 or --format ir")
    return f"{cirq.to_json(compiled.circuit, indent=None)}\n"


def _reasons(compiled: Compiled) -> Iterator[str]:
    """For --verbose: the method that built each goal, and why."""
    for choice in compiled.report.methods:
        yield f"goal {choice.goal}"
        reason = f"{choice.method}: {choice.reason}"
        yield from textwrap.wrap(reason, _WIDTH, initial_indent="  ", subsequent_indent="    ")


def _changes(compiled: Compiled) -> Iterator[str]:
    """For --verbose: for each pass, a diff of the program's listing."""
    build = build_of(compiled)
    before = str(build.source).splitlines()[1:]
    for stage in build.trace.stages:
        after = str(stage.after).splitlines()[1:]
        yield f"pass {stage.done.name}: {'no change' if after == before else 'changed'}"
        # Long listings differ on most lines, and comparing all of them would be quadratic.
        old, new = (lines[: 10 * _MOST_LINES] for lines in (before, after))
        diff = [
            line
            for line in difflib.unified_diff(old, new, n=0)
            if line[1] == " " and line[0] != "@"
        ]
        yield from (line[:_LONGEST_LINE] for line in diff[:_MOST_LINES])
        if len(diff) > _MOST_LINES:
            yield "   ..."
        before = after
