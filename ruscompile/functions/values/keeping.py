"""f for calls that must wait until a build: the original while it is unchanged, else a copy."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from ruscompile.errors import FunctionError
from ruscompile.functions.values.copying import Image, image_of

_MOST_WATCHED = 1 << 18  # bytes; pickling more before each batch of calls costs more than they do


class Kept:
    """`copy` is f as it is now. Whoever finds it unfaithful sets it to None."""

    def __init__(self, function: Any, name: str) -> None:
        self.original, self._name = function, name
        self._first, self.copy = image_of(function)
        self._mark = self._first

    @contextlib.contextmanager
    def in_use(self) -> Iterator[Any]:
        first = self._first
        if first is None:
            yield self.original
            return
        first.complete()
        # With `eval`, f can read any global. The copy holds them all, but an Image shows only some.
        is_unseen = first.size > _MOST_WATCHED or first.refers_to(eval, exec, globals, vars)
        if not (is_unseen and self.copy is not None) and self._is_unchanged(first):
            try:
                yield self.original
            finally:  # f's own side effects, such as a count of its calls, are no change
                self._mark = self._image(first)
        elif self.copy is not None:
            self._mark = None
            yield self.copy
        else:
            raise FunctionError(
                f"the function {self._name} reads something that has changed since approximate "
                "was called, and no faithful copy of it could be kept. Compile before the "
                "change, or give it fixed values to work from"
            )

    def note_change(self) -> None:
        """Its values have shown that the original has changed, in a way that no Image does."""
        if self.copy is not None:
            self._mark = None

    def _is_unchanged(self, first: Image) -> bool:
        return bool(self._mark and (now := self._image(first)) and now.same(self._mark))

    def _image(self, earlier: Image) -> Image | None:
        try:
            return Image(self.original, late=earlier.missing, is_shared=earlier.is_shared)
        except Exception:
            return None
