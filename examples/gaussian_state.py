"""Prepare a register whose values follow the standard normal distribution."""

import cirq
import numpy as np

import ruscompile as rc

x = rc.Register("x", bits=6, domain=(-4, 4))
# An amplitude is the root of a probability, and need not be normalised.
program = rc.Program(rc.prepare(lambda v: np.exp(-(v**2) / 4), x), error=1e-3)


def prepared() -> np.ndarray:
    """The register's amplitudes after one run in Cirq."""
    qubits = cirq.NamedQubit.range(x.bits, prefix="x")  # lowest bit first
    circuit = cirq.Circuit(rc.compile(program).on(x=qubits))
    order = cirq.QubitOrder.explicit(qubits[::-1], fallback=cirq.QubitOrder.DEFAULT)
    result = cirq.Simulator(dtype=np.complex128).simulate(circuit, qubit_order=order)
    return result.final_state_vector.reshape(2**x.bits, -1)[:, 0]  # any ancillas end in |0>


if __name__ == "__main__":
    amplitudes = prepared()
    values = x.value(np.arange(2**x.bits))
    for value, amplitude in zip(values[::4], amplitudes[::4], strict=True):
        print(f"{value:5.1f} {'#' * round(800 * abs(amplitude) ** 2)}")
    wanted = np.exp(-(values**2) / 4)
    print(f"fidelity {abs(amplitudes @ wanted) ** 2 / (wanted @ wanted):.8f}")
