"""The T depth of a circuit, as the mean of a seeded sample of its runs.

It is the number of T gates on the longest chain of gates, measurements and conditions. No state is
simulated: each branch of the emitted gates is taken with its known chance.
"""

from __future__ import annotations

import random
from collections import defaultdict
from typing import Any

import ruscompile as rc
from ruscompile.compiler.compiled import build_of
from ruscompile.export.wiring import Placed, Wiring
from ruscompile.ir.steps import Branch, Call, Gate, If, Measure, Toss

RUNS = 200


def t_depth(compiled: rc.Compiled) -> float:
    """For a circuit in Clifford+T that has no loop."""
    wiring, draws = build_of(compiled).wiring, random.Random(0)
    runs = [_Run(wiring, draws) for _ in range(RUNS)]
    for run in runs:
        run.through(wiring.root, 0)
    # The T count is known exactly, and scaling to it takes out most of the sample's noise.
    share = sum(max(run.depths.values()) for run in runs) / sum(run.t_gates for run in runs)
    return share * compiled.report.expected_t


class _Run:
    """`depths` holds the T gates that must come before each qubit or bit is ready."""

    def __init__(self, wiring: Wiring, draws: random.Random) -> None:
        self._wiring, self._draws = wiring, draws
        self._outcomes: dict[Any, bool] = {}
        self.depths: dict[Any, int] = defaultdict(int)
        self.t_gates = 0

    def through(self, placed: Placed, floor: int) -> None:
        """No step starts before `floor`, when the conditions around it are known."""
        assert not placed.block.loop
        for step, on in self._wiring.steps(placed):
            if isinstance(step, Call):
                for _ in range(step.times):
                    self.through(Placed(step.block, on), floor)
            elif isinstance(step, Branch):
                if side := step.if_one if self._is_set(step.bit, step.chance) else step.if_zero:
                    self.through(Placed(side, on), max(floor, self.depths[step.bit]))
            elif isinstance(step, If):
                if self._is_set(step.bit, 0.5):
                    self._join(on, max(floor, self.depths[step.bit]))
            else:
                is_t = isinstance(step, Gate) and step.name in ("t", "tdg")
                depth = self._join(on, floor, is_t)
                if isinstance(step, Measure | Toss):
                    self.depths[step.bit] = depth
                    self._outcomes.pop(step.bit, None)

    def _is_set(self, bit: Any, chance: float) -> bool:
        return self._outcomes.setdefault(bit, self._draws.random() < chance)

    def _join(self, qubits: tuple[Any, ...], floor: int, t_gates: int = 0) -> int:
        depth = max([floor, *(self.depths[qubit] for qubit in qubits)]) + t_gates
        self.depths.update(dict.fromkeys(qubits, depth))
        self.t_gates += t_gates
        return depth
