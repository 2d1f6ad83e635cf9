"""Making one goal of a sum of goals on registers, so that they share one Walsh series.

Terms that several goals have then take one rotation, the error is shared in the best way, and there
is one search in place of hundreds.
"""

from __future__ import annotations

from collections import defaultdict

from ruscompile.analysis.expansion import expansion, is_short
from ruscompile.analysis.parameters import at_values, is_affine, middles
from ruscompile.ir import Angle, Goal, Node, Program, Register, Rotation
from ruscompile.ir.goals import Options, Sum
from ruscompile.ir.graph import find, inputs_of
from ruscompile.limits import QUICKLY_LISTED_BITS
from ruscompile.nodes import Add
from ruscompile.nodes.arithmetic import repeated
from ruscompile.nodes.linear import multiplicities
from ruscompile.passes.variants import same_angle


def merged(program: Program) -> Program:
    """Summands that have the same Angles as factors, or none, become one goal."""
    counts = multiplicities(program.expr)
    if program.error is None or len(counts) < 2:
        return program
    is_listable = sum(r.bits for r in find(program.expr, Register)) <= QUICKLY_LISTED_BITS
    groups: dict[frozenset[Angle] | None, list[Node]] = defaultdict(list)
    for term, count in counts.items():
        can_merge = _is_open(term) and (is_listable or _has_short_series(term))
        groups[frozenset(find(term, Angle)) if can_merge else None].append(repeated(term, count))
    terms = groups.pop(None, [])
    for group in groups.values():
        has_goal = len(group) > 1 and any(find(term, Goal) for term in group)
        terms += [Sum((Add(*group),), same_angle, "walsh", Options())] if has_goal else group
    if not any(isinstance(term, Sum) for term in terms):
        return program
    return program.replace(expr=Add(*terms) if len(terms) > 1 else terms[0])


def _is_open(term: Node) -> bool:
    """Whether the user has left a series free to stand for it."""
    angles = find(term, Angle)
    if isinstance(term, Rotation):
        return all(isinstance(source, Register) for source, _ in term.terms)
    if not isinstance(term, Goal) or term.method not in ("auto", "walsh") or term.options.given():
        return False
    has_register = len(inputs_of(term)) > len(angles)
    return has_register and all(angle.scalable for angle in angles) and is_affine(term)


def _has_short_series(term: Node) -> bool:
    registers = find(term, Register)
    return is_short(expansion(at_values(term, middles(term)), registers), registers)
