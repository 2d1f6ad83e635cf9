import cirq
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ruscompile.ir.cancellation import cancelled
from ruscompile.ir.steps import Gate, gate

QUBITS = cirq.LineQubit.range(3)
BASES = {"x": cirq.X, "z": cirq.Z, "h": cirq.H, "rx": cirq.rx(0.3), "rz": cirq.rz(0.3)}
KINDS = [("x", 1), ("x", 2), ("x", 2), ("x", 2), ("x", 3), ("z", 2), ("h", 1), ("rx", 1), ("rz", 1)]
GATES = st.builds(
    lambda kind, wires: Gate(kind[0], tuple(wires[: kind[1]])),
    st.sampled_from(KINDS),
    st.permutations(range(3)),
)


def unitary(steps):
    operations = (
        BASES[step.name].controlled(len(step.wires) - 1).on(*(QUBITS[w] for w in step.wires))
        for step in steps
    )
    return cirq.Circuit(operations).unitary(QUBITS)


@settings(max_examples=150)
@given(st.lists(GATES, max_size=6), st.lists(GATES, max_size=3))
def test_the_unitary_is_kept(outer, middle):
    steps = [*outer, *middle, *outer[::-1]]
    assert np.allclose(unitary(cancelled(steps)), unitary(steps))


def test_pairs_cancel_through_commuting_gates_only():
    fold, other = gate("x", 0, 1), gate("x", 2, 1)
    assert cancelled([fold, other, gate("z", 0, 2), fold]) == [other, gate("z", 0, 2)]
    blocked = [fold, gate("z", 1, 2), fold]
    assert cancelled(blocked) == blocked
