"""Walsh series as numbers: the fast transform, evaluation, and exact algebra on polynomials."""

from __future__ import annotations

import functools
import itertools
import operator
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from ruscompile.analysis.space import Array, Points
from ruscompile.ir import Add, Expr, Goal, Neg, Register, Repeat, Rotation, Walsh, checks
from ruscompile.ir.graph import walk
from ruscompile.ir.sums import weight

_BITS_PER_PASS = 4
_TABLE_BITS = 24
_MOST_PRODUCTS = 2_000_000
_ARITHMETIC: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.power: operator.pow,
    np.square: lambda value: value * value,
}

# A sweep evaluates a node piece by piece, so its table is kept for as long as the node lives.
_tables: weakref.WeakKeyDictionary[Walsh, tuple[list[int], Array]] = weakref.WeakKeyDictionary()


def walsh_transform(values: Array) -> Array:
    """Unnormalised: it maps coefficients to values, and values to N * coefficients."""
    result = np.asarray(values, dtype=float)
    bits = len(result).bit_length() - 1
    passes = max(-(-bits // _BITS_PER_PASS), 1)
    buffers = [np.empty(len(result)) for _ in range(min(passes, 2))]
    for done in range(passes):
        # Each product transforms the highest bits, and moves them to the lowest places.
        matrix = _hadamard((bits + done) // passes)
        out = buffers[done % 2].reshape(-1, len(matrix))
        result = np.matmul(result.reshape(len(matrix), -1).T, matrix, out=out)
    return result.reshape(-1)


@functools.cache
def _hadamard(bits: int) -> Array:
    index = np.arange(1 << bits)
    return 1.0 - 2.0 * (np.bitwise_count(index[:, None] & index) & 1)


def offsets(registers: Sequence[Register]) -> dict[Register, int]:
    """Where each register's bits start in a mask."""
    starts = np.cumsum([0, *(register.bits for register in registers)])
    return {register: int(start) for register, start in zip(registers, starts, strict=False)}


def set_bits(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def walsh_angle(node: Walsh, points: Points) -> Any:
    starts = offsets(node.registers)
    columns = np.broadcast_arrays(*(np.asarray(points[r], dtype=np.int64) for r in node.registers))

    def split(mask: int) -> list[int]:
        return [mask >> starts[r] & ((1 << r.bits) - 1) for r in node.registers]

    inside = np.ones(columns[0].shape if columns else (), dtype=bool)
    for column, mask, value in zip(columns, *map(split, node.where), strict=True):
        inside &= column & mask == value
    columns = tuple(column[inside] for column in columns)
    result = np.zeros(inside.shape)
    count = columns[0].size if columns else 1
    if not count:
        return result
    if node not in _tables:
        used = set_bits(functools.reduce(operator.or_, (mask for mask, _ in node.terms), 0))
        is_dense = 0 < 2 * len(used) < len(node.terms) and len(used) <= _TABLE_BITS
        if is_dense and 1 << len(used) <= 8 * count * len(node.terms):
            _tables[node] = used, _table(node, used)
    if node in _tables:
        used, table = _tables[node]
        result[inside] = table[_packed(used, starts, columns)]
        return result
    total: Any = 0.0
    for mask, coefficient in node.terms:
        chosen = (column & part for column, part in zip(columns, split(mask), strict=True))
        odd = np.bitwise_count(functools.reduce(operator.xor, chosen, 0)) & 1
        total = total + np.where(odd, -coefficient, coefficient)
    result[inside] = total
    return result


def _table(node: Walsh, used: list[int]) -> Array:
    """The series at every setting of the bits that it reads."""
    coefficients = np.zeros(1 << len(used))
    for mask, coefficient in node.terms:
        coefficients[sum((mask >> bit & 1) << at for at, bit in enumerate(used))] = coefficient
    return walsh_transform(coefficients)


def _packed(used: list[int], starts: dict[Register, int], columns: Sequence[Array]) -> Any:
    """The bits `used` as one integer. Neighbouring bits move together."""
    index: Any = 0
    for (register, start), column in zip(starts.items(), columns, strict=True):
        own = [(at, bit - start) for at, bit in enumerate(used) if 0 <= bit - start < register.bits]
        for _, neighbours in itertools.groupby(own, lambda pair: pair[1] - pair[0]):
            (at, bit), *rest = neighbours
            index = index | (column >> bit & (2 << len(rest)) - 1) << at
    return index


class Series:
    """A Walsh series that a polynomial can be called on. Anything else raises TypeError."""

    def __init__(self, terms: dict[int, float]) -> None:
        self.terms = terms

    @staticmethod
    def of(value: Any) -> Series:
        if isinstance(value, Series):
            return value
        if not checks.is_number(value):
            raise TypeError("not a polynomial")
        return Series({0: float(value)})

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> Series:
        if ufunc not in _ARITHMETIC or method != "__call__" or options:
            raise TypeError("not a polynomial")
        plain = (v if isinstance(v, Series) else Series.of(v).terms[0] for v in values)
        return _ARITHMETIC[ufunc](*plain)

    def __add__(self, other: Any) -> Series:
        total = defaultdict(float, self.terms)
        for mask, coefficient in Series.of(other).terms.items():
            total[mask] += coefficient
        return Series(dict(total))

    def __mul__(self, other: Any) -> Series:
        factor = Series.of(other).terms
        if len(self.terms) * len(factor) > _MOST_PRODUCTS:
            raise TypeError("too many terms")
        product: dict[int, float] = defaultdict(float)
        for mask, coefficient in self.terms.items():
            for other_mask, other_coefficient in factor.items():
                product[mask ^ other_mask] += coefficient * other_coefficient
        return Series(dict(product))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Series:
        return self * -1

    def __sub__(self, other: Any) -> Series:
        return self + -Series.of(other)

    def __rsub__(self, other: Any) -> Series:
        return -self + other

    def __truediv__(self, other: Any) -> Series:
        return self * (1 / float(other))

    def __pow__(self, exponent: Any) -> Series:
        if not (0 <= exponent <= 64 and exponent == int(exponent)):
            raise TypeError("not a polynomial")
        return functools.reduce(operator.mul, [self] * int(exponent), Series.of(1))

    def _refuse_branch(self, *_: Any) -> NoReturn:
        raise TypeError("a function that branches on its argument is not a polynomial")

    __bool__ = __eq__ = __ne__ = _refuse_branch


def expansion(root: Expr, registers: Sequence[Register]) -> dict[int, float] | None:
    """The exact Walsh coefficients of a polynomial in `registers`, or None if it is not one."""
    starts = offsets(registers)
    found: dict[Expr, Series] = {}
    try:
        for expr in walk(root):
            found[expr] = _expand(expr, found, starts)
    except Exception:  # a user's function may fail on a Series in any way
        return None
    return found[root].terms


def _expand(expr: Expr, found: dict[Expr, Series], starts: dict[Register, int]) -> Series:
    match expr:
        case Register():
            centre, weights = expr.signed_form()
            return Series({0: centre} | {1 << (starts[expr] + j): w for j, w in enumerate(weights)})
        case Rotation(offset, terms):
            return sum((found[source] * c for source, c in terms), Series.of(offset))
        case Add() | Neg() | Repeat():
            return sum((found[child] for child in expr.children), Series.of(0)) * weight(expr)
        case Walsh(held, terms, (0, 0)):
            places = [starts[register] + j for register in held for j in range(register.bits)]
            return Series({sum(1 << places[b] for b in set_bits(mask)): c for mask, c in terms})
        case Goal():
            function = getattr(expr.function, "plain", expr.function)
            return Series.of(function(*(found[arg] for arg in expr.args))) * expr.scale
    raise TypeError("not a polynomial")
