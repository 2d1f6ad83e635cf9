"""Progress on standard error. It is shown only on a terminal or in a notebook, for long work."""

import sys
from typing import Any

from tqdm import tqdm

_DELAY, _INTERVAL = 1.0, 0.1  # seconds before the first drawing, and between drawings


def progress_bar(description: str, total: int | None = None, unit: str = "step") -> Any:
    return _shown(desc=description, total=total, unit=unit)


def status_line() -> Any:
    """A line with a description that changes, and the time so far."""
    return _shown(bar_format="{desc} [{elapsed}]", miniters=1)


def silent_line() -> Any:
    """A status line that is never drawn."""
    return tqdm(disable=True)


def _shown(**options: Any) -> Any:
    # A notebook's stream is no terminal, though someone is watching it.
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return tqdm(
        delay=_DELAY,
        mininterval=_INTERVAL,
        leave=False,
        disable=False if is_notebook else None,
        **options,
    )
