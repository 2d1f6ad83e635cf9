"""What +, -, * and / build. Every result is exact; what cannot be is refused.

A multiple of a goal is a goal, and so is a scalable Angle times a function of registers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.ir import Angle, Expr, Node, Register, Rotation
from ruscompile.ir.goals import Goal, multiply
from ruscompile.ir.graph import inputs_of
from ruscompile.ir.rotation import as_node
from ruscompile.ir.scopes import Scope
from ruscompile.nodes.linear import Add, Linear, Neg, Repeat, multiplicities
from ruscompile.nodes.series.scaled import Scaled
from ruscompile.nodes.series.walsh import Walsh
from ruscompile.nodes.series.walsh_sum import WalshSum
from ruscompile.nodes.signed import Signed


def add(left: Any, right: Any) -> Node:
    first, second = as_node(left), as_node(right)
    if isinstance(first, Rotation) and isinstance(second, Rotation):
        return Rotation(first.offset + second.offset, first.terms + second.terms)
    if first == ZERO or second == ZERO:
        return second if first == ZERO else first
    # Flattening here would make a long `sum(...)` take quadratic time, so a pass does it later.
    return Add(first, second)


def difference(left: Node, right: Node) -> Node:
    """left - right, with both kept whole. The operator would merge or rescale their parts."""
    return Add(left, Neg(right))


def total(terms: Sequence[Node]) -> Node:
    """The sum of `terms`, with each kept whole."""
    return Add(*terms)


summands = multiplicities


def repeated(node: Node, times: int) -> Node:
    """A whole multiple of `node`, of either sign, made by running it again and again."""
    if isinstance(node, Rotation | Walsh | WalshSum | Scaled):
        return scale(node, times)
    if times < 0:
        node = node.node if isinstance(node, Neg) else Neg(node)
    return node if abs(times) == 1 else Repeat(node, abs(times))


def scale(value: Any, factor: Any) -> Node:
    node = as_node(value)
    if isinstance(factor, Expr):
        if _is_parameter_of(node, factor) or _is_parameter_of(as_node(factor), node):
            return multiply(node, factor)
        raise RuscompileError(
            f"the product of {node!r} and {factor!r} is not an exact node: "
            "ask for it with multiply(a, b)"
        )
    number = checks.real(factor, "a factor")
    if isinstance(node, Rotation):
        return Rotation(node.offset * number, [(s, c * number) for s, c in node.terms])
    if isinstance(node, Walsh | WalshSum | Scaled):
        return node.scaled(number)
    if isinstance(node, Scope):
        return node.replace(body=scale(node.body, number))
    if isinstance(node, Signed):
        return node.replace(node=scale(node.node, number))
    is_whole = number == round(number)
    # A multiple of a goal is as a rule a new goal, built at that scale. Two whole multiples repeat
    # the goal instead: any with a named method, which may be poor at large scales, and -1, which
    # needs no new fit.
    if isinstance(node, Goal) and not (is_whole and (node.method != "auto" or abs(number) == 1)):
        return node.replace(scale=node.scale * number)
    if is_whole:
        return repeated(node, round(number))
    return _scale_terms(node, number)


def _is_parameter_of(factor: Node, other: Expr) -> bool:
    """Whether `factor` is affine in scalable Angles, and `other` is a function of registers."""
    angles = [source for source, _ in factor.terms] if isinstance(factor, Rotation) else []
    is_free = bool(angles) and all(isinstance(a, Angle) and a.scalable for a in angles)
    read = inputs_of(other) if is_free else ()
    return bool(read) and all(isinstance(source, Register) for source in read)


def _scale_terms(node: Node, factor: float) -> Node:
    """A fraction of a sum exists where that fraction of each of its terms does."""

    if not isinstance(node, Linear):
        raise RuscompileError(
            f"{factor:g} times {node!r} cannot be exact: a measured node only has whole "
            f"multiples. Ask for approximate(lambda v: {factor:g} * v, node), or scale "
            "Cache(node, error, failure)"
        )
    return Add(*(scale(term, count * factor) for term, count in multiplicities(node).items()))


def divide(numerator: Any, divisor: Any) -> Node:
    if isinstance(divisor, Expr):
        raise RuscompileError(
            f"a division by {divisor!r} is not an exact node: ask for it with reciprocal(x), "
            "and for a function of it with, say, approximate(np.arcsin, reciprocal(x))"
        )
    number = checks.real(divisor, "a divisor")
    if number == 0:
        raise RuscompileError(f"{numerator!r} is divided by zero: use another divisor")
    node = as_node(numerator)
    if isinstance(node, Rotation):  # dividing each part keeps (49 * a) / 49 a whole multiple
        return Rotation(node.offset / number, [(s, c / number) for s, c in node.terms])
    return scale(node, 1 / number)


def refuse_power(base: Expr, exponent: Any) -> NoReturn:
    raise RuscompileError(
        f"a power of {base!r} is not an exact node: "
        f"ask for it with approximate(lambda v: v**{exponent!r}, x)"
    )


ZERO = Rotation(0.0)
