"""The base of every IR value: its fields and children, equality, text, and the operators."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    NoReturn,
    Protocol,
    Self,
    TypeVar,
    dataclass_transform,
)

import numpy as np
from numpy.typing import NDArray

from ruscompile.errors import NotANumberError
from ruscompile.ir.series import NotPolynomialError, WalshPolynomial
from ruscompile.ir.text import Printer

if TYPE_CHECKING:
    from ruscompile.ir.cells import Cells
    from ruscompile.ir.node import Node

# Each input's values, as arrays that broadcast: radians for an Angle, raw integers for a Register.
Array = NDArray[Any]
Points = Mapping[Any, Any]
# The angle of each expression that has been evaluated so far, at those points.
Angles = Mapping[Any, Any]

_MOST_SHOWN = 6  # items of a list, in a one-line description
# NumPy's numbers turn an operator into one of these ufuncs.
_OPERATORS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
}


class Arithmetic(Protocol):
    """What the operators build. Their results are nodes, so `nodes.arithmetic` supplies this."""

    def add(self, left: Any, right: Any) -> Node: ...
    def difference(self, left: Node, right: Node) -> Node: ...
    def total(self, terms: Sequence[Node]) -> Node: ...
    def summands(self, node: Node) -> dict[Node, int]: ...
    def repeated(self, node: Node, times: int) -> Node: ...
    def scale(self, value: Any, factor: Any) -> Node: ...
    def divide(self, numerator: Any, divisor: Any) -> Node: ...
    def refuse_power(self, base: Expr, exponent: Any) -> Node: ...


class Expr(ABC):
    """A frozen dataclass that stands for an angle.

    Equality compares a digest of the structure, built from the children's digests. It therefore
    costs the same for any DAG, however deep or widely shared.
    """

    arithmetic: ClassVar[Arithmetic]
    # A listing gives each expression a numbered line, unless it is short enough to write in place.
    is_inline: ClassVar[bool] = False
    # A one-line description stops at a depth of a few levels. Light wrappers use part of a level.
    text_levels: ClassVar[float] = 1.0
    # The most input bits for which a check should evaluate this on every input, if it has a say.
    listed_bits: ClassVar[int | None] = None
    # Set for a series whose bounds on cells are polynomials of a high degree, and not mere slopes.
    has_smooth_bounds: ClassVar[bool] = False

    digest: bytes
    children: tuple[Expr, ...]

    @abstractmethod
    def angle(self, angles: Angles, points: Points) -> Any:
        """The exact angle at `points`. `angles` already holds those of the children."""

    def enclosure(self, angles: Angles, cells: Cells) -> Any:
        """Bounds on the angle over whole `cells`, from those of the children in `angles`.

        By default `angle` itself runs on the bounds. A formula that cannot do so raises TypeError,
        and its error is then listed or called an estimate, never assumed.
        """
        return self.angle(angles, cells)  # type: ignore[arg-type]

    @abstractmethod
    def text(self, show: Printer) -> str:
        """One line of the text form. `show` writes the children."""

    def abridged_text(self, show: Printer) -> str:
        """What stands for this where a description has run out of depth."""
        return f"{type(self).__name__}(...)"

    def caption(self) -> str:
        """A few words for this expression's box in a drawing of the program."""
        return type(self).__name__

    def polynomial(self, found: Angles, starts: Mapping[Any, int]) -> WalshPolynomial:
        """The angle as an exact polynomial in the registers' bits, for the few kinds that are one.

        `found` holds the children's, and `starts` gives the place of each register's lowest bit.
        """
        raise NotPolynomialError

    def degree(self, found: Angles) -> float:
        """Its degree as a polynomial in the Angles, or infinity. `found` holds the children's."""
        return math.inf if any(found[child] for child in self.children) else 0

    @property
    def work(self) -> int:
        """About how many array operations `angle` takes. It only decides how many points to try."""
        return 1

    def _freeze(self, **values: Any) -> None:
        """Store the fields. Every constructor ends with this call."""
        self.__dict__.update(values)
        fields = tuple(self.fields().values())
        structure = repr((type(self).__name__, _map_leaves(fields, _identity_of)))
        self.__dict__["digest"] = hashlib.blake2b(structure.encode(), digest_size=16).digest()
        self.__dict__["children"] = tuple(_expressions_in(fields))

    def fields(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}  # type: ignore[arg-type]

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. The new values are trusted, not checked."""
        changed = copy.copy(self)
        changed._freeze(**changes)
        return changed

    def map_children(self, change: Callable[[Any], Expr]) -> Self:
        if all(change(child) is child for child in self.children):
            return self

        def visit(leaf: Any) -> Any:
            return change(leaf) if isinstance(leaf, Expr) else leaf

        return self.replace(**{k: _map_leaves(v, visit) for k, v in self.fields().items()})

    def map_operands(self, change: Callable[[Any], Expr]) -> Self:
        """`map_children`, for the children that a pass may swap for nodes of another kind.

        A node that is built from the inner gates of a child overrides this to look through it.
        """
        return self.map_children(change)

    def describe(self, depth: float = 3, width: int = 160) -> str:
        """One short line. What is deep or long is left out."""
        left = depth - self.text_levels
        show = Printer(lambda child: child.describe(left, width), _MOST_SHOWN)
        text = self.text(show) if depth > 0 else self.abridged_text(show)
        return text if len(text) <= width else text[: width - 3] + "..."

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expr) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        return self.describe()

    def __add__(self, other: Any) -> Node:
        return self.arithmetic.add(self, other)

    def __radd__(self, other: Any) -> Node:
        return self.arithmetic.add(other, self)

    def __sub__(self, other: Any) -> Node:
        return self.arithmetic.add(self, self.arithmetic.scale(other, -1))

    def __rsub__(self, other: Any) -> Node:
        return self.arithmetic.add(other, -self)

    def __neg__(self) -> Node:
        return self.arithmetic.scale(self, -1)

    def __pos__(self) -> Self:
        return self

    def __mul__(self, factor: Any) -> Node:
        return self.arithmetic.scale(self, factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Node:
        return self.arithmetic.divide(self, divisor)

    def __rtruediv__(self, numerator: Any) -> Node:
        return self.arithmetic.divide(numerator, self)

    def __pow__(self, exponent: Any) -> Node:
        return self.arithmetic.refuse_power(self, exponent)

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> Any:
        if ufunc not in _OPERATORS or method != "__call__" or options:
            self._refuse_function(f"np.{ufunc.__name__}", f"np.{ufunc.__name__}" * (ufunc.nin == 1))
        plain = (v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in values)
        return _OPERATORS[ufunc](*plain)

    def __float__(self) -> float:
        self._refuse_function("a function of numbers")

    def _sympy_(self) -> NoReturn:
        """Makes sympy's numbers defer to the reflected operators, where they would try `float`."""
        import sympy

        raise sympy.SympifyError(self)

    def __abs__(self) -> NoReturn:
        self._refuse_function("abs", "abs")

    def _refuse_operator(self, *_: Any) -> NoReturn:
        self._refuse_function("this operator")

    __lt__ = __le__ = __gt__ = __ge__ = __mod__ = __floordiv__ = __rpow__ = _refuse_operator

    def _refuse_function(self, name: str, function: str = "") -> NoReturn:
        raise NotANumberError(
            f"{self!r} stands for a rotation, not a number, so {name} cannot take it: "
            f"ask for the function with approximate({function or 'lambda v: ...'}, {self!r})"
        )


E = TypeVar("E", bound=Expr)

KINDS: dict[str, Any] = {}  # every class that a saved program may hold, by its name


@dataclass_transform(eq_default=False, frozen_default=True)
def with_fields(cls: type[E]) -> type[E]:
    """Make the annotations of a class its frozen fields. The class writes its own constructor."""
    return dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)(cls)


@dataclass_transform(eq_default=False, frozen_default=True)
def kind(cls: type[E]) -> type[E]:
    """`with_fields`, for a class that can be saved. One that lacks a member is refused at once."""
    if cls.__abstractmethods__:
        raise TypeError(f"{cls.__name__} must define {', '.join(sorted(cls.__abstractmethods__))}")
    KINDS[cls.__name__] = with_fields(cls)
    return cls


def _identity_of(leaf: Any) -> Any:
    if isinstance(leaf, Expr):
        return leaf.digest
    return ("callable", id(leaf)) if callable(leaf) else leaf


def _map_leaves(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, tuple):
        return tuple(_map_leaves(item, change) for item in value)
    return change(value)


def _expressions_in(value: Any) -> Iterator[Expr]:
    if isinstance(value, Expr):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from _expressions_in(item)
