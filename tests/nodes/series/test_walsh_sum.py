"""The gates of a WalshSum, held against the plain sum of its parts, global phase included."""

import cirq
import numpy as np
import pytest
from circuits import Experiment

import ruscompile as rc
from ruscompile.gate_sets.prices import SYNTHESES
from ruscompile.methods.series.layout.ands import Pursuit
from ruscompile.nodes import Walsh, WalshSum
from ruscompile.nodes.series.walsh_sum import without_ands

k = rc.Register("k", 8)
OCTAVES = [(256 - (1 << bit), 1 << bit) for bit in range(8)]
CONDITIONS = {
    "none": [(0, 0)],
    "octaves": OCTAVES,
    "both ends": [*OCTAVES[1:7], *((mask, mask ^ value) for mask, value in OCTAVES[2:7])],
    "nested corners": [(0, 0), (0x88, 0), (0xCC, 0), (0xEE, 0)],
    "overlapping": [(0x81, 0x80), (0x42, 0x42), (0xC3, 0x01), (0x42, 0x42), (0x10, 0)],
}


def random_sum(conditions, helpers, random):
    parts, ands, flagged = [], [], []
    for index, where in enumerate(conditions):
        masks = list({int(mask) & ~where[0] for mask in random.integers(0, 256, 4)})
        parts.append(Walsh([k], [(mask, random.normal(0, 0.3)) for mask in masks], where))
        flagged += [(index, mask) for mask in masks if random.random() < 0.6]
        base, left, right = (int(mask) & ~where[0] for mask in random.integers(0, 256, 3))
        if len({0, left, right}) == 3:
            ands.append((index, base, left, right, random.normal(0, 0.3)))
    return WalshSum(parts, ands, flagged, helpers)


def defined(parts, k):
    inside = (part for part in parts if k & part.where[0] == part.where[1])
    return sum(c * (-1) ** (mask & k).bit_count() for part in inside for mask, c in part.terms)


def final_miss(node, parts, **options):
    compiled = rc.compile(rc.Program(node, error=options.pop("error", 1e-6)), **options)
    experiment = Experiment(compiled, lambda k: defined(parts, k), k=range(256))
    ((state, _),) = experiment.shots(1)
    return compiled, experiment, state


@pytest.mark.parametrize("helpers", range(6))
@pytest.mark.parametrize("name", CONDITIONS)
def test_any_plan_applies_the_sum_with_its_global_phase(name, helpers):
    node = random_sum(CONDITIONS[name], helpers, np.random.default_rng(helpers))
    compiled, experiment, state = final_miss(node, node.parts)
    assert compiled.report.qubits <= 1 + helpers
    assert np.linalg.norm(state - experiment.wanted) < 1e-9


@pytest.mark.parametrize("helpers", [0, 1, 2])
def test_a_conditional_walsh_node_has_its_global_phase(helpers):
    terms = [(0, 0.4), (1, 0.1), (2, -0.1), (7, 0.1), (5, 0.25)]
    parts = [Walsh([k], terms, where, helpers) for where in [(128, 0), (224, 64)]]
    _, experiment, state = final_miss(rc.Add(*parts), parts)
    assert np.linalg.norm(state - experiment.wanted) < 1e-9


@pytest.mark.parametrize("helpers", [2, 3, 4])
def test_the_toffoli_gates_keep_their_promises_in_clifford_t(helpers):
    # Every angle is a multiple of π/8 even when halved, so the emitted gates are exact.
    parts = [Walsh([k], [(0, np.pi / 2), (~mask & 3, np.pi / 4)], (mask, v)) for mask, v in OCTAVES]
    node = WalshSum(parts, [(5, 4, 1, 2, np.pi / 2)], [(3, 0), (3, 3), (2, 0)], helpers)
    compiled, experiment, state = final_miss(node, parts, gates="clifford+t")
    assert not any(op.gate == cirq.TOFFOLI for op in compiled.circuit.all_operations())
    assert experiment.miss(state) < 1e-7


def test_the_flags_of_a_chain_of_octaves_share_their_toffoli_gates():
    wide = rc.Register("wide", 32)
    parts = [Walsh([wide], [(0, 0.1 + bit)], (2**32 - 2**bit, 2**bit)) for bit in range(32)]
    shared, apart = (
        rc.compile(rc.Program(node)).report for node in (WalshSum(parts), rc.Add(*parts))
    )
    assert shared.qubits <= 5
    assert shared.expected_toffolis < 8 * 32 < apart.expected_toffolis / 3


@pytest.mark.parametrize("factor", [-1, 0.5, 0.3, 0])
def test_a_multiple_scales_the_plan_too(factor):
    node = random_sum(CONDITIONS["nested corners"], 3, np.random.default_rng(1))
    compiled = rc.compile(rc.Program(factor * node + 0 * k))
    wanted = Experiment(compiled, lambda k: factor * defined(node.parts, k), k=range(256))
    assert wanted.worst_shot(1) < 1e-9


def test_an_and_replaces_two_terms_of_about_one_size():
    cost = SYNTHESES["mixed"].tariff(np.array([0.3]), 50, 1e-6).of
    terms = {0: 0.7, 3: 0.2, 1: 0.05, 2: -0.05 - 1e-6}
    (found,) = Pursuit(cost, lambda angles: cost(angles) + 4).best(terms, [], 2)
    left = without_ands(list(terms.items()), [found])
    assert sorted(abs(c) > 0.01 for c in left.values()) == [False, True, True]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"parts": [rc.GB(k)]}, "must be Walsh series"),
        ({"parts": []}, "must be Walsh series"),
        ({"ands": [(0, 0, 1, 1, 0.1)]}, "two different masks"),
        ({"ands": [(0, 0, 1, 128, 0.1)]}, "share no bit"),
        ({"ands": [(0, 1, 2)]}, "each row"),
        ({"flagged": [(1, 0)]}, "index of a part"),
    ],
)
def test_a_plan_that_does_not_fit_its_parts_is_refused(fields, message):
    with pytest.raises(rc.RuscompileError, match=message):
        WalshSum(**{"parts": [Walsh([k], [(1, 0.1)], (128, 0))]} | fields)
