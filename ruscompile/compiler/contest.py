"""Which methods "auto" tries for a goal, in what order, and what it says if none succeeds."""

from __future__ import annotations

from ruscompile.errors import AccuracyError, NotApplicableError, RuscompileError, WidthError
from ruscompile.functions.user_function import UserFunction
from ruscompile.ir import Goal, Program, Register
from ruscompile.ir.graph import find, inputs_of
from ruscompile.ir.tables import Table
from ruscompile.limits import LISTED_BITS
from ruscompile.methods.registry import methods_for
from ruscompile.methods.request import Method, Request
from ruscompile.methods.series.settling import is_exact_by_default
from ruscompile.passes.shape import Context


def contenders(request: Request) -> list[str]:
    """The names of the methods to try. Likely winners come first, so that they prune the rest."""
    goal = request.goal
    given = goal.options.given().keys()
    known = [method for method in methods_for(goal) if given <= set(method.options)]
    if request.error is None:  # with no error to meet, the cheapest circuit would be the worst one
        exact = ("direct", "walsh") if is_exact_by_default(goal) else ("direct",)
        return [method.name for method in known if method.name in exact]

    # A function of a few values may be slow, or undefined between them, and a table always serves.
    # Options such as `order` ask for a polynomial, though.
    is_table = isinstance(goal.function, UserFunction) and goal.function.has_few_points
    if (is_table or isinstance(goal, Table)) and not given:
        known = [method for method in known if not method.calls_between_inputs(goal)]

    def is_later(method: Method) -> bool:
        if request.wide:  # where a wide series applies, no loop is worth trying ahead of it
            return method.has_loops
        return method.name != "direct" and not method.is_favourite(request)

    # A method that is too wide is left to say so itself, if no other can take the options.
    narrow = [method for method in known if method.fits(request)] or known
    return [method.name for method in sorted(narrow, key=is_later)]


def nothing_fits(
    program: Program,
    goal: Goal,
    context: Context,
    refused: dict[str, RuscompileError],
    untried: list[str],
) -> RuscompileError:
    """The one refusal for all that the methods gave. The work ran out before the `untried`."""
    max_qubits = context.max_qubits
    if program.error is None:
        return NotApplicableError(
            f"{goal!r} needs an error to aim for: give Program(..., error=1e-3) or --error 1e-3, "
            "or name a method"
        )
    widths = [refusal.best for refusal in refused.values() if isinstance(refusal, WidthError)]
    if widths and max_qubits is not None:
        return WidthError(max_qubits, min(widths))
    if context.prices.unitary and not all(isinstance(s, Register) for s in inputs_of(goal)):
        return NotApplicableError(
            f"{goal!r} has no unitary circuit, since only loops can take a function of an Angle: "
            "hold the input in a Register, or leave out --unitary"
        )
    missed = {name: r for name, r in refused.items() if isinstance(r, AccuracyError)}
    # A figure within the error is that of a method's own samples, or of a part of its work.
    reached = {name: r.best for name, r in missed.items() if r.best and r.best > program.error}
    closest = min(reached, key=lambda name: reached[name] or 1, default=None)
    best = "none comes near" if missed else "none applies"
    if closest:
        best = f'the best reached is {reached[closest]:.3g}, by "{closest}"'
    if placed := [name for name in reached if missed[name].place]:
        name = min(placed, key=lambda name: reached[name] or 1)
        other = "" if name == closest else f', and "{name}" is off by {reached[name]:.3g}'
        best += f"{other} at {missed[name].place}"
    if untried:
        best += f'. The allowance of work ran out at "{untried[0]}"'
    wider = " or more qubits" if max_qubits else ""
    way_out = f"Allow a larger error{wider}, or narrow the domain"
    if goal.is_untraced and sum(r.bits for r in find(goal, Register)) > LISTED_BITS:
        way_out += (
            ". If it is a polynomial in the bits, write it so that it can be traced, with "
            "`w * (a != b)` in place of an `if` for each term"
        )
    return AccuracyError(
        f"no method builds {goal!r} to within {program.error:.3g}: {best}. {way_out}. "
        "`ruscompile compare` gives each method's reason",
        reached[closest] if closest else None,
    )
