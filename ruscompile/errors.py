"""The errors that a user's input can cause. Each message names the cause and the way out."""

from typing import Any


class RuscompileError(ValueError):
    """The program, a file or an option cannot be used as given. The message names the way out.

    Example:
        >>> try:
        ...     rc.Angle("a", domain=(1, 0))
        ... except rc.RuscompileError as error:
        ...     print(error)
        the domain of a is (1, 0): give (low, high) with low < high
    """


class FunctionError(RuscompileError):
    """The user's own function fails, so no method could do better."""


class RemovableGapError(FunctionError):
    """The function has no value at one point, but has a limit there, as sin(v)/v has at 0."""


class NotANumberError(RuscompileError, TypeError):
    """An input or a node was given to a function of numbers, such as `np.sin`."""


class NotApplicableError(RuscompileError):
    """A method cannot handle this goal at all."""


class GaveUpError(NotApplicableError):
    """The allowance of work ran out before any circuit was found."""


class AccuracyError(RuscompileError):
    """The requested error cannot be met.

    `best` is the smallest error reached, and `place` names the input where that was, if known.
    """

    at: dict[Any, float] | None = None  # that input itself, for the next build to sample

    def __init__(self, message: str, best: float | None = None, place: str = "") -> None:
        super().__init__(message)
        self.best, self.place = best, place


class WidthError(RuscompileError):
    """The circuit does not fit the qubits allowed. `best` is the smallest width found."""

    def __init__(self, allowed: int, best: int) -> None:
        super().__init__(
            f"the program does not fit in {allowed} qubit{'s' * (allowed != 1)}: the smallest "
            f"width found is {best}. Allow that many with --max-qubits {best}"
        )
        self.best = best
