"""Walsh series as numbers: the fast transform, and exact algebra on polynomials.

A Walsh series is a sum of terms coefficient · (-1)^(parity of the bits that a mask selects).
"""

from __future__ import annotations

import functools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ruscompile import checks, work

# A condition on input bits, as (mask, value): it holds where the bits in the mask equal the value.
Where = tuple[int, int]

# The work of a transform and of the passes over its values that go with it, for each value and each
# bit. It was fitted to timed searches on 16 and 24 bits.
_MS_PER_BUTTERFLY = 1.2e-6
_BITS_PER_PASS = 4  # a 16 × 16 matrix product does four butterfly stages in one sweep of memory
_MOST_PRODUCTS = 2_000_000  # pairs of terms in one multiplication, which take about a second
ARITHMETIC: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.power: operator.pow,
    np.square: lambda value: value * value,
}


class NotPolynomialError(TypeError):
    """Something is not a polynomial in the registers, or has too many terms to write out."""


def walsh_transform(values: NDArray[Any]) -> NDArray[Any]:
    """Unnormalised: it maps coefficients to values, and values to N * coefficients."""
    result = np.asarray(values, dtype=float)
    bits = len(result).bit_length() - 1
    work.spend(0.02 + _MS_PER_BUTTERFLY * bits * len(result))
    passes = max(-(-bits // _BITS_PER_PASS), 1)
    buffers = [np.empty(len(result)) for _ in range(min(passes, 2))]
    for done in range(passes):
        # Each product transforms the highest bits, and moves them to the lowest places.
        matrix = _hadamard((bits + done) // passes)
        out = buffers[done % 2].reshape(-1, len(matrix))
        result = np.matmul(result.reshape(len(matrix), -1).T, matrix, out=out)
    return result.reshape(-1)


@functools.cache
def _hadamard(bits: int) -> NDArray[Any]:
    index = np.arange(1 << bits)
    return 1.0 - 2.0 * (np.bitwise_count(index[:, None] & index) & 1)


def set_bits(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def placed(mask: int, places: Sequence[int]) -> int:
    """The mask with its bit j moved to places[j]."""
    return sum(1 << places[bit] for bit in set_bits(mask))


def picked(mask: int, places: Sequence[int]) -> int:
    """The opposite of `placed`: its bit j is the mask's bit at places[j]."""
    return sum(1 << bit for bit, place in enumerate(places) if mask >> place & 1)


def submasks(mask: int) -> list[int]:
    """Every setting of the bits in `mask`, in rising order."""
    found = [0]
    for place in set_bits(mask):
        found += [each | 1 << place for each in found]
    return found


def restricted(terms: Iterable[tuple[int, float]], where: Where) -> dict[int, float]:
    """The same series where the condition holds, with no term that reads a bit of it."""
    fixed, value = where
    total: dict[int, float] = defaultdict(float)
    for mask, coefficient in terms:
        total[mask & ~fixed] += -coefficient if (mask & value).bit_count() % 2 else coefficient
    return {mask: coefficient for mask, coefficient in total.items() if coefficient}


class WalshPolynomial:
    """A Walsh series that behaves as a number under +, -, * and whole powers.

    Calling a polynomial function on some of these gives its exact series, without listing a single
    input. Any other operation raises NotPolynomialError.
    """

    def __init__(self, terms: dict[int, float]) -> None:
        self.terms = terms

    @staticmethod
    def of(value: Any) -> WalshPolynomial:
        if isinstance(value, WalshPolynomial):
            return value
        if not checks.is_number(value):
            raise NotPolynomialError
        return WalshPolynomial({0: float(value)})

    @property
    def reads(self) -> int:
        """The mask of all the bits that it depends on."""
        return functools.reduce(operator.or_, (mask for mask, c in self.terms.items() if c), 0)

    def without_zeros(self) -> WalshPolynomial:
        return WalshPolynomial({mask: c for mask, c in self.terms.items() if c})

    def __array_ufunc__(
        self, ufunc: Any, method: str, *values: Any, **options: Any
    ) -> WalshPolynomial:
        if ufunc not in ARITHMETIC or method != "__call__" or options:
            raise NotPolynomialError
        plain = (
            v if isinstance(v, WalshPolynomial) else WalshPolynomial.of(v).terms[0] for v in values
        )
        return ARITHMETIC[ufunc](*plain)

    def __add__(self, other: Any) -> WalshPolynomial:
        total = defaultdict(float, self.terms)
        for mask, coefficient in WalshPolynomial.of(other).terms.items():
            total[mask] += coefficient
        return WalshPolynomial(dict(total))

    def __mul__(self, other: Any) -> WalshPolynomial:
        factor = WalshPolynomial.of(other).terms
        if len(self.terms) * len(factor) > _MOST_PRODUCTS:
            raise NotPolynomialError
        product: dict[int, float] = defaultdict(float)
        for mask, coefficient in self.terms.items():
            for other_mask, other_coefficient in factor.items():
                product[mask ^ other_mask] += coefficient * other_coefficient
        return WalshPolynomial(dict(product))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> WalshPolynomial:
        return self * -1

    def __sub__(self, other: Any) -> WalshPolynomial:
        return self + -WalshPolynomial.of(other)

    def __rsub__(self, other: Any) -> WalshPolynomial:
        return -self + other

    def __truediv__(self, other: Any) -> WalshPolynomial:
        return self * (1 / float(other))

    def __pow__(self, exponent: Any) -> WalshPolynomial:
        if not (0 <= exponent <= 64 and exponent == int(exponent)):
            raise NotPolynomialError
        return functools.reduce(operator.mul, [self] * int(exponent), WalshPolynomial.of(1))

    def _refuse_branch(self, *_: Any) -> NoReturn:
        raise NotPolynomialError  # a function that branches on its argument is not one

    __bool__ = __eq__ = __ne__ = _refuse_branch
