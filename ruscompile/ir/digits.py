"""Python's bit operations on a whole number that is a polynomial in the registers' bits.

Such a number is taken apart into binary *digits*, each a polynomial that is 0 or 1. They run from
the lowest, in two's complement, and the last one stands for all the digits above it too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.ir.series import NotPolynomialError, WalshPolynomial

Digits = list[WalshPolynomial]

_EXACT = 2.0**52  # below this, every half of a whole number is a double
_ON_DIGITS: dict[Any, Callable[[Any, Any], WalshPolynomial]] = {
    np.bitwise_and: lambda a, b: a * b,
    np.bitwise_or: lambda a, b: a + b - a * b,
    np.bitwise_xor: lambda a, b: a + b - a * b * 2,
}
OPERATIONS = {*_ON_DIGITS, np.right_shift, np.floor_divide, np.remainder}


def operated(op: Any, left: Any, right: Any) -> Digits:
    """One of OPERATIONS. Each operand is a number, a polynomial, or digits that are known."""
    if op not in _ON_DIGITS:
        if isinstance(right, list | WalshPolynomial) or not 0 <= right < _EXACT:
            raise NotPolynomialError
        places = int(right) if op is np.right_shift else int(right).bit_length() - 1
        if op is not np.right_shift and right != 2**places:
            raise NotPolynomialError
        if op is np.remainder:
            return operated(np.bitwise_and, left, right - 1)
        digits = _digits(left)
        return digits[places:] or digits[-1:]
    if op is np.bitwise_and and isinstance(left, WalshPolynomial) and _is_one(right):
        return [_lowest_digit(left), WalshPolynomial.of(0)]
    first, second = _digits(left), _digits(right)
    size = max(len(first), len(second))
    pairs = zip(*(d + d[-1:] * (size - len(d)) for d in (first, second)), strict=True)
    return [_ON_DIGITS[op](a, b).without_zeros() for a, b in pairs]


def number(digits: Digits) -> WalshPolynomial:
    *lower, sign = digits
    terms = (digit * 2.0**place for place, digit in enumerate(lower))
    return sum(terms, sign * -(2.0 ** len(lower))).without_zeros()


def _is_one(value: Any) -> bool:
    return not isinstance(value, list | WalshPolynomial) and value == 1


def _as_sum(value: WalshPolynomial) -> tuple[int, list[tuple[int, WalshPolynomial]]]:
    """The whole number as a constant plus positive weights, each times a polynomial of 0 or 1."""
    varying = {mask: c for mask, c in value.terms.items() if mask and c}
    least = value.terms.get(0, 0.0) - sum(map(abs, varying.values()))
    is_exact = sum(map(abs, value.terms.values())) < _EXACT
    if not is_exact or least % 1 or any(2 * c % 1 for c in varying.values()):
        raise NotPolynomialError
    return int(least), [
        (int(abs(2 * c)), WalshPolynomial({0: 0.5, mask: 0.5 if c > 0 else -0.5}))
        for mask, c in varying.items()
    ]


def _lowest_digit(value: WalshPolynomial) -> WalshPolynomial:
    """No carry reaches it, so it is known for any sum of bits."""
    least, parts = _as_sum(value)
    digit = WalshPolynomial.of(least % 2)
    for weight, bit in parts:
        digit = _ON_DIGITS[np.bitwise_xor](digit, bit).without_zeros() if weight % 2 else digit
    return digit


def _digits(value: Any) -> Digits:
    """They are found where no sum carries, except at the top bit, as that of a signed register."""
    if isinstance(value, list):
        return value
    least, parts = _as_sum(WalshPolynomial.of(value))
    top, top_bit = max(parts, key=lambda part: part[0], default=(0, WalshPolynomial.of(0)))
    lower = {weight: bit for weight, bit in parts if weight != top}
    if len(lower) < len(parts) - 1 or any(w & (w - 1) or w & (least | top) for w in lower):
        raise NotPolynomialError
    if any(weight & (least + top) for weight in lower):
        raise NotPolynomialError
    digits = []
    for place in range(max(abs(least), abs(least + top), top).bit_length() + 1):
        at_0, at_1 = least >> place & 1, (least + top) >> place & 1
        digits.append(lower.get(1 << place, top_bit * (at_1 - at_0) + at_0).without_zeros())
    return digits
