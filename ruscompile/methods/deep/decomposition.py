"""Writing a goal as a sum of terms that each depend on one number only.

A gearbox fits a function of one number. If the goal reads one input, or one affine mix, that is the
number. Otherwise f is probed at random points. Mixed differences show which arguments interact. A
group of those is a function of one weighted sum if all its gradients are parallel, and else must be
a sum of products, each of which is a difference of two squares.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from ruscompile.analysis.angles import angle_of, angle_range
from ruscompile.analysis.space import Space
from ruscompile.errors import NotApplicableError, RuscompileError
from ruscompile.ir import Approximate, Goal, Input, Node, Rotation
from ruscompile.ir.expr import Array
from ruscompile.ir.goals import Options
from ruscompile.ir.graph import find, inputs_of
from ruscompile.ir.rotation import is_divisible_rotation
from ruscompile.nodes import Walsh
from ruscompile.nodes.arithmetic import ZERO, repeated

# Random points at which the function's structure is tested. More are surer, and call it more often.
_PROBES = 300
# The step of a numerical gradient, as a fraction of the argument's range. A smaller one suffers
# from rounding, and a larger one from curvature.
_STEP = 1e-3
# Arguments that cannot be scaled must be weighted in a ratio of whole numbers. This is the largest
# denominator tried: a larger one would run the arguments too often to be of use.
_MOST_MULTIPLE = 12
# Differences below this, relative to the function's size, are rounding.
_NOISE = 1e-13
_SHAPES = (
    'method "deep" fits a function of one weighted sum of its arguments, a product of two, or a '
    'sum of those, and this is none of them: build it from such goals, or use method="auto"'
)


@dataclass(frozen=True)
class CurveTerm:
    """The angle of `truth` is a function of the angle of `position`."""

    truth: Node
    position: Node


def terms_of(goal: Goal) -> list[CurveTerm]:
    position = _one_position(goal)
    if position is not None:
        return [CurveTerm(goal, position)]
    angle_of(goal, Space(inputs_of(goal)).grid(_PROBES))  # a fault at a real input is the user's
    args = [arg for arg in dict.fromkeys(goal.args) if inputs_of(arg)]
    constants = {arg: angle_of(arg, {})[0] for arg in goal.args if arg not in args}

    def function(*angles: Any) -> Any:
        known = constants | dict(zip(args, angles, strict=True))
        return goal.ideal(*(known[arg] for arg in goal.args))

    try:
        return _ProbedFunction(function, args).terms()
    except NotApplicableError:
        raise
    except RuscompileError as undefined:  # between the values that its arguments take together
        raise NotApplicableError(_SHAPES) from undefined


def needs_gradients(goal: Goal) -> bool:
    """Whether `terms_of` has to probe the function between the values of its arguments."""
    return _one_position(goal) is None


def _one_position(node: Node) -> Node | None:
    """The innermost node that alone determines `node`, if there is one.

    Fitting the goal as a function of that node saves building all the nodes in between.
    """
    inputs = inputs_of(node)
    if len(inputs) == 1:
        return Rotation(inputs[0])
    sums = {Rotation(0.0, rotation.terms) for rotation in find(node, Rotation) if rotation.terms}
    if len(sums) == 1 and not find(node, Walsh):
        (only,) = sums
        if all(isinstance(source, Input) for source, _ in only.terms):
            return only
    varying = {child for child in node.children if inputs_of(child)}
    if len(varying) != 1 or not isinstance(child := varying.pop(), Node):
        return None
    return _one_position(child) or child


class _ProbedFunction:
    """A function of several nodes, probed at random combinations of their angles."""

    def __init__(self, function: Callable[..., Any], args: Sequence[Node]) -> None:
        self._function, self._args = function, args
        random = np.random.default_rng(0)
        taken = [angle_of(arg, Space(inputs_of(arg)).grid(_PROBES)) for arg in args]
        self._first, self._second = (
            np.array([random.choice(angles, _PROBES) for angles in taken]) for _ in range(2)
        )
        self._anchor = np.array([np.sort(angles)[len(angles) // 2] for angles in taken])
        self._ranges = np.array([angle_range(arg) for arg in args])
        self._noise = _NOISE * (1 + float(np.abs(function(*self._first)).max()))

    def terms(self) -> list[CurveTerm]:
        """Arguments that interact form a group, and the function is a sum over the groups."""
        links = nx.Graph()
        links.add_nodes_from(range(len(self._args)))
        pairs = itertools.combinations(range(len(self._args)), 2)
        mixed = {pair: self._mixed_difference(*pair) for pair in pairs}
        links.add_edges_from(p for p, change in mixed.items() if np.abs(change).max() > self._noise)
        terms: list[CurveTerm] = []
        for group in map(sorted, nx.connected_components(links)):
            terms += self._group_terms(
                group, {p: mixed[p] for p in mixed if {*p} <= {*group}}, not terms
            )
        return terms

    def _group_terms(
        self, group: list[int], mixed: dict[Any, Array], leads: bool
    ) -> list[CurveTerm]:
        """One group as a function of a weighted sum, or else as products of pairs.

        The group that `leads` takes the function's constant.
        """
        if len(group) == 1:
            return [self._term(group, leads, self._args[group[0]])]
        weights = self._ridge_weights(group)
        if weights is not None:
            return [self._term(group, leads, _weighted([self._args[i] for i in group], weights))]
        products: list[CurveTerm] = []
        slopes = np.zeros(len(self._args))
        for (i, j), change in mixed.items():
            area = np.prod((self._first - self._second)[[i, j]], axis=0)
            factor = float(change @ area / (area @ area))
            if np.abs(change - factor * area).max() > self._noise:
                raise NotApplicableError(_SHAPES)
            if np.abs(change).max() > self._noise:
                products += self._squares(i, j, factor)
                slopes[[i, j]] += factor * self._anchor[[j, i]]
        return products + self._beside_products(group, leads, slopes, products)

    def _beside_products(
        self, group: list[int], leads: bool, slopes: Array, products: list[CurveTerm]
    ) -> list[CurveTerm]:
        """What each argument adds alone. The first term takes the constant."""
        terms = []
        constant = float(self._function(*self._anchor)) * leads
        constant -= sum(slopes[i] * self._anchor[i] for i in group) / 2
        for i in group:

            def alone(angle: Any, i: int = i, constant: float = constant) -> Any:
                return (
                    self._part([i], False)(angle) - slopes[i] * (angle - self._anchor[i]) + constant
                )

            if np.abs(alone(self._first[i])).max() > self._noise:
                terms.append(_fitted_in(alone, [self._args[i]], self._args[i]))
            constant = 0.0
        return terms

    def _mixed_difference(self, i: int, j: int) -> Array:
        """A finite ∂²f/∂i∂j at each probe. It is 0 everywhere if i and j do not interact."""

        def swapped(*which: int) -> Array:
            chosen = np.isin(np.arange(len(self._args)), which)[:, None]
            return self._function(*np.where(chosen, self._second, self._first))

        return swapped() - swapped(i) - swapped(j) + swapped(i, j)

    def _part(self, group: list[int], leads: bool) -> Callable[..., Any]:
        """The function with the other arguments held. Only the leading part keeps the constant."""
        base = 0.0 if leads else float(self._function(*self._anchor))

        def part(*angles: Any) -> Any:
            given = dict(zip(group, angles, strict=True))
            return self._function(*(given.get(i, a) for i, a in enumerate(self._anchor))) - base

        return part

    def _term(self, group: list[int], leads: bool, position: Node) -> CurveTerm:
        return _fitted_in(self._part(group, leads), [self._args[i] for i in group], position)

    def _ridge_weights(self, group: list[int]) -> Array | None:
        """w, if the group's part is a function of w · args: all its gradients then lie along w."""
        part = self._part(group, True)
        low, high = self._ranges[group].T[..., None]
        width = high - low
        inside = self._first[group].clip(low + 3 * _STEP * width, high - 3 * _STEP * width)

        def rise(step: Array) -> Array:
            return part(*(inside + step)) - part(*(inside - step))

        steps = (_STEP * width * unit[:, None] for unit in np.eye(len(group)))
        gradients = np.array([45 * rise(s) - 9 * rise(2 * s) + rise(3 * s) for s in steps])
        # The steps straddle a corner at a few probes, so leave out those furthest from the line.
        along = np.linalg.svd(gradients, full_matrices=False)[0][:, 0]
        astray = np.linalg.norm(gradients - np.outer(along, along @ gradients), axis=0)
        trusted = gradients[:, astray <= np.quantile(astray, 0.95)]
        directions, sizes, _ = np.linalg.svd(trusted, full_matrices=False)
        if sizes[1] >= 1e-6 * sizes[0]:
            return None
        weights = directions[:, 0] / width[:, 0]
        return weights / weights[np.abs(directions[:, 0]).argmax()]

    def _squares(self, i: int, j: int, factor: float) -> list[CurveTerm]:
        """ab = ((a + b)² - (a - b)²) / 4, with a and b scaled to one range where they can be."""
        a, b = self._args[i], self._args[j]
        ratio = float(np.ptp(self._ranges[i]) / np.ptp(self._ranges[j]))
        if is_divisible_rotation(b):
            b, factor = b * ratio, factor / ratio
        elif is_divisible_rotation(a):
            a, factor = a / ratio, factor * ratio
        return [
            _fitted_in(lambda angle, k=sign * factor / 4: k * angle**2, [mix], mix)
            for sign, mix in ((1, a + b), (-1, a + repeated(b, -1)))
        ]


def _fitted_in(function: Callable[..., Any], args: Sequence[Node], position: Node) -> CurveTerm:
    truth = Approximate(tuple(args), function, "deep", Options())
    return CurveTerm(truth, _one_position(truth) or position)


def _weighted(args: Sequence[Node], weights: Array) -> Node:
    """A multiple of weights · args in which each argument that cannot be divided is whole."""
    is_whole = np.array([not is_divisible_rotation(arg) for arg in args])
    unit = np.abs(weights[is_whole]).min() if is_whole.any() else 1.0
    for multiple in range(1, _MOST_MULTIPLE + 1):
        scaled = weights * multiple / unit
        counts = scaled[is_whole]
        if np.allclose(counts, counts.round(), rtol=1e-7) and (abs(counts) <= 100).all():
            parts = zip(args, scaled, is_whole, strict=True)
            return sum((repeated(a, round(w)) if whole else a * w for a, w, whole in parts), ZERO)
    raise NotApplicableError(
        "the function weighs arguments that cannot be divided in a ratio that is not one of small "
        "whole numbers: declare its Angles with scalable=True, or round the weights"
    )
