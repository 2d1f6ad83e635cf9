"""Order each sum so that the term which gains most from a fresh target comes first."""

from __future__ import annotations

import math

from ruscompile.costs.summary import expected_t
from ruscompile.ir import OAA, PAR, Add, Expr, Node, OfflineGB, Program
from ruscompile.passes.oaa_placement import first_term, place_oaa
from ruscompile.passes.traversal import transform


def order_sums(program: Program) -> Program:
    def reorder(_: Expr, expr: Expr) -> Expr:
        if not isinstance(expr, Add):
            return expr
        wanting = [term for term in expr.terms if _wants_fresh(first_term(term))]
        if not wanting:
            return expr
        best = max(wanting, key=_gain) if len(wanting) > 1 else wanting[0]
        index = expr.terms.index(best)
        return Add(best, *expr.terms[:index], *expr.terms[index + 1 :]) if index else expr

    return transform(program, reorder)


def _wants_fresh(node: Node) -> bool:
    return isinstance(node, PAR | OfflineGB) or (isinstance(node, OAA) and node.unless_fresh)


def _gain(term: Node) -> float:
    lead = first_term(term)
    if isinstance(lead, OfflineGB):
        return math.inf
    used, fresh = (expected_t(place_oaa(Program(lead, target=t))) for t in ("any", "zero"))
    return float(f"{used - fresh:.9g}")  # so that rounding does not break ties
