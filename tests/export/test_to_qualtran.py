"""`to_qualtran`, inside larger bloqs that the real library costs."""

import math
import re
import sys

import numpy as np
import pytest

import ruscompile as rc

x = rc.Register("x", 5, (0, 1))
a = rc.Angle("a", (0, 0.8))
BELL = rc.Program(rc.approximate(lambda v: np.exp(-v * v), x), error=1e-3)
BUILDS = {
    "mixed": (BELL, {"synthesis": "mixed"}),
    "controlled": (BELL, {"synthesis": "fallback", "controlled": True}),
    "no target": (BELL.replace(axis="phase"), {"gates": "clifford+t"}),
    "loops": (rc.Program(rc.GB(a + 0.1), 1e-3), {"synthesis": "mixed", "values": {"a": 0.5}}),
    "no gates": (rc.Program(0), {"gates": "clifford+t"}),
}


@pytest.fixture
def qualtran():
    return pytest.importorskip("qualtran")


def costs(bloq):
    from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value

    return get_cost_value(bloq, QECGatesCost()), get_cost_value(bloq, QubitCount())


def in_sequence(qualtran, *bloqs):
    """The bloqs on the same wires, and a T gate on a further qubit that waits for them."""
    from qualtran.bloqs.basic_gates import CNOT, TGate

    builder = qualtran.BloqBuilder()
    wires = {r.name: builder.add_register(r) for r in bloqs[0].signature}
    other = builder.add(TGate(), q=builder.add_register("other", 1))
    for bloq in bloqs:
        wires = builder.add_d(bloq, **wires)
    # Qualtran does not count a qubit beside wires that it never meets.
    name, size = bloqs[0].signature[0].name, bloqs[0].signature[0].bitsize
    qubits = builder.split(wires[name]) if size > 1 else [wires[name]]
    other, qubits[0] = builder.add(CNOT(), ctrl=other, target=qubits[0])
    wires[name] = builder.join(qubits) if size > 1 else qubits[0]
    return builder.finalize(other=other, **wires)


@pytest.mark.parametrize("name", BUILDS)
def test_a_larger_bloq_costs_what_the_report_says(qualtran, name):
    program, options = BUILDS[name]
    compiled = rc.compile(program, **options)
    report, bloq = compiled.report, compiled.to_qualtran()
    declared = re.findall(r"^qubit\[(\d+)\] (\w+);", compiled.to_qasm(), re.MULTILINE)
    wires = [(wire, int(size)) for size, wire in declared if wire != "anc"]
    assert [(r.name, r.bitsize) for r in bloq.signature] == wires

    gates, qubits = costs(in_sequence(qualtran, bloq, bloq))
    assert gates.total_t_count() == gates.t == 2 * math.ceil(report.expected_t) + 1
    assert gates.measurement == 2 * math.ceil(report.expected_measurements)
    assert gates.clifford == 2 * math.ceil(report.expected_two_qubit_gates) + 1
    assert qubits == report.qubits + sum(map(len, compiled.registers.values())) + 1


def test_whole_rotations_and_toffolis_are_left_for_qualtran_to_price(qualtran):
    compiled = rc.compile(rc.Program(rc.GB(a, a, a) + math.pi / 8))
    report, (gates, _) = compiled.report, costs(compiled.to_qualtran())
    assert gates.rotation == math.ceil(report.expected_rotations) > 0
    assert gates.toffoli == math.ceil(report.expected_toffolis) > 0
    each = 1.15 * math.log2(report.expected_rotations / report.t_error) + 9.2
    written = report.expected_t - each * report.expected_rotations - 4 * report.expected_toffolis
    assert gates.t == math.ceil(written) > 0


def test_the_adjoint_costs_what_the_inverse_does_even_inside_a_larger_bloq(qualtran):
    compiled = rc.compile(rc.Program(rc.PAR(a, a), target="zero"))
    bloq, inverse = compiled.to_qualtran(), compiled.inverse().report
    gates, qubits = costs(in_sequence(qualtran, bloq).adjoint())
    assert gates.rotation == math.ceil(inverse.expected_rotations) > costs(bloq)[0].rotation
    assert qubits == inverse.qubits + 1
    assert bloq == compiled.to_qualtran() != bloq.adjoint() == bloq.adjoint()


def test_a_control_is_refused_with_the_way_out(qualtran):
    with pytest.raises(rc.RuscompileError, match="controlled=True"):
        rc.compile(rc.Program(x / 3)).to_qualtran().controlled()


def test_without_qualtran_the_message_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "ruscompile.export.to_qualtran", raising=False)
    monkeypatch.setitem(sys.modules, "qualtran", None)
    with pytest.raises(rc.RuscompileError, match="pip install qualtran"):
        rc.compile(rc.Program(a)).to_qualtran()
