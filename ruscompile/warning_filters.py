"""Changing how warnings are treated, with no effect on the user's other threads."""

from __future__ import annotations

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any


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
