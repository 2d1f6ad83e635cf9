"""Price a European call by amplitude estimation in Qiskit, with a compiled distribution and payoff.

The market is that of Qiskit Finance's tutorial on this option. It needs the `qiskit` extra.
"""

import numpy as np
import scipy.stats
from qiskit import QuantumCircuit
from qiskit.circuit.library import ZGate
from qiskit.quantum_info import Statevector

import ruscompile as rc

SPOT, VOLATILITY, RATE, YEARS, STRIKE = 2.0, 0.4, 0.05, 40 / 365, 1.896
BITS = 3
POWERS, SHOTS = [0, 1, 2, 4, 8, 16], 2000  # of the Grover operator, and the shots for each

# The price at maturity is log-normal. The grid spans three standard deviations on each side.
market = scipy.stats.lognorm(
    VOLATILITY * np.sqrt(YEARS), scale=SPOT * np.exp((RATE - VOLATILITY**2 / 2) * YEARS)
)
low, high = market.mean() - 3 * market.std(), market.mean() + 3 * market.std()
grid = np.linspace(low, high, 2**BITS)
weights = market.pdf(grid) / market.pdf(grid).sum()


def payoff_angle(price: float) -> float:
    """The target then reads 1 with a chance of the payoff over the largest payoff."""
    return np.arcsin(np.sqrt(max(price - STRIKE, 0) / (high - STRIKE)))


# With endpoint=True the register holds the same grid, and its last value is exactly `high`.
price = rc.Register("price", BITS, domain=(low, high), endpoint=True)
program = rc.Program(rc.approximate(payoff_angle, price), error=1e-4, axis="y")
distribution = rc.Program(rc.prepare(np.sqrt(weights), price), error=1e-4)


def preparation_and_grover() -> tuple[QuantumCircuit, QuantumCircuit]:
    compiled = rc.compile(program, unitary=True)
    payoff, undo_payoff = compiled.to_qiskit(), compiled.inverse().to_qiskit()
    registers = {register.name: register for register in payoff.qregs}
    target, prices = registers["target"][0], registers["in_price"]

    loading = rc.compile(distribution, unitary=True, max_qubits=0)  # so it acts on `prices` alone
    preparation = payoff.compose(loading.to_qiskit(), prices, front=True)

    grover = QuantumCircuit(*payoff.qregs)
    grover.z(target)
    grover.compose(undo_payoff, inplace=True)
    grover.compose(loading.inverse().to_qiskit(), prices, inplace=True)
    # Reflect about |0>. Any ancillas are back in |0> here, so they need no part in it.
    grover.x([*prices, target])
    grover.append(ZGate().control(BITS, annotated=True), [*prices, target])
    grover.x([*prices, target])
    return preparation, grover.compose(preparation)


def expected_payoff() -> float:
    """By maximum likelihood: after m Grover steps, the target reads 1 with sin²((2m + 1)θ)."""
    preparation, grover = preparation_and_grover()
    angles = np.linspace(0, np.pi / 2, 100_001)[1:-1]
    likelihood = np.zeros_like(angles)
    state = Statevector(preparation)
    for power in range(max(POWERS) + 1):
        if power in POWERS:
            state.seed(power)
            ones = state.sample_counts(SHOTS, qargs=[0]).get("1", 0)
            chances = np.sin((2 * power + 1) * angles) ** 2
            likelihood += scipy.stats.binom.logpmf(ones, SHOTS, chances)
        state = state.evolve(grover)
    return np.sin(angles[likelihood.argmax()]) ** 2 * (high - STRIKE)


if __name__ == "__main__":
    estimate = expected_payoff()
    print(f"expected payoff, by amplitude estimation  {estimate:.4f}")
    print(f"expected payoff, summed over the grid     {weights @ np.maximum(grid - STRIKE, 0):.4f}")
    print(f"price today                               {estimate * np.exp(-RATE * YEARS):.4f}")
