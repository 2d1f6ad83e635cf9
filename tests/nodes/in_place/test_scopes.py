"""The scopes and their reversible gates, against plain Python."""

import itertools
import json
import math

import numpy as np
import pytest
from circuits import Experiment, gb

import ruscompile as rc
from ruscompile.ir.scopes import Derived
from ruscompile.ir.steps import Role
from ruscompile.nodes import Compared, Folded, Octave, Signed, Sorted, Summed, Walsh
from ruscompile.nodes.in_place import reversible

CASES = 300
ZERO = np.zeros(CASES, dtype=np.int64)


def run_on_bits(steps, *registers):
    """Runs X gates on many basis states at once. Each register is (its wires, its values)."""
    state = {w: v >> at & 1 for wires, v in registers for at, w in enumerate(wires)}
    for step in steps:
        *controls, wire = step.wires
        assert step.name == "x"
        assert len(set(step.wires)) == len(step.wires)
        assert step.role is not Role.AND or not state[wire].any()
        state[wire] = state[wire] ^ math.prod(state[control] for control in controls)
        assert step.role is not Role.UNDO_AND or not state[wire].any()
    return [sum(state[w] << at for at, w in enumerate(wires)).tolist() for wires, _ in registers]


def integers(random, bits):
    """Half of them end in a long run of ones, which makes a carry travel."""
    runs = (1 << random.integers(0, bits + 1, CASES)) - 1
    return random.integers(0, 1 << bits, CASES) | runs * (random.random(CASES) < 0.5)


def toffolis(steps):
    return sum(len(step.wires) > 2 for step in steps)


@pytest.mark.parametrize("clean", [1, 2, 3])
@pytest.mark.parametrize("bits", [1, 2, 3, 4, 5, 7, 12, 26, 47])
def test_arithmetic_is_right_at_any_width_on_few_ancillas(bits, clean):
    random = np.random.default_rng(bits)
    left, flag, spare = range(100, 100 + bits), [50], range(1, 1 + clean)
    a, one, zeros = integers(random, bits), integers(random, 1), ZERO.tolist()

    steps = reversible.increment(50, left, spare)
    after = run_on_bits(steps, (left, a), (flag, one), (spare, ZERO))
    assert after == [((a + one) % 2**bits).tolist(), one.tolist(), zeros]
    assert clean < 3 or bits > 26 or toffolis(steps) <= 3 * bits

    for bound in random.integers(1, 2**bits, 6).tolist():
        near = bound ^ integers(random, bits) >> random.integers(0, bits + 1, CASES)
        steps = reversible.at_least(left, bound, 50, spare, False)
        after = run_on_bits(steps, (left, near), (flag, one), (spare, ZERO))
        assert after == [near.tolist(), (one ^ (near >= bound)).tolist(), zeros]
        assert toffolis(steps) <= max(2 * len(f"{bound:0{bits}b}".rstrip("0")) - 3, 0)

    for extra in (0, 1, 2, *[3, 9] * (clean > 1)):
        total, b = range(200, 200 + bits + extra), integers(random, bits + extra)
        steps = reversible.add(left, total, spare, False)
        after = run_on_bits(steps, (left, a), (total, b), (spare, ZERO))
        assert after == [a.tolist(), ((a + b) % 2 ** len(total)).tolist(), zeros]
        assert extra > 1 or toffolis(steps) <= 2 * bits - 1

    right, b = range(200, 200 + bits), a ^ integers(random, bits) >> random.integers(0, 9, CASES)
    steps = reversible.exceeds(left, right, 50, spare)
    after = run_on_bits(steps, (left, a), (right, b), (flag, ZERO), (spare, ZERO))
    assert after == [a.tolist(), b.tolist(), (a > b).astype(int).tolist(), zeros]


a, b = rc.Register("a", 3, signed=True), rc.Register("b", 2)
c, x = rc.Register("c", 3), rc.Register("x", 5, signed=True)
one, two, three, four, five = (Derived(f"r{bits}", bits) for bits in range(1, 6))
other = Derived("other", 3)
STEP = math.pi / 8  # so that Clifford+T is exact, and any phase that the gates leave would show


def turn(register):
    """A different angle for most values, in whole T gates."""
    return Walsh([register], [(1 << bit, STEP * (2 * bit + 1)) for bit in range(register.bits)])


def turned(value, bits):
    return sum(STEP * (2 * bit + 1) * (-1) ** (value >> bit & 1) for bit in range(bits))


def gray(count):
    return count ^ count >> 1


SCOPES = {
    "sum": (
        Summed(a, b, 0, False, True, four, turn(four) + turn(b)),
        lambda a, b: turned(a + 4 + b, 4) + turned(b, 2),
    ),
    "difference, into the longer": (
        Summed(b, a, 1, True, False, five, turn(five)),
        lambda a, b: turned(b + 2 * (3 - a), 5),
    ),
    "sum that wraps": (
        Summed(c, a, 0, False, True, three, turn(three) + turn(a)),
        lambda a, c: turned((c + a + 4) % 8, 3) + turned(a, 3),
    ),
    "distance": (
        Summed(a, c, 0, True, True, four, Folded(four, -1, False, three, turn(three))),
        lambda a, c: turned(abs(a + 4 - c), 3),
    ),
    "size": (Folded(x, 1, False, five, turn(five)), lambda x: turned(abs(x), 5)),
    "rough size": (
        Folded(x, 1, True, five, turn(five)),
        lambda x: turned(2 * abs(x) - (x < 0), 5),
    ),
    "mirror": (Folded(c, 0, False, two, turn(two)), lambda c: turned(int(abs(c - 3.5)), 2)),
    "pieces": (
        Compared(x, [-11, 0, 7], two, turn(two) + turn(x)),
        lambda x: turned(gray((x >= -11) + (x >= 0) + (x >= 7)), 2) + turned(x, 5),
    ),
    "order": (
        Sorted(a, c, three, other, turn(three) + 2 * turn(other)),
        lambda a, c: turned(max(a + 4, c), 3) + 2 * turned(min(a + 4, c), 3),
    ),
}


def on_every_input(compiled, angle):
    values = {source.name: list(source.integers) for source in compiled.program.inputs}
    return Experiment(compiled, angle, **values).worst_shot(2)


@pytest.mark.parametrize("gates", ["rotations", "clifford+t"])
@pytest.mark.parametrize("name", SCOPES)
def test_a_scope_keeps_a_superposition_of_every_input(name, gates):
    node, angle = SCOPES[name]
    program = rc.loads(rc.dumps(rc.Program(node)))
    assert program == rc.Program(node)
    assert on_every_input(rc.compile(program, gates=gates), angle) < 1e-7


def test_a_controlled_scope_is_exact_and_computes_its_result_once():
    node = Summed(c, b, 0, False, True, four, Signed(b, 1, 0.1 * four), 1)
    plain, controlled = (rc.compile(rc.Program(node), controlled=on) for on in (False, True))
    assert controlled.report.expected_toffolis == plain.report.expected_toffolis
    experiment = Experiment(
        controlled,
        lambda b, c, control: control * 0.1 * (b + c) * (-1) ** b,
        b=[0, 1, 2, 3],
        c=[0, 5, 7],
        control=[0, 1],
    )
    assert experiment.worst_shot(1) < 1e-7


def test_a_limit_on_qubits_takes_scratch_away():
    node, angle = SCOPES["pieces"]
    wide, narrow = (rc.compile(rc.Program(node), max_qubits=most) for most in (None, 4))
    assert (wide.report.qubits, narrow.report.qubits) == (6, 4)
    assert on_every_input(narrow, angle) < 1e-7
    with pytest.raises(rc.RuscompileError, match="does not fit in 3 qubits"):
        rc.compile(rc.Program(node), max_qubits=3)


def test_scopes_side_by_side_share_their_ancillas():
    flags = {bound: Derived(f"from {bound}", 1) for bound in (1, 3, 5, 7)}
    steps = sum(Compared(c, [bound], flag, 0.1 * flag, 1) for bound, flag in flags.items())
    compiled = rc.compile(rc.Program(steps))
    assert compiled.report.qubits == 3
    assert on_every_input(compiled, lambda c: 0.1 * ((c + 1) // 2)) < 1e-7


def test_a_result_may_be_outside_in_one_place_and_inside_in_another():
    flag = Derived("flag", 1)

    def both(first, second, weight):
        return Compared(*first, Compared(*second, weight * one + 0.3 * flag, 1), 1)

    of_b, of_c = (b, [3], one), (c, [5], flag)
    compiled = rc.compile(rc.Program(both(of_b, of_c, 0.1) + both(of_c, of_b, 0.7)))
    assert on_every_input(compiled, lambda b, c: 0.8 * (b >= 3) + 0.6 * (c >= 5)) < 1e-7


def test_a_scope_runs_inside_a_loop_and_holds_one():
    a, b = (rc.Register(name, 2, superposed=False) for name in "ab")
    total = Derived("total", 3, superposed=False)
    inner = Signed(b, 1, rc.GB(0.1 * total + 0.2))
    compiled = rc.compile(rc.Program(rc.GB(Summed(a, b, 0, False, True, total, inner, 1) + 0.5)))
    for i, j in itertools.product((0, 3), (1, 2)):
        angle = gb((-1) ** j * gb(0.1 * (i + j) + 0.2) + 0.5)
        assert Experiment(compiled, angle, a=i, b=j).worst_shot(3) < 1e-7


def test_a_scope_reads_a_register_that_a_stored_value_has_scrambled():
    k = rc.Register("k", 2)
    body = 0.1 * three + 0.05 * k
    node = Summed(b, k, 0, False, True, three, body, 1) + Folded(k, 0, False, one, 0.3 * one, 1)
    compiled = rc.compile(rc.Program(node + Octave(k, "scale")))

    def angle(b, k):
        return 0.1 * (b + k) + 0.05 * k + 0.3 * (k in (0, 3)) + [0, 1, 0.5, 0.25][k]

    assert on_every_input(compiled, angle) < 1e-7


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (0.1 * one, "r1 is read outside any scope"),
        (Compared(c, [3], one, 0.1) + 0.1 * one, "r1 is read outside any scope"),
        (Summed(a, b, 0, False, True, four, 0.1 * a), "overwrites a"),
        (Summed(a, b, 0, False, False, four, Signed(b, 1, 0.1)), "overwrites b"),
        (Folded(c, 0, False, two, Compared(c, [3], one, one)), "overwrites c"),
        (Folded(c, 0, False, two, Octave(c, "offset")), "overwrites c"),
        (Compared(c, [3], one, one) + Compared(c, [5], one, one), "in different ways"),
        (Compared(c, [3], one, Compared(c, [3], one, one)), "again inside its own scope"),
        (Compared(c, [3], one, rc.Cache(0.1 * one, 0.1, 0.1)), "stored at the start"),
    ],
)
def test_a_register_cannot_be_read_where_its_qubits_hold_something_else(node, message):
    for use in (rc.compile, rc.dumps):
        with pytest.raises(rc.RuscompileError, match=message):
            use(rc.Program(node))


def test_a_saved_file_cannot_leave_a_scope():
    saved = json.loads(rc.dumps(rc.Program(Compared(c, [3], one, 0.1 * one))))
    saved["root"] = saved["nodes"][-1]["body"]["ref"]
    with pytest.raises(rc.RuscompileError, match="read outside any scope"):
        rc.loads(json.dumps(saved))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Summed(a, a, 0, False, True, four, 0), "must all differ"),
        (lambda: Summed(a, b, 2, False, True, three, 0), "at least 4 bits"),
        (lambda: Summed(a, rc.Angle("t", (0, 1)), 0, False, True, four, 0), "reads registers"),
        (lambda: Summed(a, b, 0, False, True, rc.Register("s", 4), 0), "a Derived register"),
        (lambda: Folded(a, 0, False, Derived("d", 2, superposed=False), 0), "superposed"),
        (lambda: Folded(a, 0, True, three, 0), "rough fold is leaning"),
        (lambda: Compared(a, [2, 1], two, 0), "must rise"),
        (lambda: Compared(a, [-4], one, 0), "a bound for a"),
        (lambda: Compared(a, [1], one, 0, scratch=0), "scratch"),
        (lambda: Sorted(a, b, three, other, 0), "one width"),
        (lambda: Signed(b, 4, 0.1), "mask"),
    ],
)
def test_a_malformed_scope_is_refused(make, message):
    with pytest.raises(rc.RuscompileError, match=message):
        make()
