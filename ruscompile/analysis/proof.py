"""Proving that a figure stays below a limit, where it depends on sums of separate parts."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import networkx as nx
import numpy as np

from ruscompile.analysis.extent import Extent
from ruscompile.ir import Input
from ruscompile.ir.expr import Array
from ruscompile.limits import LISTED_BITS
from ruscompile.work import spend

T = TypeVar("T", bound=Hashable)
# From a bound on each side of each quantity (see Extent), a figure that grows with all of them.
Figure = Callable[[Array], float]

# Work is counted in arithmetic operations, of which a CPU second holds about 3e8.
_WORK_PER_MS = 3e5
_WORK_TO_PROVE = 1.2e9  # after this much, a figure is left as an estimate
# The same where no error was asked for. It is less, since no refusal depends on the result.
_WORK_WITHOUT_LIMIT = 4e8
_WORK_TO_TIGHTEN = 1e8  # once it is proved, on bringing the bound close to the real maximum
_WORK_AFTER_A_MISS = 1e8  # on finding its peak and any others, for the next build to aim at
_WITHIN_REACH = 30  # times the limit: a bound that a little more work is likely to bring below it
_OVERRUN = 3e8  # how far a batch of cells that has begun may run over
_CLOSE = 1.002  # times the worst value seen: a bound that is worth no more work
_ROUNDING = 1e-14
# With no error to meet, a proved bound is reported only within this factor of the samples. A looser
# one would tell the user less than the estimate does.
_LOOSE = 1.5


@dataclass(frozen=True)
class Finding:
    """`sides` bound the quantities, or are only the greatest seen if the evidence is "grid"."""

    sides: Array
    evidence: str
    seen: Array


def prove(parts: Sequence[Extent], offset: Array, figure: Figure, limit: float | None) -> Finding:
    """Refine the parts until `figure` is proved to be within `limit`, or is seen to pass it."""

    def seen() -> Array:
        return offset + sum(part.seen for part in parts)

    def proved() -> Array:
        return offset + sum(part.proved for part in parts)

    def close() -> float:
        return figure(seen()) * _CLOSE + _ROUNDING

    def refine(target: Callable[[], float], work: float) -> None:
        stop = work + sum(part.work for part in parts)
        while figure(proved()) > (aim := target()) >= figure(seen()):
            left = stop - sum(part.work for part in parts)
            unsettled = [part for part in parts if not part.is_exact]
            room = _room(figure, seen(), aim) / len(unsettled)
            if left <= 0 or not sum(p.refine(p.seen + room, left + _OVERRUN) for p in unsettled):
                return
            spend((left - stop + sum(part.work for part in parts)) / _WORK_PER_MS)

    def is_proved() -> bool:
        return figure(proved()) <= (_LOOSE * close() if limit is None else limit)

    if limit is None:
        refine(lambda: _LOOSE * close(), _WORK_WITHOUT_LIMIT)
    else:
        refine(lambda: limit, _WORK_TO_PROVE)
        if figure(proved()) < _WITHIN_REACH * limit:
            refine(lambda: limit, 2 * _WORK_TO_PROVE)
    if limit is not None and figure(seen()) > limit:
        refine(lambda: figure(seen()), _WORK_AFTER_A_MISS)
    else:
        for part in parts:
            if not is_proved():
                part.list_all()
        if is_proved():
            refine(lambda: min(close(), limit or math.inf), _WORK_TO_TIGHTEN)
    if not is_proved() and not all(part.is_exact for part in parts):
        return Finding(seen(), "grid", seen())
    is_small = all(part.space.size <= 1 << LISTED_BITS for part in parts)
    return Finding(proved(), "every input" if is_small else "analytic", seen())


def _room(figure: Figure, sides: Array, aim: float) -> Array:
    """How far each side may rise, all at once, before the figure passes `aim`."""

    def furthest(direction: Array) -> float:
        low, high = -70.0, 3.0  # as powers of 2
        for _ in range(14):
            middle = (low + high) / 2
            fits = figure(sides + 2**middle * direction) <= aim
            low, high = (middle, high) if fits else (low, middle)
        return 2**low

    alone = np.array([furthest(unit) for unit in np.eye(len(sides))])
    # `alone` is how far each side could rise if the others stayed put. Scaling all of those by one
    # factor shares the room fairly, also with a side that has little effect on the figure.
    return alone * min(furthest(alone), 1.0)


def separated(reads: Mapping[T, Sequence[Input]]) -> list[list[T]]:
    """The keys in groups, such that no two groups read the same input."""
    groups: Any = nx.utils.UnionFind()
    for inputs in reads.values():
        groups.union(*inputs)
    found: dict[Any, list[T]] = {}
    for key, inputs in reads.items():
        found.setdefault(groups[inputs[0]] if inputs else None, []).append(key)
    return list(found.values())
