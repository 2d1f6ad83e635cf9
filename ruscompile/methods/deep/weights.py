"""One fitted deep gearbox and its direct term: the weights, their price, and their nodes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ruscompile.analysis.angles import wrapped
from ruscompile.ir import Node
from ruscompile.ir.expr import Array
from ruscompile.ir.steps import EIGHTH
from ruscompile.methods.deep.basis import ArgumentBasis
from ruscompile.methods.deep.curve import Curve, CurvePoints
from ruscompile.methods.deep.palindrome import Response, respond, unwrapped
from ruscompile.nodes import DeepGB

DIRECT, CENTRE = -2, -1


@dataclass(frozen=True)
class GearboxWeights:
    """The numbers that define a DeepGB and its direct term, in a form that can be fitted.

    `weights` has a column for each feature of `basis`. Its rows are each argument, each phase, the
    DIRECT term on the target, and the CENTRE around which the tilt should stay. Phases and the
    centre use the constant feature only. `free` marks the weights that a fit may still move.
    """

    basis: ArgumentBasis
    weights: Array
    free: Array

    @staticmethod
    def from_layers(
        curve: Curve, layers: Array, sample: CurvePoints, sloped: bool
    ) -> GearboxWeights:
        """From a fit of `beam_search`. Unless `sloped`, the direct term is only a constant."""
        basis, depth = curve.basis, layers.shape[1]
        place = np.array(basis.direction) / curve.radius
        place[0] -= curve.middle / curve.radius
        weights = np.zeros((2 * depth + 2, len(place)))
        weights[:depth] = np.outer(layers[1], place)
        weights[:DIRECT, 0] += np.r_[layers[0], layers[2]]
        free = np.zeros(weights.shape, dtype=bool)
        if basis.is_whole:
            weights[:depth, 1] = weights[:depth, 1].round()
            weights[DIRECT, 1] = curve.direct_multiple
        else:
            free[:depth], free[DIRECT] = place != 0, sloped
        free[:, 0] = True
        free[CENTRE, 0] = curve.superposed and not basis.is_piece
        free[:DIRECT] &= layers.any()
        free[2 * depth - 1, 0] = layers[2, -1] != 0
        gearbox = GearboxWeights(basis, weights, free)
        angle, tilt = respond(*gearbox.layers(sample.features))
        miss = unwrapped(angle) + weights[DIRECT] @ sample.features - sample.values
        line = np.array([np.eye(len(place))[0], place][: 1 + sloped])
        weights[DIRECT] -= np.linalg.lstsq((line @ sample.features).T, miss)[0] @ line
        weights[CENTRE, 0] = tilt.mean() * free[CENTRE, 0]
        return gearbox

    @property
    def depth(self) -> int:
        return len(self.weights) // 2 - 1

    def layers(self, features: Array) -> tuple[Array, Array]:
        """(arguments, phases), as `palindrome` takes them."""
        return self.weights[: self.depth] @ features, self.weights[self.depth : DIRECT, :1]

    def misses(self, sample: CurvePoints) -> Response:
        """The error of the angle at each point, and the tilt there."""
        return self.against(respond(*self.layers(sample.features)), sample)

    def against(self, response: Response, sample: CurvePoints) -> Response:
        """`misses`, from a response that has already been computed."""
        miss = response.angle + self.weights[DIRECT] @ sample.features - sample.values
        return Response(wrapped(miss, 2 * np.pi), response.tilt)

    @property
    def uses(self) -> Array:
        """How often each row runs in one attempt. The middle W merge if no phase parts them."""
        uses = np.full(len(self.weights), 2.0)
        uses[[2 * self.depth - 1, DIRECT, CENTRE]] = 1, 1, 0
        if self._merges:
            uses[self.depth - 1] = 1
        return uses

    @property
    def _merges(self) -> bool:
        is_one_node = not (self.basis.is_whole or (self.basis.parts and self.basis.registers))
        return is_one_node and not self.weights[DIRECT - 1, 0]

    def nearest_free(self) -> Array:
        """For each weight, the nearest value that costs no rotation."""
        spacing = np.full(len(self.weights), EIGHTH)
        spacing[self.depth - 1] /= 1 + self._merges
        nearest = np.zeros_like(self.weights)
        nearest[:, 0] = np.round(self.weights[:, 0] / spacing) * spacing
        return nearest

    def prices(self) -> Array:
        """What each weight adds to one attempt, if it is not at its nearest free value."""
        prices = np.outer(self.uses, self.basis.prices)
        prices[self.depth : DIRECT, 0] = self.uses[self.depth : DIRECT]
        factors = self.basis.pricing.shares(self.weights)
        if self.basis.is_whole:
            factors[:, 1] = np.abs(self.weights[:, 1])
        return prices * factors

    def price(self, tilt: float) -> float:
        """Expected rotations at an input with this tilt."""
        rows = (self.prices() * (self.weights != self.nearest_free())).sum(axis=1)
        loop = rows[:DIRECT].sum() + self.basis.overhead * self.uses[: self.depth].sum()
        loop *= math.cosh(tilt) ** 2 * self._has_loop
        return float(loop + rows[DIRECT] + self.basis.overhead)

    @property
    def _has_loop(self) -> bool:
        return bool(self.weights[: self.depth].any())

    @property
    def idle_angle(self) -> float:
        """What a piece's loop applies to inputs outside the piece, where each W is 0."""
        return float(self.uses[self.depth : DIRECT] @ self.weights[self.depth : DIRECT, 0])

    def node(self) -> Node:
        """The loop and its direct term. For a piece, they cancel on the inputs outside it."""
        args = [self.basis.node(row) for row in self.weights[: self.depth]]
        loop = DeepGB(args, self.weights[self.depth : DIRECT, 0].tolist())
        direct = self.weights[DIRECT].copy()
        if not self.basis.is_piece:
            return loop + self.basis.node(direct) if self._has_loop else self.basis.node(direct)
        if not self._has_loop:
            return self.basis.node(direct)
        direct[0] += self.idle_angle
        return loop + self.basis.node(direct) - self.idle_angle
