"""The work that one fit may do, within the allowance of the whole build."""

from __future__ import annotations

from ruscompile import work

# In the units of `ruscompile.work`. More work finds cheaper circuits and fits harder functions, and
# makes the user wait. The first limits the search for a cheaper fit, and the second for any fit.
_THRIFT = 5_000.0
_SEARCH = 12_000.0
_ONE_PRUNING = 1_000.0  # about the least that it takes to prune a fit on 16 bits
# A fit in pieces is abandoned once so much work has gone into pieces that are not finished.
_OVERDRAFT = 20_000.0


class FitAllowance:
    """The work done so far on one curve, or on a piece of `whole`. `share` scales every limit."""

    def __init__(self, share: float = 1.0, whole: FitAllowance | None = None) -> None:
        self._share, self._whole = share, whole
        self.spent = self._forgiven = self._fruitful = 0.0

    def spend(self, amount: float) -> None:
        self.spent += amount
        if self._whole:
            self._whole.spend(amount)
        else:
            work.spend(amount)

    def forgive(self, amount: float) -> None:
        """Do not hold `amount` against the fit: it finished a piece, so the fit is going well."""
        self._forgiven += amount
        self._fruitful += amount
        work.count_as_fruitful(amount)

    def note_success(self) -> None:
        """A fit of the whole curve will do, so the build need not regret the work so far."""
        if not self._whole:
            work.count_as_fruitful(self.spent - self._fruitful)
            self._fruitful = self.spent

    @property
    def is_past_thrift(self) -> bool:
        """Whether to stop looking for a cheaper fit than one that will do."""
        return self.spent > _THRIFT * self._share or work.is_scarce()

    @property
    def has_room_to_prune(self) -> bool:
        """Whether to prune one more fit, in the hope that it ends up cheaper than the others."""
        return self.spent < (_THRIFT - _ONE_PRUNING) * self._share and not work.is_scarce()

    @property
    def is_spent(self) -> bool:
        """Whether to stop looking for a fit."""
        return self.spent > _SEARCH * self._share or work.is_ending()

    @property
    def is_overdrawn(self) -> bool:
        """Whether to abandon even a fit that is going well."""
        return self.spent - self._forgiven > _OVERDRAFT * self._share or work.is_ending()
