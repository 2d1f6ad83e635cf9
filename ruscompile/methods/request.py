"""What a synthesis method is given, and how it declares itself."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from ruscompile import work
from ruscompile.analysis.space import Missed
from ruscompile.errors import NotApplicableError
from ruscompile.gate_sets.prices import DEFAULT_PRICES, Prices
from ruscompile.ir import Goal, Node
from ruscompile.ir.graph import find
from ruscompile.passes.shape import WideOptions


@dataclass(frozen=True)
class Request:
    """One goal to turn into nodes.

    `error` is the trace distance allowed for the goal and the goals inside it, leak included.
    `max_qubits` counts the target. A method may give up once it is sure to cost more expected T
    gates at `prices` than `cost_limit`. One that samples the goal includes the `missed` inputs.
    """

    goal: Goal
    error: float | None
    max_qubits: int | None = None
    cost_limit: float = math.inf
    prices: Prices = DEFAULT_PRICES
    missed: Missed = ()
    wide: WideOptions | None = None

    def needed_error(self) -> float:
        """`error`, for a method that cannot work without one."""
        if self.error is None:
            raise NotApplicableError(
                f'method "{self.goal.method}" needs an error to aim for: '
                "give Program(..., error=1e-3), or --error 1e-3"
            )
        return self.error

    def synthesis_error(self, spent: float, loop_free: bool = False) -> float:
        """The error that is left for the rotations, if the goal's nodes err by `spent`."""
        return self.prices.left(self.needed_error(), spent, loop_free)

    def spare_qubits(self, used: int, most: int) -> int:
        """How many ancillas, up to `most`, fit beside `used` qubits and the gate set's own."""
        if self.max_qubits is None:
            return most
        return min(max(self.max_qubits - used - self.prices.helpers, 0), most)

    def own_error(self) -> float:
        """The part of `error` for a method that leaves the goals in its arguments to be built."""
        return self.needed_error() / (2 if len(find(self.goal, Goal)) > 1 else 1)


@dataclass(frozen=True)
class Method:
    """A way to build goals. Each module of `methods` lists its own in `METHODS`.

    `synthesise` returns nodes, which may hold `Sliced` formulas and further goals. It raises
    NotApplicableError or AccuracyError if it cannot. The compiler checks the result for itself.
    """

    name: str
    goals: tuple[type[Goal], ...]
    synthesise: Callable[[Request], Node]
    options: tuple[str, ...] = ()
    rank: int = 100  # "auto" tries low ranks first, so that their cost prunes the others
    pattern: str | None = None  # a regular expression for further names, such as M10 and M12
    has_loops: bool = True
    least_qubits: int = 1  # of any circuit that it builds, with the target
    # Whether a quick look says that it will win, so that "auto" tries it ahead of its rank.
    is_favourite: Callable[[Request], bool] = lambda _: False
    # Whether it calls the goal's function at values that the arguments never take.
    calls_between_inputs: Callable[[Goal], bool] = lambda _: False
    # If, once it has built the goal, the later methods could only take long and cost more: the
    # words in which the report says so.
    settles: Callable[[Goal], str] = lambda _: ""
    # What it did to make these nodes, for the report, where its name does not say.
    account: Callable[[Node], str] = lambda _: ""

    def build(self, request: Request) -> Node:
        """`synthesise`, unless the gate set rules the method out."""
        if self.has_loops and request.prices.unitary:
            raise NotApplicableError(
                f'method "{request.goal.method}" builds loops, which measure, and unitary=True '
                'allows no measurement: use method="walsh" or "auto", on Registers'
            )
        with work.attempt():
            return self.synthesise(request)

    def fits(self, request: Request) -> bool:
        """False if it is sure to need more than `max_qubits`."""
        needed = self.least_qubits + request.prices.helpers
        return request.max_qubits is None or self.least_qubits == 1 or needed <= request.max_qubits
