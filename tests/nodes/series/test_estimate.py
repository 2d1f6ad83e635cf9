"""The formulas for the cost of a series, held to the gates that its nodes really get."""

import numpy as np
import pytest

import ruscompile as rc
from ruscompile.gate_sets.prices import SYNTHESES
from ruscompile.methods.series.layout.planner import Planner
from ruscompile.methods.series.pricing import term_prices
from ruscompile.nodes import Walsh
from ruscompile.nodes.series.estimate import TermPrices

k = rc.Register("k", 12)
ERROR = 1e-4
DISTINCT = np.random.default_rng(0).uniform(0.01, 0.3, 24).tolist()
SIZES = {"lone": [0.3], "distinct": DISTINCT, "equal": [0.11] * 21 + [0.07] * 5}


def series(sizes, where, helpers=2):
    masks = np.random.default_rng(1).choice(np.arange(1, 64), len(sizes), replace=False)
    return Walsh([k], zip(masks.tolist(), sizes, strict=True), where, helpers)


def leading(controls):
    return (1 << controls) - 1 << 12 - controls


@pytest.mark.parametrize("helpers", [0, 1, 2])
@pytest.mark.parametrize("controls", [0, 1, 3])
@pytest.mark.parametrize("sizes", SIZES.values(), ids=SIZES)
def test_a_walsh_node_with_whole_rotations(sizes, controls, helpers):
    report = rc.compile(rc.Program(series(sizes, (leading(controls), 0), helpers))).report
    prices = TermPrices(rotation=40, toffoli=4, held_and=8, helpers=helpers).under(controls)
    counted = 40 * report.expected_rotations + 4 * report.expected_toffolis
    assert prices.of_walsh(np.array(sizes)) == pytest.approx(counted, rel=0.1)


@pytest.mark.parametrize("controls", [0, 3])
@pytest.mark.parametrize("name", ["distinct", "equal"])
def test_a_walsh_node_in_clifford_t(name, controls):
    pytest.importorskip("qiskit")
    program = rc.Program(series(SIZES[name], (leading(controls), 0)), ERROR)
    prices = term_prices(SYNTHESES["gridsynth"], ERROR, 2).under(controls)
    emitted = rc.compile(program, gates="clifford+t").report.expected_t
    assert prices.of_walsh(np.array(SIZES[name])) == pytest.approx(emitted, rel=0.15)


@pytest.mark.parametrize("octaves", [0, 4])
def test_the_parts_of_a_walsh_sum_under_mixed_synthesis(octaves):
    pytest.importorskip("qiskit")
    sizes, mixed = np.geomspace(0.3, 1e-6, 16), SYNTHESES["mixed"]
    wheres = [(leading(n), 1 << 12 - n) for n in range(1, octaves + 1)] or [(0, 0)]
    parts = [series((sizes / n).tolist(), where) for n, where in enumerate(wheres, 1)]
    angles = np.array([c for part in parts for _, c in part.terms])
    prices, tariff = term_prices(mixed, ERROR, 4, angles), mixed.tariff(angles, 1, ERROR)
    estimate = sum(
        prices.under(part.where[0].bit_count()).of_sum_part(np.array(part.terms)[:, 1])
        for part in parts
    )
    estimate -= tariff.price_on_error * ERROR  # the price on the error is no gate
    node = Planner(mixed, tariff.of, 4).node(parts)
    emitted = rc.compile(rc.Program(node, ERROR), synthesis="mixed").report.expected_t
    assert estimate == pytest.approx(emitted, rel=0.15)
