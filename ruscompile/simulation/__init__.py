"""Running a compiled circuit: by sampling its loops, or by summing them exactly.

Every simulator runs the lowered gates. No figure comes from the nodes' formulas, so a simulation is
an independent check of the compiler's bound. `simulating` picks one of four.

    dense_shots    up to 7 qubits: each shot runs in Cirq's DensityMatrixSimulator
    sparse_shots   wider: each shot is a state vector that holds only the basis states present, and
                   noise is drawn shot by shot
    wide_shots     wide circuits without noise: the same, but from the lowered blocks and not from
                   the Cirq circuit, so that a shot meets only the gates that its coins pick
    exact          each body becomes a channel, worked out once on the basis operators that reach
                   it. A loop is a geometric series, and slices are taken by squaring

A shot follows its own measurement outcomes, and the output is the mean of the shots' states. Its
uncertainty is the standard error over up to 16 groups of shots, with a floor for outcomes too rare
to have turned up. With coins it is four standard errors. An exact run of a long circuit of
noiseless rotations is summed in extended precision where the platform has it, as x86-64 Linux does.
"""

from ruscompile.simulation.result import Simulation
from ruscompile.simulation.simulating import simulate

__all__ = ["Simulation", "simulate"]
