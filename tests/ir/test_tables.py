"""Arrays as goals: what is read, what is refused, and the angle in the gates."""

import itertools
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy
from exported import angle_in_gates

import ruscompile as rc
from ruscompile.analysis.angles import angle_of
from ruscompile.ir.arrays import checked_array

K, ROW, COLUMN = rc.Register("k", 2), rc.Register("r", 1), rc.Register("c", 2)


@pytest.mark.parametrize(
    "values",
    [
        [1, 0, 1, 1],
        (1.0, Fraction(0), Decimal(1), sympy.Integer(1)),
        *(np.array([1, 0, 1, 1], t) for t in (bool, np.uint8, np.float16, np.longdouble, complex)),
        np.ma.array([1, 0, 1, 1]),
        pd.Series([1, 0, 1, 1], index=[3, 2, 1, 0], dtype="Int64"),
    ],
)
def test_every_kind_of_array_is_read_by_position(values):
    assert angle_of(rc.table(values, K), {K: np.arange(4)}).tolist() == [1, 0, 1, 1]


def test_the_values_are_copied_at_once():
    frame = pd.DataFrame(np.arange(8.0).reshape(2, 4))
    array = np.asfortranarray(frame.to_numpy(copy=True))
    goals = [rc.table(values, ROW, COLUMN) for values in (frame, array)]
    frame.iloc[1, 2] = array[1, 2] = -1
    assert [angle_of(goal, {ROW: np.array([1]), COLUMN: np.array([2])}) for goal in goals] == [6, 6]


@pytest.mark.parametrize("shape", [(4, 8), (3, 5), (1, 2)])
def test_the_gates_index_as_numpy_does(shape):
    values = np.random.default_rng(0).random(shape)
    row = rc.Register("r", 2, domain=(0.1, 0.7), endpoint=True)
    column = rc.Register("c", 3, domain=(-1, 1), signed=True)
    compiled = rc.compile(rc.Program(rc.table(values, row, column, fill=0.25), 1e-6))
    assert compiled.report.bound_evidence == "every input"
    for r, c in itertools.product(range(4), range(-4, 4)):
        try:
            wanted = values[r, c]
        except IndexError:
            wanted = 0.25
        assert angle_in_gates(compiled, r=r, c=c) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3], K), r"axis 0 has 3 entries.*k has 4 values.*fill=0"),
        ((np.ones((2, 5)), ROW, COLUMN), r"axis 1 has 5 entries.*give it 3 bits"),
        ((np.ones(8), ROW, COLUMN), r"shape \(8,\).*\(2, 4\).*reshape"),
        (([[1, 2, 3, 4], [1, 2]], ROW, COLUMN), r"values\[1\] has the shape \(2,\)"),
        (([[0, 0, 0, 0], [0, 0, np.inf, 0]], ROW, COLUMN), r"values\[1, 2\] is inf.*finite"),
        (([0, 1j, 0, 0], K), r'values\[1\] is 1j.*np\.angle.*axis="phase"'),
        (([0, 0, "0.5", 0], K), r"values\[2\] is '0.5'"),
        (([np.ma.array([1, 2, 3, 4], mask=[0, 0, 1, 0])] * 2, ROW, COLUMN), r"values\[0, 2\] is"),
        ((np.ones((2, 4)), [ROW, COLUMN]), r"table\(values, \*registers\)"),
        (({0: 1.0}, K), "list the entries"),
        (([0, 0, 0, 10**20], K), r"values\[3\].*at most 1e\+15"),
        ((pd.Series([0, None, 0, 0], dtype="Int64"), K), r"values\[1\] is"),
        ((np.ma.array([1, 2, 3, 4], mask=[0, 0, 1, 0]), K), r"values\[2\] is"),
        ((np.sin, K), "use approximate"),
        (([0, 0, 0, 0], 2 * K), "indexed by Registers"),
        (([0, 0, 0, 0],), "one for each axis"),
        (([0, 0], rc.Register("x", 1, domain=(1e14, 1e14 + 0.1))), "too close"),
    ],
)
def test_a_bad_array_is_refused_with_the_place_and_the_way_out(arguments, message):
    with pytest.raises(rc.RuscompileError, match=message):
        rc.table(*arguments)


def test_with_no_error_a_table_is_exact():
    values = [0.5, 0.1, 0.9, 0.100001]
    compiled = rc.compile(rc.Program(rc.table(values, K)))
    assert [angle_in_gates(compiled, k=k) for k in range(4)] == pytest.approx(values, abs=1e-12)


def test_other_refusals():
    with pytest.raises(rc.RuscompileError, match="fill is nan"):
        rc.table([1], K, fill=np.nan)
    with pytest.raises(rc.RuscompileError, match="give one number"):
        rc.table([1], K, fill=[[0], [1, 2]])
    with pytest.raises(rc.RuscompileError, match=r"use table\(values"):
        rc.approximate(np.ones(4), K)


def test_complex_values_can_be_asked_for():
    array, fill = checked_array([1, 1j], [K], 2j, "prepare", complex)
    assert (array.tolist(), fill) == ([1, 1j], 2j)
