"""QAOA for MaxCut. The cost layer is compiled once, and bound to each of many angles."""

import cirq
import numpy as np

import ruscompile as rc

NODES = 6
EDGES = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 3), (1, 4), (0, 2)]


def cut(sides: int) -> int:
    """How many edges cross, where bit j says on which side node j lies."""
    return sum((sides >> i ^ sides >> j) & 1 for i, j in EDGES)


x, gamma = rc.Register("x", bits=NODES), rc.Angle("gamma", domain=(-np.pi, np.pi))
program = rc.Program(gamma * rc.approximate(cut, x), error=1e-9, axis="phase")


def best_layer() -> tuple[float, float, float]:
    """(mean cut, gamma, beta) at the best point of a grid."""
    qubits, layer = cirq.LineQubit.range(NODES), rc.compile(program)
    cuts = np.array([cut(sides) for sides in range(2**NODES)])

    def mean_cut(gamma: float, beta: float) -> float:
        mixer = cirq.rx(2 * beta).on_each(qubits)
        circuit = cirq.Circuit(cirq.H.on_each(qubits), layer.on(x=qubits, gamma=gamma), mixer)
        state = cirq.final_state_vector(circuit, qubit_order=qubits[::-1])
        return float(np.abs(state) ** 2 @ cuts)

    grid = np.linspace(0.1, 0.8, 8).tolist()
    return max((mean_cut(-gamma, beta), -gamma, beta) for gamma in grid for beta in grid)


if __name__ == "__main__":
    mean, best_gamma, best_beta = best_layer()
    print(f"gamma {best_gamma:.1f} and beta {best_beta:.1f} cut {mean:.2f} edges on average")
    print(f"a random choice cuts {len(EDGES) / 2}, and the best {max(map(cut, range(2**NODES)))}")
