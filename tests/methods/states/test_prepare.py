"""Prepared states: the exported gates, against amplitudes from plain Python."""

import cmath
import itertools
import math
import random

import cirq
import numpy as np
import pytest
import sympy
from sparse_runs import StateRuns

import ruscompile as rc
from ruscompile.compiler.synthesis import Allowance
from ruscompile.ir.steps import Flaw

x = rc.Register("x", 5, domain=(-1, 1))
s = rc.Register("s", 3, signed=True)
k = rc.Register("k", 2)


def listed(f, *registers):
    """The array of f, by raw integers."""
    array = np.zeros([2**r.bits for r in registers], complex)
    for raw in itertools.product(*(r.integers for r in registers)):
        array[raw] = f(*(r.value(n) for r, n in zip(registers, raw, strict=True)))
    return array


def noise(count, seed=0, imaginary=1j):
    draw = random.Random(seed).gauss
    return [draw(0, 1) + imaginary * draw(0, 1) for _ in range(count)]


def scattered(count, bits, seed=0):
    array = np.zeros(2**bits, complex)
    array[random.Random(seed).sample(range(2**bits), count)] = noise(count, seed)
    return array


def runs(compiled, array, *registers, **options):
    return StateRuns(compiled.to_qasm(), array, [f"in_{r.name}" for r in registers], **options)


def built(amplitudes, *registers, error=1e-6, **options):
    return rc.compile(rc.Program(rc.prepare(amplitudes, *registers), error), **options)


FUNCTIONS = {
    "gaussian": (lambda v: math.exp(-10 * v * v), x),
    "signs": (lambda v: math.sin(7 * v + 0.2), x),
    "packet": (lambda v: (v - 0.1) * cmath.exp(-4 * v * v + 9j * v + 30j * v * v), x),
    "interval": (lambda v: -0.4 < v < 0.7, x),
    "one entry": (lambda v: -1j * (v == 0.25), x),
    "tiny": (lambda v: 1e-200 * (2 + v), x),
    "signed": (lambda n: cmath.exp(-0.2 * n * n + 1j * n), s),
    "two registers": (lambda n, m: (n + 0.5) * cmath.exp(0.3j * n * m) / (1 + m), s, k),
    "a copy": (lambda m, n: (n == m) * (1 + m), k, s),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("error", [1e-2, 1e-9])
def test_the_state_of_a_function_with_its_global_phase(name, error):
    f, *registers = FUNCTIONS[name]
    compiled, array = built(f, *registers, error=error, unitary=True), listed(f, *registers)
    run, bound = (
        runs(compiled, array / np.abs(array).max(), *registers),
        compiled.report.error_bound,
    )
    assert max(run.exactly(), run.sample(1).miss) <= bound + 1e-14
    assert bound <= error
    assert (compiled.report.bound_evidence, compiled.report.qubits) == ("every input", run.qubits)


@pytest.mark.parametrize(
    ("array", "error", "options"),
    [
        ([0.9, 0.5, -0.2, 0.3], 3e-2, {"synthesis": "mixed"}),
        ([1, 1.02, 1.05, 1.1], 3e-2, {"synthesis": "mixed"}),
        ([0.9, 0.5j, 0, 0], 1e-4, {"synthesis": "mixed"}),
        ([0.9, 0.5, -0.2, 0.3], 1e-4, {"synthesis": "fallback"}),
        ([0.9, 0.5, -0.2j, 0.3], 3e-2, {"gates": "clifford+t"}),
        ([0.9, 0.5, -0.2j, 0.3], 1e-4, {"gates": "clifford+t"}),
    ],
)
def test_the_bound_holds_on_average_over_every_coin(array, options, error):
    compiled = built(array, k, error=error, **options)
    for circuit, backwards in (compiled, False), (compiled.inverse(), True):
        distance = runs(circuit, array, k, backwards=backwards).exactly()
        assert distance <= circuit.report.error_bound <= error


def test_the_bound_covers_the_worst_that_spreads_and_biases_can_do_in_any_order():
    """The mean state lies in a ball about a state that is turned away from the ideal one."""
    cosines = np.cos(views := np.linspace(0, math.pi / 2, 20_001))
    for lost, turn in itertools.product(np.geomspace(1e-4, 0.9, 25), repeat=2):
        radius = (1 - math.sqrt(1 - lost)) / 2
        seen = np.maximum((1 - radius) * cosines - radius, 0) ** 2
        worst = (np.cos(np.maximum(views - turn, 0)) ** 2 - seen).max()
        assert worst <= Allowance(1, turn, turn, True, commutes=False).total(Flaw(lost), math.inf)


@pytest.mark.parametrize(
    ("array", "gates"),
    [
        (noise(16), "rotations"),
        (scattered(5, 6), "rotations"),
        (listed(FUNCTIONS["packet"][0], x), "rotations"),
        ([1j, 0], "rotations"),
        ([1j, 0.5], "clifford+t"),
    ],
)
def test_a_control_of_0_leaves_any_state_alone_and_phases_are_kept(array, gates):
    r = rc.Register("r", len(array).bit_length() - 1)
    compiled = built(array, r, error=1e-3, controlled=True, unitary=True, gates=gates)
    for circuit, backwards in (compiled, False), (compiled.inverse(), True):
        run = runs(circuit, array, r, backwards=backwards, idle=noise(len(array), 1))
        assert max(run.exactly(), run.sample(1).miss) <= circuit.report.error_bound + 1e-14 <= 1e-3


def test_the_inverse_makes_a_reflection_in_cirq():
    array, qubits = np.array(noise(8)), cirq.LineQubit.range(3)
    compiled = built(array, s, error=1e-9, max_qubits=0)
    about_zeros = cirq.DiagonalGate([math.pi] + [0] * 7)(*qubits)
    steps = [compiled.inverse().on(s=qubits[::-1]), about_zeros, compiled.on(s=qubits[::-1])]
    array /= np.linalg.norm(array)
    reflection = np.eye(8) - 2 * np.outer(array, array.conj())
    assert np.allclose(cirq.Circuit(steps).unitary(), reflection, atol=1e-8)


@pytest.mark.parametrize(
    "options", [{"wide": True}, {"gradient": 4}, {"wide": True, "controlled": True}]
)
def test_spare_qubits_save_t_gates(options):
    r, array = rc.Register("r", 5), noise(32, imaginary=0)
    compiled = built(array, r, error=1e-2, synthesis="mixed", max_qubits=14, **options)
    idle = noise(32, 1) if "controlled" in options else None
    run = runs(compiled, array, r, idle=idle)
    assert 4 < run.qubits == compiled.report.qubits <= 14
    assert run.sample(3).infidelity < 3e-2


def test_more_qubits_or_a_gradient_never_cost_more():
    r, array = rc.Register("r", 6), noise(64, imaginary=0)
    steps = [{"max_qubits": n} for n in (3, 9, 14, 22)] + [{"max_qubits": 22, "gradient": 10}]
    costs = [built(array, r, error=1e-4, wide=True, **step).report.expected_t for step in steps]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0]


def test_a_product_state_takes_a_rotation_for_each_qubit():
    r = rc.Register("r", 18)
    gradient = built(lambda n: np.exp(-2j * np.pi * n / 2**18), r, error=1e-9).report
    assert (gradient.expected_rotations, gradient.qubits) == (18 - 3, 0)
    assert built(lambda n: np.exp(-n / 2**17), r, error=1e-9).report.expected_rotations <= 18
    assert built(lambda n: 1, r, synthesis="mixed").report.expected_t == 0


def test_a_sparse_state_costs_as_its_entries():
    r = rc.Register("r", 16)
    for count in (3, 20, 80):
        compiled = built(array := scattered(count, 16, count), r)
        assert compiled.report.expected_rotations <= 2 * count
        assert compiled.report.expected_toffolis < 3 * count
        assert runs(compiled, array, r).exactly() <= compiled.report.error_bound + 1e-14


def test_nothing_is_spent_where_there_is_no_probability():
    array = np.array(noise(256, imaginary=0))
    array[16:] *= 1e-9
    assert built(array, rc.Register("r", 8)).report.expected_rotations <= 15


def test_a_window_is_cheapest_with_its_low_qubits_first():
    r, window = rc.Register("r", 8), np.kaiser(256, 8)
    compiled = built(window, r, error=1e-4, synthesis="mixed", max_qubits=6)
    sample = runs(compiled, window, r).sample(4)
    assert sample.infidelity < 3e-4
    assert sample.t < 1.3 * compiled.report.expected_t < 500


def test_the_smallest_error():
    r, array = rc.Register("r", 6), noise(64)
    compiled = built(array, r, error=1e-12)
    assert runs(compiled, array, r).exactly() <= compiled.report.error_bound <= 1e-12


def test_arrays_are_read_as_a_table_reads_them():
    short = [[1, 2j], [3, 4], [-5, 6]]
    goal = rc.prepare(short, s, k, fill=0.5)
    short[0][0] = 9
    wanted = listed(lambda n, m: 0.5, s, k)
    for n, m in itertools.product(range(-3, 3), range(2)):
        wanted[n, m] = [[1, 2j], [3, 4], [-5, 6]][n][m]
    assert runs(rc.compile(rc.Program(goal, 1e-9)), wanted, s, k).exactly() < 1e-9


@pytest.mark.parametrize("fill", [0, 0.0, -2, 1j, 1e40])
def test_a_real_array_takes_any_fill(fill):
    compiled = rc.compile(rc.Program(rc.prepare([3, 1, 2], k, fill=fill), 1e-9))
    assert runs(compiled, [3, 1, 2, fill], k).exactly() < 1e-9


def test_a_narrow_build_says_when_wide_would_be_much_cheaper():
    r, rough = rc.Register("r", 9), noise(512, imaginary=0)
    hint, wide = built(rough, r).report.hint, built(rough, r, wide=True).report
    guess = float(hint.split("estimated ")[1].split()[0].replace(",", ""))
    assert 0.5 < guess / wide.expected_t < 2
    assert not wide.hint and not built(lambda n: 1 + n, k).report.hint


def test_a_sympy_expression():
    v = sympy.Symbol("x")
    wanted = listed(lambda v: cmath.exp(2j * v - v * v), x)
    assert runs(built(sympy.exp(2 * sympy.I * v - v**2), x), wanted, x).exactly() < 1e-6


def test_saved_nodes_build_again_and_take_a_control():
    array = noise(8)
    saved = rc.loads(rc.dumps(built(array, s, error=1e-4).inverse().program))
    again = rc.compile(saved, error=1e-3, gates="clifford+t")
    assert runs(again, array, s, backwards=True).exactly() <= again.report.error_bound <= 1e-3
    guarded = rc.compile(saved, error=1e-3, controlled=True)
    run = runs(guarded, array, s, backwards=True, idle=noise(8, 1))
    assert run.exactly() <= guarded.report.error_bound <= 1e-3
    assert rc.loads(rc.dumps(guarded.program)) == guarded.program
    with pytest.raises(rc.RuscompileError, match="these nodes are off by"):
        rc.compile(saved, error=1e-12)


STATE = rc.prepare([1, 2, 3, 4], k)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: rc.prepare([0, 0, 0, 0], k), "every amplitude is 0"),
        (lambda: rc.prepare(lambda v: np.exp(-1e4 * (v - 9) ** 2), x), "every amplitude is 0"),
        (lambda: rc.prepare([1, math.nan, 0, 0], k), r"values\[1\] is nan"),
        (lambda: rc.prepare(lambda v: 1 / v, x), "at x = 0"),
        (lambda: rc.prepare(lambda v: complex(1, math.inf), x), "must be finite on"),
        (lambda: rc.prepare([1, 2, 3], k), "fill=0"),
        (lambda: rc.prepare(np.sin, x, fill=0), "fill is for an array"),
        (lambda: rc.prepare(3, k), "a function or an array"),
        (lambda: rc.prepare(np.sin, rc.Angle("a", (0, 1))), "Registers"),
        (lambda: rc.prepare(np.ones((4, 4)), k, k), "distinct"),
        (lambda: rc.prepare(np.cos, rc.Register("r", 25)), "at most 24 qubits.*leading"),
        (lambda: rc.Program(STATE + 1), "whole program"),
        (lambda: rc.Program(-STATE), "whole program"),
        (lambda: rc.Program(STATE / 2), "whole program"),
        (lambda: rc.GB(STATE), "whole program"),
        (lambda: rc.Program(STATE, axis="z"), "no axis"),
        (lambda: rc.Program(k, axis="state"), "axis must be"),
        (lambda: rc.compile(rc.Program(STATE)), "needs an error"),
        (lambda: rc.dumps(rc.Program(STATE)), "is a goal"),
        (lambda: built([1, 2, 3, 4], k, synthesis="mixed", max_qubits=0), "--max-qubits 1"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(rc.RuscompileError, match=message):
        attempt()
