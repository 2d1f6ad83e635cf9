"""The usual ways to count the ones of an integer, traced as the sum of its bits."""

from __future__ import annotations

from typing import Any

import numpy as np


def bit_count(number: Any) -> Any:
    """`int.bit_count` of a Symbol, which counts the ones of its absolute value."""
    term, recorder = number.term, number.recorder
    low, high = recorder.range_of(term)
    masks = [arg.value for arg in term.args if arg.op == "constant" and arg.value >= 0]
    if term.op is np.bitwise_and and masks:  # the range is not found for a signed operand
        low, high = 0, masks[0]
    if term.kind is float or not (abs(low) < 2**53 and abs(high) < 2**53):
        recorder.give_up()
    size = (number if low >= 0 else abs(number)).whole(None)
    return sum((size >> place & 1 for place in range(int(max(high, -low)).bit_length())), size & 0)


class BinaryText:
    """`bin` of a Symbol. Anything but a count of its ones takes a path for each value."""

    def __init__(self, number: Any, start: int = 0) -> None:
        self._number, self._start = number, start

    def count(self, *what: Any) -> Any:
        return bit_count(self._number) if what == ("1",) else str(self).count(*what)

    def __getitem__(self, part: Any) -> Any:
        is_prefix_cut = not self._start and part == slice(2, None)
        return BinaryText(self._number, 2) if is_prefix_cut else str(self)[part]

    def __str__(self) -> str:
        return bin(self._number)[self._start :]

    def __len__(self) -> int:
        return len(str(self))

    def __contains__(self, text: str) -> bool:
        return text in str(self)

    def __eq__(self, other: object) -> bool:
        return str(self) == other

    def __getattr__(self, name: str) -> Any:
        return getattr(str(self), name)


class ByteCount:
    """`np.bitwise_count` of a Symbol. It is a uint8, so only what cannot wrap around is traced."""

    def __init__(self, number: Any) -> None:
        self._count = bit_count(number)

    def __mul__(self, factor: Any) -> Any:
        return self._count * factor if isinstance(factor, float) else self._count.recorder.give_up()

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Any:
        return self._count / divisor

    def astype(self, dtype: Any) -> Any:
        return self._count.astype(dtype)

    def __eq__(self, _: object) -> Any:
        self._count.recorder.give_up()

    def __bool__(self) -> bool:
        return bool(self._count)
