"""The allowance of work of a build, and the methods that "auto" rules out before they search."""

import io
import math
import sys

import numpy as np
import pytest

import ruscompile as rc
from ruscompile import progress, work
from ruscompile.compiler.contest import contenders
from ruscompile.gate_sets.prices import SYNTHESES
from ruscompile.methods.request import Request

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
    product = rc.multiply(0.1 * a + 0.8, -0.3 * x)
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
