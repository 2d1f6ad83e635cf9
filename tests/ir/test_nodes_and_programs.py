import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest
import sympy
from cases import M6, a, b

import ruscompile as rc
from ruscompile.analysis.angles import angle_of

box = rc.Angle("box", (0, 1), scalable=False)
k = rc.Register("k", 2)


def test_nodes_are_frozen_values():
    assert rc.GB(a, 1) == rc.GB(rc.Rotation(a), 1.0) != rc.PAR(a, 1)
    assert len({rc.GB(a), rc.GB(a), rc.GB(b)}) == 2
    assert pickle.loads(pickle.dumps(M6)) == copy.deepcopy(M6) == M6
    assert dataclasses.is_dataclass(M6)
    with pytest.raises(dataclasses.FrozenInstanceError):
        M6.args = ()


def test_operators_build_exact_nodes():
    assert 2 * a - a / 2 + 1 == rc.Rotation(1, [(a, 1.5)])
    assert -3 * rc.GB(a) == rc.Repeat(rc.Neg(rc.GB(a)), 3)
    assert 0.5 * (2 * rc.GB(a) + b) == rc.Add(rc.GB(a), b / 2)
    assert (49 * box) / 49 == rc.Rotation(box)
    assert (0.25 * rc.multiply(a, b)).ideal(2, 3) == 1.5


def test_numpy_and_sympy_numbers_work():
    x = rc.Register("x", np.int64(3), np.array([0, 1], np.float32), np.True_)
    assert x == rc.Register("x", 3, (0, 1), True)
    assert np.float32(0.5) * a + np.array(1) == sympy.Rational(1, 2) * a + 1 == a / 2 + 1
    assert np.int8(2) * rc.GB(a) == rc.Repeat(rc.GB(a), np.uint64(2))
    program = rc.Program(rc.GB(a), error=np.float32(0.25))
    assert (
        rc.compile(program, values={"a": np.float16(0.5)}, max_qubits=np.int32(2)).report.qubits
        == 2
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: 0.5 * rc.GB(a), "cannot be exact.*approximate.*Cache"),
        (lambda: box / 2, "black box.*scalable=True"),
        (lambda: a * b, "multiply"),
        (lambda: 1 / a, "reciprocal"),
        (lambda: a**2, "approximate"),
        (lambda: a / 0, "divided by zero"),
        (lambda: rc.GB(), "from 1 to 64 arguments"),
        (lambda: rc.GB("a"), "expected a node"),
        (lambda: rc.GB(math.nan), "finite"),
        (lambda: rc.GB(1j), "expected a node"),
        (lambda: rc.OAA(rc.GB(a)), "amplifies a PAR"),
        (lambda: rc.Repeat(a, 1.5), "whole number"),
        (lambda: rc.DeepGB([a], [1, 2]), "one phase for each"),
        (lambda: rc.Cache(a, 0, 0.1), "between"),
        (lambda: rc.Cache(a, 1e-12, 1e-12), "more than 48 bits"),
        (lambda: rc.Angle("a b", (0, 1)), "cannot name an input"),
        (lambda: rc.Angle("a", (1, 0)), "low < high"),
        (lambda: rc.Angle("a", 1), "list or tuple"),
        (lambda: rc.Register("x", 49), "from 1 to 48"),
        (lambda: rc.Program(a + rc.Angle("a", (0, 2))), "both named a"),
        (lambda: rc.Program(a, target="one"), '"any" or "zero"'),
        (lambda: rc.Program(a, error=1e-13), "between 1e-12 and 1"),
        (lambda: rc.approximate(a, np.sin), "expected a node"),
        (lambda: rc.approximate(3, a), "function or a sympy expression"),
        (lambda: rc.approximate(sum(sympy.symbols("u v")), a, b), "do not match"),
        (lambda: rc.compile(a), "takes a Program"),
        (lambda: rc.compile(rc.Program(rc.multiply(a, b))), "needs an error"),
        (lambda: rc.compile(rc.Program(rc.multiply(a, b, "fast"))), "no method 'fast'"),
        (lambda: rc.compile(rc.Program(k), values={"k": 1}), "is a register"),
    ],
)
def test_bad_input_names_the_way_out(build, message):
    with pytest.raises(rc.RuscompileError, match=message):
        build()


@pytest.mark.parametrize(
    "function",
    [
        lambda v: np.sqrt(v) * (v > 1),
        lambda v: math.sqrt(v) if v > 1 else 0,
        lambda v: [0, 0, 2**0.5, 3**0.5][v],
        lambda v: np.sqrt(np.max(v)) * (v > 1),
        sympy.Piecewise((sympy.sqrt(sympy.Symbol("u")), sympy.Symbol("u") > 1), (0, True)),
    ],
)
def test_functions_however_they_are_written(function):
    found = angle_of(rc.approximate(function, k), {k: np.arange(4)})
    assert found == pytest.approx([0, 0, 2**0.5, 3**0.5])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (np.log, "is -inf at k = 0"),
        (math.log, "fails at k = 0"),
        (lambda v: (v - 1) ** 0.5, "at k = 0"),
    ],
)
def test_a_value_that_is_not_finite_names_its_input(function, message):
    with pytest.raises(rc.RuscompileError, match=message):
        rc.compile(rc.Program(rc.approximate(function, k), error=0.1))


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda v: 0, rc.Rotation(0)),
        (lambda v: 0.3, rc.Rotation(0.3)),
        (lambda v: 2 * v - 1, 2 * box - 1),
    ],
)
def test_constant_and_linear_functions_give_the_trivial_circuit(function, expected):
    compiled = rc.compile(rc.Program(rc.approximate(function, box), error=1e-9))
    assert compiled.program.expr == expected
    assert "input float[64] in_box;" in compiled.to_qasm()


def test_the_text_form_lists_a_shared_subtree_once():
    inner = rc.GB(2 * a + 1)
    assert str(rc.Program(rc.PAR(inner, inner), error=0.1)).splitlines() == [
        "program error=0.1 target=any",
        "  input a: Angle(domain=(-1.0, 1.0), scalable=True)",
        "  %1 = GB(2*a + 1)",
        "  %2 = PAR(%1, %1)",
        "  rotate %2",
    ]
