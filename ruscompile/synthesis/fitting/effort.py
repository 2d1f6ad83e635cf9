"""The work that a fit may do. It is counted, not timed, so a program always gives one circuit."""

from __future__ import annotations

from collections.abc import Callable

_SEARCH = 12_000.0  # in units of about a millisecond on one core
_THRIFT = 5_000.0
_OVERDRAFT = 20_000.0


class Effort:
    def __init__(self, on_spend: Callable[[float], object] = lambda _: None) -> None:
        self._on_spend = on_spend
        self.spent = 0.0

    def spend(self, work: float) -> None:
        self.spent += work
        self._on_spend(work)

    @property
    def is_spent(self) -> bool:
        """Whether to stop looking for a fit."""
        return self.spent > _SEARCH

    @property
    def is_overdrawn(self) -> bool:
        """Whether to abandon even a fit that is going well."""
        return self.spent > _OVERDRAFT

    @property
    def is_short(self) -> bool:
        """Whether to stop looking for a cheaper fit than one that will do."""
        return self.spent > _THRIFT
