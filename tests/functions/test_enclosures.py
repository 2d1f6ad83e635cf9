"""Every rule of the interval arithmetic must hold the values that NumPy gives inside each cell."""

import numpy as np
import pytest
from scipy import special

from ruscompile.functions.enclosures.enclosure import Enclosure
from ruscompile.functions.enclosures.rules import taylor_basis

CELLS, POINTS = 400, 30
OF_ONE = [
    *(np.sin, np.cos, np.tan, np.exp, np.expm1, np.exp2, np.log, np.log1p, np.log2, np.log10),
    *(np.sqrt, np.cbrt, np.sinh, np.cosh, np.tanh, np.arcsin, np.arccos, np.arctan, np.arcsinh),
    *(np.arccosh, np.arctanh, np.abs, np.sign, np.floor, np.ceil, np.trunc, np.rint, np.square),
    *(special.erf, special.erfc, special.ndtr, special.expit, special.logit, special.gammaln),
    *(special.gamma, special.j0, special.j1, special.entr, np.reciprocal, np.degrees),
    *(lambda v, p=p: v**p for p in (0, 3, 4, -1, -2, 0.5, 2.5, -0.3)),
    lambda v: np.clip(v, -0.3, 0.8),
    lambda v: np.angle(np.exp(1j * v) + 0.4),
    lambda v: np.abs(np.expm1(1j * v + 0.1 * v) / (2 + 1j * v)),
]
OF_TWO = [
    *(np.add, np.subtract, np.multiply, np.divide, np.power, np.hypot, np.arctan2, np.maximum),
    *(np.minimum, np.floor_divide, np.remainder, np.fmod, np.less, np.greater_equal, np.copysign),
    *(np.logaddexp, np.heaviside, special.xlogy),
    lambda a, b: np.where(np.logical_xor(a > 0.2, b < 1), a * b, np.cos(b)),
]


def operands(order):
    """Two quantities with a polynomial, bits and a rest, and their values at random places."""
    random = np.random.default_rng(order)
    basis = taylor_basis(2, order)
    places = random.uniform(-1.2, 1.2, (2, POINTS, CELLS)).clip(-1, 1)
    signs = random.choice([-1.0, 1.0], (2, POINTS, CELLS))
    monomials = np.prod(places[None] ** basis.powers[:3, :, None, None], axis=1)
    found = []
    for _ in range(2):
        width = 10 ** random.uniform(-4, 0.3, CELLS)
        polynomial = np.vstack(
            [random.uniform(-3, 3, CELLS), random.normal(size=(2, CELLS)) * width]
        )
        bits = random.normal(size=(2, CELLS)) * width**3 / 9
        rest = width**4 / 20
        values = (polynomial[:, None] * monomials).sum(0) + (bits[:, None] * signs).sum(0)
        found.append((Enclosure(basis, polynomial, bits, rest), values + rest * signs.prod(0)))
    return found, places, signs


@pytest.mark.parametrize("order", [2, 5])
@pytest.mark.parametrize(
    ("function", "arity"), [*((f, 1) for f in OF_ONE), *((f, 2) for f in OF_TWO)]
)
def test_a_rule_holds_every_value_and_is_tight_on_small_cells(function, arity, order):
    found, places, signs = operands(order)
    with np.errstate(all="ignore"):
        result = function(*(enclosure for enclosure, _ in found[:arity]))
        values = 1.0 * function(*(values for _, values in found[:arity]))
        powers = result.basis.powers[: len(result.polynomial), :, None, None]
        polynomial = (result.polynomial[:, None] * np.prod(places[None] ** powers, axis=1)).sum(0)
        model = polynomial + (0 if result.bits is None else (result.bits[:, None] * signs).sum(0))
        claims = ~np.isnan(result.low + result.high)
        slack = 1e-13 * (1 + np.abs(values))
        holds = (result.low - slack <= values) & (values <= result.high + slack)
        holds &= (np.abs(values - model) <= result.rest + slack) | np.isinf(result.rest)
        low, high, *_ = result.basis.extremes(result.polynomial)
        holds &= (low - slack <= polynomial) & (polynomial <= high + slack)
    assert (holds | np.isinf(values))[:, claims].all()
    is_small = claims & (found[0][0].radius + found[1][0].radius < 3e-3)
    assert np.median((result.rest + 0 * result.low)[is_small]) < 1e-7


@pytest.mark.parametrize(
    ("function", "arity"), [*((f, 1) for f in OF_ONE[:-2]), *((f, 2) for f in OF_TWO)]
)
def test_at_order_0_the_interval_alone_holds_every_value(function, arity):
    found = operands(2)[0][:arity]
    cell = Enclosure(taylor_basis(1, 0), np.zeros((1, CELLS)))
    with np.errstate(all="ignore"):
        result = function(*(cell.between(v.min(axis=0), v.max(axis=0)) for _, v in found))
        values = 1.0 * function(*(values for _, values in found))
        claims = np.isfinite(result.low + result.high)
        slack = 1e-13 * (1 + np.abs(values))
        holds = (result.low - slack <= values) & (values <= result.high + slack)
    assert claims.mean() > 0.1  # logit is defined on only a sixth of the range
    assert holds[:, claims].all()
