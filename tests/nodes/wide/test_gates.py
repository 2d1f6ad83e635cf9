"""Wide nodes drawn at random: their gates against the definition, worked out in plain Python."""

import math
import random

import cirq
import numpy as np
import pytest
from qasm_reader import QasmFile
from sparse_runs import Runs

import ruscompile as rc
from ruscompile.analysis.angles import angle_of
from ruscompile.nodes import Wide

BITS = 6
k = rc.Register("k", BITS)


def random_fields(seed, unit=0.013, slots=0, lookup=False, gradient=0, measured=True, plain=7):
    draw = random.Random(seed)
    places = draw.sample(range(BITS), BITS)
    address = sum(1 << places.pop() for _ in range(draw.choice([2, 3]) * lookup))
    pieces = [(0, 0)]
    for _ in range(draw.randrange(7)):
        mask, value = piece = draw.choice(pieces)
        if free := [place for place in places[:3] if not mask >> place & 1]:
            bit = 1 << (free[0] if draw.random() < 0.8 else free[-1])
            pieces.remove(piece)
            pieces += [(mask | bit, value), (mask | bit, value | bit)]
    low = -gradient - 1 if gradient else 0

    def digit(level):
        signs = draw.getrandbits(len(pieces) << address.bit_count()) * (draw.random() < 0.8)
        return level, draw.getrandbits(BITS) & ~address if draw.random() < 0.8 else 0, f"{signs:x}"

    rows = [
        (low, [digit(low - d) for d in draw.choice([(1, 2), (2,), (1, 1), (1, 3)])])
        for _ in range(slots)
    ]
    levels = sorted(low + draw.randrange(gradient + 3 if gradient else 3) for _ in range(plain))
    rows += [(level, [digit(level)]) for level in levels]
    first = draw.randrange(1, len(rows))
    stops = [draw.randrange(-gradient, -2) if gradient else 0 for _ in range(2)]
    return {
        "registers": [k],
        "terms": [(draw.getrandbits(BITS), 0.2)],
        "pieces": pieces,
        "address": address,
        "unit": math.pi if gradient else unit,
        "digits": [digit for _, digits in rows for digit in digits],
        "addends": [(level, len(digits)) for level, digits in rows],
        "batches": [
            (n, -gradient, stop) for n, stop in zip([first, len(rows) - first], stops, strict=True)
        ],
        "measured": measured,
    }


def defined_angle(fields):
    def angle(value):
        (piece,) = (n for n, (m, v) in enumerate(fields["pieces"]) if value & m == v)
        places = [place for place in range(BITS) if fields["address"] >> place & 1]
        address = sum((value >> place & 1) << n for n, place in enumerate(places))
        total = sum(c * (-1) ** (value & mask).bit_count() for mask, c in fields["terms"])
        for level, mask, signs in fields["digits"]:
            odd = (value & mask).bit_count() + (
                int(signs, 16) >> address * len(fields["pieces"]) + piece
            )
            total += fields["unit"] * 2.0**level * (-1) ** (odd % 2)
        return total

    return angle


EVERY = {"in_k": range(2**BITS)}


@pytest.mark.parametrize("seed", range(24))
def test_without_coins_the_gates_are_exact_with_their_global_phase(seed):
    gradient, axis = 5 * (seed % 3 == 0), ["x", "y", "z", "phase"][seed % 4]
    fields = random_fields(seed, lookup=seed % 5 < 2, gradient=gradient, measured=False)
    program = rc.Program(Wide(**fields), axis=axis)
    compiled = rc.compile(program, gradient=gradient or None, unitary=True)
    inputs = {"in_k": range(0, 64, 7)} if gradient else EVERY
    assert Runs(compiled.to_qasm(), defined_angle(fields), inputs, axis).sample(1).miss < 1e-9
    wanted = list(map(defined_angle(fields), range(64)))
    assert angle_of(program.expr, {k: np.arange(64)}) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_the_mean_over_all_coins_and_outcomes_is_within_the_bound(seed):
    lookup = seed % 2
    fields = random_fields(seed, unit=0.05, slots=2 - lookup, lookup=lookup, plain=2)
    axis = "phase" if seed % 3 == 0 else "x"
    compiled = rc.compile(rc.Program(Wide(**fields), axis=axis))
    inputs = {"in_k": range(seed % 3, 64, 3)}
    distance = Runs(compiled.to_qasm(), defined_angle(fields), inputs, axis).exactly()
    assert compiled.report.has_coins
    assert distance <= compiled.report.error_bound < 6e-3


@pytest.mark.parametrize("seed", range(6))
def test_in_clifford_t_every_run_of_a_lookup_is_right_and_costs_what_is_reported(seed):
    fields = random_fields(seed, lookup=True, measured=seed < 4)
    compiled = rc.compile(rc.Program(Wide(**fields), error=1e-5), gates="clifford+t")
    runs = Runs(compiled.to_qasm(), defined_angle(fields), {"in_k": range(seed, 64, 5)})
    sample = runs.sample(3)
    assert sample.infidelity < 1e-10
    assert (sample.t, runs.qubits) == (compiled.report.expected_t, compiled.report.qubits)


def test_mixed_rotations_and_slots_share_one_bound():
    x = rc.Register("x", 2)
    digits = [(-1, 1, "0"), (-2, 0, "1"), (0, 1, "2"), (0, 0, "2")]
    node = Wide(
        [x], [], [(2, 0), (2, 2)], 0, 0.03, digits, [(0, 2), (0, 1), (0, 1)], [(3, 0, 0)], True
    )
    compiled = rc.compile(rc.Program(node, error=2e-3), synthesis="mixed")
    found = QasmFile(compiled.to_qasm()).judge(
        [0.0675, -0.0225, -0.0375, -0.0075].__getitem__, range(4)
    )
    assert 0.03**2 / 2 < found.distance <= compiled.report.error_bound <= 2e-3
    assert found.t == pytest.approx(compiled.report.expected_t)
    assert found.measurements == pytest.approx(compiled.report.expected_measurements)
    assert found.two_qubit_gates == pytest.approx(compiled.report.expected_two_qubit_gates)


def test_cirq_remembers_the_coins_of_a_lookup():
    x = rc.Register("x", 3)
    digits = [(-1, 0, "a6"), (-2, 1, "3d"), (-3, 0, "c9")]
    node = Wide([x], [], [(1, 0), (1, 1)], 6, 0.3, digits, [(0, 3)], [(1, 0, 0)], True)
    compiled = rc.compile(rc.Program(node, axis="phase"))
    order = [*compiled.ancillas, *compiled.registers["x"][::-1]]
    circuit = cirq.Circuit(cirq.H.on_each(compiled.registers["x"])) + compiled.circuit
    options = [
        np.array([(-1) ** ((v & mask) + (int(signs, 16) >> v)) for v in range(8)])
        for _, mask, signs in [*digits, (0, 0, "0")]
    ]
    picks = []
    for seed in range(40):
        state = cirq.Simulator(seed=seed, dtype=complex).simulate(circuit, qubit_order=order)
        fits = [abs(np.vdot(np.exp(0.3j * o), state.final_state_vector[:8])) for o in options]
        assert max(fits) == pytest.approx(math.sqrt(8))
        picks.append(np.argmax(fits))
    assert picks.count(0) > picks.count(1) > 0 < picks.count(2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pieces": [(1, 0), (2, 2)]}, "halving the domain"),
        ({"pieces": [(1, 0), (1, 1), (1, 1)]}, "halving the domain"),
        ({"address": 2}, "at least two"),
        ({"digits": [(0, 1, "7"), (0, 2, "1")]}, "one bit for each piece"),
        ({"digits": [(0, 1, "x"), (0, 2, "1")]}, "hexadecimal"),
        ({"addends": [(0, 2)], "batches": [(1, 0, 0)]}, "outweigh"),
        ({"addends": [(6, 2)], "batches": [(1, 0, 0)]}, "at most 0.5"),
        ({"batches": [(1, 0, 0)]}, "all the addends"),
        ({"batches": [(2, -5, -3)]}, "unit π"),
    ],
)
def test_fields_that_make_no_circuit_are_refused(change, message):
    fields = {"registers": [k], "terms": [], "pieces": [(1, 0), (1, 1)], "address": 0, "unit": 0.1}
    fields |= {
        "digits": [(0, 4, "1"), (0, 8, "2")],
        "addends": [(0, 1)] * 2,
        "batches": [(2, 0, 0)],
    }
    Wide(**fields, measured=True)
    with pytest.raises(rc.RuscompileError, match=message):
        Wide(**fields | change, measured=True)


def test_saved_nodes_say_what_a_build_lacks():
    coins = rc.Program(Wide(**random_fields(0, slots=2)))
    with pytest.raises(rc.RuscompileError, match="toss coins or measure"):
        rc.compile(coins, unitary=True)
    with pytest.raises(rc.RuscompileError, match="use --format qasm3"):
        rc.compile(coins, qasm_version=2)
    with pytest.raises(rc.RuscompileError, match="coins of these nodes"):
        rc.compile(coins, error=1e-5)
    with pytest.raises(rc.RuscompileError, match=r"phase gradient of \d qubits"):
        rc.compile(rc.Program(Wide(**random_fields(3, gradient=6))), gradient=3)
