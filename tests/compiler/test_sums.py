"""Energies and tables: sums that merge, and what "auto" tries for them."""

import itertools
import math

import numpy as np
import pytest
from exported import angle_in_gates

import ruscompile as rc
from ruscompile import work
from ruscompile.compiler import choice
from ruscompile.methods.reductions.surface import Surface
from ruscompile.methods.reductions.ways import WaySearch
from ruscompile.methods.request import Request

RANDOM = np.random.default_rng(0)
SPINS = [rc.Register(f"s{j}", 1) for j in range(32)]
COUPLINGS = RANDOM.normal(size=(32, 32))
NOISE = RANDOM.random(1 << 15)


def assert_gates_give(compiled, f, registers):
    for seed in range(3):
        raw = [
            int(np.random.default_rng([seed, n]).choice(r.integers))
            for n, r in enumerate(registers)
        ]
        found = angle_in_gates(compiled, **{r.name: v for r, v in zip(registers, raw, strict=True)})
        assert abs(math.remainder(found - f(*raw), math.pi)) <= compiled.report.error_bound + 1e-9


def test_hundreds_of_goals_become_one_series():
    def energy(product, *s):
        pairs = itertools.combinations(range(32), 2)
        return sum(COUPLINGS[i, j] * product(s[i], s[j]) for i, j in pairs) + 0.3 * sum(s)

    compiled = rc.compile(rc.Program(energy(rc.multiply, *SPINS), 1e-3))
    assert len(compiled.report.methods) == 1
    assert compiled.report.bound_evidence == "analytic"
    assert compiled.report.expected_rotations <= 496 + 32 + 1
    assert_gates_give(compiled, lambda *s: energy(np.multiply, *s), SPINS)


def test_tables_on_neighbouring_registers_merge():
    sites = [rc.Register(f"c{j:02}", 2, signed=True) for j in range(14)]
    bond = NOISE[:16].reshape(4, 4)
    total = sum(rc.table(bond, *pair) for pair in itertools.pairwise(sites))
    compiled = rc.compile(rc.Program(total, 1e-6))
    assert (len(compiled.report.methods), compiled.report.bound_evidence) == (1, "analytic")
    assert_gates_give(compiled, lambda *c: sum(bond[p] for p in itertools.pairwise(c)), sites)


def test_two_goals_share_their_terms_unless_one_names_another_method():
    k = rc.Register("k", 4)
    first = rc.table(NOISE[:16], k)
    compiled = rc.compile(rc.Program(first - rc.approximate(np.sin, k), 1e-6))
    assert compiled.report.expected_rotations <= 16
    assert_gates_give(compiled, lambda k: NOISE[k] - math.sin(k), [k])
    named = rc.compile(rc.Program(first + rc.approximate(lambda v: v, k, method="direct"), 1e-6))
    assert len(named.report.methods) == 2


@pytest.mark.parametrize("is_traced", [True, False])
def test_no_loop_is_tried_for_an_energy(is_traced):
    def energy(*s):
        pairs = list(itertools.combinations(range(13), 2))
        if is_traced:
            return sum(COUPLINGS[i, j] * s[i] * s[j] for i, j in pairs)
        return sum(COUPLINGS[i, j] for i, j in pairs if s[i] != s[j])

    compiled = rc.compile(rc.Program(rc.approximate(energy, *SPINS[:13]), 1e-3))
    assert "no loop was tried" in compiled.report.to_dict()["methods"][0]["reason"]
    assert_gates_give(compiled, energy, SPINS[:13])


@pytest.mark.parametrize("bits", [(8, 7), (12,)])
def test_noise_has_no_reduction(bits):
    registers = [rc.Register(f"r{n}", size) for n, size in enumerate(bits)]
    goal = rc.table(NOISE[: 1 << sum(bits)].reshape([1 << size for size in bits]), *registers)
    search = WaySearch(Request(goal, 1e-3), 1e-3)
    assert not search.ways(Surface.of(goal, registers), with_plain=False)


def test_walsh_still_builds_what_auto_has_no_work_left_for(monkeypatch):
    def wasteful(request):
        work.spend(2 * work.MOST_WORK)
        return ["reduce", "walsh"]

    monkeypatch.setattr(choice, "contenders", wasteful)
    k = rc.Register("k", 4)
    assert_gates_give(rc.compile(rc.Program(rc.table(NOISE[:16], k), 1e-3)), NOISE.item, [k])


@pytest.mark.parametrize("values", [NOISE[:256], NOISE[:256] > 0.5], ids=["angles", "bits"])
def test_a_dense_table_on_one_qubit_takes_a_cz_for_each_entry(values):
    k = rc.Register("k", 8)
    program = rc.Program(rc.table(values, k), 1e-3)
    lean, wider = (rc.compile(program, max_qubits=limit) for limit in (1, 2))
    assert lean.report.expected_two_qubit_gates <= 256
    assert lean.report.expected_toffolis == 0
    assert wider.report.expected_t <= lean.report.expected_t
    assert_gates_give(lean, values.item, [k])


def test_a_wider_limit_costs_a_table_no_more_t_gates():
    program = rc.Program(rc.table(NOISE[:64], rc.Register("k", 6)), 2e-2)
    costs = [rc.compile(program, max_qubits=limit).report.expected_t for limit in (1, 2, 3)]
    assert costs == sorted(costs, reverse=True)
