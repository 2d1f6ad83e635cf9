"""The gates of a Walsh node, held against its definition on every input at once."""

import math

import numpy as np
import pytest
import scipy.linalg
from circuits import Experiment
from hypothesis import given, settings
from hypothesis import strategies as st

import ruscompile as rc
from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.expansion import expansion
from ruscompile.ir.series import walsh_transform
from ruscompile.nodes import Walsh
from ruscompile.nodes.series.estimate import TermPrices

k = rc.Register("k", 6)
WHERES = [(0, 0), (32, 32), (32, 0), (48, 16)]


def defined(terms, where, bits):
    total = sum(c * (-1) ** (mask & bits).bit_count() for mask, c in terms)
    return total if bits & where[0] == where[1] else 0.0


def compiled(node):
    return rc.compile(rc.Program(node, error=1e-6))


def miss(terms, where, helpers):
    program = compiled(Walsh([k], terms, where, helpers))
    assert program.report.qubits <= 1 + helpers
    return Experiment(program, lambda k: defined(terms, where, k), k=range(64)).worst_shot(1)


@pytest.mark.parametrize("helpers", [0, 1, 2])
@pytest.mark.parametrize("where", WHERES)
@pytest.mark.parametrize(
    "terms",
    [
        [(0, 0.3)],
        [(5, -0.3), (0, 0.2), (14, 0.7)],
        [(mask, 0.1 if mask % 3 else -0.1) for mask in range(16)],
        [(mask, math.pi / 16) for mask in (1, 2, 4, 8, 3, 5, 9)] + [(7, math.pi / 8)],
    ],
    ids=["lone", "unequal", "equal", "exact"],
)
def test_gates_apply_the_series(terms, where, helpers):
    assert miss(terms, where, helpers) < 1e-9


@settings(max_examples=25)
@given(
    st.dictionaries(st.integers(0, 15), st.sampled_from([0.1, -0.1, 0.1, 0.2]), min_size=3),
    st.sampled_from(WHERES),
    st.integers(0, 2),
)
def test_any_mixture_of_equal_terms_merges_correctly(terms, where, helpers):
    assert miss(list(terms.items()), where, helpers) < 1e-9


def test_masks_run_across_signed_registers():
    a, b = rc.Register("a", 2, signed=True), rc.Register("b", 3, signed=True)
    terms, where = [(1, 0.2), (5, 0.2), (12, -0.2), (0, 0.5)], (18, 16)

    def ideal(a, b):
        return defined(terms, where, a % 4 | b % 8 << 2)

    program = compiled(Walsh([a, b], terms, where))
    assert Experiment(program, ideal, a=a.integers, b=b.integers).worst_shot(1) < 1e-9


@pytest.mark.parametrize(
    ("controls", "helpers", "rotations"), [(0, 0, 6), (0, 2, 4), (1, 1, 7), (3, 2, 7), (3, 1, 12)]
)
def test_eleven_equal_terms_cost_what_the_search_expects(controls, helpers, rotations):
    wide = rc.Register("wide", 14)
    terms = [(1 << bit, 0.1) for bit in range(11)]
    report = compiled(Walsh([wide], terms, (2**controls - 1 << 11, 0), helpers)).report
    assert report.expected_rotations == rotations
    expected = TermPrices(1000.0, 4, 8, helpers, controls=controls).of_walsh(np.full(11, 0.1))
    assert 1000 * rotations + 4 * report.expected_toffolis == expected


@pytest.mark.parametrize("bits", [0, 1, 4, 5, 9])
def test_transform_is_the_hadamard_matrix(bits):
    values = np.random.default_rng(bits).normal(size=2**bits)
    assert walsh_transform(values) == pytest.approx(scipy.linalg.hadamard(2**bits) @ values)


@pytest.mark.parametrize("count", [3, 200], ids=["term by term", "by table"])
def test_angle_of_a_series_with_gaps_in_its_bits(count):
    random = np.random.default_rng(count)
    a, b = rc.Register("a", 9, signed=True), rc.Register("b", 30)
    read = 0b1101_1011 | 0b1100_1011 << 30
    terms = [(int(mask) & read, random.normal()) for mask in random.integers(0, 2**39, count)]
    points = {a: random.integers(-256, 256, 300), b: random.integers(0, 2**30, 300)}
    bits = (points[a] % 512 | points[b] << 9).tolist()
    wanted = [defined(terms, (256, 256), value) for value in bits]
    assert angle_of(Walsh([a, b], terms, (256, 256)), points) == pytest.approx(wanted)


@pytest.mark.parametrize(
    "f", [lambda v: (v - 1) ** 3 / 2, lambda v: np.float64(2) - np.square(v) * np.power(v, 2)]
)
def test_expansion_of_a_polynomial(f):
    x = rc.Register("x", 5, (-1, 3))
    terms = expansion(rc.approximate(f, x), [x]).items()
    found = [defined(terms, (0, 0), bits) for bits in range(32)]
    assert found == pytest.approx(f(np.arange(32) / 8 - 1))


@pytest.mark.parametrize("f", [np.sin, abs, lambda v: 1 / v, lambda v: v if v else 1, math.exp])
def test_other_functions_have_no_expansion(f):
    wide = rc.Register("wide", 7)  # a narrower one would be tabulated
    assert expansion(rc.approximate(f, wide), [wide]) is None
