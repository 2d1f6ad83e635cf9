"""The opposite and the controlled form of a program.

A controlled rotation by f is a rotation by f/2, and then another that is reversed where the control
is 0. Both run whatever the control holds, so no measurement in them can reveal it.

Each half is built to half of the error. On Angles alone, one half may get most of the error and the
other the rest, since a small fit can be lucky where its half is not. The second run never finds its
target in |0>. For a function of few bits, `compiler.assembly` also tries a Walsh series that tests
the control like any other bit, and takes the cheaper.
"""

from __future__ import annotations

from ruscompile.errors import NotApplicableError, RuscompileError
from ruscompile.ir import Approximate, Approximation, Goal, Node, Program, Register
from ruscompile.ir.goals import Options, multiply
from ruscompile.ir.program import CONTROL
from ruscompile.ir.scopes import Scope
from ruscompile.ir.state import State
from ruscompile.nodes import Add, Neg
from ruscompile.nodes.arithmetic import repeated
from ruscompile.nodes.linear import multiplicities
from ruscompile.nodes.signed import Signed

_CONTROL = Register(CONTROL, bits=1)


def opposite(program: Program) -> Program:
    """The same nodes backwards. They may meet a target in any state, as it has been turned."""
    expr = program.expr
    if isinstance(expr, State):
        return program.replace(expr=expr.replace(backwards=not expr.backwards))
    return program.replace(expr=expr.node if isinstance(expr, Neg) else Neg(expr), target="any")


def halved(program: Program) -> Program:
    """Half of the angle, to within half of the error, on any target."""
    counts = multiplicities(program.expr)
    halves = [_half(term, count, program) for term, count in counts.items()]
    spent = program.approximation
    return program.replace(
        expr=halves[0] if len(halves) == 1 else Add(*halves),
        error=program.error and program.error / 2,
        target="any",
        approximation=Approximation(spent.error / 2, spent.evidence),
    )


def controlled(first: Program, second: Program) -> Program:
    """The sum of two builds of one half where the control is 1, and their difference elsewhere."""
    return first.replace(
        expr=_both_runs(first.expr, second.expr),
        approximation=first.approximation.plus(second.approximation),
        has_control=True,
    )


def _both_runs(first: Node, second: Node) -> Node:
    if isinstance(first, Scope) and first == second:  # they can read one computation of its results
        return first.replace(body=_both_runs(first.body, first.body))
    return Add(first, Neg(Signed(_CONTROL, 1, second)))


def controlled_ideal(program: Program, method: str = "auto") -> Program:
    """What a controlled build of `program` stands for, as a goal."""
    if any(source.name == CONTROL for source in program.inputs):
        raise RuscompileError(
            f"a controlled build names its control qubit {CONTROL}, and so does an input of this "
            "program: rename the input"
        )
    if isinstance(program.expr, State):
        return program.replace(expr=program.expr.replace(control=_CONTROL), has_control=True)
    return program.replace(expr=multiply(_CONTROL, program.expr, method), has_control=True)


def _half(term: Node, count: int, program: Program) -> Node:
    if isinstance(term, Goal):
        return term.replace(scale=term.scale * count / 2)
    if count % 2 == 0:
        return repeated(term, count // 2)
    try:
        return term * (count / 2)
    except RuscompileError:  # a loop or a black box has no exact half, so one must be fitted
        if program.error is None:
            raise NotApplicableError(
                f"a controlled build needs half of {term!r}, which can only be approximated: "
                "give Program(..., error=1e-3) or --error 1e-3, or use an even multiple of it"
            ) from None
        return Approximate((term,), same_angle, "auto", Options()).replace(scale=count / 2)


def same_angle(angle: float) -> float:
    return angle
