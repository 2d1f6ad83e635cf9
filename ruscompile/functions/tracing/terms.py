"""A function as a graph of NumPy operations, which can be inspected and run on many points."""

from __future__ import annotations

import functools
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ruscompile.functions.enclosures.enclosure import EXACT_INTEGERS
from ruscompile.functions.enclosures.step_rules import Table

COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
_BITWISE = {np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.left_shift, np.right_shift}
_ROUNDINGS = {np.floor: 0.0, np.ceil: 0.0, np.trunc: 0.0, np.rint: 0.5}  # and where each jumps
# Any other ufunc might swallow a NaN, as np.fmax does, and with it the need to ask f.
_KEEPING_NAN = {np.add, np.subtract, np.multiply, np.divide, np.negative, np.exp, np.sin, np.cos}
_CHUNK = 1 << 15  # all terms are kept, and this many points keep them in the CPU's cache
_VALUES_IN_MEMORY = 1 << 25
_LAST_DIGITS = 1e-14  # how far `math` and NumPy may differ, as a share of the value


class Untraceable(BaseException):
    """The function needs a real number. It is no Exception, so that f is unlikely to catch it."""


def give_up(*_: Any, **__: Any) -> NoReturn:
    raise Untraceable


@dataclass(frozen=True, eq=False)
class Term:
    """One operation. Equal terms of one trace are the same object.

    `op` is a NumPy ufunc of `args`, or one of these:

    - "argument": f's argument number `value`
    - "constant": the number `value`
    - "where": args[1] where args[0] is not 0, and args[2] elsewhere
    - "lookup": the entry args[0] of the array `value`
    - "interp": `np.interp` at args[0], through the points `value`
    - "defined": args[0], provided that all the other args are finite

    `kind` is bool, int or float. NaN stands for "only a call of f can tell", as where Python would
    raise an exception. `is_rough` says that f may compute the last digits differently.
    """

    op: Any
    args: tuple[Term, ...] = ()
    kind: type = float
    value: Any = None
    is_rough: bool = False

    @functools.cached_property
    def table(self) -> Table:
        return Table(self.value if self.op == "lookup" else self.value[1])


@dataclass(frozen=True)
class TracedFunction:
    """The expression `root`, which gives the same values as the function that was traced."""

    root: Term

    @functools.cached_property
    def order(self) -> list[Term]:
        """Every term once, arguments before their users."""
        return in_order(self.root)

    def __call__(self, *columns: Any) -> Any:
        """The values at flat float arrays of arguments, with NaN where f itself must be asked."""
        values = np.empty(columns[0].shape)
        chunk = min(_CHUNK, _VALUES_IN_MEMORY // len(self.order))
        for start in range(0, len(values), chunk):
            part = slice(start, start + chunk)
            values[part] = _floats(at_points([column[part] for column in columns])[self.root])
        return values


class Results(dict[Term, Any]):
    """For each term, `rule(term, the results for its args)`, worked out when it is first needed."""

    def __init__(self, rule: Callable[[Term, list[Any]], Any]) -> None:
        self._rule = rule

    def __missing__(self, root: Term) -> Any:
        with np.errstate(all="ignore"):
            for term in in_order(root, self):
                self[term] = self._rule(term, [self[arg] for arg in term.args])
        return self[root]


def at_points(columns: Sequence[Any]) -> Results:
    return Results(functools.partial(_value, columns))


def in_order(root: Term, known: Container[Term] = ()) -> list[Term]:
    """The terms that `root` needs besides those already `known`, arguments before their users."""
    done: dict[Term, None] = {}
    pending = [] if root in known else [root]
    while pending:
        waiting = [arg for arg in pending[-1].args if arg not in done and arg not in known]
        if waiting:
            pending += waiting
        else:
            done[pending.pop()] = None
    return list(done)


def _value(columns: Sequence[Any], term: Term, args: list[Any]) -> Any:
    """Values are floats, apart from integers beyond 2^53, which are kept exact as objects."""
    op = term.op
    if op == "argument":
        return columns[term.value]
    if op == "constant":
        is_huge = term.kind is int and abs(term.value) > EXACT_INTEGERS
        return np.array([term.value], dtype=object if is_huge else float)
    rough = [_floats(arg) for arg in args]
    if op == "where":
        return _unless(np.isnan(rough[0]), np.where(rough[0] != 0, args[1], args[2]))
    if op == "defined":
        return _unless(_any_not_finite(rough[1:]), args[0])
    if op == "interp":
        return np.interp(rough[0], *term.value)
    if op == "lookup":
        inside = (rough[0] >= -len(term.value)) & (rough[0] < len(term.value))
        return _unless(~inside, term.value[np.where(inside, rough[0], 0).astype(np.int64)])
    if all(arg.kind is not float for arg in term.args) and (term.kind is int or op in COMPARISONS):
        return _of_integers(op, args, rough)
    result = np.asarray(op(*rough), dtype=float)
    if op not in _KEEPING_NAN:
        result = _unless(functools.reduce(np.logical_or, map(np.isnan, rough)), result)
    if any(arg.is_rough for arg in term.args):
        result = _unless(_is_near_a_jump(op, rough), result)
    return result


def _of_integers(op: Any, args: list[Any], rough: list[Any]) -> Any:
    unknown = _any_not_finite(rough)
    if op in (np.left_shift, np.right_shift, np.power):
        unknown = unknown | (rough[1] < 0)
    if op in _BITWISE:
        size = np.abs(rough[0]) * np.exp2(rough[1]) if op is np.left_shift else 0 * rough[0]
    else:
        size = np.asarray(op(*rough), dtype=float)
    unknown = unknown | ~np.isfinite(size)
    is_huge = any(arg.dtype == object for arg in args) or any(
        (np.abs(part) >= EXACT_INTEGERS).any() for part in (size, *rough)
    )
    if not is_huge and op not in _BITWISE:
        return _unless(unknown, np.rint(size) if op is np.power else size)
    safe = [np.where(unknown, 1, arg) for arg in args]
    if not is_huge:
        return _unless(unknown, op(*(arg.astype(np.int64) for arg in safe)).astype(float))
    exact = op(*map(_exact, safe))
    rounded = exact.astype(float)
    return _unless(unknown, exact if (np.abs(rounded) >= EXACT_INTEGERS).any() else rounded)


def _exact(values: Any) -> Any:
    if values.dtype != object and np.abs(values).max() < 2.0**62:
        return values.astype(np.int64).astype(object)
    return np.frompyfunc(int, 1, 1)(values)


def _is_near_a_jump(op: Any, args: list[Any]) -> Any:
    if op in COMPARISONS:
        return np.abs(args[0] - args[1]) < _LAST_DIGITS * np.abs(args[0])
    if op in _ROUNDINGS:
        place = args[0] + _ROUNDINGS[op]
    elif op in (np.remainder, np.floor_divide, np.fmod):
        place = args[0] / args[1]
    else:
        return np.False_
    return np.abs(place - np.rint(place)) < _LAST_DIGITS * np.abs(place)


def _any_not_finite(args: list[Any]) -> Any:
    return ~functools.reduce(np.logical_and, map(np.isfinite, args))


def _unless(unknown: Any, values: Any) -> Any:
    return np.where(unknown, np.nan, values) if unknown.any() else values


def _floats(values: Any) -> Any:
    return values if values.dtype == float else values.astype(float)
