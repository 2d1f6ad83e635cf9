"""The set-up of a simulation whose program prepares a state, or unprepares it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruscompile.compiler.compiled import build_of
from ruscompile.errors import RuscompileError
from ruscompile.ir import Input
from ruscompile.ir.inputs import offsets, raw_integers
from ruscompile.ir.state import State
from ruscompile.simulation.experiment import MOST_VALUES, Experiment
from ruscompile.simulation.sparse import Array


class Preparation(Experiment):
    """A branch is a basis state that the start or the wanted end holds. The target stands by.

    Where a control is 0, the registers should stay as they start.
    """

    def _listed(self, taken: Mapping[Input, Any]) -> tuple[dict[Input, Array], Array]:
        state = build_of(self._compiled).source.expr
        assert isinstance(state, State)
        amplitudes = state.amplitudes()
        if (count := np.count_nonzero(amplitudes)) > MOST_VALUES:
            raise RuscompileError(
                f"a simulation holds at most {MOST_VALUES:,} amplitudes, and this state has "
                f"{count:,}: try the same state on fewer qubits"
            )
        index = np.union1d(np.flatnonzero(amplitudes), [0])
        start, end = [1.0 * (index == 0), amplitudes[index]][:: -1 if state.backwards else 1]
        controls = taken[state.control] if state.control else [1]
        scale = 1 / math.sqrt(len(controls))
        self._start = scale * np.concatenate([start for _ in controls], dtype=complex)
        self._end = scale * np.concatenate([end if on else start for on in controls], dtype=complex)
        index = np.concatenate([index | on * len(amplitudes) for on in controls])
        starts = offsets(state.held).items()
        return {r: raw_integers(r, index >> at) for r, at in starts}, np.zeros(len(index))

    def start(self) -> tuple[Array, Array]:
        held = self._start != 0
        return self.branch_keys[held], self._start[held]

    def wanted(self) -> tuple[Array, Array]:
        return self.branch_keys, self._end
