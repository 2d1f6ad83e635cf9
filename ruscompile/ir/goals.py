"""Goals: rotations that are asked for by their function, and that the compiler turns into nodes."""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.functions.user_function import UserFunction
from ruscompile.ir.exact_series import ExactSeries, degree_of
from ruscompile.ir.expr import Angles, Points, with_fields
from ruscompile.ir.goal_arguments import domain_of
from ruscompile.ir.node import ChildRun, Node, Site, Unmeasured
from ruscompile.ir.rotation import Operand, as_node, as_nodes
from ruscompile.ir.separation import separate
from ruscompile.ir.series import WalshPolynomial
from ruscompile.ir.steps import Step
from ruscompile.ir.text import Printer, factor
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


@with_fields
class Placeholder(Unmeasured):
    """A function of some nodes that has no circuit yet. Until then it counts as exact and free."""

    args: tuple[Node, ...]
    function: Callable[..., Any]

    @abstractmethod
    def ideal(self, *angles: Any) -> Any:
        """The wanted angle, for arrays of the arguments' angles."""

    def angle(self, angles: Angles, points: Points) -> Any:
        return self.ideal(*(angles[arg] for arg in self.args))

    def runs(self, fresh: bool) -> list[ChildRun]:
        return []

    def circuit(self, site: Site) -> list[Step]:
        raise RuscompileError(f"{self!r} is still a goal: compile the program first")


@with_fields
class Goal(Placeholder):
    """The angle scale * function(*args)."""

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
        return self.scale * self.function(*angles)

    @property
    def is_untraced(self) -> bool:
        """Whether it is a user's function of which only values at single points can be had."""
        return isinstance(self.function, UserFunction) and self.function.trace is None

    def can_list(self, points: float) -> bool:
        """Whether the function is quick enough to be evaluated at so many points."""
        return not isinstance(self.function, UserFunction) or self.function.can_list(points)

    def summands(self) -> list[Node]:
        """Goals that add up to this one, and of which no two take the same argument."""
        parts = separate(self.function) if isinstance(self.function, UserFunction) else []
        return [
            self.replace(args=tuple(self.args[index] for index in used), function=function)
            for used, function in parts
        ] or [self]

    def text(self, show: Printer) -> str:
        name = factor(self.scale) + type(self).__name__.lower()
        function = f"{self.function.name}, " if isinstance(self.function, UserFunction) else ""
        return f'{name}({function}{show.joined(self.args)}, method="{self.method}")'

    def polynomial(self, found: Angles, starts: Mapping[Any, int]) -> WalshPolynomial:
        function, exact = self.function, ExactSeries(self.args, found, starts)
        with contextlib.suppress(TypeError):  # it is no polynomial, but may read only a few bits
            if not isinstance(function, UserFunction):
                return WalshPolynomial.of(function(*(found[arg] for arg in self.args))) * self.scale
            if function.trace is not None:
                return exact.of_trace(function.trace) * self.scale
        return exact.of_values(function) * self.scale

    def degree(self, found: Angles) -> float:
        degrees = [found[arg] for arg in self.args]
        if any(degrees) and isinstance(self.function, UserFunction) and self.function.trace:
            return degree_of(self.function.trace, degrees)
        return super().degree(found)


class Multiply(Goal):
    def degree(self, found: Angles) -> float:
        return sum(found[arg] for arg in self.args)


class Reciprocal(Goal):
    pass


class Approximate(Goal):
    pass


class Sum(Approximate):
    """Stands for its one argument, which is a sum of goals that are to be built as one."""

    def degree(self, found: Angles) -> float:
        return found[self.args[0]]


@with_fields
class Sliced(Placeholder):
    """A formula whose number of slices is still open. Slice insertion closes it.

    `formula(n, *args)` gives nodes that tend to `function(*args)` as n grows. For n above 1 it may
    take any real multiple of the arguments.
    """

    formula: Callable[..., Node]

    def __init__(
        self, args: tuple[Operand, ...], function: Callable[..., Any], formula: Callable[..., Node]
    ) -> None:
        self._freeze(args=as_nodes(args, "Sliced"), function=function, formula=formula)

    def ideal(self, *angles: Any) -> Any:
        return self.function(*angles)

    def text(self, show: Printer) -> str:
        return f"Sliced({show.joined(self.args)})"


def multiply(
    a: Operand,
    b: Operand,
    method: str = "auto",
    slices: int | None = None,
    *,
    centre: tuple[float, float] | None = None,
) -> Node:
    """The rotation by a * b.

    Args:
        a: An input, a node, a goal or a number.
        b: Likewise.
        method: "auto" takes the cheapest method. docs/methods.md lists the others.
        slices: For the paper's multipliers, how many equal parts to build the product from. By
            default, the fewest that meet the error.
        centre: The point (a, b) about which the paper's multipliers expand.

    Example:
        >>> a, b = rc.Register("a", 3, domain=(0, 1)), rc.Register("b", 3, domain=(0, 1))
        >>> compiled = rc.compile(rc.Program(rc.multiply(a, b, method="walsh"), error=1e-3))
        >>> round(rc.simulate(compiled, {"a": 4, "b": 4}, exact=True).angle, 2)
        0.25
    """
    options = _options(2, slices=slices, centre=centre)
    return Multiply((as_node(a), as_node(b)), _product, method, options)


def reciprocal(
    x: Operand, method: str = "auto", *, order: int | None = None, slices: int | None = None
) -> Node:
    """The rotation by 1 / x, and no rotation where x is 0.

    Args:
        x: An input, a node or a goal.
        method: "auto" takes the cheapest method. docs/methods.md lists the others.
        order: For the paper's methods, the degree of the series or the number of iterations.
        slices: For the paper's methods, how many equal parts to build the angle from.

    Example:
        >>> k = rc.Register("k", bits=4, signed=True)
        >>> compiled = rc.compile(rc.Program(rc.reciprocal(k, method="walsh"), error=1e-3))
        >>> round(rc.simulate(compiled, {"k": -4}, exact=True).angle, 2)
        -0.25
    """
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
    """The rotation by f(*inputs).

    The options after `method` belong to the paper's methods, which choose any that is left out.

    Args:
        f: A Python callable, or a sympy expression whose symbols are named like the inputs. It
            must be finite and real on the whole domain. Its meaning is what it gives now, for one
            plain Python number for each input. An input that is always whole is an int.
        *inputs: Inputs, nodes, goals or numbers. `f` receives their values.
        method: "auto" takes the cheapest method. docs/methods.md lists the others.
        order: The degree of a Taylor or Chebyshev series.
        slices: How many equal parts to build a series from.
        centre: The point about which a Taylor series expands.
        waves: How many square waves to sum.
        depth: How many nested gearboxes make each square wave.
        padding: How far the square waves reach past each end of the domain.

    Example:
        >>> x = rc.Register("x", bits=4, domain=(0, 1))
        >>> program = rc.Program(rc.approximate(np.sqrt, x, method="walsh"), error=1e-3)
        >>> round(rc.simulate(rc.compile(program), {"x": 4}, exact=True).angle, 2)
        0.5
    """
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
    return Approximate(args, UserFunction(f, domain_of(args)), method, options)


def _product(a: Any, b: Any) -> Any:
    return a * b


def _inverse(x: Any) -> Any:
    return np.where(x == 0, 0.0, 1 / np.where(x == 0, 1.0, x))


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
