"""One allowance of work for a whole build: all its methods, nested goals and retries.

Work is counted and never timed, so a program gives the same circuit on a busy machine as on an idle
one. Its unit is about a millisecond on one core. The routines that take the time report it to
`spend`, wherever they are called from. Outside a build nothing is counted, and nothing is limited.

Searches stop early when work runs short, so the count must not depend on what ran before. A cache
that outlives a build would break that, since a hit skips the `spend` inside. Such a cache must use
`cached`, or run its code under `set_apart`.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import math
import weakref
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ruscompile.progress import silent_line, status_line

# Higher limits let a few harder programs build, and make every hopeless one wait longer. With the
# proof and the synthesis that follow, these keep a build near a minute and a refusal within 20 s.
MOST_WORK = 50_000.0
MOST_FRUITLESS = 16_000.0  # of that, the most that may be spent without yielding any nodes
_RESERVE = 2_000.0  # a search stops this far short of a limit, so that its result can be checked
_REDRAW = 100.0  # work between updates of the status line

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")


class OutOfWorkError(Exception):
    """The allowance is spent. It is no RuscompileError, so that no search takes it for a misfit."""


class AbandonedError(Exception):
    """A `Meter` has passed its limit. No search catches this, so no build comes out the worse."""


@dataclass
class Meter:
    """Adds up the work of several builds."""

    limit: float
    spent: float = 0.0


@dataclass
class _Account:
    line: Any  # the status line
    spent: float = 0.0
    fruitful: float = 0.0  # the part of `spent` that has led to nodes
    fair_share: float = MOST_WORK  # the value of `spent` at which the present goal should stop
    most_fruitless: float = MOST_FRUITLESS
    drawn_at: float = 0.0
    attempts: list[str] = field(default_factory=list)  # the open ones, outermost first
    paid_for: set[int] = field(default_factory=set)  # hashes of the `cached` calls so far

    @property
    def left(self) -> float:
        return min(MOST_WORK, self.fruitful + self.most_fruitless) - self.spent


_account: contextvars.ContextVar[_Account | None] = contextvars.ContextVar("work", default=None)
_meter: contextvars.ContextVar[Meter | None] = contextvars.ContextVar("meter", default=None)


@contextlib.contextmanager
def metered(limit: float = math.inf) -> Iterator[Meter]:
    """Count the work of all the builds inside, and skip the rest of the block past `limit`."""
    token = _meter.set(meter := Meter(limit))
    try:
        with contextlib.suppress(AbandonedError):
            yield meter
    finally:
        _meter.reset(token)


@contextlib.contextmanager
def allowance() -> Iterator[None]:
    """Count all the work inside against one allowance. Inside another, it shares that one."""
    if _account.get() is not None:
        yield
        return
    with status_line() as line:
        token = _account.set(_Account(line))
        try:
            yield
        finally:
            _account.reset(token)


def spend(work: float) -> None:
    if (meter := _meter.get()) is not None:
        meter.spent += work
    if (account := _account.get()) is not None:
        account.spent += work
        if account.spent > account.drawn_at + _REDRAW:
            account.drawn_at = account.spent
            account.line.update()


@contextlib.contextmanager
def set_apart() -> Iterator[_Account]:
    """Count the work inside on an account of its own, which nothing limits or shows."""
    token = _account.set(account := _Account(silent_line()))
    try:
        yield account
    finally:
        _account.reset(token)


def cached(compute: Callable[[_Key], _Value]) -> Callable[[_Key], _Value]:
    """Keep `compute(node)` for as long as the node lives, and charge each build for it once.

    The work is stored with the value, so a build pays the same whether or not it finds it there.
    """
    known: weakref.WeakKeyDictionary[_Key, tuple[_Value, float]] = weakref.WeakKeyDictionary()

    @functools.wraps(compute)
    def lookup(node: _Key) -> _Value:
        if (found := known.get(node)) is None:
            with set_apart() as own:
                found = known[node] = compute(node), own.spent
        account, call = _account.get(), hash((compute, node))
        if account is not None and call not in account.paid_for:
            account.paid_for.add(call)
            spend(found[1])
        return found[0]

    return lookup


def keep_showing() -> None:
    """Keep the status line's clock running, during work that the allowance does not limit."""
    if (account := _account.get()) is not None:
        account.line.update()


def check() -> None:
    """Abandon the present attempt if the allowance is spent. Call it where that is safe."""
    if (meter := _meter.get()) is not None and meter.spent > meter.limit:
        raise AbandonedError
    account = _account.get()
    if account is not None and account.attempts and account.left < 0:
        raise OutOfWorkError


def is_ending() -> bool:
    """Whether a search should now return the best that it has, even if that misses the error."""
    account = _account.get()
    return account is not None and account.left < _RESERVE


def is_scarce() -> bool:
    """Whether to stop improving a result that will do, because other goals need the work."""
    account = _account.get()
    return account is not None and (is_ending() or account.spent > account.fair_share)


def affords(work: float) -> bool:
    """Whether so much more fits in the whole allowance."""
    return spent() + work <= MOST_WORK


def spent() -> float:
    account = _account.get()
    return account.spent if account else 0.0


@contextlib.contextmanager
def attempt(description: str = "", patient: bool = False) -> Iterator[None]:
    """One try at building something. The status line shows `description`.

    If it ends with an exception, all its work counts toward MOST_FRUITLESS, and else none does.
    A `patient` attempt is exempt from that limit, since it has no rival or is nearly done.
    """
    if (account := _account.get()) is None:
        yield
        return
    fruitless, fruitful, limit = (
        account.spent - account.fruitful,
        account.fruitful,
        account.most_fruitless,
    )
    account.most_fruitless = math.inf if patient else limit
    description = description or next(reversed(account.attempts), "")
    account.attempts.append(description)
    account.line.set_description_str(description, refresh=False)
    try:
        check()
        yield
    except BaseException:
        account.fruitful = fruitful  # whatever it built on the way is thrown away with it
        raise
    else:
        account.fruitful = account.spent - fruitless
    finally:
        account.most_fruitless = limit
        account.attempts.pop()
        outer = (
            account.attempts[-1] if account.attempts else "checking the error and making the gates"
        )
        account.line.set_description_str(outer, refresh=False)


def count_as_fruitful(work: float) -> None:
    """Exempt `work` from MOST_FRUITLESS now, since it has finished a part of the result."""
    if (account := _account.get()) is not None:
        account.fruitful = min(account.fruitful + work, account.spent)


@contextlib.contextmanager
def shared_among(goals: int) -> Iterator[None]:
    """The work inside is for the first of so many `goals`, which share what is left equally."""
    if (account := _account.get()) is None:
        yield
        return
    whole = account.fair_share
    # Half is kept back, since a goal that has found nothing yet goes on past its share.
    part = (whole - account.spent) / (2 * goals - 1)
    account.fair_share = account.spent + part
    try:
        yield
    finally:
        account.fair_share = whole
