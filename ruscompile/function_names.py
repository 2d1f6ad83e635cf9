"""A short name for a user's function, for reports and the headers of files."""

from __future__ import annotations

import ast
import contextlib
import functools
import linecache
import re
import types
from typing import Any

import numpy as np

_LONGEST = 90


def name_of(function: Any) -> str:
    """One line of printable ASCII: a name, a lambda's source or a sympy expression."""
    text = " ".join(_name(function).split()).encode("ascii", "backslashreplace").decode()
    text = "".join(filter(str.isprintable, text))
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."


def _name(function: Any) -> str:
    if type(function).__module__.startswith("sympy.") and not isinstance(function, type):
        return str(function)
    if isinstance(function, np.vectorize):
        return f"vectorize({_name(function.pyfunc)})"
    if isinstance(function, functools.partial):
        given = [*map(_short, function.args)]
        given += [f"{name}={_short(value)}" for name, value in function.keywords.items()]
        return f"partial({', '.join([_name(function.func), *given])})"
    if isinstance(function, types.FunctionType) and function.__name__ == "<lambda>":
        return _lambda_source(function)
    if isinstance(function, types.MethodType):
        return f"{type(function.__self__).__name__}.{function.__name__}"
    return str(getattr(function, "__name__", type(function).__name__))


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, int | float) else "..."


def _lambda_source(function: types.FunctionType) -> str:
    """The smallest lambda in the file that holds all of the function's instructions."""
    code = function.__code__
    spans = [
        ((line, column), (end_line, end_column))
        for line, end_line, column, end_column in code.co_positions()
        if line and end_line and column is not None and end_column
    ]
    linecache.checkcache(code.co_filename)  # the file may have been edited and run again
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    found = [
        node
        for node in _lambdas(source)
        if node.lineno == code.co_firstlineno
        and all(
            (node.body.lineno, node.body.col_offset) <= start
            and end <= (node.body.end_lineno, node.body.end_col_offset)
            for start, end in spans
        )
    ]
    if not found or (not spans and len(found) > 1):
        return f"lambda {', '.join(code.co_varnames[: code.co_argcount])}: ..."
    text = min(map(ast.unparse, found), key=len)
    # Lambdas that are made in a loop differ only in the numbers that they captured.
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # the cell may still be empty
            if isinstance(cell.cell_contents, int | float) and re.search(rf"\b{name}\b", text):
                text += f" [{name}={_short(cell.cell_contents)}]"
    return text


@functools.lru_cache(maxsize=4)
def _lambdas(source: str) -> list[ast.Lambda]:
    try:
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Lambda)]
    except (SyntaxError, ValueError):
        return []
