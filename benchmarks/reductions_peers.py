"""The nearest parts of Qiskit and Qualtran to the tasks of `reductions.py`, counted.

To leave synthesis out of the comparison, their rotations get the price of our mixed synthesis with
the whole error, and a Toffoli gate costs 4 T. Qubits leave out the inputs, as ours do.

Qiskit's `LinearAmplitudeFunctionGate` rescales the angle, so it is only near to the task.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.circuit.library import (
    LinearAmplitudeFunctionGate,
    PiecewiseLinearPauliRotationsGate,
    UCRYGate,
)
from qiskit.synthesis import adder_ripple_c04
from qualtran.bloqs.chemistry.trotter.grid_ham.inverse_sqrt import (
    build_qrom_data_for_poly_fit,
    get_inverse_square_root_poly_coeffs,
)
from qualtran.bloqs.chemistry.trotter.grid_ham.potential import PairPotential
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value
from reductions import AMPLITUDE, BASKET, CALL, KERNEL, PAIR, TASKS

from ruscompile.gate_sets.prices import SYNTHESES, TYPICAL_ANGLE

_ROTATIONS = ["rx", "ry", "rz", "p"]
_BASIS = [*_ROTATIONS, "t", "tdg", "ccx", "cx", "cz", "h", "s", "sdg", "x", "z"]


class Count(NamedTuple):
    angles: Any
    toffolis: int
    t_gates: int
    qubits: int

    def t(self, error: float) -> float:
        prices = SYNTHESES["mixed"]
        rotations = prices.tariff(np.asarray(self.angles), 1, error).total
        return rotations + prices.toffoli * self.toffolis + self.t_gates


def counts() -> Iterator[tuple[str, str, Count]]:
    strike, size = 0.3137, 2**16
    payoff = LinearAmplitudeFunctionGate(
        16, [0, 1], [0, 0], (0, 1 - 1 / size), (0, 1 - strike), breakpoints=[0, strike]
    )
    yield CALL, "Qiskit `LinearAmplitudeFunctionGate`", _qiskit(payoff, 16)
    yield CALL, "Qiskit `PiecewiseLinearPauliRotationsGate`", _qiskit(_ramp(16, strike, size), 16)
    table = TASKS[AMPLITUDE].f(np.arange(size) / size)
    yield AMPLITUDE, "Qiskit `UCRYGate`", _qiskit(UCRYGate((2 * table).tolist()), 16)
    ramp = _after_adder(12, _ramp(13, 0.9, 2**12))
    yield BASKET, "Qiskit adder and `PiecewiseLinearPauliRotationsGate`", _qiskit(ramp, 24)
    table = TASKS[KERNEL].f((np.arange(2**11) - (2**10 - 1)) / 2**10, 0)
    kernel = _after_adder(10, UCRYGate((2 * table).tolist()))
    yield KERNEL, "Qiskit adder and `UCRYGate`", _qiskit(kernel, 20)
    yield PAIR, "Qualtran `PairPotential`", _pair_potential(6)


def _ramp(bits: int, strike: float, size: int) -> Gate:
    """The angle max(k / size - strike, 0)."""
    first = int(np.ceil(strike * size))
    offset = 2 * (first / size - strike)
    return PiecewiseLinearPauliRotationsGate(bits, [0, first], [0, 2 / size], [0, offset])


def _after_adder(bits: int, rotation: Gate) -> QuantumCircuit:
    """Only the counts matter, so `rotation` takes the sum's wires and new ones in any order."""
    adder = adder_ripple_c04(bits, kind="half")
    circuit = QuantumCircuit(max(adder.num_qubits, bits + rotation.num_qubits))
    circuit.compose(adder, inplace=True)
    circuit.append(rotation, range(bits, bits + rotation.num_qubits))
    return circuit.compose(adder.inverse())


def _qiskit(part: Gate | QuantumCircuit, input_bits: int) -> Count:
    # Without spare qubits, Qiskit's comparator takes a gate for each value that it accepts.
    circuit = QuantumCircuit(part.num_qubits + input_bits)
    circuit.append(part, range(part.num_qubits))
    plain = transpile(circuit, basis_gates=_BASIS, optimization_level=0)
    used = len({qubit for step in plain.data for qubit in step.qubits})
    angles = [float(step.params[0]) / 2 for step in plain.data if step.name in _ROTATIONS]
    gates = plain.count_ops()
    t_gates = gates.get("t", 0) + gates.get("tdg", 0)
    return Count(angles, gates.get("ccx", 0), t_gates, used - input_bits)


def _pair_potential(bits: int) -> Count:
    """With its default precisions. It does not uncompute its inverse square root."""
    data = build_qrom_data_for_poly_fit(2 * bits + 4, 15, get_inverse_square_root_poly_coeffs())
    bloq = PairPotential(bits, tuple(tuple(map(int, row)) for row in data))
    gates = get_cost_value(bloq, QECGatesCost())
    toffolis = int(gates.toffoli + gates.and_bloq + gates.cswap)
    qubits = int(get_cost_value(bloq, QubitCount())) - 6 * bits
    return Count([TYPICAL_ANGLE] * int(gates.rotation), toffolis, int(gates.t), qubits)
