"""The angle of a deep gearbox, the tilt of its ancilla, and their derivatives, for many at once.

The tilt is artanh q, in which the leak is simplest. Arguments have the axes (layer, ..., point),
with the points in order along a curve, so that the angle can be followed through whole turns.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ruscompile.ir.expr import Array
from ruscompile.nodes.deep_gearbox import final_amplitudes, first_half

# |q| is kept below this, so that the tilt stays finite.
_SURE_FAILURE = 1 - 1e-12


class Response(NamedTuple):
    angle: Array
    tilt: Array


def respond(args: Array, phases: Array) -> Response:
    ((up, down),) = collections.deque(_states(args, phases), maxlen=1)
    return _outcome(up, down, phases[-1])[0]


def differentiate(args: Array, phases: Array) -> tuple[Response, Response]:
    """The response, and its derivatives by each argument and then by each phase."""
    up, down = map(np.array, zip(*_states(args, phases), strict=True))
    response, kept, q = _outcome(up[-1], down[-1], phases[-1])
    # Changing a layer applies its generator, X or Z, to the ancilla's state at that layer. The part
    # along the state changes only its phase, and the part across it changes only its direction.
    along = np.concatenate([2 * (up.conj() * down).real, 2 * (up.real**2 + up.imag**2) - 1])
    across = np.concatenate([up * up - down * down, -2 * up * down]) * (-2 / kept)
    slopes = Response(2 * along + q * across.imag, across.real)
    for slope in slopes:
        slope[-1] /= 2  # the middle phase comes once, and all else twice
    return response, slopes


def unwrapped(angle: Array) -> Array:
    """`angle` made continuous along its last axis, in place."""
    turns = np.round((angle[..., 1:] - angle[..., :-1]) / (2 * np.pi)).cumsum(axis=-1)
    angle[..., 1:] -= 2 * np.pi * turns
    return angle


def _states(args: Array, phases: Array) -> Iterator[tuple[Array, Array]]:
    """The ancilla's two amplitudes after each W of the first half."""
    # Made complex at once, since each product of a real and a complex array would convert it again.
    cos, sin = np.zeros((2, *args.shape), dtype=complex)
    cos.real, sin.imag = np.cos(args), -np.sin(args)
    return first_half(zip(cos, sin, strict=True), np.exp(-1j * phases))


def _outcome(up: Array, down: Array, middle: Array) -> tuple[Response, Array, Array]:
    kept, q = final_amplitudes(up, down, np.exp(-1j * middle))
    kept[kept == 0] = 1 - _SURE_FAILURE
    q = np.clip(q, -_SURE_FAILURE, _SURE_FAILURE)
    return Response(-np.angle(kept), np.arctanh(q)), kept, q
