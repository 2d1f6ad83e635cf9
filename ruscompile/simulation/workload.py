"""How long a simulation will take: estimated before it starts, and watched while it goes.

The compiler's formulas give the expected number of attempts here. They are used only to plan the
work, so the figures that a simulation reports stay an independent check of them.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruscompile.compiler import Compiled
from ruscompile.compiler.compiled import build_of
from ruscompile.errors import RuscompileError
from ruscompile.ir import Estimate, Loop
from ruscompile.ir.graph import find, reads_superposed, walk
from ruscompile.ir.steps import Block, Branch, Call, Measure, Reset, Toss, blocks_run
from ruscompile.passes.widening import is_wide
from ruscompile.simulation.experiment import Experiment
from ruscompile.simulation.fused_gates import in_runs
from ruscompile.simulation.sparse import MOST_ENTRIES

# Sampling that is estimated to take more seconds than this is refused. A user who gives the
# number of shots has chosen to wait, and is allowed longer.
_LONGEST_ASKED, _LONGEST_UNASKED = 3600.0, 300.0
# The most qubits, the witness included, for Cirq's dense simulator. Each more is 4 times slower.
_WIDEST_DENSE = 8
# By default we take as many shots as fit in _USUAL_SECONDS, up to _MOST_SHOTS. If fewer than
# _FEW_SHOTS fit, the shot noise cannot be judged, so we wait up to _PATIENT_SECONDS for that many.
_USUAL_SECONDS, _PATIENT_SECONDS, _FEW_SHOTS, _MOST_SHOTS = 3.0, 15.0, 10, 1000
# A shot is taken to be stuck once it has made this many times the measurements expected of it.
_MEASUREMENTS_ALLOWED = 1000
_TRIAL_SECONDS = 20.0  # after this long, the pace so far is trusted to predict the rest
# Rough times in seconds: (for each operation, for each entry of the state that it touches).
# They only set the default number of shots and the refusals above.
_DENSE_PACE, _SPARSE_PACE = (2.5e-4, 1.5e-8), (4e-5, 6e-8)
_WIDE_PACE = (1.5e-6, 3e-7)  # here an operation is a run of gates
_MOST_COPIES = 16  # about how many `_faint_copies` are left once a shot has dropped the faintest
# For a wide circuit, the most gates times entries of the state in an exact run: about a minute.
_MOST_EXACT_WORK = 3e8
_ENTRIES_PER_GATE = 1000  # a gate takes as long to set up as to apply to so many entries


@dataclass(frozen=True)
class Workload:
    """What one shot is expected to need, and how many shots' states would fit in memory."""

    is_dense: bool
    operations: float
    measurements: float
    seconds: float
    most_shots: int
    is_random: bool
    is_wide: bool = False  # whether shots run the lowered blocks, and not the Cirq circuit

    @staticmethod
    def of(compiled: Compiled, experiment: Experiment, is_noisy: bool) -> Workload:
        tree = build_of(compiled).tree
        stride = max(experiment.branches // 256, 1)
        odds = tree.odds({source: column[::stride] for source, column in experiment.points.items()})

        by_blocks = is_wide(compiled.program.expr) and not is_noisy
        visits = tree.attempts(odds, every_branch=not by_blocks)

        def expected(count: Any) -> float:
            return float(np.mean(sum(n * count(block) for block, n in visits.items())))

        operations = expected(lambda block: len(block.steps)) + 1
        measurements = expected(_measurements)
        is_random = is_noisy or measurements > 0
        most_shots = MOST_ENTRIES // (4 * experiment.branches)
        if by_blocks:
            copies = min(_faint_copies(compiled), _MOST_COPIES)
            each = _WIDE_PACE[0] + _WIDE_PACE[1] * experiment.shot_entries * copies
            runs = expected(lambda block: sum(1 for _ in in_runs(block.steps))) + 20
            is_random = is_random or experiment.has_large_gradient
            most_shots //= copies
            return Workload(
                False, operations, measurements, runs * each, most_shots, is_random, True
            )
        width = len(experiment.qubits)
        if width <= _WIDEST_DENSE:
            each = _DENSE_PACE[0] + _DENSE_PACE[1] * 4**width
            seconds = (operations * (4 if is_noisy else 1) + 3) * each
            return Workload(True, operations, measurements, seconds, 10**18, is_random)
        stored = sum(c.bits for c in find(compiled.program.expr, Estimate) if reads_superposed(c))
        entries = experiment.branches * 2.0 ** (
            min(build_of(compiled).lowered.root.width, 12) + stored + len(experiment.gradient)
        )
        each = _SPARSE_PACE[0] + _SPARSE_PACE[1] * entries
        # Without noise, all the gates between two measurements are applied as one stored map.
        steps = operations if is_noisy else 4 * measurements + 8
        return Workload(False, operations, measurements, steps * each, most_shots, is_random)

    @property
    def can_be_sampled(self) -> bool:
        return self.seconds <= _LONGEST_ASKED

    def shots(self, asked: int | None, points: int = 1) -> int:
        """How many shots to take at each of a sweep's `points`.

        The answer comes from estimates and never from a clock, so that a seed repeats its result.
        """
        each = points * self.seconds
        usual = max(
            int(float(f"{_USUAL_SECONDS / each:.1g}")),
            min(int(_PATIENT_SECONDS / each), _FEW_SHOTS),
        )
        shots = asked or max(min(usual, _MOST_SHOTS * self.is_random, self.most_shots), 1)
        if shots * each > (_LONGEST_ASKED if asked else _LONGEST_UNASKED):
            raise _too_long(shots, points, shots * each, self)
        if shots > self.most_shots:
            raise RuscompileError(
                f"the states of {shots:,} shots would not fit in memory: take at most "
                f"{self.most_shots:,} with --shots, or use --exact"
            )
        return shots


class Watch:
    """Moves the progress bar, and stops sampling that takes far longer than was estimated."""

    def __init__(self, workload: Workload, shots: int, bar: Any) -> None:
        self.shots = shots
        self._workload, self._bar = workload, bar
        self._start = time.process_time()
        self._done = self._measured = 0
        self._shown = 0.0

    def measured(self) -> None:
        self._measured += 1
        expected = self._workload.measurements
        if self._measured > _MEASUREMENTS_ALLOWED * (expected + 10):
            raise RuscompileError(
                f"a shot has made {self._measured:,} measurements, where {expected:,.0f} are "
                "expected without noise, so a loop hardly ever succeeds: use --exact, or less noise"
            )
        if not self._measured % 256:
            self._advance(self._done + min(self._measured / expected, 0.99))

    def shot_done(self) -> None:
        self._done, self._measured = self._done + 1, 0
        self._advance(self._done)

    def _advance(self, shots: float) -> None:
        self._bar.update(math.floor(100 * shots / self.shots) - self._shown)
        self._shown = math.floor(100 * shots / self.shots)
        spent = time.process_time() - self._start
        if spent > _TRIAL_SECONDS and spent * self.shots / shots > 2 * _LONGEST_ASKED:
            raise _too_long(self.shots, 1, spent * self.shots / shots, self._workload)


def peak_operators(compiled: Compiled) -> float:
    """About how many operators |i><j| an exact simulation holds, for each pair of input values."""
    sizes = [1.0]
    for expr in walk(compiled.program.expr):
        if isinstance(expr, Estimate):  # each value of its bits, or each pair if it is coherent
            sizes.append((4.0 if reads_superposed(expr) else 2.0) ** expr.bits)
        elif isinstance(expr, Loop):
            sizes.append(4.0 ** (expr.busy_ancillas - 2))
    return max(sizes)


def check_wide_is_small(compiled: Compiled, experiment: Experiment) -> None:
    """Refuse at once an exact run of a wide circuit that would take too long.

    The state holds the whole gradient, and a copy of itself for each way that the coins which are
    remembered can fall.
    """
    build = build_of(compiled)
    remembered, ways = build.wiring.remembered, dict[Block | None, float]({None: 1.0})
    for block in build.lowered.blocks:
        tossed = {step.bit for step in block.steps if isinstance(step, Toss)} & remembered
        ways[block] = 1.0
        for step in block.steps:
            if isinstance(step, Branch) and step.bit in tossed:
                tossed.remove(step.bit)
                ways[block] *= ways[step.if_one] + ways[step.if_zero]
            elif isinstance(step, Branch | Call):
                ways[block] *= max(ways[inner] for inner in blocks_run(step))
        ways[block] *= 2.0 ** len(tossed)
    entries = experiment.branches * 2.0 ** (1 + len(experiment.gradient))
    entries *= _faint_copies(compiled)
    if not build.lowered.is_unitary:
        entries *= entries * ways[build.lowered.root]
    if (entries + _ENTRIES_PER_GATE) * build.lowered.steps_written_out > _MOST_EXACT_WORK:
        raise RuscompileError(
            "this wide circuit is too large to sum exactly, over all its coins, superposed values "
            "and states of any gradient: leave out --exact to sample it, or allow a larger error"
        )


def _faint_copies(compiled: Compiled) -> int:
    """Each of gridsynth's rotations leaves a faint copy of the state, with one bit flipped."""
    words = sum(block.is_word for block in build_of(compiled).lowered.blocks)
    return 1 << min(words, 60) if compiled.report.synthesis == "gridsynth" else 1


def _measurements(block: Block) -> int:
    return sum(isinstance(step, Measure | Reset | Toss) for step in block.steps)


def duration(seconds: float) -> str:
    if seconds < 5400:
        return f"{max(seconds / 60, 2):.0f} minutes"
    hours = seconds / 3600
    return f"{hours:.2g} hours" if hours < 48 else f"{hours / 24:,.0f} days"


def _too_long(shots: int, points: int, seconds: float, workload: Workload) -> RuscompileError:
    fitting = int(_LONGEST_ASKED * shots / seconds)
    other = f", or ask for up to {fitting:,} with --shots" * (fitting > 0)
    way = "superpose fewer values" if workload.is_wide else "use --exact, which sums each loop once"
    return RuscompileError(
        f"sampling would take about {duration(seconds)}, for {shots * points:,} "
        f"shot{'s' * (shots * points != 1)} of about {workload.operations:,.0f} operations: "
        f"{way}{other}"
    )
