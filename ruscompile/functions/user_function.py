"""A user's function, however it is written, as one that maps arrays to finite real arrays."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ruscompile.errors import FunctionError, RuscompileError
from ruscompile.function_names import name_of
from ruscompile.functions.enclosures.enclosure import Enclosure
from ruscompile.functions.tracing.checking import faithful_trace
from ruscompile.functions.tracing.enclosing import enclose, has_huge_power
from ruscompile.functions.tracing.paths import trace
from ruscompile.functions.tracing.terms import TracedFunction
from ruscompile.functions.values.arguments import Columns, Domain, chosen
from ruscompile.functions.values.frozen import FEW_POINTS, Values
from ruscompile.functions.values.keeping import Kept
from ruscompile.limits import LISTED_BITS

_LARGEST_EXPONENT = 1 << 16  # such a power of a small integer takes about a millisecond


class UserFunction:
    """Wraps a callable written with NumPy or `math`, or a sympy expression.

    Its meaning is what it gave, when it was wrapped, for one plain Python number for each
    argument. A value comes from the first of these that has it: the table that was made then, the
    trace that was made then, a call on arrays, and a call at that one point.
    """

    def __init__(self, f: Any, domain: Domain) -> None:
        function = as_callable(f, [argument.name for argument in domain.arguments])
        if function is None:
            raise RuscompileError(
                "approximate takes a function or a sympy expression first, as in "
                f"approximate(np.sin, x), not {reprlib.repr(f)}. For an array of angles, use "
                "table(values, register)"
            )
        self._given, self.name, self.domain = f, name_of(f), domain
        self._waiting: Kept | None = None
        try:
            self._freeze(function)
        except FunctionError:  # a helper may yet be defined. If not, the build will report it
            self._waiting = Kept(function, self.name)

    def _freeze(self, function: Any) -> None:
        values, arguments = Values(function, self.name, self.domain), self.domain.arguments
        # Some calls come first, so that whatever f sets up on first use is there to be traced. They
        # take no large int, since only the trace shows whether Python could raise 2 to that.
        sizes = sum(abs(c) * a.is_whole for a, c in zip(arguments, values.examples, strict=True))
        values.now(chosen(values.examples, np.flatnonzero(sizes <= _LARGEST_EXPONENT)))
        paths = trace(function, values.reader, "")
        if paths and has_huge_power(paths.function, arguments, _LARGEST_EXPONENT):
            values.reader.largest_int = _LARGEST_EXPONENT
        try:
            values.now(values.examples, may_fail=False)
        except FunctionError as failure:
            if isinstance(failure.__cause__, NameError):
                raise
        values.list_if_few()
        self._trace = faithful_trace(paths, values) if paths else None
        # The checks may have filled a cache on a rare path, so even the same copy can do better.
        retries = [""] if paths else []
        for package in retries + values.reader.scout.fallbacks:
            if not self._trace and (paths := trace(function, values.reader, package)):
                self._trace = faithful_trace(paths, values)
        values.freeze(is_traced=self._trace is not None)
        self._frozen = values

    @property
    def _values(self) -> Values:
        if self._waiting:
            with self._waiting.in_use() as function:
                self._freeze(function)
            self._waiting = None
        return self._frozen

    @property
    def trace(self) -> TracedFunction | None:
        """The function as an expression, if it can be traced and that gives its real values."""
        return self._trace if self._values else None

    def __deepcopy__(self, _: Any) -> UserFunction:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """What was frozen cannot be pickled, so f is frozen anew and held to the old values."""
        values = self._values
        points = next(self.domain.every_point()) if values.has_table else values.examples
        return type(self), (self._given, self.domain), (points, values.known.find(points))

    def __setstate__(self, state: tuple[Columns, Any]) -> None:
        values = self._values
        values.refusal = values.refusal or values.difference(*state, values.now(state[0]))

    @property
    def plain(self) -> Callable[..., Any]:
        """A callable that may take complex numbers. What it gives is only a guess at f."""
        return self._values.reader.scout.function

    @property
    def examples(self) -> Columns:
        """Some real inputs, at each of which f has a value."""
        return self._values.examples

    @property
    def has_few_points(self) -> bool:
        return math.prod(argument.count for argument in self.domain.arguments) <= FEW_POINTS

    def can_list(self, points: float) -> bool:
        """Whether f is quick enough to be evaluated at so many points."""
        return self._values.can_list(points)

    def takes_arrays(self) -> bool:
        """Whether millions of points are within reach, or at least meant to be by f's author."""
        values, size = self._values, self.domain.size
        is_listable = size <= 1 << LISTED_BITS and self.can_list(size)
        return self._trace is not None or values.takes_arrays or is_listable

    def confirm(self) -> None:
        """Begin a build: refuse a random f, and look for a change before f is next called."""
        self._values.is_confirmed = False
        if self._values.refusal:
            raise FunctionError(self._values.refusal)

    def __call__(self, *angles: Any) -> Any:
        if any(isinstance(angle, Enclosure) for angle in angles):
            return enclose(self.trace, angles)
        arrays = np.broadcast_arrays(*(np.asarray(angle, dtype=float) for angle in angles))
        columns, values = [array.ravel() for array in arrays], self._values
        sources = [values.known.find, self._traced if self._trace else values.at_once, values.later]
        first, *others = sources if values.has_table else sources[1:]
        found = first(columns)
        for source in others:
            if len(unknown := np.flatnonzero(~np.isfinite(found))):
                found[unknown] = source(chosen(columns, unknown))
        return found.reshape(arrays[0].shape)

    def _traced(self, columns: Columns) -> Any:
        assert self._trace
        found = self._trace(*columns)
        for argument, column in zip(self.domain.arguments, columns, strict=True):
            found[~argument.allows(column)] = np.nan
        return found


def as_callable(f: Any, names: list[str]) -> Callable[..., Any] | None:
    """A function or a sympy expression, as a function of the inputs with these `names`."""
    if type(f).__module__.startswith("sympy."):
        return _lambdify(f, names)
    return f if callable(f) else None


def _lambdify(expression: Any, names: list[str]) -> Callable[..., Any]:
    import sympy

    if isinstance(expression, sympy.FunctionClass):
        symbols = [sympy.Dummy() for _ in names]
        expression = sympy.Lambda(tuple(symbols), expression(*symbols))
    if isinstance(expression, sympy.Lambda):
        symbols, expression = list(expression.variables), expression.expr
    else:
        named = {symbol.name: symbol for symbol in expression.free_symbols}
        if named.keys() <= set(names):
            symbols = [named.pop(name) if name in named else sympy.Dummy() for name in names]
        elif len(named) == len(names) == 1:
            symbols = list(named.values())
        else:
            raise RuscompileError(
                f"the symbols {', '.join(sorted(named))} do not match the inputs "
                f"{', '.join(names)}: name them alike, or give a sympy.Lambda"
            )
    # sympy would print a float with 15 digits, which can move a step to another input.
    expression = expression.xreplace({c: sympy.Float(c, 17) for c in expression.atoms(sympy.Float)})
    return sympy.lambdify(symbols, expression, ["scipy", "numpy"], dummify=True)
