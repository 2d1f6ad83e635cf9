"""Progress bars on standard error. One appears only on a terminal, once the work proves long."""

from typing import Any

from tqdm import tqdm


def progress_bar(description: str, total: int | None = None, unit: str = "step") -> Any:
    return tqdm(desc=description, total=total, unit=unit, delay=1.0, leave=False, disable=None)
