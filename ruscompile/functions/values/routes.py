"""Seeing what one call of a function does: which of the user's code it runs, and how much."""

from __future__ import annotations

import collections
import contextlib
import dis
import functools
import gc
import itertools
import os
import sys
from collections.abc import Callable, Sequence
from types import CodeType, FrameType
from typing import Any

from ruscompile.functions.values.arguments import Function

# Code of these packages and of Python's own library is taken as it is. All other code counts as
# part of f, in whichever folder it is installed.
_LIBRARIES = {"numpy", "scipy", "sympy", "mpmath", "pandas", "cirq", "ruscompile"}
_MOST_FOLLOWED = 20_000  # instructions of one function in one call; each takes about a microsecond


@functools.cache
def is_library(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    if package not in sys.stdlib_module_names - {"__main__"}:
        is_generated = package.startswith("namedtuple_") and package not in sys.modules
        return package in _LIBRARIES or is_generated
    # A user's own module may be called `signal` or `statistics` too.
    file = getattr(sys.modules.get(package), "__file__", None) or ".so"
    home = os.path.join(os.path.dirname(os.__file__), package)
    return not file.endswith(".py") or file.startswith(home)


@functools.lru_cache(maxsize=4096)
def instructions(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]


class Route:
    """The way that a call takes through the user's code. `at_identity` sees each `is` coming."""

    def __init__(self, at_identity: Callable[[FrameType], None] = lambda _: None) -> None:
        self.places: set[tuple[str, int]] = set()  # (function, offset) of the user's instructions
        self.steps = collections.Counter[str]()  # how many of them each function ran
        self.entered: set[CodeType] = set()  # every Python function, whoever wrote it
        self.has_raised = False  # an exception reached the user's code, caught or not
        self.may_catch = False  # one could have been caught there
        self.result: Any = None  # and still None if the call failed
        self._at_identity, self._finalisers = at_identity, set[FrameType]()

    def follow(self, function: Function, *arguments: Any) -> Route:
        self.result = _watched(self._enter, function, arguments)
        return self

    def _enter(self, frame: FrameType, *_: Any) -> Any:
        code, module = frame.f_code, frame.f_globals.get("__name__")
        self.entered.add(code)
        if code.co_name == "__del__" or frame.f_back in self._finalisers:  # no copy has those
            self._finalisers.add(frame)
            return None
        # Code without a module is the user's, unless a library generated it for its own use.
        caller = frame.f_back.f_globals.get("__name__", "") if frame.f_back else ""
        if is_library(module or (None if caller.startswith("ruscompile.") else caller)):
            self.may_catch |= code is contextlib.suppress.__exit__.__code__
            return None
        name, identities, may_catch = _outline(code)
        self.may_catch |= may_catch

        def note(frame: FrameType, event: str, detail: Any) -> Any:
            if event == "exception":
                self.has_raised |= not issubclass(detail[0], StopIteration | GeneratorExit)
            elif event == "opcode" and frame.f_lasti in identities:
                self._at_identity(frame)
            elif event == "opcode":
                self.places.add((name, frame.f_lasti))
                self.steps[name] += 1
                if self.steps[name] > _MOST_FOLLOWED and not identities:
                    frame.f_trace_opcodes = False
            return note

        frame.f_trace, frame.f_trace_lines, frame.f_trace_opcodes = note, False, True
        return note


def covers(routes: Sequence[Route], others: Sequence[Route], may_skip: bool) -> bool:
    """Whether `routes` ran all that `others` did. With `may_skip`, whole functions aside."""
    places = set().union(*(route.places for route in others if route.result is not None))
    missed = {name for name, _ in places.difference(*(route.places for route in routes))}
    most_steps = [max(route.steps[name] for route in routes) for name in missed]
    return all(steps > _MOST_FOLLOWED or (may_skip and not steps) for steps in most_steps)


def lines_run(function: Function, *arguments: Any) -> int:
    """The cost of a call, libraries included. Unlike a time, it is the same in every run."""
    count = itertools.count()

    def note(*_: Any) -> Any:
        next(count)
        return note

    _watched(lambda *_: note, function, arguments)
    return next(count)


def _watched(watcher: Any, function: Function, arguments: Any) -> Any:
    previous, collects = sys.gettrace(), gc.isenabled()
    gc.disable()  # or the `__del__` of some unrelated object could seem to be part of f
    sys._getframe().f_trace_opcodes = True  # Python 3.12 reports none unless some frame has asked
    sys.settrace(watcher)
    try:
        return function(*arguments)
    except Exception:
        return None
    finally:
        sys.settrace(previous)
        if collects:
            gc.enable()


@functools.lru_cache(maxsize=4096)
def _outline(code: CodeType) -> tuple[str, set[int], bool]:
    """(a name that its copies share, the offset of each `is`, whether it can catch exceptions)."""
    names = [step.opname for step in instructions(code)]
    identities = {step.offset for step in instructions(code) if step.opname == "IS_OP"}
    # A `with` sets up a handler as `try` does, but only its `__exit__` can swallow anything.
    has_try = names.count("PUSH_EXC_INFO") > names.count("WITH_EXCEPT_START")
    name = f"{code.co_qualname}:{code.co_firstlineno}"
    return name, identities, has_try or code.co_name == "__exit__"
