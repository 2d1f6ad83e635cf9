"""What measurements reveal about a superposed register.

For each input, a node leaves its measurement record in some state. The record's overlap with one
reference record is found here, by the closed form c = C·s / (1 - C·f). Overlaps with a single
reference bound the overlap of every pair of inputs, so the cost is linear in their number.

Arrays have two axes: the definite inputs, then the superposed ones. The reference may differ along
the first. Overlaps are kept as logarithms, so that a million slices lose no precision.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ruscompile.analysis import formulas
from ruscompile.analysis.formulas import Angles, gearbox_block, par_block, polar
from ruscompile.ir import GB, OAA, PAR, Balanced, DeepGB, Node, OfflineGB
from ruscompile.ir.nodes import Loop
from ruscompile.ir.runs import as_run, child_runs

# One attempt at two inputs gives (s, 1 - s - f), the second free of cancellation.
Overlap = Callable[[Sequence[Any], Sequence[Any]], tuple[Any, Any]]
_TINY = 1e-300


class Leak:
    def __init__(self, angles: Angles) -> None:
        self._angles = angles
        self._known: dict[tuple[Node, bool], Any] = {}
        self._attempts: dict[Node, tuple[Any, Any]] = {}

    def log_overlap(self, node: Node, fresh: bool) -> Any:
        """The logarithm of the overlap, complex in general. It is 0 where nothing leaks."""
        if (node, fresh) not in self._known:
            runs = child_runs(node, fresh)
            inner = sum(run.times * self.log_overlap(run.node, run.fresh) for run in runs)
            self._known[node, fresh] = self._around(as_run(node, fresh), inner)
        return self._known[node, fresh]

    def _around(self, node: Node, inner: Any) -> Any:
        if isinstance(node, Balanced):
            sign, failure = formulas.balanced_outcome(node, self._angles)
            return inner + _log_one_minus(failure) / 2 + 1j * np.pi * (sign < 0)
        if not isinstance(node, Loop):
            return inner
        if node not in self._attempts:
            self._attempts[node] = self._against_reference(node)
        success, deficit = self._attempts[node]
        children, lost = np.exp(inner), -np.expm1(inner)
        ending = lost + children * (success + deficit)  # 1 - C·f
        return _log_one_minus((lost + children * deficit) / np.where(ending == 0, _TINY, ending))

    def _against_reference(self, node: Loop) -> tuple[Any, Any]:
        overlap, values = self._describe(node)
        values = list(np.broadcast_arrays(*map(np.atleast_2d, values)))
        if values[0].shape[1] == 1:
            return formulas.success_probability(node, self._angles), 0.0
        # Any arguments serve as the reference, even ones that no input gives. Try two kinds.
        odds = np.broadcast_to(formulas.success_probability(node, self._angles), values[0].shape)
        typical = np.abs(odds - _middle(odds)).argmin(axis=1)[:, None]
        first = overlap(values, [_middle(value) for value in values])
        second = overlap(values, [np.take_along_axis(value, typical, 1) for value in values])
        use_first = _worst_loss(*first) <= _worst_loss(*second)
        return np.where(use_first, first[0], second[0]), np.where(use_first, first[1], second[1])

    def _describe(self, node: Loop) -> tuple[Overlap, list[Any]]:
        args = [self._angles[arg] for arg in (node.par if isinstance(node, OAA) else node).children]
        if isinstance(node, DeepGB):
            failing = formulas.deep_amplitudes(args, node.phases)[1]
            return _deep, [np.arctanh(np.clip(failing, -1 + 1e-15, 1 - 1e-15))]
        return _OVERLAPS[type(node)], args


def _middle(values: Any) -> Any:
    return (values.max(axis=1, keepdims=True) + values.min(axis=1, keepdims=True)) / 2


def _worst_loss(success: Any, deficit: Any) -> Any:
    return (np.abs(deficit) / (np.abs(success + deficit) + _TINY)).max(axis=1, keepdims=True)


def _log_one_minus(small: Any) -> Any:
    """log(1 - small). NumPy's complex log1p loses the precision that it is meant to keep."""
    square = np.maximum(np.abs(small) ** 2 - 2 * np.real(small), -1 + 1e-16)
    return np.log1p(square) / 2 + 1j * np.arctan2(-np.imag(small), 1 - np.real(small))


def _distinguishability(u: Sequence[Any], v: Sequence[Any]) -> Any:
    """1 - the product of cos(u - v)."""
    total: Any = 0.0
    for mine, other in zip(u, v, strict=True):
        total = total + 2 * np.sin((mine - other) / 2) ** 2 * (1 - total)
    return total


def _gearbox(u: Sequence[Any], v: Sequence[Any]) -> tuple[Any, Any]:
    p, q = (math.prod(np.sin(arg) for arg in args) for args in (u, v))
    m, n = np.hypot(1 - p * p, p * p), np.hypot(1 - q * q, q * q)
    failures = (p - q) ** 2 + 2 * p * q * _distinguishability(u, v) - (p * p - q * q) ** 2
    return m * n, (m - n) ** 2 / 2 + failures


def _offline(u: Sequence[Any], v: Sequence[Any]) -> tuple[Any, Any]:
    m, n = np.hypot(*gearbox_block(u)), np.hypot(*gearbox_block(v))
    return m * n, (m - n) ** 2 / 2 + (np.sin(2 * u[0]) - np.sin(2 * v[0])) ** 2 / 4


def _par(u: Sequence[Any], v: Sequence[Any]) -> tuple[Any, Any]:
    (m, first), (n, second) = polar(par_block(u)), polar(par_block(v))
    return m * n, _distinguishability(u, v) - 2 * m * n * np.sin((first - second) / 2) ** 2


def _amplified_par(u: Sequence[Any], v: Sequence[Any]) -> tuple[Any, Any]:
    """Amplification joins each failure with its complement, at a phase that depends on u."""
    success, deficit = _par(u, v)
    (a, b), (c, d) = par_block(u), par_block(v)
    rest = math.prod(np.sin(mine - other) for mine, other in zip(u[1:], v[1:], strict=True))
    lead = (-1) ** (len(u) - 1) * np.cos(u[0]) * np.sin(v[0]) - np.sin(u[0]) * np.cos(v[0])
    return success, deficit - 1j * (lead * rest - (a * d - b * c))


def _deep(u: Sequence[Any], v: Sequence[Any]) -> tuple[Any, Any]:
    """The one value is artanh q, in which the overlap is sech of the difference."""
    success = 1 / (np.cosh(u[0]) * np.cosh(v[0]))
    return success, 2 * success * np.sinh((u[0] - v[0]) / 2) ** 2


_OVERLAPS: dict[type, Overlap] = {GB: _gearbox, OfflineGB: _offline, PAR: _par, OAA: _amplified_par}
