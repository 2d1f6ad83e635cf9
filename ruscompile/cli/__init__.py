"""The `ruscompile` command. Subcommand NAME is `execute` in the module `NAME_command`."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Sequence

from ruscompile.cli.arguments import parser
from ruscompile.cli.loading import load_program
from ruscompile.cli.output import guarded_stdout, write_stdout
from ruscompile.errors import RuscompileError

# Exit codes. The last two are what a shell gives for SIGINT and SIGPIPE.
_USER_ERROR, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141
# Cirq takes dozens of stack frames for each level of nesting, and Python allows only 1,000.
_CIRQ_RECURSION = 5000


def main(argv: Sequence[str] | None = None) -> int:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _CIRQ_RECURSION))
    try:
        arguments = parser().parse_args(argv)
        with guarded_stdout(), load_program(arguments.file) as program:
            if arguments.error is not None:
                program = program.replace(error=arguments.error)
            if arguments.inverse:  # an inverse undoes a rotation, so its target is not in |0>
                program = program.replace(target="any")
            command = importlib.import_module(f"ruscompile.cli.{arguments.command}_command")
            text = command.execute(program, arguments)
        write_stdout(text)
    except RuscompileError as error:
        print(f"ruscompile: error: {error}", file=sys.stderr)
        return _USER_ERROR
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again on exit, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    return 0
