"""A quantum neuron: nested gearboxes sharpen a weighted sum of bits into a threshold at π/4."""

import itertools

import cirq
import numpy as np

import ruscompile as rc

WEIGHTS = {"a": 0.5, "b": 0.5, "c": -0.5}  # a and b excite the neuron, and c inhibits it
BIAS = 0.55

inputs = {name: rc.Register(name, bits=1, superposed=False) for name in WEIGHTS}
potential = BIAS + sum(weight * inputs[name] for name, weight in WEIGHTS.items())
program = rc.Program(rc.GB(rc.GB(rc.GB(potential))))  # each gearbox squares the tangent


def firing_probabilities() -> dict[tuple[int, ...], float]:
    """The chance that the output reads 1, for each setting of the inputs."""
    output = cirq.NamedQubit("output")
    qubits = {name: cirq.NamedQubit(name) for name in WEIGHTS}
    neuron = rc.compile(program).on(target=output, **qubits)
    simulator = cirq.Simulator(dtype=np.complex128, seed=0)
    chances = {}
    for bits in itertools.product((0, 1), repeat=len(qubits)):
        settings = [cirq.X(qubit) ** bit for qubit, bit in zip(qubits.values(), bits, strict=True)]
        result = simulator.simulate(cirq.Circuit(settings, neuron))
        chances[bits] = float(result.density_matrix_of([output])[1, 1].real)
    return chances


if __name__ == "__main__":
    print(*WEIGHTS, " fires")
    for bits, chance in firing_probabilities().items():
        print(*bits, f" {chance:.4f}")
