"""A whole program: an expression, the error allowed, and what is promised of the target."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.ir.expr import Expr
from ruscompile.ir.graph import inputs_of, rewrite, walk
from ruscompile.ir.inputs import Input, Register
from ruscompile.ir.node import Node
from ruscompile.ir.rotation import Operand, as_node
from ruscompile.ir.state import State
from ruscompile.ir.text import Printer

AXES = ("x", "y", "z", "phase")
STATE = "state"  # the axis of a program that prepares one
CONTROL = "control"  # the name of the control qubit, as an input and as a wire
GRADIENT = "gradient"  # the same for the qubits of a phase gradient

# How a bound was found, strongest first.
EVIDENCE = ("analytic", "every input", "grid")


@dataclass(frozen=True)
class Approximation:
    """How far the nodes' angle lies from the goals that they replaced."""

    error: float = 0.0
    evidence: str = "analytic"

    def __post_init__(self) -> None:
        if checks.real(self.error, "an approximation error") < 0 or self.evidence not in EVIDENCE:
            raise RuscompileError(
                f"an approximation has an error of 0 or more, and evidence among {EVIDENCE}"
            )

    def plus(self, other: Approximation) -> Approximation:
        return Approximation(self.error + other.error, weakest(self.evidence, other.evidence))


def weakest(*evidence: str) -> str:
    return max(evidence, key=EVIDENCE.index)


@dataclass(frozen=True, init=False, repr=False)
class Program:
    """The rotation by the angle `expr`, to within the trace distance `error`.

    Args:
        expr: A goal, a node, an input or a number. With `prepare`, there is no target or axis.
        error: The trace distance allowed. With None, nodes are compiled as they are written.
        target: "zero" promises that the target starts in |0>, which allows cheaper circuits.
        axis: "x", "y" or "z" is exp(-i expr P) on the target, for that Pauli matrix P. "phase" is
            exp(+i expr) on the registers, with no target.
        has_control: Set by the compiler, where the input named control is a build's control qubit.
        has_gradient: Set by the compiler, where the input named gradient is a phase gradient.
        inputs: Set by the compiler, to keep inputs that the nodes no longer read.
        approximation: Set by the compiler, to record the error already spent on goals.

    Example:
        >>> a = rc.Angle("a", domain=(0, 0.5))
        >>> print(rc.Program(rc.GB(a) + a, error=1e-3))
        program error=0.001 target=any
          input a: Angle(domain=(0.0, 0.5), scalable=True)
          %1 = GB(a)
          %2 = %1 + a
          rotate %2
    """

    expr: Node
    error: float | None
    target: str
    inputs: tuple[Input, ...]
    approximation: Approximation
    axis: str
    has_control: bool
    has_gradient: bool

    def __init__(
        self,
        expr: Operand,
        error: float | None = None,
        target: str = "any",
        axis: str = "x",
        *,
        has_control: bool = False,
        has_gradient: bool = False,
        inputs: Iterable[Input] = (),
        approximation: Approximation | None = None,
    ) -> None:
        if not isinstance(target, str) or target not in ("any", "zero"):
            raise RuscompileError(f'target must be "any" or "zero", not {reprlib.repr(target)}')
        if isinstance(expr, State):
            if not isinstance(axis, str) or axis not in ("x", STATE):
                raise RuscompileError("a prepared state has no target, and no axis: leave it out")
            axis = STATE
        elif not isinstance(axis, str) or axis not in AXES:
            raise RuscompileError(
                f'axis must be "x", "y", "z" or "phase", not {reprlib.repr(axis)}'
            )
        node = expr if isinstance(expr, State) else as_node(expr)
        self.__dict__.update(
            expr=node,
            error=None if error is None else checks.tolerance(error, "error"),
            target=target,
            inputs=_distinct([*inputs, *inputs_of(node)]),
            approximation=approximation or Approximation(),
            axis=axis,
            has_control=checks.flag(has_control, "has_control"),
            has_gradient=checks.flag(has_gradient, "has_gradient"),
        )
        if has_gradient and (self.gradient is None or self.gradient in inputs_of(node)):
            raise RuscompileError(
                "has_gradient is for the compiler to set: use compile(program, gradient=BITS)"
            )
        if has_control and Register(CONTROL, bits=1) not in self.inputs:
            raise RuscompileError(
                "has_control is for the compiler to set: use compile(program, controlled=True)"
            )

    @property
    def fresh(self) -> bool:
        """Whether the nodes, which all rotate about X, find their target in |0>.

        The gates that turn Y into X leave |0> alone, but those that turn Z into X do not.
        """
        return self.target == "zero" and self.axis in ("x", "y")

    @property
    def has_target(self) -> bool:
        return self.axis not in ("phase", STATE)

    @property
    def gradient(self) -> Register | None:
        """The qubits that the user lends in the state of a phase gradient. No node reads them."""
        named = (s for s in self.inputs if isinstance(s, Register) and s.name == GRADIENT)
        return next(named, None) if self.has_gradient else None

    @property
    def registers(self) -> list[Register]:
        """The inputs that are held in qubits, with any control first and any gradient last."""
        held = (source for source in self.inputs if isinstance(source, Register))
        return sorted(held, key=lambda r: {CONTROL: -1, GRADIENT: 1}.get(self.wire_name(r), 0))

    def wire_name(self, source: Input) -> str:
        """What an exported file calls an input."""
        is_added = {CONTROL: self.has_control, GRADIENT: self.has_gradient}.get(source.name)
        return source.name if is_added else f"in_{source.name}"

    def replace(self, **changes: Any) -> Program:
        return Program(**{**self.__dict__, **changes})

    def rewritten(self, change: Callable[[Any, Any], Expr]) -> Program:
        """The program with its expression put through `ir.graph.rewrite`."""
        return self.replace(expr=rewrite(self.expr, change))

    def input_named(self, name: str) -> Input:
        for source in self.inputs:
            if source.name == name:
                return source
        known = ", ".join(source.name for source in self.inputs)
        hint = f"its inputs are {known}" if known else "it takes no input"
        raise RuscompileError(f"the program has no input named {name!r}: {hint}")

    def bind(self, values: Mapping[str, Any]) -> dict[Input, float]:
        """`values` keyed by input, each checked against that input's domain."""
        sources = {name: self.input_named(name) for name in values}
        return {source: source.checked(values[name]) for name, source in sources.items()}

    def __repr__(self) -> str:
        axis = f", axis={self.axis!r}" * (self.axis != "x")
        return f"Program({self.expr!r}, error={self.error}, target={self.target!r}{axis})"

    def __str__(self) -> str:
        header = f"program error={self.error} target={self.target}"
        header += f" axis={self.axis}" * (self.axis != "x")
        return "\n".join([header, *("  " + line for line in _listing(self))])


def _listing(program: Program) -> list[str]:
    """A line for each input and each node, children first. A shared node is written once."""
    lines = []
    for source in program.inputs:
        fields = ", ".join(f"{k}={v}" for k, v in source.fields().items() if k != "name")
        lines.append(f"input {source.name}: {type(source).__name__}({fields})")
    names: dict[Expr, str] = {}
    show, defined = Printer(names.__getitem__), 0
    for expr in walk(program.expr):
        names[expr] = expr.text(show)
        if not expr.is_inline:
            defined += 1
            lines.append(f"%{defined} = {names[expr]}")
            names[expr] = f"%{defined}"
    return [*lines, f"{'run' if program.axis == STATE else 'rotate'} {names[program.expr]}"]


def _distinct(inputs: list[Input]) -> tuple[Input, ...]:
    named: dict[str, Input] = {}
    for source in inputs:
        if not isinstance(source, Input):
            raise RuscompileError(f"an input is an Angle or a Register, not {reprlib.repr(source)}")
        if named.setdefault(source.name, source) != source:
            raise RuscompileError(
                f"two different inputs are both named {source.name}: rename one of them"
            )
    return tuple(named[name] for name in sorted(named))
