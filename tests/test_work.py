"""The allowance of work of a build, and the methods that "auto" rules out before they search."""

import gc
import io
import math
import sys

import numpy as np
import pytest

import ruscompile as rc
from ruscompile import progress, work
from ruscompile.analysis.angles import angle_of
from ruscompile.compiler.contest import contenders
from ruscompile.gate_sets.prices import SYNTHESES
from ruscompile.methods.request import Request
from ruscompile.nodes import Walsh

a = rc.Angle("a", (0, 1))
x = rc.Register("x", 6, (0, 1))
wide = rc.Register("wide", 16, (0, 1))


def counted(program, **options):
    """The compiled program or its refusal, and the work that was counted."""
    with work.allowance():
        try:
            return rc.compile(program, **options), work.spent()
        except rc.RuscompileError as refusal:
            return refusal, work.spent()


def test_work_that_fails_counts_against_later_attempts_and_work_that_succeeds_does_not():
    most = 0.6 * work.MOST_FRUITLESS
    with work.allowance(), work.attempt("outer"):
        with work.attempt("succeeds"):
            work.spend(most)
        with pytest.raises(ZeroDivisionError), work.attempt("fails"):
            with work.attempt("succeeds, but is thrown away"):
                work.spend(most)
            raise ZeroDivisionError
        work.check()
        with pytest.raises(work.OutOfWorkError), work.attempt("one too many"):
            work.spend(most)
            work.check()


def test_a_hopeless_program_is_refused_when_the_allowance_ends(monkeypatch):
    monkeypatch.setattr(work, "MOST_WORK", 20.0)
    jump = rc.approximate(lambda v: np.where(v > 0.3, 1.0, 0.0), a)
    refusal, spent = counted(rc.Program(jump, 1e-3))
    assert isinstance(refusal, rc.RuscompileError)
    assert "work" in str(refusal)
    assert spent < 1000


def test_auto_returns_the_best_that_it_has_when_the_allowance_ends(monkeypatch):
    monkeypatch.setattr(work, "MOST_WORK", 2000.0)
    compiled, _ = counted(rc.Program(rc.approximate(np.exp, x), 1e-3))
    (choice,) = compiled.report.methods
    assert choice.method == "walsh"
    assert 'the allowance of work ran out at "deep"' in choice.reason
    assert compiled.report.error_bound <= 1e-3


def test_a_width_that_cannot_be_met_is_refused_with_little_work():
    product = rc.multiply(0.1 * a + 0.8, -0.3 * rc.Angle("b", (0, 1)))
    refusal, spent = counted(rc.Program(rc.multiply(product, product), 1e-3), max_qubits=2)
    assert "smallest width found is 3" in str(refusal)
    assert spent < work.MOST_FRUITLESS / 2


@pytest.mark.parametrize("registers", [[x], [rc.Register(name, 3, (0, 1)) for name in "uv"]])
def test_a_function_of_few_values_is_called_once_at_each_and_never_between(registers):
    calls = []

    def f(*values):
        calls.append(tuple(map(float, values)))
        return math.erf(sum(values))

    goal = rc.approximate(f, *registers)
    rc.compile(rc.Program(goal, 1e-2))
    assert all((value * 2 ** registers[0].bits).is_integer() for call in calls for value in call)
    assert len(set(calls)) == 64
    assert len(calls) < 64 + 10  # a few are repeated, to notice a function that has changed


HISTORIES = {
    "series": (rc.approximate(np.exp, rc.Register("s", 7, (0, 1)), method="walsh"), 1e-3, {}),
    "pieces": (rc.reciprocal(rc.Register("k", 6), "walsh"), 1e-2, {"synthesis": "mixed"}),
    "contest": (rc.approximate(lambda v: max(v - 0.3, 0), x), 1e-2, {}),
    "expansion": (rc.multiply(0.2 * a, 0.3 * a, "M10"), 1e-2, {}),
    "balanced cache": (rc.GB(0.5 * rc.Cache(0.4 * x, 1e-3, 1e-5)), 0.02, {}),
}


def outcome(name):
    goal, error, options = HISTORIES[name]
    compiled, spent = counted(rc.Program(goal, error), **options)
    return compiled, (compiled.to_qasm(), str(compiled.report), spent)


@pytest.mark.parametrize("name", HISTORIES)
def test_the_same_program_gives_the_same_file_report_and_work_whatever_ran_before(name):
    """The work is compared too, since any difference in it changes a circuit near the limit."""
    compiled, first = outcome(name)
    # While `compiled` lives, so does everything that is cached for its nodes.
    assert outcome(name)[1] == first
    del compiled
    gc.collect()
    counted(rc.Program(HISTORIES[name][0], 0.3))
    assert outcome(name)[1] == first


def test_a_series_rounds_alike_before_and_after_its_table_is_made():
    random = np.random.default_rng(0)
    series = Walsh([wide], zip(range(1, 1 << 16, 331), random.normal(size=198), strict=True))
    few = {wide: random.integers(1 << 16, size=20)}
    before = angle_of(series, few)
    table = angle_of(series, {wide: np.arange(1 << 16)})
    assert angle_of(series, few).tolist() == before.tolist()
    assert before == pytest.approx(table[few[wide]], abs=1e-12)


def test_the_likely_winner_is_tried_first():
    goal = rc.approximate(np.exp, wide)
    assert contenders(Request(goal, 1e-5))[:2] == ["direct", "deep"]
    mixed = contenders(Request(goal, 1e-5, prices=SYNTHESES["mixed"]))
    assert mixed.index("walsh") < mixed.index("deep")


def test_a_long_build_shows_the_method_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_INTERVAL", 0)
    rc.compile(rc.Program(rc.approximate(np.exp, a, method="deep"), 1e-4))
    assert 'trying "deep" for approximate(' in sys.stderr.getvalue()
