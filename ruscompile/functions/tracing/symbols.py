"""The stand-in for a number that records what a function does with it."""

from __future__ import annotations

import functools
import math
import operator
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from ruscompile.functions.tracing.bit_stand_ins import bit_count
from ruscompile.functions.tracing.complex_symbols import apply_complex, is_complex
from ruscompile.functions.tracing.terms import BITWISE, COMPARISONS, Term

# Past these sizes, running the trace on arrays is hardly faster than calling the function.
_MOST_TERMS = 5000
_MOST_UNBRANCHED = 20_000  # it may be a polynomial, such as an energy of 64 spins
_MOST_DECISIONS = 64  # on one path
_LARGEST_INDEX = 1 << 10

_LOGICAL: dict[Any, Any] = {np.bitwise_and: np.logical_and, np.bitwise_or: np.logical_or}
_LOGICAL |= {np.bitwise_xor: np.logical_xor, np.invert: np.logical_not}
_PREDICATES = {*COMPARISONS, *_LOGICAL.values(), np.isnan, np.isinf, np.isfinite, np.signbit}
_KEEPING_INTEGERS = {
    *(np.add, np.subtract, np.multiply, np.floor_divide, np.remainder, np.power, np.negative),
    *(np.positive, np.absolute, np.square, np.sign, np.maximum, np.minimum, *BITWISE),
}
_METHODS = {"clip", "copy", "round", "any", "all", "max", "min", "squeeze", "ravel"}
_MAY_RAISE = {np.divide, np.floor_divide, np.remainder, np.power, np.left_shift, np.right_shift}


class Untraceable(BaseException):
    """The function needs a real number. It is no Exception, so that f is unlikely to catch it."""


class PathTooLong(BaseException):
    """A loop such as `while error > 1e-12` has paths of every length, though few are ever taken."""


class Recorder:
    """The terms of one trace, and the decisions of the path through f that is being followed.

    `array_functions` trace the functions of NumPy that are not ufuncs. With `has_real_booleans`, a
    comparison gives True or False, on a path for each.
    """

    def __init__(
        self,
        range_of: Callable[[Term], tuple[float, float]],
        array_functions: dict[Any, Callable[..., Any]],
        has_real_booleans: bool,
    ) -> None:
        self.range_of, self.array_functions = range_of, array_functions
        self.has_real_booleans = has_real_booleans
        self.has_failed = self.needs_real_booleans = False
        self.is_numpy_strict = False  # f made NumPy raise an exception in place of a warning
        self.terms: dict[Any, Term] = {}
        self.start(())

    def start(self, answers: Sequence[bool]) -> None:
        """Begin a call, in which the first open decisions get `answers` and later ones True."""
        self._answers, self._tests = answers, 0
        self.decisions: dict[Term, bool] = {}
        self.may_raise: list[Term] = []

    def give_up(self, *_: Any, **__: Any) -> NoReturn:
        self.has_failed = True
        raise Untraceable

    def term(
        self, op: Any, args: Sequence[Term], kind: type, value: Any = None, rough: bool = False
    ) -> Term:
        label = repr(value) if isinstance(value, int | float) else id(value)
        rough = kind is float and (rough or any(arg.is_rough for arg in args))
        key = op, tuple(args), kind, label, rough
        if key not in self.terms:
            if len(self.terms) > (_MOST_TERMS if self.decisions else _MOST_UNBRANCHED):
                self.give_up()
            self.terms[key] = Term(op, tuple(args), kind, value, rough)
        return self.terms[key]

    def symbol(self, value: Any) -> Symbol:
        """`value`, which may be a constant. Short types such as float32 round differently."""
        if type(value) is np.ndarray and value.dtype == object and value.size == 1:
            value = value.item()
        if type(value) is Symbol:
            if value.term.kind is bool and value.term in self.decisions:
                # `p and q` gives p itself where p is false, and this path already knows that.
                known = self.term("constant", (), bool, self.decisions[value.term])
                return Symbol(self, known, value.is_numpy)
            return value
        is_numpy = isinstance(value, np.generic | np.ndarray)
        if is_numpy and value.ndim == 0 and value.dtype in (bool, np.int64, np.float64):
            value = value.item()
        if type(value) not in (bool, int, float) or (type(value) is int and abs(value) > 1e300):
            self.give_up()
        return Symbol(self, self.term("constant", (), type(value), value), is_numpy)

    def apply(self, op: Any, *values: Any, by_numpy: bool = False) -> Any:
        """The ufunc `op`, with the types that Python's operator or NumPy's function would give."""
        if any(map(is_complex, values)):
            return apply_complex(op, values, self.give_up)
        if any(type(value) is not Symbol and np.ndim(value) for value in values):
            each = functools.partial(self.apply, op, by_numpy=True)
            return np.frompyfunc(each, len(values), 1)(*(np.array(v, object) for v in values))
        symbols = [self.symbol(value) for value in values]
        terms = [symbol.term for symbol in symbols]
        kinds = {term.kind for term in terms}
        is_numpy = by_numpy or any(symbol.is_numpy for symbol in symbols)
        if kinds == {bool} and op in _LOGICAL:  # where ~ does not mean `not`, f itself is refused
            return Symbol(self, self.term(_LOGICAL[op], terms, bool), is_numpy)
        if float in kinds and op in {*BITWISE, np.invert}:
            self.give_up()
        if op is np.invert:
            return -symbols[0] - 1
        if kinds == {bool} and is_numpy and op not in _PREDICATES:
            logical = {np.add: np.logical_or, np.multiply: np.logical_and}
            op = logical.get(op) or self.give_up()
        kind: type = int if op in _KEEPING_INTEGERS and float not in kinds else float
        if op is np.power and kind is int and self.range_of(terms[1])[0] < 0:
            kind = float
        if op is np.power and kind is int and terms[0].value == -1:
            return 1 - 2 * (symbols[1] % 2)
        if op is np.reciprocal and float not in kinds:
            self.give_up()
        if op is np.divide and terms[1].op is np.power and not terms[0].args:
            # The divisor of 1 / 2**k may overflow a float, and the quotient is then as good as 0.
            terms[1] = self.term(np.power, terms[1].args, float, rough=True)
        rough = op is np.power and terms[1].value not in (1, 2)
        term = self.term(op, terms, bool if op in _PREDICATES else kind, rough=rough)
        if op in _MAY_RAISE and not is_numpy:
            self.may_raise.append(term)
        if is_numpy:
            self.is_numpy_strict |= (
                "raise" in np.geterr().values() or warnings.filters[0][0] == "error"
            )
        return Symbol(self, term, is_numpy)

    def given_to_f(self, value: Any) -> Any:
        if self.has_real_booleans and type(value) is Symbol and value.term.kind is bool:
            return np.bool_(bool(value)) if value.is_numpy else bool(value)
        return value

    def select(self, condition: Any, yes: Any, no: Any, by_numpy: bool = True) -> Symbol:
        test, *branches = (self.symbol(value) for value in (condition, yes, no))
        terms = [branch.term for branch in branches]
        term = self.term("where", (test.term, *terms), widest(terms))
        return Symbol(self, term, by_numpy or any(branch.is_numpy for branch in branches))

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


def widest(terms: Sequence[Term]) -> type:
    return max((term.kind for term in terms), key=(bool, int, float).index)


def _operator(op: Any, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Symbol, *others: Any) -> Any:
        if len(others) > 1:
            self.recorder.give_up()
        operands = (*others, self) if reflected else (self, *others)
        return self.recorder.given_to_f(self.recorder.apply(op, *operands))

    return method


def _both_ways(op: Any) -> tuple[Any, Any]:
    return _operator(op), _operator(op, reflected=True)


class Symbol:
    """`is_numpy` says that the real value would be NumPy's, whose booleans add as `or`."""

    def __init__(self, recorder: Recorder, term: Term, is_numpy: bool = False) -> None:
        self.recorder, self.term, self.is_numpy = recorder, term, is_numpy

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """`isinstance` must answer as it would for the number itself."""
        return np.dtype(self.term.kind).type if self.is_numpy else self.term.kind

    __add__, __radd__ = _both_ways(np.add)
    __sub__, __rsub__ = _both_ways(np.subtract)
    __mul__, __rmul__ = _both_ways(np.multiply)
    __truediv__, __rtruediv__ = _both_ways(np.divide)
    __floordiv__, __rfloordiv__ = _both_ways(np.floor_divide)
    __mod__, __rmod__ = _both_ways(np.remainder)
    __pow__, __rpow__ = _both_ways(np.power)
    __and__, __rand__ = _both_ways(np.bitwise_and)
    __or__, __ror__ = _both_ways(np.bitwise_or)
    __xor__, __rxor__ = _both_ways(np.bitwise_xor)
    __lshift__, __rlshift__ = _both_ways(np.left_shift)
    __rshift__, __rrshift__ = _both_ways(np.right_shift)
    __lt__, __le__, __eq__ = map(_operator, (np.less, np.less_equal, np.equal))
    __gt__, __ge__, __ne__ = map(_operator, (np.greater, np.greater_equal, np.not_equal))
    __neg__, __pos__, __abs__ = map(_operator, (np.negative, np.positive, np.absolute))
    __invert__ = _operator(np.invert)
    bit_count = bit_count

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __round__(self, digits: int | None = None) -> Symbol:
        return self.whole(np.rint) if digits is None else self.recorder.give_up()

    def whole(self, rounding: Any) -> Symbol:
        """A Python int, by the ufunc `rounding`."""
        if self.term.kind is not float:
            return Symbol(self.recorder, self.recorder.apply(np.add, self, 0).term)
        term = self.recorder.term(rounding, [self.term], int)
        self.recorder.may_raise.append(term)
        return Symbol(self.recorder, term)

    def astype(self, dtype: Any) -> Symbol:
        plain = Symbol(self.recorder, self.term)
        wanted = np.dtype(dtype)
        if wanted not in (bool, np.int64, np.float64):
            self.recorder.give_up()
        if wanted.kind == "f":
            cast = plain if self.term.kind is float else plain * 1.0
        else:
            cast = plain != 0 if wanted.kind == "b" else plain.whole(np.trunc)
        return Symbol(self.recorder, cast.term, is_numpy=True)

    def __bool__(self) -> bool:
        return self.recorder.decide(self.term)

    def __index__(self) -> int:
        """An integer with few values takes each in turn, by a path for each."""
        low, high = self.recorder.range_of(self.term)
        if self.term.kind is float or not high - low < _LARGEST_INDEX:
            self.recorder.give_up()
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
        self._check_mask(mask)
        return self.recorder.select(mask, self, math.nan if self.term.kind is float else self)

    def __setitem__(self, mask: Any, value: Any) -> None:
        self._check_mask(mask)
        chosen = self.recorder.select(mask, value, self).term
        self.term = chosen if chosen.kind is self.term.kind else self.recorder.give_up()

    def _check_mask(self, mask: Any) -> None:
        if type(mask) is not Symbol or mask.term.kind is not bool:
            self.recorder.give_up()

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> Symbol:
        is_python = all("O" in signature for signature in ufunc.types)  # as from np.frompyfunc
        if method != "__call__" or ufunc.nout != 1 or is_python or {*options} - {"out", "where"}:
            self.recorder.give_up()
        result = self.recorder.apply(ufunc, *values, by_numpy=True)
        if not options:
            return self.recorder.given_to_f(result)
        (out,) = options.get("out", [None])
        if type(out) is not Symbol:
            self.recorder.give_up()
        out[self.recorder.symbol(options.get("where", True))] = result
        return out

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        return self.recorder.array_functions.get(function, self.recorder.give_up)(*args, **options)

    def __getattr__(self, name: str) -> Any:
        if name == "real":
            return self
        if name.startswith("__"):
            raise AttributeError(name)
        if name in ("ndim", "shape", "size"):
            return getattr(np, name)(self)
        # On an array of objects, a ufunc such as np.sqrt calls the method of its name.
        if name in _METHODS or isinstance(getattr(np, name, None), np.ufunc):
            return functools.partial(getattr(np, name), self)
        return self.recorder.give_up()

    def _needs_a_number(self, *_: Any, **__: Any) -> NoReturn:
        self.recorder.give_up()

    __float__ = __int__ = __complex__ = __iter__ = _needs_a_number
    __str__ = __repr__ = __format__ = _needs_a_number
