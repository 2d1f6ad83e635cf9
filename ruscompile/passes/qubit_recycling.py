"""Order arguments so that they share ancillas, and trade gates for width when asked to.

An argument's scratch qubits may be the ancillas of its siblings that are not yet prepared, or are
already measured. So the widest argument goes first. `lowering.wires` then colours the live ranges.
"""

from __future__ import annotations

from collections.abc import Callable

from ruscompile.errors import WidthError
from ruscompile.ir import GB, OAA, PAR, Expr, Node, Program, Rotation, Walsh
from ruscompile.lowering.blocks import Lowered, Lowering
from ruscompile.passes.oaa_placement import place_oaa
from ruscompile.passes.traversal import transform


def recycle_qubits(program: Program, max_qubits: int | None = None) -> Program:
    """For a program whose OAA is placed. It raises WidthError if `max_qubits` cannot be met."""
    lowering = Lowering()

    def width(node: Node) -> int:
        return 1 if isinstance(node, Rotation) else lowering.block(node, False).width

    def widest_first(expr: Expr) -> Expr:
        if isinstance(expr, OAA):
            return expr.map_children(widest_first)
        if not isinstance(expr, GB | PAR) or len(expr.args) == 1:
            return expr
        args = tuple(sorted(expr.args, key=width, reverse=True))
        return expr if args == expr.args else expr.replace(args=args)

    def regrouped(expr: Expr) -> Expr:
        return _regroup(expr, width) if isinstance(expr, OAA) else expr

    def applied(change: Callable[[Expr], Expr]) -> Program:
        return transform(program, lambda _, expr: change(expr))

    program = applied(widest_first)
    if max_qubits is None:
        return program
    for narrow in (_with_helpers(1), _with_helpers(0), regrouped):
        if Lowered(program).qubits <= max_qubits:
            return program
        program = place_oaa(applied(narrow))
        program = applied(widest_first)
    if (reached := Lowered(program).qubits) > max_qubits:
        raise WidthError(max_qubits, reached)
    return program


def _with_helpers(most: int) -> Callable[[Expr], Expr]:
    return lambda e: e.replace(helpers=most) if isinstance(e, Walsh) and e.helpers > most else e


def _regroup(node: OAA, width: Callable[[Node], int]) -> OAA:
    """PAR is associative. Under OAA no sibling is free, so PAR(c, PAR(a, b)) can be narrower."""
    widest, *rest = node.par.args
    if len(rest) < 2:
        return node
    inner = _regroup(OAA(PAR(*rest), unless_fresh=True), width)
    nested = OAA(PAR(widest, inner), node.unless_fresh)
    return nested if width(nested) < width(node) else node
