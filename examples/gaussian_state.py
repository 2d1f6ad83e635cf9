"""Prepare a register whose values follow the standard normal distribution."""

import cirq
import numpy as np

import ruscompile as rc

x = rc.Register("x", bits=6, domain=(-4, 4))
# A rotation by θ leaves the amplitude cos θ on |0>, and that is to be exp(-x²/4).
program = rc.Program(
    rc.approximate(lambda v: np.sign(v) * np.arccos(np.exp(-(v**2) / 4)), x),  # the sign smooths it
    error=1e-3,
    target="zero",
)


def prepare() -> tuple[np.ndarray, float]:
    """The register's amplitudes once the flag has read 0, and the chance that it does."""
    flag = cirq.NamedQubit("flag")
    qubits = cirq.NamedQubit.range(x.bits, prefix="x")  # lowest bit first
    circuit = cirq.Circuit(cirq.H.on_each(qubits), rc.compile(program).on(target=flag, x=qubits))
    order = cirq.QubitOrder.explicit([flag, *qubits[::-1]], fallback=cirq.QubitOrder.DEFAULT)
    result = cirq.Simulator(dtype=np.complex128, seed=0).simulate(circuit, qubit_order=order)
    kept = result.final_state_vector.reshape(2, 2**x.bits, -1)[0, :, 0]  # ancillas end in |0>
    return kept / np.linalg.norm(kept), float(np.linalg.norm(kept) ** 2)


if __name__ == "__main__":
    amplitudes, chance = prepare()
    values = x.value(np.arange(2**x.bits))
    for value, amplitude in zip(values[::4], amplitudes[::4], strict=True):
        print(f"{value:5.1f} {'#' * round(800 * abs(amplitude) ** 2)}")
    wanted = np.exp(-(values**2) / 4)
    print(f"the flag reads 0 with probability {chance:.3f}")
    print(f"fidelity {abs(amplitudes @ wanted) ** 2 / (wanted @ wanted):.6f}")
