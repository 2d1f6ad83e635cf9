"""The closed form of one attempt of each measured node, from the angles of its arguments."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ruscompile.ir import GB, OAA, PAR, Balanced, DeepGB, Expr, OfflineGB
from ruscompile.ir.nodes import unsigned

Angles = Mapping[Expr, Any]


def gearbox_block(args: Sequence[Any]) -> tuple[Any, Any]:
    """(A, B), where success applies A - iBX to the target."""
    weight = math.prod(np.sin(arg) for arg in args) ** 2
    return 1 - weight, weight


def par_block(args: Sequence[Any]) -> tuple[Any, Any]:
    """(A, B), where success applies A - iBX to the target."""
    return math.prod(np.cos(arg) for arg in args), math.prod(np.sin(arg) for arg in args)


def polar(block: tuple[Any, Any]) -> tuple[Any, Any]:
    """(amplitude, angle) of A - iBX. The angle is arctan(B / A), so the amplitude has a sign."""
    sign = np.where(block[0] < 0, -1.0, 1.0)
    return sign * np.hypot(*block), np.arctan2(sign * block[1], sign * block[0])


def deep_amplitudes(args: Sequence[Any], phases: Sequence[float]) -> tuple[Any, Any]:
    """(P, q), where the ancilla ends in P|0> + iq|1> for a target in |+>."""
    # The palindrome is M^T M, where M is its first half.
    up: Any = 1.0 + 0j
    down: Any = 0j
    for index, (arg, phase) in enumerate(zip(args, phases, strict=True)):
        cos, sin = np.cos(arg), -1j * np.sin(arg)
        turn = np.exp(-1j * (phase / 2 if index == len(phases) - 1 else phase))
        up, down = turn * (cos * up + sin * down), np.conj(turn) * (sin * up + cos * down)
    return up**2 + down**2, 2 * np.imag(np.conj(up) * down)


def attempt(node: Expr, angles: Angles) -> tuple[Any, Any]:
    """(signed amplitude, angle) of a successful attempt of a loop."""
    match node:
        case GB(args):
            return polar(gearbox_block([angles[arg] for arg in args]))
        case OfflineGB(arg):
            return polar(gearbox_block([angles[arg]]))
        case PAR(args) | OAA(PAR(args)):
            return polar(par_block([angles[arg] for arg in args]))
        case DeepGB(args, phases):
            kept, _ = deep_amplitudes([angles[arg] for arg in args], phases)
            return np.abs(kept), -np.angle(kept)
    raise TypeError(f"{node!r} is not a loop")


def success_probability(node: Expr, angles: Angles) -> Any:
    """The chance that one attempt of a loop succeeds, or that a Balanced node does."""
    if isinstance(node, Balanced):
        return 1 - balanced_outcome(node, angles)[1]
    return np.minimum(attempt(node, angles)[0] ** 2, 1.0)


def balanced_outcome(node: Balanced, angles: Angles) -> tuple[Any, Any]:
    """(sign of the success amplitude, failure probability) after the amplification."""
    parts = (attempt(unsigned(part), angles)[0] for part in node.parts)
    before = math.cos(node.dilution) * math.prod(parts)
    failure = np.clip((1 - before**2) * (4 * before**2 - 1) ** 2, 0, 1)
    return np.where(3 * before - 4 * before**3 < 0, -1.0, 1.0), failure
