"""Energies with one `if` for each term, on more bits than can be listed."""

import math

import numpy as np
from exported import angle_in_gates

import ruscompile as rc
from ruscompile.methods.series.quadratic import guessed_quadratic

A, B = rc.Register("a", 14), rc.Register("b", 12, signed=True)
RANDOM = np.random.default_rng(0)
EDGES = [(i, int(RANDOM.integers(12)), RANDOM.normal() / 9) for i in range(14)]


def cut(a, b):
    total = 0.0
    for i, j, weight in EDGES:
        if a >> i & 1 != b >> j & 1:
            total += weight
    return total + 0.2 * (b < 0)


def test_the_gates_give_the_energy_and_the_bound_is_called_an_estimate():
    compiled = rc.compile(rc.Program(rc.approximate(cut, A, B), 1e-6))
    assert compiled.report.bound_evidence == "grid"
    assert compiled.report.expected_rotations <= len(EDGES) + 2
    for a, b in RANDOM.integers([0, -(2**11)], [2**14, 2**11], (8, 2)).tolist():
        assert abs(math.remainder(angle_in_gates(compiled, a=a, b=b) - cut(a, b), math.pi)) < 1e-6


def test_a_cubic_is_not_taken_for_a_quadratic():
    goal = rc.approximate(lambda a, b: cut(a, b) + 1e-6 * (a & 7 == 7), A, B)
    assert guessed_quadratic(goal, [A, B]) is None
