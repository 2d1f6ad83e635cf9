"""Computing something cheap in place, running a node on the result, and undoing it.

A Scope names its results, as `let` does in a programming language. Each is a Derived register,
which the scope's body reads as it would read an input. So whatever builds or analyses the body
needs to know nothing of the scope.
"""

from __future__ import annotations

import reprlib
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.functions.enclosures.enclosure import NotEnclosableError
from ruscompile.ir.cells import Cells
from ruscompile.ir.expr import Angles, Expr, Points, kind
from ruscompile.ir.inputs import Register
from ruscompile.ir.node import ChildRun, Node, Site, Stored, Unmeasured
from ruscompile.ir.steps import TARGET, Apply, Held, Step, inverse
from ruscompile.limits import MAX_REGISTER_BITS, QUICKLY_LISTED_BITS

MOST_SCRATCH = 8
_LONGEST_DERIVED_NAME = 10_000  # a name may be a formula in the names of several inputs


@kind
class Derived(Register):
    """An unsigned integer that a Scope computes. Only the body of that scope may read it.

    No exported file holds its name, so that may be any line of text, such as "(a - b)".
    """

    domain = None
    signed = endpoint = False

    def __init__(self, name: str, bits: int, superposed: bool = True) -> None:
        if not (
            isinstance(name, str) and name.isprintable() and 0 < len(name) <= _LONGEST_DERIVED_NAME
        ):
            raise RuscompileError(
                f"{reprlib.repr(name)} cannot name a derived register: use one line of text"
            )
        self._freeze(
            name=name,
            bits=checks.whole(bits, f"the width of {name}", 1, MAX_REGISTER_BITS),
            superposed=checks.flag(superposed, "superposed"),
        )


# The other fields of a Register are the same for every Derived, and so are not saved.
Derived.__dataclass_fields__ = {
    name: Register.__dataclass_fields__[name] for name in ("name", "bits", "superposed")
}


class LinearForm(NamedTuple):
    """constant + Σ weights[register] · (its rank), in whole numbers."""

    constant: int
    weights: dict[Register, int]


class Scope(Unmeasured):
    """Computes `results` from `operands` by reversible gates, runs `body`, and undoes the gates.

    The arithmetic is on *ranks*: a register's rank is its raw integer less the least that it can
    hold, so that signed and unsigned registers are treated alike.

    The gates may use `scratch` ancillas, which are free again while the body runs. More of them
    save T gates.
    """

    body: Node
    scratch: int

    listed_bits = QUICKLY_LISTED_BITS  # beyond this, the final proof has quicker ways
    # Set where results that are equal at both ends of a cell of inputs are constant on it.
    is_stepwise: ClassVar[bool] = False

    @property
    @abstractmethod
    def operands(self) -> tuple[Register, ...]:
        """The registers that the gates read."""

    @property
    @abstractmethod
    def scrambled(self) -> tuple[Register, ...]:
        """The operands that the gates overwrite, and that the body therefore cannot read."""

    @property
    @abstractmethod
    def results(self) -> tuple[Derived, ...]: ...

    @abstractmethod
    def derive(self, *ranks: Any) -> tuple[Any, ...]:
        """The results' raw integers, for arrays of the operands' ranks."""

    @abstractmethod
    def homes(self) -> list[Held]:
        """Where the bits of the results lie, lowest first: on the operands, or on `ancilla`s."""

    @abstractmethod
    def compute(self, first: int = 1) -> list[Step]:
        """The gates, with scratch wires from `first` on. Any phase goes when they are undone."""

    @abstractmethod
    def summary(self) -> str:
        """What it does, in a few words for the report."""

    @property
    def linear_form(self) -> LinearForm | None:
        """The one result in terms of the operands, modulo its range, if it is linear in them."""
        return None

    @property
    def ancillas(self) -> list[Held]:
        """The qubits that it holds while the body runs."""
        return [wire for wire in self.homes() if not wire.is_input]

    def ancilla(self, position: int) -> Held:
        return Held(self.results[0], position)

    @property
    def definition(self) -> tuple[Any, ...]:
        """All that decides the results and where they lie."""
        fields = self.fields()
        return (type(self), *(fields[name] for name in fields if name not in ("body", "scratch")))

    def runs(self, fresh: bool) -> list[ChildRun]:
        return [ChildRun(self.body, fresh)]

    def angle(self, angles: Angles, points: Points) -> Any:
        return angles[self.body]

    def at_end(self, cells: Cells, end: int) -> tuple[Any, ...]:
        """The results at the first (0) or the last (1) input of each cell."""
        ranks = (cells.ends(r)[end].astype(np.int64) - r.integers[0] for r in self.operands)
        return self.derive(*ranks)

    def enclosure(self, angles: Angles, cells: Cells) -> Any:
        # The body was bounded with each result held at its value for the cell's first input. If a
        # result changes within a cell, that bound is void, and an infinite one makes the proof
        # split the cell.
        changes = np.any(np.not_equal(self.at_end(cells, 0), self.at_end(cells, 1)), axis=0)
        return cells.zero.like(angles[self.body]).widened(np.where(changes, np.inf, 0.0))

    def caption(self) -> str:
        return f"{type(self).__name__}: {', '.join(result.name for result in self.results)}"

    def circuit(self, site: Site) -> list[Step]:
        # The undoing uses scratch wires with other numbers than the computing. None is then live
        # while the body runs, so lowering can lend their qubits to the body.
        compute, undo = self.compute(), inverse(self.compute(first=1 + MOST_SCRATCH))
        kept = [register for register in self.operands if register not in self.scrambled]
        steps = [
            *site.reading(kept, compute),
            Apply((TARGET,), self.body, site.fresh),
            *site.reading(kept, undo),
        ]
        return site.reading(self.scrambled, steps)


def scopes_in(order: Sequence[Expr]) -> list[Scope]:
    """The scopes of a walk of the graph, each before those inside it."""
    return [expr for expr in reversed(order) if isinstance(expr, Scope)]


def with_results(scopes: Iterable[Scope], points: Points) -> Points:
    """`points`, with the raw integers of all that `scopes` derive. Outer scopes come first."""
    known = dict(points)
    for scope in scopes:
        if scope.results[0] not in known:
            ranks = (np.asarray(known[r], np.int64) - r.integers[0] for r in scope.operands)
            known.update(zip(scope.results, scope.derive(*ranks), strict=True))
    return known


def on_cells(scopes: Iterable[Scope], cells: Cells) -> Cells:
    """`cells`, with each result held at its value for the first input of each cell."""
    for scope in scopes:
        if not scope.is_stepwise:
            raise NotEnclosableError(repr(scope))
        cells = cells.holding(dict(zip(scope.results, scope.at_end(cells, 0), strict=True)))
    return cells


def check_scopes(order: Sequence[Expr]) -> None:
    """Refuse a graph that would read a register where its qubits hold something else."""
    definitions: dict[Register, tuple[Any, ...]] = {}
    reads: dict[Expr, frozenset[Register]] = {}
    for expr in order:
        read: frozenset[Register] = frozenset().union(*(reads[child] for child in expr.children))
        if isinstance(expr, Register):
            read = frozenset([expr])
        elif isinstance(expr, Stored) and (early := _first_derived(read)):
            raise RuscompileError(
                f"{expr!r} is stored at the start of the program, before the derived register "
                f"{early.name} exists: store a node that holds the whole scope"
            )
        elif isinstance(expr, Scope):
            for register in reads[expr.body].intersection(expr.scrambled):
                raise RuscompileError(
                    f"{expr!r} overwrites {register.name}, so its body cannot read that register: "
                    "move what reads it out of the scope"
                )
            for result in expr.results:
                if definitions.setdefault(result, expr.definition) != expr.definition:
                    raise RuscompileError(
                        f"two scopes derive {result.name} in different ways: rename one result"
                    )
            _check_not_rebound(expr)
            read = reads[expr.body].difference(expr.results).union(expr.operands)
        reads[expr] = read
    if stray := _first_derived(reads[order[-1]]):
        raise RuscompileError(
            f"the derived register {stray.name} is read outside any scope that computes it: "
            "move what reads it into the body of one"
        )


def _first_derived(registers: Iterable[Register]) -> Derived | None:
    derived = [register for register in registers if isinstance(register, Derived)]
    return min(derived, key=lambda register: register.name, default=None)


def _check_not_rebound(scope: Scope) -> None:
    """A second copy of a scope, inside the first, would find its ancillas already in use."""
    pending, seen = [scope.body], set[Expr]()
    while pending:
        expr = pending.pop()
        if isinstance(expr, Scope) and set(expr.results) & set(scope.results):
            raise RuscompileError(
                f"{scope.results[0].name} is derived again inside its own scope: "
                "leave out the inner scope"
            )
        children = {child for child in expr.children if isinstance(child, Node)} - seen
        seen |= children
        pending += children
