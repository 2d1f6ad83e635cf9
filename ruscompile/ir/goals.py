"""Goals: rotations that are asked for by their function, and that the compiler turns into nodes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ruscompile.errors import RuscompileError
from ruscompile.ir import checks
from ruscompile.ir.expr import Node
from ruscompile.ir.functions import UserFunction
from ruscompile.ir.nodes import Operand, as_node, as_nodes
from ruscompile.limits import MAX_NESTING, MAX_REPEATS

_WHOLE_OPTIONS = {
    "slices": (1, MAX_REPEATS),
    "order": (0, 64),
    "waves": (1, 4096),
    "depth": (1, MAX_NESTING - 1),
}


@dataclass(frozen=True)
class Options:
    """What a user fixed about a method. The method chooses whatever is None."""

    slices: int | None = None
    order: int | None = None
    waves: int | None = None
    depth: int | None = None
    padding: float | None = None
    centre: tuple[float, ...] | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Goal(Node):
    """The angle scale * function(*args)."""

    args: tuple[Node, ...]
    function: Callable[..., Any]
    method: str
    options: Options
    scale: float

    def __init__(
        self,
        args: tuple[Node, ...],
        function: Callable[..., Any],
        method: str,
        options: Options,
    ) -> None:
        if not isinstance(method, str):
            raise RuscompileError(f'method must be a name such as "auto", not {method!r}')
        self._freeze(args=args, function=function, method=method, options=options, scale=1.0)

    def ideal(self, *angles: Any) -> Any:
        """The wanted angle, for arrays of the arguments' angles."""
        return self.scale * self.function(*angles)


class Multiply(Goal):
    pass


class Reciprocal(Goal):
    pass


class Approximate(Goal):
    pass


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Sliced(Node):
    """A formula whose number of slices is still open. Slice insertion closes it.

    `formula(n, *args)` gives nodes that tend to `function(*args)` as n grows. For n above 1 it may
    take any real multiple of the arguments.
    """

    args: tuple[Node, ...]
    function: Callable[..., Any]
    formula: Callable[..., Node]

    def __init__(
        self, args: tuple[Operand, ...], function: Callable[..., Any], formula: Callable[..., Node]
    ) -> None:
        self._freeze(args=as_nodes(args, "Sliced"), function=function, formula=formula)

    def ideal(self, *angles: Any) -> Any:
        return self.function(*angles)


def multiply(
    a: Operand,
    b: Operand,
    method: str = "auto",
    slices: int | None = None,
    *,
    centre: tuple[float, float] | None = None,
) -> Node:
    """The rotation by a * b. `centre` expands the paper's multipliers about that point."""
    options = _options(2, slices=slices, centre=centre)
    return Multiply((as_node(a), as_node(b)), _product, method, options)


def reciprocal(
    x: Operand, method: str = "auto", *, order: int | None = None, slices: int | None = None
) -> Node:
    """The rotation by 1 / x, and no rotation where x is 0."""
    return Reciprocal((as_node(x),), _inverse, method, _options(1, order=order, slices=slices))


def approximate(
    f: Any,
    *inputs: Operand,
    method: str = "auto",
    order: int | None = None,
    slices: int | None = None,
    centre: float | tuple[float, ...] | None = None,
    waves: int | None = None,
    depth: int | None = None,
    padding: float | None = None,
) -> Node:
    """The rotation by f(*inputs). `f` is a Python callable or a sympy expression."""
    args = as_nodes(inputs, "approximate, after f,")
    options = _options(
        len(args),
        order=order,
        slices=slices,
        centre=centre,
        waves=waves,
        depth=depth,
        padding=padding,
    )
    return Approximate(args, UserFunction(f, args), method, options)


def _product(a: Any, b: Any) -> Any:
    return a * b


def _inverse(x: Any) -> Any:
    values = np.asarray(x, dtype=float)
    return np.divide(1.0, values, out=np.zeros_like(values), where=values != 0)


def _options(arity: int, **given: Any) -> Options:
    values = {name: value for name, value in given.items() if value is not None}
    for name in values.keys() & _WHOLE_OPTIONS.keys():
        values[name] = checks.whole(values[name], name, *_WHOLE_OPTIONS[name])
    if "padding" in values:
        values["padding"] = checks.real(values["padding"], "padding")
        if values["padding"] < 0:
            raise RuscompileError(f"padding must be 0 or more, not {values['padding']:g}")
    if "centre" in values:
        centre = values["centre"]
        point = (centre,) * arity if checks.is_number(centre) else checks.sequence(centre, "centre")
        if len(point) != arity:
            raise RuscompileError(f"centre needs {arity} numbers, one for each input")
        values["centre"] = tuple(checks.real(c, "centre") for c in point)
    return Options(**values)
