"""Keeping f for the calls that must wait until a build, by when what it reads may have changed."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from ruscompile.errors import FunctionError
from ruscompile.functions.values.arguments import Function
from ruscompile.functions.values.copying import Copy

_MOST_WATCHED = 1 << 18  # bytes; walking more before each batch of calls costs more than they do


class Kept:
    """The original while it is unchanged, and else a copy."""

    def __init__(self, function: Function, name: str, package: str = "") -> None:
        self._original, self._name, self.copy = function, name, Copy(function, package)
        self.is_faithful = True  # until someone finds otherwise
        self._digest: bytes | None = self.copy.digest  # None once the original has changed

    @contextlib.contextmanager
    def in_use(self, has_changed: bool = False) -> Iterator[Function]:
        # With `eval`, f can read any global. The copy holds them all, but a digest may not.
        is_unseen = self.copy.size > _MOST_WATCHED or self.copy.refers_to(eval, exec, globals, vars)
        takes_over = self.is_faithful and (has_changed or is_unseen)
        if self._digest and not takes_over and self.copy.again().digest == self._digest:
            try:
                yield self._original
            finally:  # f's own side effects, such as a count of its calls, are no change
                self._digest = self.copy.again().digest
        elif self.is_faithful:
            self._digest = None
            yield self.copy.completed()
        else:
            raise FunctionError(
                f"the function {self._name} reads something that has changed since approximate "
                "was called, and no faithful copy of it could be kept. Compile before the "
                "change, or give it fixed values to work from"
            )
