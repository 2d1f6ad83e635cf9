"""The rules that span several nodes. Each constructor checks its own node."""

from __future__ import annotations

from ruscompile.errors import RuscompileError
from ruscompile.ir.expr import Expr, Node
from ruscompile.ir.goals import Goal, Sliced
from ruscompile.ir.graph import find, walk
from ruscompile.ir.nodes import GB, PAR, DeepGB, OfflineGB, Repeat
from ruscompile.ir.program import Program
from ruscompile.ir.runs import as_run, child_runs
from ruscompile.ir.stored import Cache
from ruscompile.limits import MAX_NESTING, MAX_NODES, MAX_RUNS

_NESTING = (GB, PAR, DeepGB, OfflineGB, Cache, Goal, Sliced)


def verify(program: Program) -> None:
    """Refuse a program that is larger or deeper than the stated limits."""
    order = walk(program.expr)
    if len(order) > MAX_NODES:
        raise RuscompileError(
            f"the program has {len(order):,} distinct nodes, and the limit is {MAX_NODES:,}: "
            "use Repeat for equal terms, or split the program"
        )
    depth: dict[Expr, int] = {}
    for expr in order:
        depth[expr] = max((depth[c] for c in expr.children), default=0) + isinstance(expr, _NESTING)
    if depth[program.expr] > MAX_NESTING:
        raise RuscompileError(
            f"nodes are nested {depth[program.expr]:,} deep, and the limit is {MAX_NESTING}: each "
            "level at least doubles the cost. Nest less, or ask for the function with approximate"
        )
    _check_runs(order)


def _check_runs(order: list[Expr]) -> None:
    runs: dict[Expr, float] = {}
    for expr in order:
        own = expr.times if isinstance(expr, Repeat) else 1
        runs[expr] = own * max((runs[child] for child in expr.children), default=1.0)
        if runs[expr] > MAX_RUNS:
            raise RuscompileError(
                f"the repeats in {expr!r} multiply to more than {MAX_RUNS:g}, which is the limit: "
                "repeat less"
            )


def verify_lowerable(program: Program) -> None:
    """Also require that no goal is left, and that nodes which need |0> run only there."""
    verify(program)
    pending = [(program.expr, program.fresh)]
    pending += [(cache.node, False) for cache in find(program.expr, Cache)]
    seen: set[tuple[Node, bool]] = set(pending)
    while pending:
        node, fresh = pending.pop()
        if isinstance(node, Goal | Sliced):
            raise RuscompileError(f"{node!r} is still a goal: compile the program first")
        if isinstance(as_run(node, fresh), PAR | OfflineGB) and not fresh:
            way_out = "wrap it in OAA" if isinstance(node, PAR) else "use GB there"
            raise RuscompileError(
                f"{node!r} works only on a target known to be |0>, and here it runs on other "
                f'states: {way_out}, or make it the only such term of a target="zero" program'
            )
        runs = {(run.node, run.fresh) for run in child_runs(node, fresh)} - seen
        seen |= runs
        pending.extend(runs)
