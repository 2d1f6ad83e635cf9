"""Sampling a wide circuit, straight from the lowered blocks that every export is printed from.

Cirq needs both sides of every coin laid flat, and a wide circuit is mostly sides that a shot never
takes. Here a block is read when a shot first enters it.
"""

from __future__ import annotations

import cmath
import functools
import math
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from ruscompile.export.wiring import Placed, Wiring
from ruscompile.ir.steps import (
    Bit,
    Branch,
    Call,
    Gate,
    If,
    Measure,
    Query,
    Reset,
    Step,
    Toss,
    Wire,
    gate,
    inverse,
)
from ruscompile.simulation.dense_shots import loop_counts
from ruscompile.simulation.experiment import TARGET_BIT, Experiment
from ruscompile.simulation.fused_gates import ROUNDING, Ket, fused, in_runs
from ruscompile.simulation.sparse import check_size, key_type
from ruscompile.simulation.states import Kets, Outcome, groups
from ruscompile.simulation.workload import Watch

Action = Callable[[Ket], Ket]
# Each synthesised rotation leaves a faint copy of the state with one bit flipped, so n of them
# would make 2^n. Amplitudes under this share of the error bound are dropped, and accounted for.
_FAINT = 1e-4
_ENTRY_SIZE = 8  # an entry of a dict takes the memory of about this many in an array


def sample_blocks(
    wiring: Wiring, bound: float, experiment: Experiment, watch: Watch, random: np.random.Generator
) -> Outcome:
    keys, amplitudes = experiment.start()
    start = dict(zip(keys.tolist(), amplitudes.tolist(), strict=True))
    faint = max(_FAINT * bound, ROUNDING) / math.sqrt(experiment.shot_entries)
    runner = _Runner(wiring, experiment, watch, random, faint)
    setting_up = [gate("h", TARGET_BIT), *experiment.setting_up(not experiment.has_large_gradient)]
    before, after = (runner.on_bits(gates) for gates in (setting_up, inverse(setting_up)))
    kets, held = [], 0
    for _ in range(watch.shots):
        ket = runner.through(before, start)
        if experiment.has_large_gradient:
            ket = _with_two_values(experiment, runner, random, ket)
        else:
            ket = runner.run(wiring.root, ket)
        ket = runner.through(after, ket)
        kets.append((np.array([*ket], key_type(len(experiment.qubits))), np.array([*ket.values()])))
        held += len(ket)
        check_size(held)
        watch.shot_done()
    parts = [Kets.of(kets[group.start : group.stop]) for group in groups(watch.shots)]
    return Outcome(Kets.of(kets), loop_counts(runner.tally), parts, runner.dropped / watch.shots)


def _with_two_values(
    experiment: Experiment, runner: _Runner, random: np.random.Generator, ket: Ket
) -> Ket:
    """The circuit on two random basis states of the gradient, which stand for all of them.

    The gradient comes back unchanged just if each of its basis states goes to another, and the
    amplitude that arrives is the gradient's own there times the same factor. So each is divided by
    the gradient's amplitude, and the mean of the two is then exact. If they differ, the gradient
    was changed, and their difference is left on one of its qubits as dirt.
    """
    turns = {1 << bit: radians for bit, radians in experiment.gradient.items()}
    wires, dirt, second = sum(turns), min(turns), 1 << len(experiment.qubits)

    @functools.cache
    def amplitude(value: int) -> complex:
        return cmath.exp(1j * math.fsum(turn for mask, turn in turns.items() if value & mask))

    both: Ket = {}
    for label in (0, second):
        value = sum(mask for mask in turns if random.random() < 0.5)
        both |= {key | value | label: a * amplitude(value) / 2**0.5 for key, a in ket.items()}
    after: Ket = {}
    for key, found in runner.run(runner.root, both).items():
        rest, half = key & ~(wires | second), found / amplitude(key & wires) / 2**0.5
        after[rest] = after.get(rest, 0) + half
        after[rest | dirt] = after.get(rest | dirt, 0) + (-half if key & second else half)
    return after


class _Runner:
    """Takes one shot after another through the blocks.

    `tally` counts the outcomes of the loops' flags, and `dropped` adds up the lengths of what was
    left out as too faint.
    """

    def __init__(
        self,
        wiring: Wiring,
        experiment: Experiment,
        watch: Watch,
        random: np.random.Generator,
        faint: float,
    ) -> None:
        self._wiring, self._watch, self._random, self._faint = wiring, watch, random, faint
        self._masks = {str(qubit): 1 << bit for bit, qubit in enumerate(experiment.qubits)}
        self._angles = {source.name: column[0] for source, column in experiment.points.items()}
        self._actions: dict[Placed, list[Action]] = {}
        self._bits: dict[Bit, bool] = {}
        self.root = wiring.root
        self.tally: Counter[tuple[str, int]] = Counter()
        self.dropped = 0.0

    def on_bits(self, gates: Iterable[Step]) -> list[Action]:
        """For gates whose wires are the numbers of the bits in a key."""
        return [fused(run, lambda bit: 1 << bit) for run in in_runs(gates)]  # type: ignore[arg-type, operator]

    def run(self, placed: Placed, ket: Ket) -> Ket:
        if placed not in self._actions:
            runs = in_runs(placed.block.steps)
            self._actions[placed] = [self._action(run, placed) for run in runs]
        return self.through(self._actions[placed], ket)

    def through(self, actions: list[Action], ket: Ket) -> Ket:
        for action in actions:
            size, ket = len(ket), action(ket)
            if len(ket) > size:
                ket = self._pruned(ket)
        return ket

    def _pruned(self, ket: Ket) -> Ket:
        least = self._faint
        if faint := [key for key, amplitude in ket.items() if abs(amplitude) < least]:
            self.dropped += math.sqrt(sum(abs(ket.pop(key)) ** 2 for key in faint))
        check_size(_ENTRY_SIZE * len(ket))
        return ket

    def _action(self, step: Step | list[Gate], within: Placed) -> Action:
        def mask(wire: Wire) -> int:
            return self._masks[str(*self._wiring.qubits((wire,), within))]

        match step:
            case list():
                return fused(step, mask)
            case Query(wires, name, multiple):
                return fused([Gate("rx", wires, 2 * multiple * self._angles[name])], mask)
            case Measure((wire,), bit):
                return functools.partial(self._measure, mask(wire), bit)
            case Reset((wire,)):
                return functools.partial(self._reset, mask(wire))
            case Toss((wire,), bit, chance):
                return functools.partial(self._toss, mask(wire), bit, float(chance))
            case If(bit, inner):
                action = self._action([inner] if isinstance(inner, Gate) else inner, within)
                return lambda ket: action(ket) if self._bits[bit] else ket
        on = self._wiring.qubits(step.wires, within)
        if isinstance(step, Branch):
            sides = [Placed(side, on) if side else None for side in (step.if_zero, step.if_one)]
            return functools.partial(self._branch, step.bit, sides)
        assert isinstance(step, Call)
        return functools.partial(self._call, Placed(step.block, on), step.times)

    def _branch(self, bit: Bit, sides: list[Placed | None], ket: Ket) -> Ket:
        side = sides[self._bits[bit]]
        return self.run(side, ket) if side else ket

    def _call(self, placed: Placed, times: int, ket: Ket) -> Ket:
        while times:
            ket, failed = self.run(placed, ket), False
            if placed.block.loop:
                flag = Bit(placed.block.loop)
                failed = self._bits[flag]
                self.tally[self._wiring.keys[flag], failed] += 1
            times -= not failed
        return ket

    def _toss(self, mask: int, bit: Bit, chance: float, ket: Ket) -> Ket:
        self._bits[bit] = self._random.random() < chance
        return self._reset(mask, ket)

    def _reset(self, mask: int, ket: Ket) -> Ket:
        if not any(key & mask for key in ket):
            return ket
        return {key & ~mask: a for key, a in self._collapsed(mask, ket)[1].items()}

    def _measure(self, mask: int, bit: Bit, ket: Ket) -> Ket:
        self._bits[bit], ket = self._collapsed(mask, ket)
        self._watch.measured()
        return ket

    def _collapsed(self, mask: int, ket: Ket) -> tuple[bool, Ket]:
        weights = {0: 0.0, mask: 0.0}
        for key, amplitude in ket.items():
            weights[key & mask] += abs(amplitude) ** 2
        found = mask * (self._random.random() * (weights[0] + weights[mask]) < weights[mask])
        scale = weights[found] ** -0.5
        return bool(found), {key: a * scale for key, a in ket.items() if key & mask == found}
