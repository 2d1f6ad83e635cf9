"""However f is written, its goal gives what plain Python gave when `approximate` was called."""

import cmath
import enum
import math
import sys
import threading
import types
import warnings

import numpy as np
import pytest
from exported import angle_in_gates
from function_styles import SETTINGS, STYLES, written

import ruscompile as rc
from ruscompile.analysis.angle_proof import check_angle

UNTRACED = {"a registry of subclasses", "a cached f", "a memo of its own"}
UNTRACED |= {"identity by operator", "a warning as an error"}
UNTRACED |= {"a queue that is read at once", "a bounded cache of the argument"}
UNTRACED |= {"arrays with a new axis", "a list from an array"}


def goal_and_truth(style, bits, domain, is_traceable):
    """The truth comes from a second module, which ruscompile never sees."""
    twin, integers, unit = written(style, bits, domain, is_traceable)
    wanted = {k: float(getattr(twin, "truth", twin.f)(k * unit)) for k in integers}
    module = written(style, bits, domain, is_traceable)[0]
    goal = rc.approximate(module.f, rc.Register("x", bits, domain), method="walsh")
    module.change()
    return module, goal, wanted, unit


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: f"{setting[0]} bits")
@pytest.mark.parametrize("style", STYLES)
def test_a_goal_keeps_the_plain_values(style, setting):
    module, goal, wanted, unit = goal_and_truth(style, *setting)
    goal.function.confirm()
    assert goal.ideal(np.array([*wanted]) * unit) == pytest.approx([*wanted.values()], abs=1e-12)
    assert (goal.function.trace is not None) == (setting[2] and style not in UNTRACED)
    assert getattr(module, "is_untouched", lambda: True)()


@pytest.mark.parametrize(
    ("style", "setting"),
    [
        *((style, SETTINGS[0]) for style in STYLES),
        ("a match on truth values", SETTINGS[1]),
        ("a test of identity", SETTINGS[2]),
    ],
)
def test_the_gates_give_the_plain_values(style, setting):
    _, goal, wanted, _ = goal_and_truth(style, *setting)
    compiled = rc.compile(rc.Program(goal, 0.02))
    assert compiled.report.bound_evidence != "grid"
    for k, value in wanted.items():
        assert abs(angle_in_gates(compiled, x=k) - value) <= compiled.report.error_bound + 1e-9


def test_the_folder_of_f_makes_no_difference(tmp_path, monkeypatch):
    files = []
    for folder in ("mine", "site-packages"):
        module = types.ModuleType("payoffs")
        module.__file__ = str(tmp_path / folder / "payoffs.py")
        monkeypatch.setitem(sys.modules, "payoffs", module)
        source = "import math\ndef f(k): return 0.5 * math.exp(-((k - 123457) / 3)**2)"
        exec(compile(source, module.__file__, "exec"), vars(module))
        goal = rc.approximate(module.f, rc.Register("k", 32), method="walsh")
        compiled = rc.compile(rc.Program(goal, 0.05))
        assert compiled.report.bound_evidence == "analytic"
        assert angle_in_gates(compiled, k=123457) == pytest.approx(0.5, abs=0.05)
        files.append(compiled.to_qasm())
    assert files[0] == files[1]


class Unique(Exception):
    """A class that is shared with every copy, so that it still holds the original `Leg`."""


class Leg:
    def pay(self, k):
        return 0.5 * math.exp(-((k - 123457) ** 2))


Unique.kind, LEG, SMALL = Leg, Leg(), 77


@pytest.mark.parametrize(
    ("f", "at"),
    [
        (lambda k: LEG.pay(k) if isinstance(LEG, Unique.kind) else 0.0, 123457),
        (lambda k: isinstance(LEG, Unique.kind) * LEG.pay(k), 123457),
        (lambda k: 0.5 * (k == 123457) * isinstance(LEG, Unique.kind), 123457),
        (lambda k: 0.5 * (k is SMALL), 77),
    ],
)
def test_a_trace_that_loses_a_narrow_payoff_is_dropped(f, at):
    goal = rc.approximate(f, rc.Register("k", 32))
    assert goal.function.trace is None
    assert goal.ideal(at) == 0.5


def test_a_change_is_refused_where_no_faithful_copy_could_be_kept():
    at = 123457

    def f(k):
        return 0.1 + (0.5 * (str(k) == str(at)) if isinstance(LEG, Unique.kind) else 0.0)

    goal = rc.approximate(f, rc.Register("k", 32))
    assert goal.ideal(123457) == 0.6
    at = 999
    with pytest.raises(rc.RuscompileError, match="no faithful copy"):
        goal.ideal(999)


def test_a_copy_that_loses_a_narrow_payoff_is_not_used():
    at = 123457
    f = lambda k: 0.5 * (k == at) * isinstance(LEG, Unique.kind)  # noqa: E731
    goal = rc.approximate(f, rc.Register("k", 32))
    at = 999
    with pytest.raises(rc.RuscompileError, match="no faithful copy"):
        goal.ideal(999)


@pytest.mark.parametrize("reads", ["an enum", "a thread's storage", "a ufunc", "a builtin"])
def test_a_narrow_payoff_of_an_untraced_f_stays(reads, monkeypatch):
    local, places = threading.local(), [12345]
    local.places, kind = places, enum.Enum("Kind", {"CALL": places})
    ufunc = np.frompyfunc(lambda: places[0], 0, 1)
    place, bits = {
        "an enum": (lambda: kind.CALL.value[0], 32),
        "a thread's storage": (lambda: local.places[0], 32),
        "a ufunc": (lambda: ufunc(), 17),
        "a builtin": (lambda: ord("\u3039"), 32),
    }[reads]
    goal = rc.approximate(lambda k: 0.5 * (str(k) == str(place())), rc.Register("k", bits))
    places[0] = 999
    monkeypatch.setitem(globals(), "ord", lambda _: 999)
    assert goal.ideal(np.array([999, 12345])).tolist() == [0, 0.5]


def test_a_narrow_payoff_stays_though_f_finds_its_place_by_eval(monkeypatch):
    f = lambda k, run=eval: 0.5 * (str(k) == str(run("SMALL")))  # noqa: E731
    goal = rc.approximate(f, rc.Register("k", 32))
    monkeypatch.setitem(globals(), "SMALL", 999)
    assert goal.ideal(np.array([77, 999])).tolist() == [0.5, 0]


@pytest.mark.parametrize("place", np.linspace(0.05, 0.9, 8).tolist())
def test_a_change_in_a_file_is_refused_if_it_moves_f_on_a_hundredth_of_its_domain(place, tmp_path):
    file = tmp_path / "size"
    file.write_text("0.5")
    f = lambda v: float(file.read_text()) * (0 < round(v, 9) - place < 0.01)  # noqa: E731
    goal = rc.approximate(f, rc.Angle("x", (0, 1)))
    file.write_text("0.25")
    with pytest.raises(rc.RuscompileError, match="when approximate was called, and is now"):
        rc.compile(rc.Program(goal, 0.01))


# Each is a package that is not f's own, with a `Line` that f uses.
FOREIGN = {
    "its copy is unfaithful": """
class Error(Exception): ...
class Line:
    def __init__(self, slope): self.slope = slope
    def at(self, v): return self.slope * v * (type(self) is Error.owner)
Error.owner = Line
""",
    "it is too large to copy": """
class Line:
    def __init__(self, slope): self.slope = slope
    def at(self, v): return self.slope * v
"""
    + "".join(f"    def method{number}(self): ...\n" for number in range(2100)),
}


@pytest.mark.parametrize("is_traced", [True, False])
@pytest.mark.parametrize("trouble", FOREIGN)
def test_an_object_of_another_package_keeps_its_numbers(trouble, is_traced, monkeypatch):
    monkeypatch.setitem(sys.modules, "lines", module := types.ModuleType("lines"))
    exec(FOREIGN[trouble], vars(module))
    line = module.Line(0.1)
    f = lambda v: math.sin(line.at(v if is_traced else round(v, 9)))  # noqa: E731
    goal = rc.approximate(f, rc.Angle("x", (0, 1)))
    line.slope = 0.5
    assert goal.ideal(0.625) == pytest.approx(math.sin(0.0625))
    assert (goal.function.trace is not None) == is_traced


@pytest.mark.parametrize(
    ("f", "bits", "at"),
    [
        (lambda k: (~k & 3) / 9 + (0.3 if isinstance(k, int) else 0), 5, 1),
        (lambda k: np.float32(0) * k + 0.3 * (((k - 70001) ** 2 - 2) ** 0.5).imag, 17, 70001),
        (lambda k: math.atan2(0.0 * (1 - 2 * (k & 1)), -1) / 9, 32, 1),
        (lambda k: (np.bitwise_count(k ^ 4321) - 1) / 300, 14, 4321),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_the_gates_follow_python_where_a_shortcut_would_not(f, bits, at):
    goal = rc.approximate(f, rc.Register("k", bits), method="walsh")
    compiled = rc.compile(rc.Program(goal, 0.02))
    for k in (at - 1, at):
        assert angle_in_gates(compiled, k=k) == pytest.approx(f(k), abs=0.02)


@pytest.mark.parametrize(
    "risk",
    [
        lambda k: cmath.exp(720 - 100 * abs(k - 123457) + 0j),
        lambda k: math.copysign(1, -(k - 123457)) * (k == 123457) > 0 and 1 / 0,
    ],
)
def test_an_exception_at_one_input_among_billions_is_kept(risk):
    def f(k):
        try:
            risk(k)
        except ArithmeticError:
            return 0.6
        return 0.1

    goal = rc.approximate(f, rc.Register("k", 32))
    assert goal.ideal(np.array([0, 123457])).tolist() == [0.1, 0.6]


def test_points_that_no_input_gives_are_not_listed():
    a, b, calls = rc.Register("a", 9), rc.Register("b", 8), set()
    rc.approximate(lambda u, v: calls.add(v - u) or len(f"{u}{v}") / 9, a, a + b)
    assert calls == set(range(2**8))


def test_threads_leave_no_warning_filter_behind():
    before, meeting = list(warnings.filters), threading.Barrier(2, timeout=20)
    has_met = threading.local()

    def f(v):  # the first thread is still inside a call when the second begins one
        if not hasattr(has_met, "yet"):
            has_met.yet = meeting.wait()
        return np.where(v > 0, np.log(v), 0)

    goals = []
    x = rc.Register("x", 6, (0, 1))
    threads = [threading.Thread(target=lambda: goals.append(rc.approximate(f, x))) for _ in "ab"]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert [goal.ideal(0.5) for goal in goals] == [np.log(0.5)] * 2
    assert warnings.filters == before


def test_a_summand_asks_f_at_a_rounded_jump():
    a, b = rc.Register("a", 12, (0, 1)), rc.Register("b", 10, (0, 1))
    goal = rc.approximate(lambda a, b: np.floor(4 * a**0.5) / 10 + b, a, b)
    parts = {part.args: part for part in goal.summands()}
    assert parts[(rc.Rotation(a),)].ideal(np.array([0.25, 0.3])) == pytest.approx([0.2, 0.2])
    compiled = rc.compile(rc.Program(goal.replace(method="walsh"), 0.03))
    assert angle_in_gates(compiled, a=1024, b=512) == pytest.approx(0.7, abs=0.03)


def test_whether_f_can_be_listed_goes_by_its_work_and_not_by_the_clock():
    def costing(lines, bits=24):
        def f(k):
            for _ in range(lines):
                pass
            return f"{k:b}".count("1") / 99

        return rc.approximate(f, rc.Register("k", bits))

    assert costing(1, bits=25).can_list(2**24)
    assert not costing(100).can_list(2**24)
    assert costing(100).can_list(2**20)
    check = check_angle(rc.Rotation(0.1), costing(100), limit=1.0)
    assert check.approximation.evidence == "grid"
