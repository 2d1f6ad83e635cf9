"""The stand-in for a number that records what a function does with it."""

from __future__ import annotations

import enum
import functools
import math
import operator
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ruscompile.functions.tracing.complex_symbols import apply_complex, is_complex
from ruscompile.functions.tracing.terms import Term, give_up, in_order

# Past these sizes, running the trace on arrays is hardly faster than calling the function.
_MOST_TERMS = 5000
_MOST_UNBRANCHED = 20_000  # it may be a polynomial, such as an energy of 64 spins
_MOST_DECISIONS = 64  # on one path
_LARGEST_INDEX = 1 << 10

# The types that are traced, and the `kind` of each one's terms. A float32 would round differently.
KINDS: dict[Any, type] = {bool: bool, int: int, float: float, np.bool_: bool, np.float64: float}
KINDS |= {np.int64: int, np.uint8: int}
_ON_BOOLEANS: dict[Any, Any] = {np.bitwise_xor: np.logical_xor, np.invert: np.logical_not}
_ON_BOOLEANS |= dict.fromkeys((np.add, np.bitwise_or), np.logical_or)
_ON_BOOLEANS |= dict.fromkeys((np.multiply, np.bitwise_and), np.logical_and)
_MAY_RAISE = {np.divide, np.floor_divide, np.remainder, np.power, np.left_shift, np.right_shift}
_METHODS = {"clip", "copy", "round", "any", "all", "max", "min", "squeeze", "ravel"}


class PathTooLong(BaseException):
    """A loop such as `while error > 1e-12` has paths of every length, though few are ever taken."""


class Recorder:
    """The terms of one trace, and the decisions of the path through f that is being followed.

    `rules` trace those functions of NumPy that are no single Term. With `has_real_booleans`, a
    comparison gives True or False, on a path for each.
    """

    def __init__(
        self, range_of: Callable[[Term], Any], rules: dict[Any, Any], has_real_booleans: bool
    ) -> None:
        self.range_of, self.rules, self.has_real_booleans = range_of, rules, has_real_booleans
        self.is_numpy_strict = False  # f made NumPy raise an exception in place of a warning
        self.terms: dict[Any, Term] = {}
        self.start(())

    def start(self, answers: Sequence[bool]) -> None:
        """Begin a call, in which the first open decisions get `answers` and later ones True."""
        self._answers, self._tests = answers, 0
        self.decisions: dict[Term, bool] = {}
        self.may_raise: list[Term] = []
        self.needed: list[Term] = []  # f has relied on each of these being a real number

    def decide(self, condition: Term) -> bool:
        """The answer to an `if` on this path. The other answer gets a call of its own."""
        self._tests += 1
        if self._tests > _MOST_TERMS:
            raise PathTooLong
        if condition not in self.decisions:
            low, high = self.range_of(condition)
            if low > 0 or high < 0 or low == high == 0:
                return not low == high == 0
            asked = len(self.decisions)
            if asked >= _MOST_DECISIONS:
                raise PathTooLong
            self.decisions[condition] = self._answers[asked] if asked < len(self._answers) else True
        return self.decisions[condition]

    def new(
        self, op: Any, args: Sequence[Term], of: Any, value: Any = None, rough: bool = False
    ) -> Symbol:
        """A Symbol of the type `of`, for the one Term that has these fields."""
        kind = KINDS.get(of) or give_up()
        rough = kind is float and (rough or any(arg.is_rough for arg in args))
        key = op, tuple(args), kind, repr(value) if type(value) in KINDS else id(value), rough
        if key not in self.terms:
            if len(self.terms) > (_MOST_TERMS if self.decisions else _MOST_UNBRANCHED):
                give_up()
            self.terms[key] = Term(op, tuple(args), kind, value, rough)
        return Symbol(self, self.terms[key], of)

    def symbol(self, value: Any) -> Symbol:
        """`value`, which may be a constant."""
        if issubclass(type(value), np.ndarray) and value.size == 1:
            value = value.flat[0]
        if type(value) is Symbol:
            # `p and q` gives p itself where p is false, and this path already knows that.
            is_decided = value.term.kind is bool and value.term in self.decisions
            return self.symbol(value.type(value)) if is_decided else value
        value = int(value) if isinstance(value, enum.IntEnum) else value
        if type(value) not in KINDS or (type(value) is int and abs(value) > 1e300):
            give_up()
        return self.new("constant", (), type(value), KINDS[type(value)](value))

    def apply(self, op: Any, *values: Any, like: Any = None) -> Any:
        """The ufunc `op`. Its result has the type that `like` gives, or else that `op` does."""
        if any(map(is_complex, values)):
            return apply_complex(op, values)
        if any(type(value) is not Symbol and np.ndim(value) for value in values):
            each = np.frompyfunc(functools.partial(self.apply, op), len(values), 1)
            return each(*(np.array(value, object) for value in values))
        symbols = [*map(self.symbol, values)]
        terms, of = [s.term for s in symbols], _type_of(like or op, *(s.type for s in symbols))
        if op is np.invert and terms[0].kind is not bool:
            return -1 - symbols[0]
        if of in (bool, np.bool_):  # where ~ does not mean `not`, f itself is refused
            op = _ON_BOOLEANS.get(op, op)
        if op is np.power and of in (int, np.int64) and self.range_of(terms[1])[0] < 0:
            of = float if of is int else np.float64
        if op is np.power and terms[0].value == -1 and KINDS.get(of) is int:
            return (1 - 2 * (symbols[1] % 2)).cast(of)
        if op is np.reciprocal and terms[0].kind is not float:
            give_up()
        if op is np.divide and terms[1].op is np.power and not terms[0].args:
            # The divisor of 1 / 2**k may overflow a float, and the quotient is then as good as 0.
            terms[1] = self.new(np.power, terms[1].args, float, rough=True).term
        result = self.new(op, terms, of, rough=op is np.power and terms[1].value not in (1, 2))
        if of is np.uint8 and not all(0 <= end < 256 for end in self.range_of(result.term)):
            give_up()  # it may wrap around
        if result.is_numpy:
            is_strict = "raise" in np.geterr().values() or warnings.filters[0][0] == "error"
            self.is_numpy_strict |= is_strict
        elif op in _MAY_RAISE:
            self.may_raise.append(result.term)
        return result

    def given_to_f(self, value: Any) -> Any:
        is_boolean = type(value) is Symbol and value.term.kind is bool
        return value.type(value) if is_boolean and self.has_real_booleans else value

    def select(self, condition: Any, yes: Any, no: Any) -> Symbol:
        return self.where(*(self.symbol(value).term for value in (condition, yes, no)))

    def where(self, test: Term, yes: Term, no: Term) -> Symbol:
        return self.new("where", (test, yes, no), np.result_type(yes.kind, no.kind).type)


@functools.cache
@np.errstate(all="ignore")
def _type_of(function: Any, *types: type) -> type:
    """Python and NumPy know best: True + True is an int, but NumPy's booleans add as `or`."""
    return type(function(*(of(1) for of in types)))


def _operator(op: Any, like: Any, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Symbol, *others: Any) -> Any:
        operands = (*others, self) if reflected else (self, *others)
        return self.recorder.given_to_f(self.recorder.apply(op, *operands, like=like))

    return method


def _both_ways(op: Any, like: Any) -> tuple[Any, Any]:
    return _operator(op, like), _operator(op, like, reflected=True)


class Symbol:
    """A number whose value is `term`, and whose `type` is one such as int or np.float64."""

    def __init__(self, recorder: Recorder, term: Term, of: Any) -> None:
        self.recorder, self.term, self.type = recorder, term, of
        self.is_numpy = issubclass(of, np.generic)

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """For `isinstance`. Python's root of a negative number is complex, so f must say then."""
        roots = (t for t in in_order(self.term) if t.op is np.power and t.is_rough)
        self.recorder.needed += () if self.is_numpy else roots
        return self.type

    __add__, __radd__ = _both_ways(np.add, operator.add)
    __sub__, __rsub__ = _both_ways(np.subtract, operator.sub)
    __mul__, __rmul__ = _both_ways(np.multiply, operator.mul)
    __truediv__, __rtruediv__ = _both_ways(np.divide, operator.truediv)
    __floordiv__, __rfloordiv__ = _both_ways(np.floor_divide, operator.floordiv)
    __mod__, __rmod__ = _both_ways(np.remainder, operator.mod)
    __pow__, __rpow__ = _both_ways(np.power, operator.pow)
    __and__, __rand__ = _both_ways(np.bitwise_and, operator.and_)
    __or__, __ror__ = _both_ways(np.bitwise_or, operator.or_)
    __xor__, __rxor__ = _both_ways(np.bitwise_xor, operator.xor)
    __lshift__, __rlshift__ = _both_ways(np.left_shift, operator.lshift)
    __rshift__, __rrshift__ = _both_ways(np.right_shift, operator.rshift)
    __lt__, __le__ = _operator(np.less, operator.lt), _operator(np.less_equal, operator.le)
    __gt__, __ge__ = _operator(np.greater, operator.gt), _operator(np.greater_equal, operator.ge)
    __eq__, __ne__ = _operator(np.equal, operator.eq), _operator(np.not_equal, operator.ne)
    __neg__, __pos__ = _operator(np.negative, operator.neg), _operator(np.positive, operator.pos)
    __abs__, __invert__ = _operator(np.absolute, abs), _operator(np.invert, lambda x: x ^ x)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __round__(self, digits: int | None = None) -> Symbol:
        return self.cast(int, np.rint) if digits is None else give_up()

    def cast(self, to: Any, rounding: Any = np.trunc) -> Symbol:
        recorder, term, kind = self.recorder, self.term, KINDS.get(to) or give_up()
        if term.kind is float and kind is int:
            recorder.may_raise.append(term := recorder.new(rounding, [term], int).term)
        elif term.kind is not kind:
            op = np.not_equal if kind is bool else np.add  # which also leaves an int no -0
            term = recorder.new(op, [term, recorder.symbol(kind(0)).term], kind).term
        return Symbol(recorder, term, to)

    def astype(self, dtype: Any) -> Symbol:
        return self.cast(np.dtype(dtype).type) if np.dtype(dtype) != np.uint8 else give_up()

    def bit_count(self) -> Any:
        """The ones of its absolute value, as the sum of its bits."""
        low, high = self.recorder.range_of(self.term)
        masks = [arg.value for arg in self.term.args if arg.op == "constant" and arg.value >= 0]
        if self.term.op is np.bitwise_and and masks:  # the range is not found for a signed operand
            low, high = 0, masks[0]
        if self.term.kind is float or not (abs(low) < 2**53 and abs(high) < 2**53):
            give_up()
        size = (self if low >= 0 else abs(self)).cast(int)
        places = int(max(high, -low)).bit_length()
        return sum((size >> place & 1 for place in range(places)), size & 0)

    def __bool__(self) -> bool:
        return self.recorder.decide(self.term)

    def __index__(self) -> int:
        """An integer with few values takes each in turn, by a path for each."""
        low, high = self.recorder.range_of(self.term)
        if self.term.kind is float or not high - low < _LARGEST_INDEX:
            give_up()
        low, high = math.ceil(low), math.floor(high)
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if self <= middle else (middle + 1, high)
        return low

    def __hash__(self) -> int:
        return hash(operator.index(self))

    def __getitem__(self, mask: Any) -> Symbol:
        """`v[mask]`, which only has a meaning as the right side of `out[mask] = ...`."""
        if self.is_numpy and type(mask) in (int, tuple) and mask in (0, ()):
            return self  # the one entry of `np.atleast_1d(v)`
        return self._select(mask, self, math.nan if self.term.kind is float else self)

    def __setitem__(self, mask: Any, value: Any) -> None:
        chosen = self._select(mask, value, self).term
        self.term = chosen if chosen.kind is self.term.kind else give_up()

    def _select(self, mask: Any, yes: Any, no: Any) -> Symbol:
        is_mask = type(mask) is Symbol and mask.term.kind is bool
        return self.recorder.select(mask, yes, no) if is_mask else give_up()

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> Symbol:
        is_python = all("O" in signature for signature in ufunc.types)  # as from np.frompyfunc
        if method != "__call__" or ufunc.nout != 1 or is_python or {*options} - {"out", "where"}:
            give_up()
        rule = self.recorder.rules.get(ufunc)
        result = rule(*values) if rule else self.recorder.apply(ufunc, *values)
        if not options:
            return self.recorder.given_to_f(result)
        (out,) = options.get("out", [None])
        if type(out) is not Symbol:
            give_up()
        out[self.recorder.symbol(options.get("where", True))] = result
        return out

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        return self.recorder.rules.get(function, give_up)(*args, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in ("real", "imag", "ndim", "shape", "size"):
            return getattr(np, name)(self)
        # On an array of objects, a ufunc such as np.sqrt calls the method of its name.
        if name in _METHODS or isinstance(getattr(np, name, None), np.ufunc):
            return functools.partial(getattr(np, name), self)
        return give_up()

    __float__ = __int__ = __complex__ = __iter__ = __str__ = __repr__ = __format__ = give_up
