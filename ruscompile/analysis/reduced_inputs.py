"""A change of variables that lets the error be checked on sums of registers, which have fewer bits.

Where some nodes add registers, the sum becomes an input of its own. The goal must then be seen to
read those registers through that sum alone: in an affine argument, or in an affine part of its
traced function. Nothing is taken on trust from the method that found the sum.

The new inputs are treated as independent, so they cover every real input and possibly more.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from ruscompile.functions.tracing.terms import COMPARISONS, Term, TracedFunction
from ruscompile.functions.user_function import UserFunction
from ruscompile.ir import Approximate, Expr, Goal, Input, Node, Register, Rotation
from ruscompile.ir.goals import Options
from ruscompile.ir.graph import inputs_of, rewrite, walk
from ruscompile.ir.scopes import Derived, LinearForm, Scope, scopes_in
from ruscompile.ir.separation import TracedPart

_ROUNDING = 16 * np.finfo(float).eps  # of its largest part: how far a sum of floats may be off
_EXACT_STEPS = 2**52  # a double holds this many multiples of one power of two exactly

Reach = Mapping[Input, tuple[int, int]]  # the least and the greatest value that each sum takes


@dataclass(frozen=True)
class _Total:
    """A derived `register`, as a linear form in the ranks of real inputs."""

    register: Register
    form: LinearForm

    @property
    def ends(self) -> tuple[int, int]:
        spans = [weight * ((1 << r.bits) - 1) for r, weight in self.form.weights.items()]
        constant = self.form.constant
        return constant + sum(min(s, 0) for s in spans), constant + sum(max(s, 0) for s in spans)


class Restated(NamedTuple):
    """Nodes and their goals with sums as inputs. They mean nothing where a sum is out of reach."""

    nodes: Node
    truth: Node
    reach: Reach


def on_reduced_inputs(nodes: Node, truth: Node) -> Restated | None:
    """None unless the goals read all the sums that the nodes do."""
    totals = _totals(nodes)

    def opened(_: Expr, expr: Any) -> Expr:
        is_sum = isinstance(expr, Scope) and expr.results[0] in totals
        return expr.body if is_sum else expr

    nodes = rewrite(nodes, opened)
    read = {source: totals[source] for source in inputs_of(nodes) if source in totals}
    if not read:
        return None

    def restated(_: Expr, expr: Any) -> Expr:
        if not isinstance(expr, Goal):
            return expr
        return Expr.arithmetic.total([_in_totals(part, read) for part in expr.summands()])

    truth = rewrite(truth, restated)
    reach = {register: total.ends for register, total in read.items()}
    return Restated(nodes, truth, reach) if read.keys() <= set(inputs_of(truth)) else None


def _totals(nodes: Node) -> dict[Any, _Total]:
    """The results that are linear in the inputs, and never overflow."""
    totals: dict[Any, _Total] = {}
    for scope in scopes_in(walk(nodes)):
        form = scope.linear_form
        if not form or any(isinstance(r, Derived) and r not in totals for r in form.weights):
            continue
        constant, weights = form.constant, dict[Register, int]()
        for operand, weight in form.weights.items():
            inner = totals[operand].form if operand in totals else LinearForm(0, {operand: 1})
            constant += weight * inner.constant
            for register, times in inner.weights.items():
                weights[register] = weights.get(register, 0) + weight * times
        total = _Total(scope.results[0], LinearForm(constant, weights))
        if total.ends[0] >= 0 and total.ends[1] < 1 << total.register.bits:
            totals[total.register] = total
    return totals


def _formula(function: Callable[..., Any], *args: Node) -> Node:
    return Approximate(args, function, "direct", Options())


def _in_totals(goal: Node, totals: Mapping[Any, _Total]) -> Node:
    """`goal`, with a sum in place of each argument, or part of its function, that equals one."""
    assert isinstance(goal, Goal)
    trace, numbers = _traced(goal)
    # A rounded sum is checked only at its lowest and its highest value. A test for equality could
    # be true just between those two, so a function that has one must not be rounded.
    may_round = not isinstance(goal.function, UserFunction)
    if trace:
        may_round = not any(term.op in (np.equal, np.not_equal) for term in trace.order)
    written = dict(zip(numbers, goal.args, strict=True))
    args = {
        number: (_argument(arg, totals, may_round) if _is_of_registers(arg) else None) or arg
        for number, arg in written.items()
    }
    unchanged = {number: arg for number, arg in written.items() if args[number] is arg}
    if not trace or not unchanged:
        return goal.replace(args=tuple(args.values()))
    affine: dict[Term, tuple[Rotation, bool]] = {}  # and whether every step to it is exact
    done: dict[Term, Term] = {}
    for term in trace.order:
        done[term] = replace(term, args=tuple(done[arg] for arg in term.args))
        if not (value := _affine(term, unchanged, affine)):
            continue
        is_exact = all(affine[arg][1] for arg in term.args) and _is_exact(value)
        is_plain = all(arg.op == "argument" for arg in term.args)
        if new := _argument(value, totals, may_round, is_exact, is_plain):
            args[number := max(args) + 1] = new
            done[term] = Term("argument", kind=term.kind, value=number)
            if term.op in COMPARISONS:
                sides = replace(done[term], kind=float), Term("constant", value=0.0)
                done[term] = replace(term, args=sides)
        elif term.op not in COMPARISONS:
            affine[term] = value, is_exact
    lifted = TracedFunction(done[trace.root])
    used = sorted({term.value for term in lifted.order if term.op == "argument"})
    if not used:
        return goal
    return goal.replace(args=tuple(args[n] for n in used), function=TracedPart(lifted, used))


def _traced(goal: Goal) -> tuple[TracedFunction | None, Sequence[int]]:
    """The goal's function as an expression, and the numbers there of the goal's arguments."""
    if isinstance(goal.function, TracedPart):
        return goal.function.trace, goal.function.used
    trace = goal.function.trace if isinstance(goal.function, UserFunction) else None
    return trace, range(len(goal.args))


def _is_of_registers(value: Any) -> TypeGuard[Rotation]:
    return isinstance(value, Rotation) and all(isinstance(c, Register) for c in value.children)


def _affine(
    term: Term, args: Mapping[int, Node], known: Mapping[Term, tuple[Rotation, bool]]
) -> Rotation | None:
    """The term as an affine function of the inputs. A comparison gives its sides' difference."""
    found: Any = None
    if term.op == "argument":
        found = args.get(term.value)
    elif term.op == "constant":
        found = Rotation(float(term.value)) if abs(term.value) < _EXACT_STEPS else None
    elif all(arg in known for arg in term.args):
        first, last = known[term.args[0]][0], known[term.args[-1]][0]
        if term.op is np.add:
            found = first + last
        elif term.op is np.subtract or term.op in COMPARISONS:
            found = first - last
        elif term.op is np.negative:
            found = -first
        elif term.op is np.multiply and not (first.terms and last.terms):
            found = first * last.offset if first.terms else last * first.offset
        elif term.op is np.divide and not last.terms and last.offset:
            found = first / last.offset
    return found if _is_of_registers(found) else None


def _parts(value: Rotation) -> list[tuple[float, float, float]]:
    """For each register: the value at rank 0, the step, and the most that the two can add up to."""
    parts = [(value.offset, 0.0, abs(value.offset))]
    for register, c in value.terms:
        assert isinstance(register, Register)
        first, step = c * register.value(register.integers[0]), c * register.step
        parts.append((first, step, abs(first) + abs(step) * 2**register.bits))
    return parts


def _is_exact(value: Rotation) -> bool:
    """Whether doubles hold every value on the way to this one, as they do on binary domains."""
    plain = [Rotation(r) for r, _ in value.terms if Rotation(r) != value]
    parts = _parts(value)
    unit = max(Fraction(number).denominator for part in parts for number in part[:2])
    return sum(part[2] for part in parts) * unit < _EXACT_STEPS and all(map(_is_exact, plain))


def _argument(
    value: Rotation,
    totals: Mapping[Any, _Total],
    may_round: bool,
    is_exact: bool = True,
    is_plain: bool = True,
) -> Node | None:
    """`value` as a function of one of the sums, if it is one."""
    terms: dict[Any, float] = {source: c for source, c in value.terms if c}
    matching = [total for total in totals.values() if total.form.weights.keys() == terms.keys()]
    for total in matching:
        slopes = [terms[r] * r.step / weight for r, weight in total.form.weights.items()]
        if max(slopes) - min(slopes) <= _ROUNDING * abs(slopes[0]) / 4:
            break
    else:
        return None
    parts, (low, high) = _parts(value), total.ends
    start = math.fsum(part[0] for part in parts)

    def exact(rank: Any) -> Any:
        return start + (np.minimum(np.maximum(rank, low), high) - total.form.constant) * slopes[0]

    if is_exact and _is_exact(value):
        return _formula(exact, Rotation(total.register))
    # The difference of two like registers is exactly 0 where they are equal, whatever they round.
    likes = {(r.bits, r.domain, r.signed, r.step) for r in terms}
    is_twin = is_plain and len(likes) == 1 and len(terms) == 2 and not sum(terms.values())
    is_twin = is_twin and not value.offset
    if not (may_round or is_twin):
        return None
    slack = _ROUNDING * sum(part[2] for part in parts)

    def rounded(rank: Any, side: Any) -> Any:
        moved = exact(rank) + (2 * side - 1) * slack
        return np.where(rank == total.form.constant, 0.0, moved) if is_twin else moved

    side = Derived(f"rounding of {value.digest.hex()}", 1, superposed=False)
    return _formula(rounded, Rotation(total.register), Rotation(side))
