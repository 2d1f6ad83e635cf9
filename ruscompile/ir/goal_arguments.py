"""What a user's function needs to know about the nodes that are its arguments."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ruscompile import work
from ruscompile.functions.values.arguments import Argument, Domain
from ruscompile.ir.graph import inputs_of, walk
from ruscompile.ir.inputs import Angle, Input, Register
from ruscompile.ir.node import Node
from ruscompile.ir.rotation import Rotation
from ruscompile.ir.scopes import scopes_in, with_results


def domain_of(args: Sequence[Node]) -> Domain:
    arguments = tuple(_described(arg, number) for number, arg in enumerate(args, 1))
    inputs = _count({source for arg in args for source in inputs_of(arg)})
    return Domain(arguments, inputs, functools.partial(examples, args))


def _count(inputs: Iterable[Input]) -> float:
    return math.prod(len(s.integers) if isinstance(s, Register) else math.inf for s in inputs)


def _described(arg: Node, number: int) -> Argument:
    """`arg`, which is the function's argument `number`, counted from 1."""
    inputs = inputs_of(arg)
    count = _count(inputs)
    name = f"argument {number}"
    if not isinstance(arg, Rotation) or not all(isinstance(s, Input) for s, _ in arg.terms):
        return Argument(name, count=count)
    if inputs and arg == Rotation(inputs[0]):
        name = inputs[0].name
    ends = [sorted(c * end for end in _ends(source)) for source, c in arg.terms]
    low, high = (sum((pair[side] for pair in ends), arg.offset) for side in (0, 1))
    if math.isinf(count):
        return Argument(name, low=low, high=high)
    steps = [abs(c) * s.step for s, c in arg.terms if c and isinstance(s, Register)] or [1.0]
    is_whole = all(value == round(value) for value in (low, *steps))
    step = math.gcd(*map(round, steps)) if is_whole else min(steps)
    if any((other / step) % 1 for other in steps):
        return Argument(name, is_whole, low, high, count=count)
    return Argument(name, is_whole, low, high, step, min(count, (high - low) / step + 1))


@work.set_apart()  # a function keeps its examples, so only its first build would pay for them
def examples(args: Sequence[Node], count: int) -> list[Any]:
    """The arguments' values at `count` inputs: the first, the last, and then some at random.

    If there are no more inputs than that, it takes each once.
    """
    order = list(dict.fromkeys(expr for arg in args for expr in walk(arg)))
    scopes, given = scopes_in(order), {source for arg in args for source in inputs_of(arg)}
    points: dict[Input, Any] = {}
    is_all, stride = _count(given) <= count, 1
    count = int(min(count, _count(given)))
    for seed, source in enumerate(e for e in order if isinstance(e, Input) and e in given):
        shares = np.concatenate([[0.0, 1.0], np.random.default_rng(seed).random(count - 2)])
        if isinstance(source, Register) and is_all:
            points[source] = source.integers[0] + np.arange(count) // stride % len(source.integers)
            stride *= len(source.integers)
        elif isinstance(source, Register):
            points[source] = source.integers[0] + np.rint(shares * (len(source.integers) - 1))
        else:
            low, high = _ends(source)
            points[source] = np.clip(low * (1 - shares) + high * shares, low, high)
    known = with_results(scopes, points)
    angles: dict[Any, Any] = {}
    for expr in order:
        angles[expr] = expr.angle(angles, known)
    return [angles[arg] + np.zeros(count) for arg in args]


def _ends(source: Any) -> tuple[float, float]:
    if isinstance(source, Angle):
        return source.domain
    return source.value(source.integers[0]), source.value(source.integers[-1])
