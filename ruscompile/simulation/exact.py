"""Exact simulation, which sums over all measurement outcomes and so has no shot noise.

Each body of the circuit becomes a quantum channel, which is worked out once. The density matrix is
a sparse vector. Each of its integer keys names one operator |i><j| and the values of the classical
bits: i fills the lowest bits of the key, then j, then the classical bits.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np
from scipy import sparse

from ruscompile.progress import progress_bar
from ruscompile.simulation.bodies import Body, BodyCall, BodyStep, Channel, Measurement, Reader
from ruscompile.simulation.experiment import Experiment
from ruscompile.simulation.kets import Unitaries
from ruscompile.simulation.powers import looped, repeated
from ruscompile.simulation.sparse import (
    Array,
    Batch,
    Local,
    Map,
    Memo,
    TooLargeError,
    basis,
    check_size,
    distinct,
    fused,
    key_type,
    plus,
    through,
)
from ruscompile.simulation.states import DensityMatrix, Kets, Outcome

# The limit on density-matrix entries times steps. So much work takes about half an hour.
_MOST_WORK = 4e9
# Sums over the two values of a classical bit, and leaves the bit at 0.
_FORGET = np.array([[1.0, 1.0], [0.0, 0.0]])
# A measurement, on (classical bit, i, j): drop the terms with i != j, and copy i into the bit.
_MEASURE = np.zeros((8, 8))
_MEASURE[0, [0, 4]] = _MEASURE[7, [3, 7]] = 1


def sum_branches(
    circuit: cirq.AbstractCircuit, experiment: Experiment, number_type: Any, peak_operators: float
) -> Outcome:
    """The output state of `circuit`, and the expected attempts of its loops.

    `peak_operators` estimates how many operators the widest part holds for each pair of input
    values. It lets a state that would be too large be refused before any work is done.
    """
    reader = Reader(experiment.qubits, number_type)
    root = reader.body(circuit)
    keys, start = experiment.start()
    if root.is_unitary:
        ket = _with_progress(
            Unitaries(number_type).maps(root), Batch(keys, start.astype(number_type))
        )
        return Outcome(Kets.of([(ket.keys, ket.values.astype(complex))]), {})

    width = len(experiment.qubits)
    channels = _Channels(reader.bodies, width, number_type)
    entries = max(len(keys), experiment.branches) ** 2  # a prepared state grows from one key
    check_size(entries * 4 * peak_operators)
    steps = sum(len(body.steps) for body in reader.bodies if not body.is_unitary)
    if steps * entries > _MOST_WORK:
        raise TooLargeError
    keys = keys.astype(key_type(channels.key_bits))
    pairs = (keys[:, None] << width | keys[None, :]).ravel()
    # The state is normalised only at the end. Its largest entries start at 1, however many there
    # are, so that none is dropped as mere rounding.
    start = (start / np.abs(start).max()).astype(number_type)
    final = _with_progress(
        channels.whole(root), Batch(pairs, np.outer(start.conj(), start).ravel())
    )
    rows, columns = channels.sides(final.keys)
    support = distinct(np.concatenate([rows, columns]))
    places = (support.searchsorted(rows), support.searchsorted(columns))
    matrix = sparse.csr_array((final.values.astype(complex), places), shape=(len(support),) * 2)
    state = DensityMatrix(support.astype(key_type(width)), matrix / matrix.trace().real)
    counts = [] if final.tally is None else final.tally.real.reshape(-1, 2).astype(float)
    return Outcome(state, dict(zip(channels.loops, map(tuple, counts), strict=True)))


def _with_progress(maps: list[Map], batch: Batch) -> Batch:
    with progress_bar("summing", len(maps)) as bar:
        for step in maps:
            batch = step(batch)
            bar.update()
    return batch


class _Channels:
    """Builds the channel of each body, as maps on the sparse density matrix.

    The maps also count how often loops run. For the loop numbered k in `loops`, row 2k of a batch's
    tally is the expected number of attempts, and row 2k + 1 that of entries into the loop.
    """

    def __init__(self, bodies: Sequence[Body], width: int, number_type: Any) -> None:
        self._width, self._number_type = width, number_type
        self._unitaries = Unitaries(number_type)
        self._memos: dict[BodyCall, Memo] = {}
        calls = [step for body in bodies for step in body.steps if isinstance(step, BodyCall)]
        flags = dict.fromkeys(call.flag for call in calls if call.flag)
        self.loops = {flag: index for index, flag in enumerate(flags)}
        self._assign_bits(bodies)

    def _assign_bits(self, bodies: Sequence[Body]) -> None:
        """Choose which bit of the integer keys holds each measurement's outcome.

        An outcome that another body reads is *lasting*, and has a bit to itself. Any other is
        needed only inside its own body, so it takes a bit above those of the bodies that this one
        calls.
        """
        lasting = dict.fromkeys(key for body in bodies for key in _read_from_outside(body))
        self._lasting = {key: 2 * self._width + index for index, key in enumerate(lasting)}
        self._own: dict[Body, dict[str, int]] = {}
        self._masks: dict[Body, int] = {}
        tops: dict[Body, int] = {}
        for body in bodies:
            callees = [step.body for step in body.steps if isinstance(step, BodyCall)]
            first = max((tops[b] for b in callees), default=2 * self._width + len(lasting))
            used = dict.fromkeys(key for step in body.steps for key in _keys(step))
            own = [key for key in used if key not in lasting]
            self._own[body] = {key: first + index for index, key in enumerate(own)}
            tops[body] = first + len(own)
            mask = body.qubits << self._width | body.qubits
            mask |= sum(1 << self._lasting[key] for key in used if key in lasting)
            self._masks[body] = functools.reduce(
                int.__or__, map(self._masks.__getitem__, callees), mask
            )
        self.key_bits = max(tops.values())

    def sides(self, keys: Array) -> tuple[Array, Array]:
        """The i and the j of each operator |i><j|."""
        ones = (1 << self._width) - 1
        return keys & ones, (keys >> self._width) & ones

    def _is_diagonal(self, keys: Array) -> Array:
        rows, columns = self.sides(keys)
        return rows == columns

    def whole(self, root: Body) -> list[Map]:
        """The maps of the whole circuit. Each lasting outcome is summed out after its last use."""
        backwards: list[Map] = []
        unread = set(self._lasting.values())
        for step in reversed(self.maps(root)):
            touched = getattr(step, "mask", 0) | getattr(step, "controls", 0)
            last = {bit for bit in unread if touched >> bit & 1}
            backwards += [*(Local(_FORGET, (bit,)) for bit in sorted(last)), step]
            unread -= last
        return backwards[::-1]

    def maps(self, body: Body, flag: str | None = None) -> list[Map]:
        """The maps of one body. Each outcome but `flag` is summed out after its last use."""
        return fused(self._maps(body, flag))

    def _maps(self, body: Body, flag: str | None) -> Iterator[Map]:
        own = self._own[body]
        bits = own | self._lasting
        needed, ends = {flag}, {}
        for index, step in reversed(list(enumerate(body.steps))):
            keys = _keys(step)
            ends[index] = [key for key in keys if key in own and key not in needed]
            needed = needed - {*keys} if isinstance(step, Measurement) else needed | {*keys}
        for index, step in enumerate(body.steps):
            if isinstance(step, BodyCall):
                yield from self._call(step)
            elif isinstance(step, Measurement):
                yield Local(_MEASURE, (bits[step.key], step.bit, step.bit + self._width))
            else:
                yield from self._channel(step, sum(1 << bits[key] for key in step.conditions))
            yield from (Local(_FORGET, (own[key],)) for key in ends[index])

    def _channel(self, step: Channel, condition: int) -> Iterator[Map]:
        mirrored = tuple(bit + self._width for bit in step.bits)
        if step.controls:
            (unitary,) = step.kraus
            yield Local(unitary, step.bits, step.controls | condition)
            yield Local(unitary.conj(), mirrored, step.controls << self._width | condition)
        else:
            matrix = sum(np.kron(kraus, kraus.conj()) for kraus in step.kraus)
            yield Local(matrix, step.bits + mirrored, condition)

    def _call(self, call: BodyCall) -> Iterator[Map]:
        if call.body.is_unitary:
            unitary = self._unitaries.memo(call.body, call.times)
            yield unitary
            yield functools.partial(unitary.shifted, shift=self._width)
        elif call.times == call.body.callers == 1 and not (call.flag or self._stores(call.body)):
            yield from self._maps(call.body, None)
        else:
            yield self._memo(call)

    def _stores(self, body: Body) -> bool:
        """Whether `body` measures a lasting outcome, as a measured Cache does.

        Such a body splits a few keys into very many, one for each value that it may store. That
        split is the same whatever the other qubits hold, so it is worked out once and reused, even
        if the body is called only once.
        """
        return any(isinstance(s, Measurement) and s.key in self._lasting for s in body.steps)

    def _memo(self, call: BodyCall) -> Memo:
        """The channel of a call, which is worked out once for each operator that reaches it."""
        if call not in self._memos:
            body, number_type = call.body, self._number_type
            compute: Any
            if call.flag:
                each = functools.partial(self._attempt, self.maps(body, call.flag), call.flag)
                attempt = Memo(self._masks[body], each, self._is_diagonal)
                compute = functools.partial(self._loop, attempt, call.flag, self._own[body])
            elif call.times > 1:
                once = self._memo(BodyCall(body))
                compute = functools.partial(repeated, once, call.times, number_type=number_type)
            else:
                compute = functools.partial(self._images, self.maps(body))
            self._memos[call] = Memo(self._masks[body], compute, self._is_diagonal)
        return self._memos[call]

    def _images(self, maps: list[Map], keys: Array) -> Batch:
        return through(maps, basis(keys, self._number_type))

    def _attempt(self, maps: list[Map], flag: str, keys: Array) -> Batch:
        return self._counting(self._images(maps, keys), keys, 2 * self.loops[flag])

    def _loop(self, attempt: Memo, flag: str, bits: dict[str, int], keys: Array) -> Batch:
        images = looped(attempt, 1 << bits[flag], keys, self._number_type)
        return self._counting(images, keys, 2 * self.loops[flag] + 1)

    def _counting(self, images: Batch, keys: Array, row: int) -> Batch:
        """`images`, with a count of one more attempt or entry in the given row of the tally.

        Only the diagonal operators among `keys` carry probability, so only they are counted.
        """
        columns = np.flatnonzero(self._is_diagonal(keys))
        entries = (np.ones(len(columns)), (np.full(len(columns), row), columns))
        traces = sparse.csr_array(entries, shape=(2 * len(self.loops), len(keys)))
        return Batch(images.keys, images.values, plus(images.tally, traces))


def _keys(step: BodyStep) -> tuple[str, ...]:
    """The classical bits that a step itself reads or writes."""
    if isinstance(step, BodyCall):
        return ()
    return (step.key,) if isinstance(step, Measurement) else step.conditions


def _read_from_outside(body: Body) -> Iterator[str]:
    """The outcomes that `body` reads without having measured them itself."""
    written = set()
    for step in body.steps:
        if isinstance(step, Measurement):
            written.add(step.key)
        else:
            yield from (key for key in _keys(step) if key not in written)
