"""The inputs of a program: rotations given as gates, and integers held in qubits."""

from __future__ import annotations

import reprlib
import unicodedata
from dataclasses import dataclass
from typing import Any

from ruscompile.errors import RuscompileError
from ruscompile.ir import checks
from ruscompile.ir.expr import Source
from ruscompile.limits import MAX_REGISTER_BITS

# What OpenQASM 3 allows in an identifier, besides the underscore and ASCII digits.
_LETTER_CATEGORIES = {"Lu", "Ll", "Lt", "Lm", "Lo", "Nl"}
_MAX_NAME_LENGTH = 200


class Input(Source):
    name: str

    def checked(self, value: Any) -> float:
        """`value` as this input takes it (an Angle's radians, a Register's raw integer)."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Angle(Input):
    """An input given as the gate exp(-i a X), with `a` in the closed interval `domain`.

    With `scalable=False` it is a black box: only whole multiples of it, of either sign, exist.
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

    def checked(self, value: Any) -> float:
        number = checks.real(value, f"the value of {self.name}")
        low, high = self.domain
        if not low <= number <= high:
            raise RuscompileError(
                f"{self.name} = {number!r} is outside its domain [{low!r}, {high!r}]: "
                "choose a value inside it, or widen the domain"
            )
        return number


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Register(Input):
    """An integer k held in `bits` qubits, where bit j weighs 2^j (two's complement if signed).

    With a `domain`, its values are spread evenly over [lo, hi), the smallest k at lo.
    `superposed=False` promises a basis state, so that measurements may leak the value.
    """

    name: str
    bits: int
    domain: tuple[float, float] | None
    signed: bool
    superposed: bool

    def __init__(
        self,
        name: str,
        bits: int,
        domain: tuple[float, float] | None = None,
        signed: bool = False,
        superposed: bool = True,
    ) -> None:
        self._freeze(
            name=_name(name),
            bits=checks.whole(bits, f"the width of register {name}", 1, MAX_REGISTER_BITS),
            domain=None if domain is None else _domain(domain, name),
            signed=checks.flag(signed, "signed"),
            superposed=checks.flag(superposed, "superposed"),
        )

    @property
    def integers(self) -> range:
        """Every raw integer k that the register can hold."""
        first = -(1 << (self.bits - 1)) if self.signed else 0
        return range(first, first + (1 << self.bits))

    @property
    def step(self) -> float:
        return 1.0 if self.domain is None else (self.domain[1] - self.domain[0]) / 2**self.bits

    def value(self, k: Any) -> Any:
        """The number that the raw integer (or array of them) `k` stands for."""
        if self.domain is None:
            return k * 1.0
        return self.domain[0] + (k - self.integers[0]) * self.step

    def signed_form(self) -> tuple[float, list[float]]:
        """(centre, weights) such that the value is centre + sum of weights[j] * (-1)^(bit j)."""
        weights = [-self.step * 2.0 ** (j - 1) for j in range(self.bits)]
        if self.signed:
            weights[-1] = -weights[-1]
        return (self.value(self.integers[0]) + self.value(self.integers[-1])) / 2, weights

    def checked(self, value: Any) -> int:
        what = f"the raw integer of the {self.bits}-bit register {self.name}"
        return checks.whole(value, what, self.integers[0], self.integers[-1])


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
