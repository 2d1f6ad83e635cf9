"""The exact Walsh series of a goal's function, without a list of all its inputs.

Sums, products and bit operations are done on the series themselves. Any other part of the function
must read only a few bits. It is evaluated at every setting of those, and transformed.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ruscompile.functions.tracing.terms import Term, TracedFunction, in_order
from ruscompile.ir import digits
from ruscompile.ir.expr import Angles
from ruscompile.ir.graph import walk
from ruscompile.ir.inputs import Register, raw_integers
from ruscompile.ir.node import Node
from ruscompile.ir.series import (
    ARITHMETIC,
    NotPolynomialError,
    WalshPolynomial,
    submasks,
    walsh_transform,
)

_FEW_BITS = 12
# A function of a whole register that is wider than this is likely to be smooth, or to have a pole.
# A search among its values then finds a far shorter series than its coefficients would give.
_NARROW_REGISTER = 6
_CARRYING_UPWARD = {np.add, np.subtract, np.multiply, np.negative, np.square}
_SEEING_MINUS_ZERO = {np.arctan2, np.copysign, np.signbit}
_LINEAR = {np.add, np.subtract, np.negative, np.positive, "defined"}


def degree_of(trace: TracedFunction, arguments: Sequence[float]) -> float:
    """Its degree as a polynomial in some variables, given the arguments', or else infinity."""
    found: dict[Term, float] = {}
    for term in trace.order:
        own = [found[arg] for arg in term.args]
        if term.op == "argument":
            found[term] = arguments[term.value]
        elif term.op is np.multiply or (term.op is np.divide and not own[1]):
            found[term] = sum(own)
        elif term.op in _LINEAR or (term.op == "where" and not own[0]):
            found[term] = max(own)
        else:
            found[term] = np.inf if any(own) else 0
    return found[trace.root]


class ExactSeries:
    """Of functions of the nodes `args`. `found` and `starts` are those of `Expr.polynomial`."""

    def __init__(self, args: Sequence[Node], found: Angles, starts: Mapping[Any, int]) -> None:
        self._args, self._starts = args, starts
        self._arguments = [found[arg] for arg in args]
        self._series: dict[Term, Any] = {}  # a constant stays a plain number
        self._digits: dict[Term, digits.Digits] = {}
        self._reads: dict[Term, int] = {}

    def of_values(self, function: Callable[..., Any]) -> WalshPolynomial:
        """From its values alone. Rounding may hide a bit from a series, so all of them vary."""
        registers = {e for arg in self._args for e in walk(arg) if isinstance(e, Register)}
        return self._tabulated(function, sum(map(self._mask, registers)))

    def of_trace(self, trace: TracedFunction) -> WalshPolynomial:
        for term in trace.order:
            reads = functools.reduce(operator.or_, (self._reads[arg] for arg in term.args), 0)
            try:
                found = self._series[term] = self._by_algebra(term, self._is_few(reads))
                reads = found.reads if isinstance(found, WalshPolynomial) else 0
            except TypeError:
                # It is tabulated only once its series is needed, since the next step may read just
                # the same bits.
                reads &= self._reads_if_cut(term)
                if term.op in _SEEING_MINUS_ZERO:  # 0.0 * s has no series, but has the sign of s
                    floats = (part for part in in_order(term) if part.kind is float)
                    for arg in (arg for part in floats for arg in part.args):
                        reads |= self._reads[arg]
                if not self._is_few(reads):
                    raise NotPolynomialError from None
            self._reads[term] = reads
        series = WalshPolynomial.of(self._of(trace.root))
        if not np.isfinite([*series.terms.values()]).all():  # a path that only f can follow
            raise NotPolynomialError
        return series

    def _by_algebra(self, term: Term, is_few: bool) -> Any:
        op, args = term.op, term.args
        if op in ("argument", "constant"):
            return term.value if op == "constant" else self._arguments[term.value]
        if op == "defined":
            # Where one of the others has no value, f takes another path, so each needs a series.
            value, *_ = map(self._of, args)
            return value
        if op in ARITHMETIC:
            return ARITHMETIC[op](*map(self._of, args))
        if op == "where" and args[0].kind is bool and not is_few:
            test, yes, no = map(self._of, args)
            return no + test * (yes - no)
        if op is np.left_shift and args[1].op == "constant" and args[1].value >= 0:
            return self._of(args[0]) * 2.0 ** args[1].value
        if op in digits.OPERATIONS and term.kind is int:
            operands = (self._digits.get(arg) or self._of(arg) for arg in args)
            self._digits[term] = digits.operated(op, *operands)
            return digits.number(self._digits[term])
        raise NotPolynomialError

    def _reads_if_cut(self, term: Term) -> int:
        """The bits on which `term` may depend, if it keeps only the low digits of a whole number.

        Carries run only upward, so `k * k % 8` needs just three bits of k.
        """
        if term.op not in (np.remainder, np.bitwise_and) or term.kind is not int:
            return -1
        whole, last = term.args
        modulus = last.value + (term.op is np.bitwise_and) if last.op == "constant" else 0
        if modulus <= 0 or (term.op is np.remainder and modulus & (modulus - 1)):
            return -1
        modulus = 1 << (modulus - 1).bit_length()
        low: dict[Term, int] = {}
        for part in in_order(whole):
            is_power = part.op in (np.power, np.left_shift) and part.args[1].op == "constant"
            if part.kind is int and (part.op in _CARRYING_UPWARD or is_power):
                low[part] = functools.reduce(operator.or_, (low[arg] for arg in part.args))
            elif part.op == "argument" and part.kind is int:
                # It is a sum of bits, and the weight of each is twice its coefficient.
                terms = self._arguments[part.value].terms
                low[part] = WalshPolynomial({m: 2 * c % modulus for m, c in terms.items()}).reads
            else:
                low[part] = self._reads[part]
        return low[whole]

    def _of(self, term: Term) -> Any:
        if term not in self._series:
            self._series[term] = self._tabulated(TracedFunction(term), self._reads[term])
        return self._series[term]

    def _mask(self, register: Register) -> int:
        return (1 << register.bits) - 1 << self._starts[register]

    def _is_few(self, reads: int) -> bool:
        wide = (self._mask(r) for r in self._starts if r.bits > _NARROW_REGISTER)
        return reads.bit_count() <= _FEW_BITS and all(mask & ~reads for mask in wide)

    def _tabulated(self, function: Callable[..., Any], reads: int) -> WalshPolynomial:
        if not self._is_few(reads):
            raise NotPolynomialError
        masks = submasks(reads)
        values = function(*self._arguments_at(masks)) + np.zeros(len(masks))
        if not np.isfinite(values).all():
            raise NotPolynomialError
        coefficients = (walsh_transform(values) / len(masks)).tolist()
        return WalshPolynomial(dict(zip(masks, coefficients, strict=True))).without_zeros()

    def _arguments_at(self, settings: list[int]) -> list[Any]:
        """The nodes' own angles. Their series round differently, which could move a step."""
        order = dict.fromkeys(expr for arg in self._args for expr in walk(arg))
        points: dict[Register, Any] = {}
        angles: dict[Any, Any] = {}
        for register in (expr for expr in order if isinstance(expr, Register)):
            start, size = self._starts[register], 1 << register.bits
            bits = np.array([(setting >> start) % size for setting in settings])
            points[register] = raw_integers(register, bits)
        for expr in order:
            angles[expr] = expr.angle(angles, points)
        return [angles[arg] + np.zeros(len(settings)) for arg in self._args]
