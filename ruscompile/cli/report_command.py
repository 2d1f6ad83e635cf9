"""`ruscompile report`: write the HTML page about a program."""

from __future__ import annotations

import argparse

from ruscompile.cli.options import compiled_as_asked, values_set
from ruscompile.cli.output import destination, write_file
from ruscompile.columns import wrote
from ruscompile.compiler import Compiled
from ruscompile.html_report.page import page
from ruscompile.html_report.width import at_several_widths
from ruscompile.ir import Program


def execute(program: Program, arguments: argparse.Namespace) -> str:
    path = destination(arguments.output, arguments.file, ".html")
    values = values_set(arguments)

    def within(max_qubits: int | None) -> Compiled:
        return compiled_as_asked(program, arguments, values=values, max_qubits=max_qubits)

    if arguments.wide or arguments.gradient is not None:
        compiled, others = at_several_widths(within, arguments.max_qubits)
    else:
        compiled, others = within(arguments.max_qubits), None
    text = page(compiled, arguments.file.name, others)
    if path is None:
        return text
    write_file(path, text)
    return wrote(path)
