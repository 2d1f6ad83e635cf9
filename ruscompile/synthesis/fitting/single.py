"""The cheapest single gearbox for a curve: grow until the error is met, then prune."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ruscompile.ir import Node
from ruscompile.synthesis.fitting.curve import Curve
from ruscompile.synthesis.fitting.gearbox import Gearbox
from ruscompile.synthesis.fitting.growth import Shape, grow
from ruscompile.synthesis.fitting.pruning import Fit, polish, prune

_MOST_DEPTH = 48
_REACH = 5.0
_RIVALS = 1
_TRIES = 2
_PATIENCE = 7  # layers in which the error must halve


@dataclass(frozen=True)
class Built:
    node: Node
    price: float  # expected rotations, about


@dataclass
class Effort:
    """The work left, counted and not timed so that a program always gives the same circuit."""

    left: float
    bar: Any = None
    closest: float = field(default=math.inf)  # the least error reached, over the error asked for

    def spend(self, work: float) -> None:
        self.left -= work
        if self.bar is not None:
            self.bar.update()


def layer_price(curve: Curve, error: float) -> float:
    """About the price of one W and one phase, after pruning."""
    axis = curve.axis
    # A bit that moves the angle by a few errors stays in few layers.
    reach = np.abs(axis.direction) * (curve.bend + error) / curve.radius / error
    kept = np.clip(np.log2(reach + 1e-9) / math.log2(2 + curve.bend / error) + 0.25, 0, 1)
    kept[: 1 + len(axis.parts)] = 1
    return float(kept @ axis.prices) + 1 + axis.overhead


def fit_single(
    curve: Curve, error: float, limit: float, effort: Effort, multiple: int = 1, care: float = 1.0
) -> Built | None:
    """None if no fit meets `error` for less than `limit`. A whole axis runs `multiple` times a W."""
    axis, degree = curve.axis, curve.degree(error)
    nodes = curve.nodes(int(min(2 * degree + 4 * curve.bend + 28, 260)))
    values = nodes.values - (round(curve.slope) * nodes.positions if axis.is_whole else 0)
    shape = Shape(
        curve.places(nodes),
        values,
        error,
        bandwidth=2 + degree / 3 + math.sqrt(curve.bend),
        superposed=curve.superposed,
        level=curve.superposed and axis.is_piece,
        whole_slope=multiple * curve.radius if axis.is_whole else None,
    )
    best: Fit | None = None
    if degree <= 1:
        line = polish(curve, np.zeros((3, 1)), error, nodes)
        if line.is_met:
            best = prune(line)
            return Built(best.gearbox.node(), best.price) if best.price < limit else None
    each = layer_price(curve, error) * multiple
    errors: list[float] = []
    tries = 0
    for generation in grow(shape, care):
        depth = generation.fits.shape[2]
        effort.spend(care * depth * len(nodes) * (1 + depth / 16))
        errors.append(float(generation.errors.min()))
        reach = _REACH if axis.masks else 1.6
        for layers, rough in list(zip(generation.fits, generation.errors, strict=True))[:_RIVALS]:
            if rough > reach * error:
                continue
            fit = polish(curve, layers, error, nodes)
            effort.spend(fit.gearbox.free.sum() ** 2 / 40)
            effort.closest = min(effort.closest, fit.verdict.error / error)
            if fit.is_met:
                fit = prune(fit)
                effort.spend(fit.gearbox.free.sum() ** 2 / 8)
                best = fit if best is None or fit.price < best.price else best
        tries += best is not None
        stalled = len(errors) > _PATIENCE and min(errors) > min(errors[:-_PATIENCE]) / 2
        too_dear = 0.7 * each * (2 * depth + 1) > min(limit, best.price if best else math.inf)
        if (
            tries >= (_TRIES if care >= 1 else 1)
            or stalled
            or too_dear
            or depth >= _MOST_DEPTH
            or effort.left <= 0
        ):
            break
    if best is None:
        last = Gearbox.from_layers(curve, generation.fits[0], nodes)
        from ruscompile.synthesis.fitting.minimax import Task

        effort.closest = min(
            effort.closest, Task(curve, error, nodes, 1.0).judge(last).error / error
        )
    return Built(best.gearbox.node(), best.price) if best and best.price < limit else None
