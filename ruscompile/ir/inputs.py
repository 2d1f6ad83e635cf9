"""The inputs of a program: rotations given as gates, and integers held in qubits."""

from __future__ import annotations

import reprlib
import unicodedata
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.ir.cells import Cells
from ruscompile.ir.expr import Angles, Array, Points, kind
from ruscompile.ir.node import Source
from ruscompile.ir.series import WalshPolynomial
from ruscompile.ir.steps import Held, SignedTerms
from ruscompile.ir.text import Printer
from ruscompile.limits import MAX_REGISTER_BITS

# What OpenQASM 3 allows in an identifier, besides the underscore and ASCII digits.
_LETTER_CATEGORIES = {"Lu", "Ll", "Lt", "Lm", "Lo", "Nl"}
_MAX_NAME_LENGTH = 200


class Input(Source):
    name: str

    is_inline = True

    @abstractmethod
    def checked(self, value: Any) -> float:
        """`value` as this input takes it (an Angle's radians, a Register's raw integer)."""

    def text(self, show: Printer) -> str:
        return self.name

    def describe(self, depth: float = 3, width: int = 160) -> str:
        return super().describe(1, width)  # a name is never abridged


@kind
class Angle(Input):
    """An input given as the gate exp(-i a X), for a number `a` that is chosen later.

    Args:
        name: An identifier. Exported files call the input `in_<name>`.
        domain: (low, high). The error bound holds for every value in this closed interval.
        scalable: If False, the gate is a black box: only whole multiples of it, of either sign,
            can be made.

    Example:
        >>> a = rc.Angle("a", domain=(0, 0.5))
        >>> a / 2 + 1
        0.5*a + 1
    """

    name: str
    domain: tuple[float, float]
    scalable: bool

    def __init__(self, name: str, domain: tuple[float, float], scalable: bool = True) -> None:
        self._freeze(
            name=_name(name),
            domain=_domain(domain, name),
            scalable=checks.flag(scalable, "scalable"),
        )

    def angle(self, angles: Angles, points: Points) -> Any:
        return np.asarray(points[self], dtype=float)

    def enclosure(self, angles: Angles, cells: Cells) -> Any:
        return cells.place(self)

    def degree(self, found: Angles) -> float:
        return 1

    def checked(self, value: Any) -> float:
        number = checks.real(value, f"the value of {self.name}")
        low, high = self.domain
        if not low <= number <= high:
            raise RuscompileError(
                f"{self.name} = {number!r} is outside its domain [{low!r}, {high!r}]: "
                "choose a value inside it, or widen the domain"
            )
        return number


@kind
class Register(Input):
    """An input held in qubits as an integer k, where bit j weighs 2^j.

    Args:
        name: An identifier. Exported files call the qubits `in_<name>`.
        bits: How many qubits, from 1 to 48.
        domain: (lo, hi), to spread the values evenly over [lo, hi) with the smallest k at lo.
            With None, the value is k itself.
        signed: If True, k is in two's complement.
        superposed: False promises a basis state. Measurements may then reveal the value, which
            allows cheaper circuits.
        endpoint: If True, the values are those of `np.linspace(lo, hi, 2**bits)`, so that the last
            is exactly hi.

    Example:
        >>> x = rc.Register("x", bits=3, domain=(0, 1))
        >>> compiled = rc.compile(rc.Program(x))
        >>> round(rc.simulate(compiled, {"x": 5}, exact=True).angle, 6)
        0.625
    """

    name: str
    bits: int
    domain: tuple[float, float] | None
    signed: bool
    superposed: bool
    endpoint: bool

    def __init__(
        self,
        name: str,
        bits: int,
        domain: tuple[float, float] | None = None,
        signed: bool = False,
        superposed: bool = True,
        endpoint: bool = False,
    ) -> None:
        self._freeze(
            name=_name(name),
            bits=checks.whole(bits, f"the width of register {name}", 1, MAX_REGISTER_BITS),
            domain=None if domain is None else _domain(domain, name),
            signed=checks.flag(signed, "signed"),
            superposed=checks.flag(superposed, "superposed"),
            endpoint=checks.flag(endpoint, "endpoint"),
        )
        if endpoint and domain is None:
            raise RuscompileError(
                f"register {name} has endpoint=True but no domain: give one, as in domain=(0, 1)"
            )

    @property
    def integers(self) -> range:
        """Every raw integer k that the register can hold."""
        first = -(1 << (self.bits - 1)) if self.signed else 0
        return range(first, first + (1 << self.bits))

    @property
    def step(self) -> float:
        if self.domain is None:
            return 1.0
        return (self.domain[1] - self.domain[0]) / (2**self.bits - self.endpoint)

    def value(self, k: Any) -> Any:
        """The number that the raw integer (or array of them) `k` stands for."""
        if self.domain is None:
            return k * 1.0
        value = self.domain[0] + (k - self.integers[0]) * self.step
        top = self.domain[0] + (len(self.integers) - 1) * self.step
        if not self.endpoint or top == self.domain[1]:
            return value
        # Rounding has left the last value just beside hi, where a function may not be defined.
        if isinstance(k, int):
            return self.domain[1] if k == self.integers[-1] else value
        return np.where(k > self.integers[-1] - 0.5, self.domain[1], value)

    def signed_form(self) -> tuple[float, list[float]]:
        """(centre, weights) such that the value is centre + sum of weights[j] * (-1)^(bit j)."""
        weights = [-self.step * 2.0 ** (j - 1) for j in range(self.bits)]
        if self.signed:
            weights[-1] = -weights[-1]
        return (self.value(self.integers[0]) + self.value(self.integers[-1])) / 2, weights

    @property
    def wires(self) -> list[Held]:
        """Its qubits, lowest bit first."""
        return [Held(self, position, is_input=True) for position in range(self.bits)]

    def signed_terms(self) -> SignedTerms:
        centre, weights = self.signed_form()
        return [((), centre), *(([wire], c) for wire, c in zip(self.wires, weights, strict=True))]

    def angle(self, angles: Angles, points: Points) -> Any:
        return self.value(np.asarray(points[self], dtype=np.int64))

    def enclosure(self, angles: Angles, cells: Cells) -> Any:
        return self.value(cells.place(self))

    def polynomial(self, found: Angles, starts: Mapping[Any, int]) -> WalshPolynomial:
        centre, weights = self.signed_form()
        bits = {1 << (starts[self] + j): weight for j, weight in enumerate(weights)}
        return WalshPolynomial({0: centre} | bits)

    def checked(self, value: Any) -> int:
        what = f"the raw integer of the {self.bits}-bit register {self.name}"
        return checks.whole(value, what, self.integers[0], self.integers[-1])


def offsets(registers: Iterable[Register]) -> dict[Register, int]:
    """Where each register's bits start, when all are laid end to end with the first lowest."""
    starts, start = {}, 0
    for register in registers:
        starts[register], start = start, start + register.bits
    return starts


def _name(name: Any) -> str:
    def allowed(char: str) -> bool:
        return char in "_0123456789" or unicodedata.category(char) in _LETTER_CATEGORIES

    if not (
        isinstance(name, str)
        and name.isidentifier()
        and len(name) <= _MAX_NAME_LENGTH
        and all(map(allowed, name))
    ):
        raise RuscompileError(
            f"{reprlib.repr(name)} cannot name an input: use up to {_MAX_NAME_LENGTH} letters, "
            "digits and underscores, and do not start with a digit"
        )
    return str(name)


def _domain(domain: Any, name: str) -> tuple[float, float]:
    what = f"the domain of {name}"
    low, high = (checks.real(end, f"an end of {what}") for end in checks.pair(domain, what))
    if not low < high:
        raise RuscompileError(f"{what} is ({low:g}, {high:g}): give (low, high) with low < high")
    return low, high


def raw_integers(register: Register, bits: Array) -> Array:
    """The integers that the register holds when its qubits are the lowest of `bits`."""
    first = register.integers[0]
    return (bits - first) % len(register.integers) + first
