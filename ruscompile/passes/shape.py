"""The one shape of a pass: a name, and a function of a program and a shared context."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from ruscompile.analysis.space import Missed
from ruscompile.gate_sets.prices import DEFAULT_PRICES, Prices
from ruscompile.ir import Node, Program


@dataclass(frozen=True)
class WideOptions:
    """What a circuit may use, if it is to spend qubits to save T gates."""

    gradient: int  # its qubits, or 0 if there is none
    can_branch: bool  # a measurement may decide between whole blocks of gates
    has_coins: bool
    # Each goal's tables, which do not depend on the width, and so serve every width that is tried.
    tables: dict[Any, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Context:
    """What a build asks for, beyond the program itself."""

    prices: Prices = DEFAULT_PRICES  # what to minimise
    max_qubits: int | None = None
    cost_limit: float = math.inf  # a cheaper circuit is known, so a pass may give up past this
    truth: Node | None = None  # the expression, goals included, that the program stands for
    missed: Missed = ()
    wide: WideOptions | None = None  # None keeps the circuit narrow
    # What each goal has been built as so far, which the compiler keeps for one search.
    built: dict[Any, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Pass:
    name: str
    function: Callable[[Program, Context], Program]

    def __call__(self, program: Program, context: Context) -> Program:
        return self.function(program, context)


def as_pass(name: str) -> Callable[[Callable[[Program, Context], Program]], Pass]:
    """Decorates the function of a pass. `build --verbose` prints the name."""
    return lambda function: Pass(name, function)


@dataclass(frozen=True)
class Stage:
    """One pass as it ran."""

    done: Pass
    before: Program
    after: Program


@dataclass(frozen=True)
class Trace:
    """The passes that have run so far, and the `program` that they have left."""

    program: Program
    stages: tuple[Stage, ...] = ()

    def then(self, passes: Iterable[Pass], context: Context) -> Trace:
        program, stages = self.program, list(self.stages)
        for step in passes:
            stages.append(Stage(step, program, program := step(program, context)))
        return Trace(program, tuple(stages))

    def of(self, wanted: Pass) -> Stage:
        return next(stage for stage in self.stages if stage.done is wanted)
