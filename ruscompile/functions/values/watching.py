"""Seeing what one call of a function does, and keeping that call's warnings from the user."""

from __future__ import annotations

import contextlib
import dis
import functools
import gc
import itertools
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from types import CodeType, FrameType
from typing import Any

# Code of these packages and of Python's own library is taken as it is. All other code counts as
# part of f, in whichever folder it is installed.
_LIBRARIES = {"numpy", "scipy", "sympy", "mpmath", "pandas", "cirq", "ruscompile"}
_MOST_FOLLOWED = 20_000  # instructions of one function in one call; each takes about a microsecond


@functools.cache
def is_library(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    if package not in sys.stdlib_module_names - {"__main__"}:
        return package in _LIBRARIES
    # A user's own module may be called `signal` or `statistics` too.
    file = getattr(sys.modules.get(package), "__file__", None) or ".so"
    home = os.path.join(os.path.dirname(os.__file__), package)
    return not file.endswith(".py") or file.startswith(home)


@functools.lru_cache(maxsize=4096)
def instructions(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]


class Route:
    """The way that `function(*arguments)` takes through the user's code, and its `result`.

    `at_identity` sees the frame before each `is` there. With `counts_lines`, all lines are counted,
    even those of libraries, for a measure of the call's cost that no clock enters.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: Any,
        at_identity: Callable[[FrameType], None] = lambda _: None,
        counts_lines: bool = False,
    ) -> None:
        self.places: set[tuple[str, int]] = set()  # (function, offset) of the user's instructions
        self.busy: set[str] = set()  # functions that ran too long to be followed to the end
        self.entered: list[CodeType] = []  # every Python function, whoever wrote it
        self.lines = 0
        self.has_raised = False  # an exception reached the user's code, caught or not
        self.may_catch = False  # one could have been caught there
        self.result: Any = None  # and still None if the call failed
        self._at_identity, self._counts_lines = at_identity, counts_lines
        self._followers: dict[int, Any] = {}
        previous, collects = sys.gettrace(), gc.isenabled()
        gc.disable()  # or the `__del__` of some unrelated object could seem to be part of f
        sys.settrace(self._enter)
        try:
            self.result = function(*arguments)
        except Exception:
            pass
        finally:
            sys.settrace(previous)
            if collects:
                gc.enable()

    def _enter(self, frame: FrameType, *_: Any) -> Any:
        if (key := id(frame.f_code)) not in self._followers:
            self.entered.append(frame.f_code)
            self._followers[key] = self._follower(frame)
        frame.f_trace, frame.f_trace_opcodes = self._followers[key]
        frame.f_trace_lines = self._counts_lines
        return frame.f_trace

    def _follower(self, frame: FrameType) -> tuple[Any, bool]:
        """What Python is to call as this code runs, and whether at each instruction."""
        code, module = frame.f_code, frame.f_globals.get("__name__")
        # Code without a module is the user's, unless a library generated it for its own use.
        caller = frame.f_back.f_globals.get("__name__", "") if frame.f_back else ""
        if is_library(module or (None if caller.startswith("ruscompile.") else caller)):
            self.may_catch |= code is contextlib.suppress.__exit__.__code__
            return (self._count if self._counts_lines else None), False
        names = [step.opname for step in instructions(code)]
        # A `with` sets up a handler as `try` does, but only its `__exit__` can swallow anything.
        has_try = names.count("PUSH_EXC_INFO") > names.count("WITH_EXCEPT_START")
        self.may_catch |= has_try or code.co_name == "__exit__"
        identities = {step.offset for step in instructions(code) if step.opname == "IS_OP"}
        name, steps = f"{code.co_qualname}:{code.co_firstlineno}", itertools.count()

        def follow(frame: FrameType, event: str, detail: Any) -> Any:
            if event == "exception":
                self.has_raised |= not issubclass(detail[0], StopIteration | GeneratorExit)
            elif event != "opcode":
                self.lines += 1
            elif frame.f_lasti in identities:
                self._at_identity(frame)
            elif identities or next(steps) < _MOST_FOLLOWED:
                self.places.add((name, frame.f_lasti))
            else:
                self.busy.add(name)
                self._followers[id(code)], frame.f_trace_opcodes = (follow, False), False
            return follow

        return follow, True

    def _count(self, *_: Any) -> Any:
        self.lines += 1
        return self._count


class _InThisThread:
    """Stands for the pattern of a warning filter, and matches any text in just one thread."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def match(self, _: str) -> bool:
        return threading.get_ident() == self._thread


@contextlib.contextmanager
def filtered_warnings(action: str = "ignore", category: type = Warning) -> Iterator[None]:
    """A filter for this thread alone.

    `warnings.catch_warnings` swaps the whole list of filters, so two threads that use it at once
    leave each other's filters behind. This adds one entry, and takes that entry out again.
    """
    filters: Any = warnings.filters
    entry = (action, _InThisThread(), category, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        held: Any
        for held in (filters, warnings.filters):
            with contextlib.suppress(ValueError):
                held.remove(entry)
