"""Splitting a traced function into summands that take separate arguments.

Three functions of one input each are bounded far sooner than one function of three.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruscompile.functions.enclosures.enclosure import Enclosure
from ruscompile.functions.tracing.enclosing import enclose, ranges
from ruscompile.functions.tracing.terms import Term, TracedFunction, in_order
from ruscompile.functions.user_function import UserFunction
from ruscompile.functions.values.arguments import Columns, chosen

_MOST_SUMMANDS = 200


def separate(f: UserFunction) -> list[tuple[list[int], Callable[..., Any]]]:
    """(its arguments, the function) for each summand, or nothing if f does not split."""
    trace, arguments = f.trace, f.domain.arguments
    if not trace or len(arguments) < 2 or not math.isfinite(sum(ranges(arguments)(trace.root))):
        return []
    groups: dict[frozenset[int], Term] = {}
    for term, weight in _weighted_terms(trace.root):
        used = frozenset(t.value for t in in_order(term) if t.op == "argument") or frozenset([0])
        total = Term(np.multiply, (Term("constant", value=weight), term))
        for other in [other for other in groups if other & used]:
            total, used = Term(np.add, (groups.pop(other), total)), used | other
        groups[used] = total
    if len(groups) < 2:
        return []
    examples = f.examples
    anchor = chosen(examples, np.flatnonzero(np.isfinite(trace(*examples)))[:1])
    parts = [(TracedFunction(root), sorted(used)) for used, root in groups.items()]
    return [
        (used, TracedPart(part, used, functools.partial(_asked, f, anchor, part, used)))
        for part, used in parts
    ]


def _asked(
    f: Callable[..., Any], anchor: Columns, part: TracedFunction, used: list[int], *columns: Any
) -> Any:
    """A summand's value by way of f: with the other arguments held at `anchor`, both move alike."""
    moved = [columns[i] if i in used else held for i, held in enumerate(anchor)]
    return part(*anchor) + f(*moved) - f(*anchor)


def _weighted_terms(root: Term) -> list[tuple[Term, float]]:
    found: list[tuple[Term, float]] = []
    pending = [(root, 1.0)]
    while pending:
        term, weight = pending.pop()
        first, last = (term.args[0], term.args[-1]) if term.args else (term, term)
        if term.kind is not float or len(found) + len(pending) > _MOST_SUMMANDS:
            found.append((term, weight))
        elif term.op in (np.add, np.subtract):
            pending += [(first, weight), (last, weight if term.op is np.add else -weight)]
        elif term.op is np.negative:
            pending.append((first, -weight))
        elif term.op is np.multiply and "constant" in (first.op, last.op):
            factor, other = (first, last) if first.op == "constant" else (last, first)
            pending.append((other, weight * factor.value))
        elif term.op is np.divide and last.op == "constant":
            pending.append((first, weight / last.value))
        else:
            found.append((term, weight))
    return found


@dataclass(frozen=True)
class TracedPart:
    """An expression as a function of just the arguments that it uses, on arrays or on bounds.

    `ask` gives its values at the points that the expression leaves to f, such as a rounded jump.
    """

    trace: TracedFunction
    used: list[int]
    ask: Callable[..., Any] | None = None

    def __call__(self, *angles: Any) -> Any:
        if any(isinstance(angle, Enclosure) for angle in angles):
            return enclose(self.trace, self._spread(angles))
        arrays = np.broadcast_arrays(*(np.asarray(angle, dtype=float) for angle in angles))
        columns = self._spread([array.ravel() for array in arrays])
        values = self.trace(*columns)
        if self.ask and (unknown := np.isnan(values)).any():
            values[unknown] = self.ask(*chosen(columns, unknown))
        return values.reshape(arrays[0].shape)

    def _spread(self, values: Sequence[Any]) -> list[Any]:
        used = self.used
        return [values[used.index(i) if i in used else 0] for i in range(max(used) + 1)]
