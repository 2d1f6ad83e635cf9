"""Exact series of functions with bit operations, against the functions themselves."""

import math

import numpy as np
import pytest
from exported import angle_in_gates

import ruscompile as rc
from ruscompile.analysis.expansion import expansion

TABLE = np.random.default_rng(0).random(16)
FUNCTIONS = [
    lambda a, b: 0.3 * (a & 1),
    lambda a, b: 0.1 * sum(a >> j & 1 for j in range(30)) - 0.2 * (b >> 40),
    lambda a, b: 0.1 * bin(a).count("1") + bin(b & 0xFFFFF)[2:].count("1") ** 2 / 50,
    lambda a, b: 0.1 * (a & a >> 1).bit_count() + 0.2 * np.bitwise_count(a & 0x0F0F0F0),
    lambda a, b: 1e-8 * ((a ^ b) - (a | 0x555) + (~b & -16)),
    lambda a, b: 0.01 * (a // 8 % 4) * (b % 8) + 1e-9 * ((a << 3) & b),
    lambda a, b: 0.4 * (-1) ** (a & 0x2AAAAAA).bit_count(),
    lambda a, b: TABLE[a >> 7 & 15] + math.sin(b & 7) * (a >> 29),
    lambda a, b: 0.2 * sum((a >> j & 1) != (b >> j & 1) for j in range(0, 25, 4)),
    lambda a, b: np.where(a & 4 == 0, 1e-9 * b, max(a & 3, b & 3)),
    lambda a, b: 1e-9 * ((a + (1 << 30)) & (b - (1 << 24)) & (2 * a + 1)),
    lambda a, b: 0.3 * (a * a % 8) + 0.1 * ((a + b) & 6) + 0.01 * ((3 * b**3 - (a << 2)) % 16),
    lambda a, b: 0.1 * (((a >> 28) + 1) * b % 4),
]
A, B = rc.Register("a", 30), rc.Register("b", 25, signed=True)
RANDOM = np.random.default_rng(1)
POINTS = [(0, 0), (2**30 - 1, -1), (1, -(2**24)), (2**29, 2**24 - 1)]
POINTS += RANDOM.integers([0, -(2**24)], [2**30, 2**24], (30, 2)).tolist()


@pytest.mark.parametrize("f", FUNCTIONS)
def test_the_series_is_the_function(f):
    terms = expansion(rc.approximate(f, A, B), [A, B])
    for a, b in POINTS:
        bits = a | b % 2**25 << 30
        total = sum(c * (-1) ** (mask & bits).bit_count() for mask, c in terms.items())
        assert total == pytest.approx(f(a, b), abs=1e-12)


@pytest.mark.parametrize(
    "f",
    [
        lambda a, b: (a + b) & -6,
        lambda a, b: a * b % 6,
        lambda a, b: (a + b) // 3 % 4,
        lambda a, b: (a + 1) >> 1,
        lambda a, b: a % 3,
        lambda a, b: a * 0.5 // 2,
        lambda a, b: bin(b).count("1"),
        lambda a, b: bin(a).count("0"),
        lambda a, b: "11" in bin(a),
        lambda a, b: 20 * np.bitwise_count(a),
    ],
)
def test_carries_and_other_traps_give_no_series(f):
    assert expansion(rc.approximate(f, A, B), [A, B]) is None


@pytest.mark.parametrize("risk", [lambda a: 1 / (a & 3), lambda a: TABLE[a & 31]])
def test_a_caught_exception_is_not_lost_from_the_series(risk):
    def f(a):
        try:
            risk(a)
        except (ZeroDivisionError, IndexError):
            return 0.6
        return 0.1 * (a >> 3 & 1)

    assert expansion(rc.approximate(f, A), [A]) is None
    compiled = rc.compile(rc.Program(rc.approximate(f, rc.Register("a", 21), method="walsh"), 0.01))
    for a in (0, 9, 16, 25):
        assert angle_in_gates(compiled, a=a) == pytest.approx(f(a), abs=0.01)


@pytest.mark.parametrize(("number", "most"), [(0, 2), (6, 1), (7, 40)])
def test_only_the_bits_that_are_read_cost_gates(number, most):
    f = FUNCTIONS[number]
    compiled = rc.compile(rc.Program(rc.approximate(f, A, B), 1e-3))
    assert compiled.report.bound_evidence == "analytic"
    assert compiled.report.expected_rotations <= most
    for a, b in POINTS[:6]:
        miss = math.remainder(angle_in_gates(compiled, a=a, b=b) - f(a, b), math.pi)
        assert abs(miss) <= compiled.report.error_bound + 1e-9
