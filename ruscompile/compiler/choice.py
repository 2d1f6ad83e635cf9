"""Turn every goal of a program into nodes, from the outside in, sharing out the error.

Each goal gets an equal share of what is left of the error, divided by how strongly the program's
angle depends on it. If the whole still misses, the shares are tightened. "auto" takes each method
through all the passes, and keeps the lowest expected T count.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ruscompile import work
from ruscompile.analysis.angles import tolerable_shift
from ruscompile.analysis.approximation import approximation
from ruscompile.analysis.space import Missed, Space
from ruscompile.compiler.contest import contenders, nothing_fits
from ruscompile.costs.estimate import expected_t
from ruscompile.errors import (
    AccuracyError,
    FunctionError,
    GaveUpError,
    NotApplicableError,
    RuscompileError,
    WidthError,
)
from ruscompile.ir import Estimate, Expr, Goal, Loop, Node, Program, Register, Rotation, Sliced
from ruscompile.ir.goals import Sum
from ruscompile.ir.graph import find, inputs_of, substitute, walk
from ruscompile.ir.verify import verify
from ruscompile.limits import MIN_ERROR, QUICKLY_LISTED_BITS
from ruscompile.methods.registry import check_method_names, method_of
from ruscompile.methods.request import Request
from ruscompile.passes.pipeline import Plan, optimise
from ruscompile.passes.shape import Context

# Where goals that each met their share still miss the error together, they are built again with
# their shares times the next of these. Each retry is a whole search, so the steps are large.
_TIGHTENINGS = (1.0, 0.25, 0.02)


@dataclass(frozen=True)
class Choice:
    """The method that built a goal, and why."""

    goal: str
    method: str
    reason: str


@dataclass(frozen=True)
class Solution:
    plan: Plan
    choices: tuple[Choice, ...] = ()
    hint: str | None = None  # of other options that would cost far less
    wide_t: float | None = None  # a guess at the T gates given spare qubits, if the search made one


def resolve(program: Program, context: Context) -> Solution:
    verify(program)
    check_method_names(program.expr)
    context = replace(context, truth=program.expr, built={})
    goals = find(program.expr, Goal)
    if not goals:  # nodes that are written by hand need no search, and so have no limit
        return Solution(optimise(program, context))
    try:
        is_named = all(goal.method != "auto" for goal in goals)
        with work.allowance(), work.attempt("building", patient=is_named):
            return _solve(program, context)
    except work.OutOfWorkError:
        if found := _as_series(program, context):
            return found
        raise GaveUpError(
            f"no circuit for {program.expr!r} was found within the work that a build may do: allow "
            "a larger error or more qubits, narrow the domain, or build its goals one at a time"
        ) from None


def _as_series(program: Program, context: Context) -> Solution | None:
    """Where "auto" has run out of work, "walsh" gets as much as if the user had named it.

    That is only for goals whose values can all be listed, for which it is nearly sure to succeed.
    """
    goals = [goal for goal in outermost_goals(program.expr) if goal.method == "auto"]
    if not goals or any(Space(inputs_of(goal)).size > 1 << QUICKLY_LISTED_BITS for goal in goals):
        return None
    named = substitute(program.expr, {goal: goal.replace(method="walsh") for goal in goals})
    reason = "the allowance of work ran out before the methods could be compared"
    try:
        with work.set_apart(), work.attempt(patient=True):
            found = _solve(program.replace(expr=named), replace(context, truth=named, built={}))
    except (AccuracyError, NotApplicableError, work.OutOfWorkError):
        return None
    return replace(found, choices=tuple(replace(c, reason=reason) for c in found.choices))


def outermost_goals(expr: Expr) -> list[Goal]:
    return [e for e in walk(expr, lambda e: not isinstance(e, Goal)) if isinstance(e, Goal)]


def _solve(program: Program, context: Context) -> Solution:
    truth = context.truth or program.expr
    goals = outermost_goals(program.expr)
    if not goals:
        # With no slices left to choose, the search is over, and its result is worth checking.
        with work.attempt(patient=not find(program.expr, Sliced)):
            return Solution(optimise(program, context))
    if program.expr == truth and isinstance(truth, Goal) and truth.method == "auto":
        return _cheapest(program, truth, context)
    shares = _shares(program, truth, goals, context.missed)
    # A goal that is the whole program has already had the whole error to aim for.
    *retries, last = _TIGHTENINGS if program.error and goals != [program.expr] else _TIGHTENINGS[:1]
    for factor in [*retries, last]:
        tightened = {
            goal: share and max(share * factor, MIN_ERROR) for goal, share in shares.items()
        }
        nodes, choices = _build(program, tightened, context)
        try:
            rest = _solve(program.replace(expr=nodes), context)
        except AccuracyError:
            if factor == last or all(goal.options.slices for goal in goals):
                raise
        else:
            break
    return replace(rest, choices=(*choices, *rest.choices))


def _shares(
    program: Program, truth: Node, goals: list[Goal], missed: Missed
) -> dict[Goal, float | None]:
    """The error that each goal may make. Slice insertion later pools the shares of its formulas."""
    if program.error is None:
        return dict.fromkeys(goals)
    spent = program.approximation.error
    spent += approximation(program.expr, truth, quick=True, missed=missed).error
    if spent >= program.error:
        raise AccuracyError(
            f"the error {program.error:g} cannot be met: {spent:.3g} is spent before "
            f'{goals[0]!r} is built. Allow a larger error, or use method="auto"',
            spent,
        )
    outside = walk(program.expr, lambda e: not isinstance(e, Goal))
    parts = len(goals) + any(isinstance(expr, Sliced | Estimate) for expr in outside)
    share = (program.error - spent) / parts
    return {goal: tolerable_shift(program.expr, goal, share, missed) for goal in goals}


def _build(
    program: Program, shares: dict[Goal, float | None], context: Context
) -> tuple[Node, list[Choice]]:
    built: dict[Expr, Node] = {}
    choices: list[Choice] = []
    busy = _busy_ancillas(program.expr)
    for done, (goal, share) in enumerate(shares.items()):
        # A goal inside a loop runs on an ancilla, whatever the program's axis.
        alone = Program(
            goal,
            share and min(max(share, MIN_ERROR), 1.0),
            axis="x" if busy[goal] or program.has_target else "phase",
        )
        room = None if context.max_qubits is None else max(context.max_qubits - busy[goal], 0)
        later, own = len(shares) - done - 1, context
        if busy[goal] and context.wide:  # in a loop, the spread of coins would add up over attempts
            own = replace(context, wide=replace(context.wide, has_coins=False))
        try:
            built[goal], made = _built(alone, goal, replace(own, max_qubits=room), later)
        except WidthError as too_wide:
            if program.expr == goal:
                raise WidthError(room or 0, too_wide.best) from None
            # It may be able to borrow the ancillas around it. So build it as narrow as it goes,
            # and leave it to the passes to find the width of the whole.
            built[goal], made = _built(alone, goal, replace(own, max_qubits=too_wide.best), later)
        choices += made
    return substitute(program.expr, built), choices


def _built(
    alone: Program, goal: Goal, context: Context, later: int
) -> tuple[Node, tuple[Choice, ...]]:
    """The nodes for one goal, which is the whole of the program `alone`. `later` goals follow."""
    # Each method that is tried for an outer goal may ask for the same inner one.
    key = goal, alone.error, alone.axis, context.max_qubits, context.wide
    if key not in context.built:
        with work.shared_among(1 + later), work.attempt(_trying(goal, goal.method)):
            if goal.method == "auto":
                solution = _cheapest(alone, goal, context)
                context.built[key] = solution.plan.part, solution.choices
            else:
                nodes = method_of(goal).build(_request(alone, goal, context))
                reason = (
                    "merged into one series" if isinstance(goal, Sum) else "named in the program"
                )
                context.built[key] = nodes, (_choice(goal, nodes, reason),)
    return context.built[key]


def _choice(goal: Goal, nodes: Node, reason: str, method: str | None = None) -> Choice:
    name = method or goal.method
    account = method_of(goal.replace(method=name)).account(nodes)
    return Choice(repr(goal), name, f"{reason}. It {account}" if account else reason)


def _trying(goal: Goal, method: str) -> str:
    return f'trying "{method}" for {goal.describe(depth=1, width=50)}'


def _request(alone: Program, goal: Goal, context: Context) -> Request:
    # A method counts a target, which a phase may be able to do without.
    room = (
        None if context.max_qubits is None else max(context.max_qubits + (not alone.has_target), 1)
    )
    return Request(
        goal, alone.error, room, context.cost_limit, context.prices, context.missed, context.wide
    )


def _busy_ancillas(root: Expr) -> dict[Expr, int]:
    """For each expression, how many ancillas of the loops around it are in use while it runs."""
    order = walk(root)
    busy = dict.fromkeys(order, 0)
    for expr in reversed(order):
        own = expr.busy_ancillas if isinstance(expr, Loop) else 0
        for child in expr.children:
            busy[child] = max(busy[child], busy[expr] + own)
    return busy


def _cheapest(program: Program, goal: Goal, context: Context) -> Solution:
    """Try every method on a program that is one goal, and keep the lowest expected T count."""
    context = replace(context, truth=goal)
    found: dict[str, tuple[float, Solution]] = {}
    refused: dict[str, RuscompileError] = {}
    settled: dict[str, str] = {}  # for each method, any reason to try no other after it
    untried = contenders(_request(program, goal, context))
    can_widen = context.wide and all(isinstance(source, Register) for source in inputs_of(goal))
    while untried and not (found and work.is_scarce()):
        name = untried[0]
        named = goal.replace(method=name)
        try:
            with work.attempt(_trying(goal, name)):
                solution = _solve(program.replace(expr=named), context)
                plan = solution.plan
                with work.attempt(patient=True):
                    cost = expected_t(plan.program, context.prices, False, plan.bound.total)
        except FunctionError:
            raise
        except RuscompileError as refusal:
            refused[name] = refusal
        except work.OutOfWorkError:
            if found or any(isinstance(r, AccuracyError | WidthError) for r in refused.values()):
                break
            raise
        else:
            found[name] = cost, solution
            context = replace(context, cost_limit=min(context.cost_limit, cost))
        is_exact = name == "direct" and name in found and isinstance(plan.program.expr, Rotation)
        settled[name] = method_of(named).settles(goal) if name in found else ""
        is_settled = bool(settled[name])
        if can_widen:
            # Loops gain nothing from spare qubits, and the search for a narrow circuit tries them.
            is_exact, is_settled = False, name == "walsh" and context.cost_limit < math.inf
        untried = [] if is_exact or is_settled else untried[1:]
        if context.prices.is_lean and "walsh" in found:
            untried = []  # no loop fits on one qubit
    if not found:
        raise nothing_fits(program, goal, context, refused, untried)
    winner, *others = sorted(found, key=lambda name: found[name][0])
    cost, solution = found[winner]
    rivals = ", ".join(f"{name} {found[name][0]:,.0f}" for name in others)
    reason = f"lowest expected T {context.prices.title}: {cost:,.0f}"
    if others:
        reason += f", against {rivals}"
    else:
        reason += f"; {settled[winner] or 'no other method found less'}"
    reason += f'; the allowance of work ran out at "{untried[0]}"' if untried else ""
    choice = _choice(goal, solution.plan.part, reason, winner)
    return replace(solution, choices=(choice, *solution.choices[1:]))
