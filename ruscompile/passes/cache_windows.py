"""Centre each Cache on its node's range, since phase estimation learns an angle modulo π."""

from __future__ import annotations

from ruscompile.analysis.angles import angle_range
from ruscompile.ir import Expr, Program
from ruscompile.nodes import Cache
from ruscompile.passes.shape import Context, as_pass


@as_pass("cache windows")
def centre_caches(program: Program, context: Context) -> Program:
    def centred(_: Expr, expr: Expr) -> Expr:
        if not isinstance(expr, Cache) or expr.centre is not None:
            return expr
        low, high = angle_range(expr.node, missed=context.missed)
        return expr.replace(centre=round((low + high) / 2, 6) + 0.0)

    return program.rewritten(centred)
