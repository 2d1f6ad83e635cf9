"""The base of every IR value: structural equality, children, and the arithmetic operators."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
from collections.abc import Callable, Iterator
from typing import Any, Self


class Expr:
    """A frozen dataclass that stands for an angle.

    Equality compares a digest of the structure, built from the children's digests. It therefore
    costs the same for any DAG, however deep or widely shared.
    """

    __array_ufunc__ = None  # makes NumPy scalars defer to the reflected operators below

    digest: bytes
    children: tuple[Expr, ...]

    def _freeze(self, **values: Any) -> None:
        """Store the fields. Every constructor ends with this call."""
        self.__dict__.update(values)
        fields = tuple(self.fields().values())
        structure = repr((type(self).__name__, _map_leaves(fields, _identity_of)))
        self.__dict__["digest"] = hashlib.blake2b(structure.encode(), digest_size=16).digest()
        self.__dict__["children"] = tuple(_expressions_in(fields))

    def fields(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}  # type: ignore[arg-type]

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. The new values are trusted, not checked."""
        changed = copy.copy(self)
        changed._freeze(**changes)
        return changed

    def map_children(self, change: Callable[[Any], Expr]) -> Self:
        if all(change(child) is child for child in self.children):
            return self

        def visit(leaf: Any) -> Any:
            return change(leaf) if isinstance(leaf, Expr) else leaf

        return self.replace(**{k: _map_leaves(v, visit) for k, v in self.fields().items()})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expr) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        from ruscompile.ir.text import describe

        return describe(self)

    def __add__(self, other: Any) -> Node:
        return _arithmetic().add(self, other)

    def __radd__(self, other: Any) -> Node:
        return _arithmetic().add(other, self)

    def __sub__(self, other: Any) -> Node:
        return _arithmetic().add(self, _arithmetic().scale(other, -1))

    def __rsub__(self, other: Any) -> Node:
        return _arithmetic().add(other, -self)

    def __neg__(self) -> Node:
        return _arithmetic().scale(self, -1)

    def __pos__(self) -> Self:
        return self

    def __mul__(self, factor: Any) -> Node:
        return _arithmetic().scale(self, factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Node:
        return _arithmetic().divide(self, divisor)

    def __rtruediv__(self, numerator: Any) -> Node:
        return _arithmetic().divide(numerator, self)

    def __pow__(self, exponent: Any) -> Node:
        return _arithmetic().refuse_power(self, exponent)


class Source(Expr):
    """A value that a Rotation can read: an input, or something stored from the inputs."""


class Node(Expr):
    """Something that applies exp(-i angle X) to a target qubit."""


def _arithmetic() -> Any:
    from ruscompile.ir import arithmetic  # it builds subclasses of Expr, so it loads later

    return arithmetic


def _identity_of(leaf: Any) -> Any:
    if isinstance(leaf, Expr):
        return leaf.digest
    return ("callable", id(leaf)) if callable(leaf) else leaf


def _map_leaves(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, tuple):
        return tuple(_map_leaves(item, change) for item in value)
    return change(value)


def _expressions_in(value: Any) -> Iterator[Expr]:
    if isinstance(value, Expr):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from _expressions_in(item)
