"""The Taylor models round outward: they hold the exact values, found to 40 digits, with no slack.

The cells are so narrow that rounding is nearly all of each remainder.
"""

import itertools

import mpmath
import numpy as np
import pytest
from mpmath import mpf
from scipy import special

from ruscompile.functions.enclosures.rules import taylor_basis
from ruscompile.ir.cells import Cells

CELLS = 60
ALIKE = "sin cos tan exp expm1 log log1p log10 sqrt sinh cosh tanh degrees radians"
EXACT = {getattr(np, name): getattr(mpmath, name) for name in ALIKE.split()}
EXACT |= {
    getattr(np, "arc" + name): getattr(mpmath, "a" + name)
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}
EXACT |= {
    np.exp2: lambda v: 2**v,
    np.log2: lambda v: mpmath.log(v, 2),
    np.cbrt: lambda v: mpmath.sign(v) * mpmath.cbrt(abs(v)),
    np.reciprocal: lambda v: 1 / v,
    special.erf: mpmath.erf,
    special.erfc: mpmath.erfc,
    special.ndtr: mpmath.ncdf,
    special.expit: mpmath.sigmoid,
    special.logit: lambda v: mpmath.log(v / (1 - v)),
    special.gammaln: mpmath.loggamma,
    special.gamma: mpmath.gamma,
    special.j0: mpmath.j0,
    special.j1: mpmath.j1,
    np.add: lambda a, b: a + b,
    np.subtract: lambda a, b: a - b,
    np.multiply: lambda a, b: a * b,
    np.divide: lambda a, b: a / b,
    np.power: lambda a, b: a**b,
    np.hypot: mpmath.hypot,
    np.arctan2: mpmath.atan2,
    np.maximum: max,
    np.remainder: lambda a, b: a % b,
    np.logaddexp: lambda a, b: mpmath.log(mpmath.exp(a) + mpmath.exp(b)),
}
# IEEE 754 fixes every digit of these, so f's own double is the value that must be held.
ROUNDED = {np.add, np.subtract, np.multiply, np.divide, np.reciprocal, np.sqrt, np.remainder}
ROUNDED |= {np.degrees, np.radians}
FORMULAS = [
    lambda v: v**7,
    lambda v: v**-2.5,
    lambda v: (v + 1e8) - 1e8,
    lambda v: (v * v - 2 * v + 1) / 3,
    lambda v: sum(0.1 * v for _ in range(30)),
]


@pytest.mark.parametrize("order", [2, 7])
@pytest.mark.parametrize("rule", [*EXACT, *FORMULAS])
def test_a_model_and_its_interval_hold_the_exact_values(rule, order):
    random, arity = np.random.default_rng(order), getattr(rule, "nin", 1)
    shape = arity, CELLS
    sizes = 10 ** random.uniform(-3, 1.3, shape)
    low = random.choice([0, 0, 1], shape) + random.choice([-1, 1, 1], shape) * sizes
    high = np.nextafter(low + np.abs(low) * 10 ** random.uniform(-17, -7, shape), np.inf)
    cells = Cells(taylor_basis(arity, order), range(arity), low, high, {})
    with np.errstate(all="ignore"):
        found = rule(*map(cells.place, range(arity)))
    claimed = np.flatnonzero(np.isfinite(found.low + found.high + found.rest))
    assert len(claimed) > CELLS / 6
    assert np.median(found.rest[claimed] / (1 + np.abs(found.centre[claimed]))) < 1e-7
    with mpmath.workdps(40):
        for cell, (ends, place) in itertools.product(claimed, [(low, -1), (high, 1)]):
            at = ends[:, cell]
            is_double = rule in ROUNDED or rule in FORMULAS
            value = mpf(rule(*at)) if is_double else EXACT[rule](*map(mpf, at))
            terms = found.polynomial[:, cell]
            model = mpmath.fdot(terms, place ** found.basis.degrees[: len(terms)] * 1.0)
            assert abs(value - model) <= found.rest[cell], at
            assert found.low[cell] <= value <= found.high[cell], at
