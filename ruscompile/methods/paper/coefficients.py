"""Chebyshev and Taylor coefficients of a function that can only be evaluated.

Both come as arrays with one axis for each variable, in w = (arg - centre) / radius.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import fft

from ruscompile.errors import NotApplicableError, RuscompileError
from ruscompile.methods.paper.power_series import PowerSeries
from ruscompile.methods.paper.realisation import Variable
from ruscompile.warning_filters import filtered_warnings

Box = Sequence[tuple[float, float]]
# The most points at which the function is evaluated: in all, and on each axis for one variable and
# for several. More resolve higher orders, and call the function more often.
_SAMPLES, _PER_AXIS = 20_000, (160, 64)
_ROUNDING = 1e-15
# A series has converged if its tail is below this, relative to its largest term.
_RESOLVED = 1e-13
# The sizes of the neighbourhoods that are tried, in half-widths of the domain. A wide one gives
# high orders more exactly, and a narrow one avoids a singularity.
_RADII = (1.0, 0.8, 0.6, 0.4, 0.2, 0.05, 0.01, 0.001)


def chebyshev(function: Callable[..., Any], box: Box) -> Any:
    """The coefficients of products of Chebyshev polynomials on `box`."""
    count = _per_axis(len(box))
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    axes = [(low + high) / 2 + (high - low) / 2 * nodes for low, high in box]
    try:
        values = function(*np.meshgrid(*axes, indexing="ij"))
    except RuscompileError as undefined:
        raise NotApplicableError(
            f"a polynomial needs the function between the inputs too, but {undefined}; or use "
            'method="auto"'
        ) from None
    found = fft.dctn(values) / count ** len(box)
    for axis in range(len(box)):
        np.moveaxis(found, axis, 0)[0] /= 2
    return _chopped(found)


def in_powers(series: Any, box: Box, variables: Sequence[Variable]) -> Any:
    """A Chebyshev series on `box`, as powers of the variables."""
    for axis, ((low, high), v) in enumerate(zip(box, variables, strict=True)):
        half = (high - low) / 2 or 1.0
        x = [(v.centre - (low + high) / 2) / half, v.radius / half]
        size = series.shape[axis]
        change = np.eye(size)
        for k in range(1, size):  # T(k) = 2x·T(k - 1) - T(k - 2)
            times_x = np.convolve(change[k - 1], x)[:size]
            change[k] = times_x if k == 1 else 2 * times_x - change[k - 2]
        series = np.moveaxis(np.tensordot(change.T, series, (1, axis)), 0, axis)
    return series


def truncated(coefficients: Any, order: int) -> Any:
    """Only the terms of total degree up to `order`."""
    corner = coefficients[(slice(order + 1),) * coefficients.ndim]
    return np.where(np.indices(corner.shape).sum(axis=0) <= order, corner, 0.0)


def as_series(coefficients: Any, order: int) -> PowerSeries:
    kept = truncated(coefficients, order)
    floor = 8 * _ROUNDING * np.abs(kept).max()
    terms = {tuple(map(int, p)): float(kept[tuple(p)]) for p in np.argwhere(np.abs(kept) > floor)}
    return PowerSeries(terms, order)


def taylor(
    function: Callable[..., Any], plain: Callable[..., Any], box: Box, variables: list[Variable]
) -> Any:
    """Cauchy's integral if `plain`, the unchecked function, takes complex numbers.

    Otherwise a Chebyshev series near the centre is differentiated, which loses digits with order.
    """
    for radius in _RADII[:5]:
        if (found := _cauchy(function, plain, box, variables, radius)) is not None:
            return found
    for near in _neighbourhoods(box, variables):
        try:
            series = chebyshev(function, near)
        except NotApplicableError:
            continue
        if _has_converged(series, len(box)):
            return in_powers(series, near, variables)
    at = ", ".join(f"{v.centre:.6g}" for v in variables)
    raise NotApplicableError(
        f"the function has no Taylor series at {at}, as it is not smooth or not defined around "
        'there: give another centre, or use method="chebyshev" or "auto"'
    )


def _cauchy(
    function: Callable[..., Any],
    plain: Callable[..., Any],
    box: Box,
    variables: list[Variable],
    radius: float,
) -> Any:
    """Taylor coefficients from values on a circle in the complex plane, or None if that fails."""
    count = _per_axis(len(box))
    circle = radius * np.exp(2j * np.pi * np.arange(count) / count)
    mesh = np.meshgrid(*(v.centre + v.radius * circle for v in variables), indexing="ij")
    try:
        with np.errstate(all="ignore"), filtered_warnings("error", np.exceptions.ComplexWarning):
            values = np.asarray(plain(*(axis.ravel() for axis in mesh)), complex)
            found = fft.fftn(values.reshape(mesh[0].shape)) / values.size
    # The user's function need not accept complex numbers, and may fail in any way.
    except Exception:
        return None
    if not (np.isfinite(found).all() and _has_converged(found, len(box))):
        return None
    found = _chopped(found.real)
    found = found / radius ** np.indices(found.shape).sum(axis=0)
    # A function with branches, such as np.where or np.abs, may take another branch for complex
    # arguments, so check the series against real values.
    ends = [np.linspace(-radius, radius, 4) / 2 for _ in variables]
    ws = np.array(list(itertools.islice(itertools.product(*ends), 256))).T
    xs = [
        np.clip(v.centre + v.radius * w, *ends)
        for v, w, ends in zip(variables, ws, box, strict=True)
    ]
    ws = np.array([(x - v.centre) / v.radius for x, v in zip(xs, variables, strict=True)])
    if np.abs(ws).max() > radius:
        return found  # the centre is far outside the domain, so there is nothing to compare
    try:
        miss = np.abs(as_series(found, sum(found.shape))(*ws) - function(*xs)).max()
    except RuscompileError:
        return None
    return found if miss <= 1e-10 * np.abs(values).max() else None


def _neighbourhoods(box: Box, variables: list[Variable]) -> Iterator[Box]:
    """Boxes around the centre, the widest first, each also clipped to the domain.

    The function may be undefined or different outside its domain.
    """
    for radius in (4.0, 2.0, *_RADII):
        around = [(v.centre - radius * v.radius, v.centre + radius * v.radius) for v in variables]
        yield around
        pairs = zip(around, box, strict=True)
        inside = [(max(a, low), min(b, high)) for (a, b), (low, high) in pairs]
        if radius <= 1 and inside != around and all(a < b for a, b in inside):
            yield inside


def _per_axis(count: int) -> int:
    if (points := min(int(_SAMPLES ** (1 / count)), _PER_AXIS[count > 1])) < 4:
        raise NotApplicableError(
            f"a polynomial in {count} inputs is too large to fit: split the function into a sum"
        )
    return points


def _has_converged(series: Any, variables: int) -> bool:
    sizes = np.abs(series)
    tail = np.indices(series.shape).max(axis=0) >= 0.75 * _per_axis(variables)
    return not tail.any() or sizes[tail].max() <= _RESOLVED * sizes.max()


def _chopped(series: Any) -> Any:
    """Without the terms that are only rounding, since a change of basis would magnify them."""
    sizes = np.abs(series)
    noise = _ROUNDING * sizes.max()
    if _has_converged(series, series.ndim):
        tail = np.indices(series.shape).max(axis=0) >= 0.75 * len(series)
        noise = max(noise, 3 * sizes[tail].max())
    kept = sizes > noise
    ends = np.argwhere(kept).max(axis=0) + 1 if kept.any() else [1] * series.ndim
    return np.where(kept, series, 0.0)[tuple(map(slice, ends))]
