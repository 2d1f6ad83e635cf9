"""Text in columns, as the commands print it."""

from collections.abc import Callable, Iterable, Sequence

_LABEL_WIDTH = 13


def labelled(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{label:<{_LABEL_WIDTH}}{text}" for label, text in rows]


def table(rows: Sequence[Sequence[str]], align: Callable[[str, int], str] = str.ljust) -> list[str]:
    """The first column is set to the left, and `align` sets the others."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ([name.ljust(first), *map(align, cells, others)] for name, *cells in rows)
    return ["  ".join(line).rstrip() for line in lines]


def wrote(path: object) -> str:
    return labelled([("wrote", str(path))])[0] + "\n"
