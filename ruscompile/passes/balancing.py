"""Replace loops by the paper's balanced forms, where a superposed register would leak too much.

A loop leaks because its success probability depends on the input. *Ballast* is more gearboxes,
or a constant turn of a spare ancilla, chosen so that the joint success probability is nearly 1/4
for every input. One round of amplitude amplification then brings it to nearly 1.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ruscompile import work
from ruscompile.analysis.angles import Evaluator, angle_range
from ruscompile.analysis.space import COARSE, Space
from ruscompile.ir import Expr, Node, Program, Register, Rotation
from ruscompile.ir.expr import E
from ruscompile.ir.graph import inputs_of, reads_superposed, substitute, walk
from ruscompile.ir.rotation import is_divisible_rotation
from ruscompile.nodes import GB, OAA, PAR, Add, Balanced, Cache, Neg, Repeat
from ruscompile.nodes.arithmetic import repeated
from ruscompile.passes.arrangement import quick_bound
from ruscompile.passes.shape import Context, as_pass
from ruscompile.passes.simplify import simplify

_MOST_LOOPS = 400  # balancing more than these is slow, and far too costly to run
_STAND_IN_BITS = 5  # 32 values trace a cache's range well enough to rank the forms


@as_pass("balancing")
def balance(program: Program, context: Context) -> Program:
    """It steps in only where the program misses its error, and only if that helps."""
    if program.error is None or not reads_superposed(program.expr):
        return program
    before = quick_bound(program, context.missed)
    # If the leak is a small part of the excess, removing it cannot rescue the program.
    if before.total <= program.error or before.leak < (before.total - program.error) / 4:
        return program
    balanced = balance_every_loop(program, context)
    return balanced if quick_bound(balanced, context.missed).total < before.total else program


@as_pass("balancing")
def balance_every_loop(program: Program, context: Context) -> Program:
    """Give each loop its least leaky form, whether or not the error needs it."""
    program = simplify(program, context)
    if sum(isinstance(expr, GB | PAR) for expr in walk(program.expr)) > _MOST_LOOPS:
        return program
    cores: dict[Expr, GB | PAR] = {}  # each loop with its arguments already balanced

    def balanced(original: Expr, rebuilt: Any) -> Expr:
        if isinstance(original, GB | PAR | OAA) and reads_superposed(original):
            core = cores[original] = rebuilt.par if isinstance(original, OAA) else rebuilt
            return _least_leaky([rebuilt, *_single_forms(core)])
        if isinstance(original, Repeat) and isinstance(
            par := cores.get(original.node.without_sign()[0]), PAR
        ):
            return _least_leaky([rebuilt, *_paired_forms(rebuilt, par)])
        return rebuilt

    return program.rewritten(balanced)


def _least_leaky(forms: list[Node]) -> Node:
    return min(forms, key=lambda form: quick_bound(Program(_with_plain_inputs(form))).total)


def _with_plain_inputs(node: E) -> E:
    """`node` with a small register over the same range in place of each cache.

    A cache's own error and leak are the same for every form, and are slow to find.
    """
    outside = walk(node, lambda expr: not isinstance(expr, Cache))
    return substitute(node, {e: _stand_in(e) for e in outside if isinstance(e, Cache)})


@work.cached
def _stand_in(cache: Cache) -> Register:
    low, high = angle_range(cache.node)
    domain = (low - cache.error, high + cache.error + (high - low) / (2**_STAND_IN_BITS - 1))
    name = f"cache_{cache.digest.hex()}"
    return Register(name, _STAND_IN_BITS, domain, superposed=reads_superposed(cache))


def _single_forms(core: GB | PAR) -> list[Node]:
    forms: list[Node] = [_diluted(core)]
    constants = [arg for arg in core.args if isinstance(arg, Rotation) and not arg.terms]
    varying = [arg for arg in core.args if arg not in constants]
    if isinstance(core, GB) and len(varying) == 1 and is_divisible_rotation(varying[0]):
        ballast = _ballast(varying[0] * math.prod(math.sin(c.offset) for c in constants))
        forms.append(Balanced([core, ballast, Neg(ballast)]))
    return forms


def _paired_forms(slices: Repeat, par: PAR) -> list[Node]:
    """The ballast of a PAR turns the target too, so alternate slices reverse it."""
    if len(par.args) != 2 or not all(map(is_divisible_rotation, par.args)):
        return []
    ballast = [_ballast(arg) for arg in par.args]
    pair = Add(Balanced([par, *ballast]), Balanced([par, *map(Neg, ballast)]))
    sign = -1 if isinstance(slices.node, Neg) else 1
    return [Add(repeated(pair, sign * (slices.times // 2)), Repeat(slices.node, slices.times % 2))]


def _ballast(angle: Node) -> GB:
    """A gearbox that succeeds with probability (1 + sin²(angle)) / 2."""
    return GB(angle / 2 + math.pi / 4)


def _diluted(core: GB | PAR) -> Balanced:
    """Constant ballast, which centres the success amplitude on 1/2."""
    plain = _with_plain_inputs(core)
    points = Space(inputs_of(plain)).grid(COARSE)
    amplitude = np.abs(plain.attempt(Evaluator(plain).angles(points))[0])
    return Balanced([core], math.acos(min(1.0, 1 / float(amplitude.max() + amplitude.min()))))
