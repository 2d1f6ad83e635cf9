"""`ruscompile report`: write the HTML page about a program."""

from __future__ import annotations

import argparse

from ruscompile.cli.options import compiled_as_asked, values_set
from ruscompile.cli.output import destination, write_file
from ruscompile.columns import wrote
from ruscompile.html_report.page import page
from ruscompile.ir import Program


def execute(program: Program, arguments: argparse.Namespace) -> str:
    path = destination(arguments.output, arguments.file, ".html")
    compiled = compiled_as_asked(program, arguments, values=values_set(arguments))
    text = page(compiled, arguments.file.name)
    if path is None:
        return text
    write_file(path, text)
    return wrote(path)
