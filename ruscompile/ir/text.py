"""The readable text form: one-line descriptions, and a full listing that names shared nodes."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from ruscompile.ir.expr import Expr
from ruscompile.ir.goals import Goal, Sliced
from ruscompile.ir.graph import walk
from ruscompile.ir.inputs import Input
from ruscompile.ir.nodes import OAA, Add, Balanced, DeepGB, Neg, Repeat, Rotation, Walsh
from ruscompile.ir.stored import Cache, Octave

_MOST_SHOWN = 6
_DEPTH_SPENT = {Neg: 0.25, Repeat: 0.25, Add: 0.5, OAA: 0.25, Rotation: 0.25}


def describe(expr: Expr, depth: float = 3, width: int = 160) -> str:
    """One short line. What is deep or long is left out."""
    if depth <= 0 and not isinstance(expr, Input | Rotation):
        return f"{type(expr).__name__}(...)"
    left = depth - _DEPTH_SPENT.get(type(expr), 1)
    text = _format(expr, lambda child: describe(child, left, width), _MOST_SHOWN)
    return text if len(text) <= width else text[: width - 3] + "..."


def listing(root: Expr, inputs: Iterable[Input] = ()) -> list[str]:
    """A line for each input and each node, children first."""
    lines = [f"input {_declaration(source)}" for source in inputs]
    names: dict[Expr, str] = {}
    defined = 0
    for expr in walk(root):
        names[expr] = _format(expr, names.__getitem__, None)
        if not isinstance(expr, Input | Rotation | Octave):
            defined += 1
            lines.append(f"%{defined} = {names[expr]}")
            names[expr] = f"%{defined}"
    return [*lines, f"rotate {names[root]}"]


def _declaration(source: Input) -> str:
    fields = ", ".join(f"{k}={v}" for k, v in source.fields().items() if k != "name")
    return f"{source.name}: {type(source).__name__}({fields})"


def _format(expr: Expr, name: Callable[[Expr], str], most: int | None) -> str:
    def joined(items: tuple, show: Callable[..., str] = name, between: str = ", ") -> str:
        shown = [show(item) for item in items[:most]]
        return between.join(shown + ["..."] * (len(shown) < len(items)))

    match expr:
        case Input():
            return expr.name
        case Rotation(offset, terms):
            parts = [joined(terms, lambda t: _factor(t[1]) + name(t[0]), " + ")] if terms else []
            parts += [f"{offset:.6g}"] if offset or not terms else []
            return " + ".join(parts).replace("+ -", "- ")
        case Walsh(registers, terms, (mask, value)):
            series = joined(terms, lambda term: f"{term[0]:#b}: {term[1]:.6g}")
            where = f", where {mask:#b} is {value:#b}" if mask else ""
            shown = f"{len(terms)} terms" if most else f"{{{series}}}"
            return f"Walsh({joined(registers)}, {shown}{where})"
        case Add(terms):
            return joined(terms, between=" + ").replace("+ -", "- ") or "0"
        case Neg(node):
            return f"-({name(node)})" if isinstance(node, Add | Rotation) else f"-{name(node)}"
        case Repeat(node, times):
            return f"Repeat({name(node)}, {times})"
        case OAA(par, True):
            return f"OAA({name(par)}, unless_fresh)"
        case DeepGB(args, phases):
            return f"DeepGB([{joined(args)}], [{joined(phases, '{:.6g}'.format)}])"
        case Balanced(parts, dilution):
            return f"Balanced({joined(parts)}, dilution={dilution:.6g})"
        case Cache(node, error, failure):
            return f"Cache({name(node)}, error={error:.3g}, failure={failure:.3g})"
        case Octave(register, part):
            return f"{part}({name(register)})"
        case Goal():
            kind = _factor(expr.scale) + type(expr).__name__.lower()
            return f'{kind}({joined(expr.args)}, method="{expr.method}")'
        case Sliced():
            return f"Sliced({joined(expr.args)})"
    return f"{type(expr).__name__}({joined(expr.children)})"


def _factor(coefficient: float) -> str:
    return {1.0: "", -1.0: "-"}.get(coefficient, f"{coefficient:.6g}*")
