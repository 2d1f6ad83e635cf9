"""The one traversal that the passes share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ruscompile.ir import Expr, Program
from ruscompile.ir.graph import to_networkx
from ruscompile.ir.runs import map_operands


def transform(program: Program, change: Callable[[Any, Any], Expr]) -> Program:
    """Rebuild the DAG from its leaves. `change(original, rebuilt)` gives each one's stand-in.

    The PAR of an OAA and the parts of a Balanced keep their kind: only their arguments change.
    """
    done: dict[Expr, Expr] = {}
    for expr in to_networkx(program.expr):
        done[expr] = change(expr, map_operands(expr, done.__getitem__))
    return program.replace(expr=done[program.expr])
