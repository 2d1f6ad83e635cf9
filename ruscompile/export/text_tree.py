"""Text with shared parts, whose size is known before any of it is written out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ruscompile.errors import RuscompileError
from ruscompile.limits import MAX_EXPORT_BYTES

SHARING_ADVICE = "OpenQASM cannot share a subtree: use --format cirq or --format ir, or nest less"
_INDENT = "  "
_SMALL = 1 << 16  # text up to this size is joined once and reused


class Nested(NamedTuple):
    text: Text
    indent: int = 0
    times: int = 1


class Text:
    def __init__(self, parts: list[str | Nested]) -> None:
        self._parts = parts
        self._joined: dict[int, str] = {}
        self.lines = self.size = 0
        for part in parts:
            if isinstance(part, str):
                self.lines, self.size = self.lines + 1, self.size + len(part) + 1
            else:
                text, indent, times = part
                self.lines += times * text.lines
                self.size += times * (text.size + text.lines * indent * len(_INDENT))

    def render(self, way_out: str) -> str:
        check_export_size(self.size, way_out)
        return "".join(self._pieces(0))

    def _pieces(self, depth: int) -> Iterator[str]:
        for part in self._parts:
            if isinstance(part, str):
                yield f"{_INDENT * depth}{part}\n"
            elif part.text.size <= _SMALL:
                yield part.text._whole(depth + part.indent) * part.times
            else:
                for _ in range(part.times):
                    yield from part.text._pieces(depth + part.indent)

    def _whole(self, depth: int) -> str:
        if depth not in self._joined:
            self._joined[depth] = "".join(self._pieces(depth))
        return self._joined[depth]


def check_export_size(size: int, way_out: str) -> None:
    if size > MAX_EXPORT_BYTES:
        megabytes = f"{size >> 20:,} MB" if size < 1 << 60 else "more than a billion GB"
        raise RuscompileError(
            f"the exported file would be too large: {megabytes}, and the limit is "
            f"{MAX_EXPORT_BYTES >> 20} MB. {way_out}"
        )
