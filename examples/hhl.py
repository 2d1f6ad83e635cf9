"""Solve A x = b by the algorithm of Harrow, Hassidim and Lloyd, with a compiled arcsin(C/λ)."""

import cirq
import numpy as np
import scipy.linalg

import ruscompile as rc

# Its eigenvalues are -3, 1, 3 and 7, which a signed clock of 4 bits holds exactly.
A = np.array([[2, 2, 0, 3], [2, 2, 3, 0], [0, 3, 2, 2], [3, 0, 2, 2]])
b = np.array([3.0, 0.0, 1.0, -1.0])
BITS = 4
C = 1.0  # at most the smallest |λ|

eigenvalue = rc.Register("eigenvalue", BITS, signed=True)
program = rc.Program(
    rc.approximate(lambda k: np.arcsin(C / k) if k else 0.0, eigenvalue), error=1e-3, target="zero"
)


def solve() -> np.ndarray:
    """The density matrix of the solution's two qubits, given that the flag reads 1."""
    flag = cirq.NamedQubit("flag")
    system = cirq.NamedQubit.range(2, prefix="system")
    clock = cirq.NamedQubit.range(BITS, prefix="clock")  # lowest bit first
    estimation = cirq.Circuit(cirq.H.on_each(clock))
    for bit, qubit in enumerate(clock):
        evolution = cirq.MatrixGate(scipy.linalg.expm(2j * np.pi * A * 2.0 ** (bit - BITS)))
        estimation.append(evolution.on(*system).controlled_by(qubit))
    estimation.append(cirq.qft(*clock[::-1], inverse=True))

    circuit = cirq.Circuit(
        cirq.StatePreparationChannel(b).on(*system),
        estimation,
        rc.compile(program).on(target=flag, eigenvalue=clock),
        cirq.inverse(estimation),
    )
    order = cirq.QubitOrder.explicit([flag, *system], fallback=cirq.QubitOrder.DEFAULT)
    result = cirq.Simulator(dtype=np.complex128, seed=0).simulate(circuit, qubit_order=order)
    flagged = result.final_state_vector.reshape(2, len(b), -1)[1]
    return flagged @ flagged.conj().T / np.linalg.norm(flagged) ** 2


if __name__ == "__main__":
    state = solve()
    x = np.linalg.solve(A, b)
    x /= np.linalg.norm(x)
    found = state[0].real / np.sqrt(state[0, 0].real)  # a state has no overall sign
    print("eigenvalues", np.linalg.eigvalsh(A).round(3))
    print("HHL        ", found.round(3))
    print("NumPy      ", (x * np.sign(x[0])).round(3))
    print(f"fidelity    {(x @ state @ x).real:.6f}")
