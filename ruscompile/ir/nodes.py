"""The nodes of the IR. Each has a page under ir_specs/ with its circuit and its formulas."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ruscompile.errors import RuscompileError
from ruscompile.ir import checks
from ruscompile.ir.expr import Expr, Node, Source
from ruscompile.ir.inputs import Angle, Register
from ruscompile.limits import MAX_ARGUMENTS, MAX_LAYERS, MAX_REPEATS, MAX_WALSH_TERMS

Operand = Expr | float


def as_node(value: Any) -> Node:
    """Numbers and inputs are accepted wherever a node is."""
    if isinstance(value, Node):
        return value
    if isinstance(value, Source) or checks.is_number(value):
        return Rotation(value)
    raise RuscompileError(f"expected a node, an input or a real number, not {reprlib.repr(value)}")


def as_nodes(values: Any, what: str, most: int = MAX_ARGUMENTS) -> tuple[Node, ...]:
    items = checks.sequence(values, f"the arguments of {what}")
    if not 1 <= len(items) <= most:
        raise RuscompileError(f"{what} takes from 1 to {most} arguments, not {len(items)}")
    return tuple(map(as_node, items))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Rotation(Node):
    """The angle offset + sum of coefficient * source over `terms`. It needs no loop.

    `offset` may itself be an input or a Rotation, as in `Rotation(2 * x + 1)`.
    """

    offset: float
    terms: tuple[tuple[Source, float], ...]

    def __init__(self, offset: Operand = 0.0, terms: Iterable[tuple[Source, float]] = ()) -> None:
        pairs = list(checks.sequence(terms, "the terms of a Rotation"))
        if isinstance(offset, Source):
            offset, pairs = 0.0, [(offset, 1.0), *pairs]
        elif isinstance(offset, Rotation):
            pairs[:0] = offset.terms
            offset = offset.offset
        merged: dict[Source, float] = {}
        for term in pairs:
            source, coefficient = checks.pair(term, "a term of a Rotation")
            if not isinstance(source, Source):
                raise RuscompileError(
                    f"a Rotation reads inputs and caches, not {source!r}: add nodes with +"
                )
            merged[source] = merged.get(source, 0.0) + checks.real(coefficient, "a coefficient")
        self._freeze(
            offset=checks.real(offset, "a constant angle"),
            terms=tuple((s, _multiple(s, c)) for s, c in merged.items()),
        )

    @property
    def is_divisible(self) -> bool:
        """Whether every real multiple of this rotation exists."""
        return not any(is_black_box(source) and c for source, c in self.terms)


def is_divisible_rotation(node: Node) -> bool:
    return isinstance(node, Rotation) and node.is_divisible


def is_black_box(source: Expr) -> bool:
    return isinstance(source, Angle) and not source.scalable


def _multiple(source: Source, coefficient: float) -> float:
    if is_black_box(source) and coefficient != round(coefficient):
        raise RuscompileError(
            f"{source!r} is a black box and cannot be divided, so {coefficient:g} times it does "
            "not exist. Use a whole multiple, declare it with scalable=True, or ask for "
            f"approximate(lambda v: {coefficient:g} * v, {source!r})"
        )
    return coefficient


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Walsh(Node):
    """The loop-free series: sum of coefficient * (-1)^(parity of the bits in mask) over `terms`.

    Masks index the registers' bits laid end to end, the first register lowest. The rotation
    happens only where those bits match `where`, a (mask, value) pair. Its circuit may use up to
    `helpers` ancillas to save T gates.
    """

    registers: tuple[Register, ...]
    terms: tuple[tuple[int, float], ...]
    where: tuple[int, int]
    helpers: int

    def __init__(
        self,
        registers: Iterable[Register],
        terms: Iterable[tuple[int, float]],
        where: tuple[int, int] = (0, 0),
        helpers: int = 2,
    ) -> None:
        held = checks.sequence(registers, "the registers of a Walsh series")
        if not all(isinstance(r, Register) for r in held) or len(set(held)) != len(held):
            raise RuscompileError("a Walsh series reads distinct registers, and nothing else")
        top = (1 << sum(register.bits for register in held)) - 1
        merged: dict[int, float] = {}
        for term in checks.sequence(terms, "the terms of a Walsh series"):
            mask, coefficient = checks.pair(term, "a Walsh term")
            mask = checks.whole(mask, "a Walsh mask", 0, top)
            merged[mask] = merged.get(mask, 0.0) + checks.real(coefficient, "a coefficient")
        if len(merged) > MAX_WALSH_TERMS:
            raise RuscompileError(
                f"a Walsh series has at most {MAX_WALSH_TERMS:,} terms: allow a larger error"
            )
        mask, value = (checks.whole(n, "`where`", 0, top) for n in checks.pair(where, "`where`"))
        if value & ~mask or any(mask & term for term in merged):
            raise RuscompileError(
                "in a Walsh series, the mask of `where` must cover its value and none of the terms"
            )
        self._freeze(
            registers=held,
            terms=tuple(sorted((m, c) for m, c in merged.items() if c)),
            where=(mask, value),
            helpers=checks.whole(helpers, "helpers", 0, 2),
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GB(Node):
    """The gearbox: arctan(s / (1 - s)), where s is the product of sin² of the arguments."""

    args: tuple[Node, ...]

    def __init__(self, *args: Operand) -> None:
        self._freeze(args=as_nodes(args, "GB"))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class PAR(Node):
    """The generalised programmable ancilla rotation: arctan of the product of the tangents."""

    args: tuple[Node, ...]

    def __init__(self, *args: Operand) -> None:
        self._freeze(args=as_nodes(args, "PAR"))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class OAA(Node):
    """A PAR under oblivious amplitude amplification, which makes it valid on any target state.

    With `unless_fresh`, the runs that start from a target in |0> use the bare PAR.
    """

    par: PAR
    unless_fresh: bool

    def __init__(self, par: PAR, unless_fresh: bool = False) -> None:
        if not isinstance(par, PAR):
            raise RuscompileError(f"OAA amplifies a PAR, not {par!r}: other nodes need no OAA")
        self._freeze(par=par, unless_fresh=checks.flag(unless_fresh, "unless_fresh"))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class OfflineGB(Node):
    """GB(arg) from two prepared ancillas and Clifford gates. Its target must be in |0>."""

    arg: Node

    def __init__(self, arg: Operand) -> None:
        self._freeze(arg=as_node(arg))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class DeepGB(Node):
    """The one-ancilla palindrome W(args[0]) K(phases[0]) ... K(phases[-1]) ... W(args[0]).

    W(s) is exp(-i s X) on the ancilla, and K(α) is exp(-i α Z X) on the ancilla and the target.
    """

    args: tuple[Node, ...]
    phases: tuple[float, ...]

    def __init__(self, args: Iterable[Operand], phases: Iterable[float]) -> None:
        layers = as_nodes(args, "DeepGB", MAX_LAYERS)
        angles = checks.sequence(phases, "the phases of DeepGB")
        if len(angles) != len(layers):
            raise RuscompileError(
                f"DeepGB needs one phase for each argument, not {len(angles)} for {len(layers)}"
            )
        self._freeze(args=layers, phases=tuple(checks.real(a, "a phase") for a in angles))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Balanced(Node):
    """One unmeasured attempt of each part, amplified once. It applies the sum of their angles.

    A part is a GB or a PAR, or the negation of one. The node is nearly certain to succeed, and so
    leaks almost nothing, where cos(dilution) times the parts' success amplitudes is near 1/2.
    """

    parts: tuple[Node, ...]
    dilution: float

    def __init__(self, parts: Iterable[Node], dilution: float = 0.0) -> None:
        held = as_nodes(parts, "Balanced")
        if not all(isinstance(unsigned(part), GB | PAR) for part in held):
            raise RuscompileError("each part of Balanced must be a GB or a PAR, or its negation")
        self._freeze(parts=held, dilution=checks.real(dilution, "the dilution"))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Add(Node):
    """The terms applied one after another, so that their angles add."""

    terms: tuple[Node, ...]

    def __init__(self, *terms: Operand) -> None:
        self._freeze(terms=tuple(map(as_node, terms)))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Repeat(Node):
    """`node` applied `times` times, as a counted loop."""

    node: Node
    times: int

    def __init__(self, node: Operand, times: int) -> None:
        count = checks.whole(times, "the count of a Repeat", 0, MAX_REPEATS)
        self._freeze(node=as_node(node), times=count)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Neg(Node):
    """The opposite rotation."""

    node: Node

    def __init__(self, node: Operand) -> None:
        self._freeze(node=as_node(node))


def unsigned(node: Node) -> Node:
    return node.node if isinstance(node, Neg) else node


Loop = GB | PAR | OAA | OfflineGB | DeepGB
