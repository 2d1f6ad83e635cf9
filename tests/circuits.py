"""Running lowered gates in Cirq, and judging the result against an angle given by the test."""

import itertools
import math

import cirq
import numpy as np


def simulator(seed=0):
    return cirq.DensityMatrixSimulator(split_untangled_states=False, dtype=np.complex128, seed=seed)


def gb(*angles):
    s = math.prod(math.sin(angle) for angle in angles)
    return math.atan(math.tan(math.asin(abs(s))) ** 2)


def par(*angles):
    return math.atan(math.prod(math.tan(angle) for angle in angles))


def rx(angle):
    return np.array(
        [[math.cos(angle), -1j * math.sin(angle)], [-1j * math.sin(angle), math.cos(angle)]]
    )


def trace_distance(first, second):
    return float(np.abs(np.linalg.eigvalsh(first - second)).sum() / 2)


class Experiment:
    """A compiled program with values for its inputs, and the state that it should produce.

    A register takes a raw integer, or a list of them for an equal superposition. `ideal` is a
    number, or a function of the registers' raw integers by name. The target is half of a Bell pair
    unless the program promises |0>. Qubits run: witness, target, ancillas, registers.
    """

    def __init__(self, compiled, ideal, **values):
        registers = compiled.registers
        self.qubits = [cirq.NamedQubit("witness"), compiled.target, *compiled.ancillas]
        self.qubits += [qubit for qubits in registers.values() for qubit in qubits[::-1]]
        angles = {name: value for name, value in values.items() if name not in registers}
        self.circuit = cirq.resolve_parameters(compiled.circuit, angles)
        pair = np.diag([1, 0] if compiled.program.target == "zero" else [1, 1]).astype(complex)
        shape = (2, 2, 2 ** len(compiled.ancillas), *(2 ** len(qs) for qs in registers.values()))
        start, wanted = np.zeros(shape, complex), np.zeros(shape, complex)
        for point in itertools.product(
            *(np.atleast_1d(values[name]).tolist() for name in registers)
        ):
            angle = ideal(**dict(zip(registers, point, strict=True))) if callable(ideal) else ideal
            start[:, :, 0, *point] = pair
            wanted[:, :, 0, *point] = pair @ rx(angle)
        self.start = start.ravel() / np.linalg.norm(start)
        self.wanted = wanted.ravel() / np.linalg.norm(wanted)

    def shots(self, count, seed=0):
        """(final state vector, measurement records) of each run."""
        random = np.random.RandomState(seed)
        for _ in range(count):
            state = cirq.StateVectorSimulationState(
                qubits=self.qubits,
                initial_state=self.start.copy(),
                dtype=np.complex128,
                prng=random,
            )
            for operation in self.circuit.all_operations():
                cirq.act_on(operation, state)
            yield state.target_tensor.ravel(), state.classical_data.records

    def miss(self, state):
        """The trace distance of a pure state from the wanted one."""
        return float(np.linalg.norm(state - self.wanted * np.vdot(self.wanted, state)))

    def worst_shot(self, count=6, seed=0):
        return max(self.miss(state) for state, _ in self.shots(count, seed))

    def distance(self, state):
        return trace_distance(state, np.outer(self.wanted, self.wanted.conj()))
