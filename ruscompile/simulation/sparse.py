"""Linear maps on a huge basis, of which only the elements that are reached are ever listed.

A basis element is an integer key. Its bits may stand for a ket, or for an operator |i><j| with some
classical bits: nothing here depends on which. The *image* of a key is the vector that a map turns
it into, which is one column of the map's matrix.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

Array = Any
MOST_ENTRIES = 20_000_000  # in one array, which keeps a run within about 3 GB
_MOST_MULTIPLICATIONS = 4e9  # in one sparse product; more would take minutes
# Roughly how much faster a dense product does each multiplication. It decides only which of the
# two products is used, so a poor value costs time and never accuracy.
_DENSE_SPEEDUP = 20


class TooLargeError(Exception):
    """The state has outgrown the memory, or one step of it would take minutes."""


@dataclass(frozen=True)
class Batch:
    """Vectors over the basis `keys`: one as a flat array, or many as a sparse matrix's columns.

    `tally` has a column for each vector, with the expected numbers of loop attempts and loop
    entries on the way to it. It is None until a loop has been passed.
    """

    keys: Array
    values: Any
    tally: Any = None


class Images(NamedTuple):
    """Input number `sources[k]` contributes `weights[k]` to the element `keys[k]`."""

    sources: Array
    keys: Array
    weights: Array


Map = Callable[[Batch], Batch]


class Columns:
    """The columns of a sparse matrix, stored one after another.

    Column k has `counts[k]` entries. `keys` and `weights` give each entry's row and value.
    """

    def __init__(self, counts: Array, keys: Array, weights: Array) -> None:
        self.counts, self.keys, self.weights = counts, keys, weights
        self._starts = np.cumsum(counts) - counts

    def images(self, numbers: Array, rest: Array) -> Images:
        """The images of the inputs `numbers`, with the untouched bits `rest` put back."""
        counts = self.counts[numbers]
        ends = counts.cumsum()
        total = int(ends[-1]) if len(ends) else 0
        check_size(total)
        sources = np.arange(len(numbers)).repeat(counts)
        picks = np.arange(total) + (self._starts[numbers] - ends + counts)[sources]
        return Images(sources, self.keys[picks] | rest[sources], self.weights[picks])


class Local:
    """A small matrix on `bits`, highest first, applied where all the bits of `controls` are 1."""

    def __init__(self, matrix: Array, bits: tuple[int, ...], controls: int = 0) -> None:
        self.matrix, self.bits, self.controls = matrix, bits, controls
        self.mask = sum(1 << bit for bit in bits)
        self._columns: Columns | None = None
        self._merges = True  # False if it only permutes and scales keys, which needs no sums

    def __call__(self, batch: Batch) -> Batch:
        keys = batch.keys
        columns = self._columns or self._prepare(keys.dtype)
        numbers = 0 * keys
        for bit in self.bits:
            numbers = (numbers << 1) | ((keys >> bit) & 1)
        numbers = numbers.astype(np.intp, copy=False)
        if self.controls:
            numbers = numbers + len(self.matrix) * (keys & self.controls != self.controls)
        rest = keys & ~self.mask
        if self._merges:
            return moved(batch, columns.images(numbers, rest))
        values = _rows_scaled(batch.values, columns.weights[numbers])
        return Batch(columns.keys[numbers] | rest, values, batch.tally)

    def _prepare(self, key_type: Any) -> Columns:
        """The matrix's columns, and then the identity's, for where the controls are off."""
        size = len(self.matrix)
        spread = [0]
        for bit in reversed(self.bits):
            spread += [key | 1 << bit for key in spread]
        both = np.concatenate([self.matrix.T, np.eye(size)])
        inputs, outputs = both.nonzero()
        counts = np.bincount(inputs, minlength=2 * size)
        self._merges = (counts != 1).any() or len(set(outputs[:size].tolist())) < size
        self._columns = Columns(counts, np.array(spread, key_type)[outputs], both[inputs, outputs])
        return self._columns


class Memo:
    """A map that touches only the bits of `mask`, and remembers what it does to them.

    `compute` is asked once for each pattern of those bits that turns up. `counted` is given the
    other bits of each key, and says which keys carry probability and so add to the tally.
    """

    def __init__(
        self,
        mask: int,
        compute: Callable[[Array], Batch],
        counted: Callable[[Array], Array] | None = None,
    ) -> None:
        self.mask, self._compute, self._counted = mask, compute, counted
        self._known: Array = None  # sorted, and `_numbers` gives each one's column
        self._numbers: Array = np.zeros(0, np.intp)
        self._tally: Any = None

    def __call__(self, batch: Batch) -> Batch:
        return self.shifted(batch, 0)

    def shifted(self, batch: Batch, shift: int) -> Batch:
        """Apply the map, or with a `shift` its complex conjugate to the bits that much higher.

        The two together take a density matrix ρ to U ρ U†.
        """
        rest = batch.keys & ~(self.mask << shift)
        numbers = self._look_up((batch.keys >> shift) & self.mask)
        if shift:
            sources, keys, weights = self._columns.images(numbers, 0 * rest)
            return moved(batch, Images(sources, keys << shift | rest[sources], weights.conj()))
        result = moved(batch, self._columns.images(numbers, rest))
        if self._tally is None or self._counted is None:
            return result
        rows = np.flatnonzero(self._counted(rest))
        gained = self._tally[:, numbers[rows]] @ batch.values[rows]
        return Batch(result.keys, result.values, plus(batch.tally, gained))

    def _look_up(self, patterns: Array) -> Array:
        """The stored column of each pattern. Those that are new are computed first."""
        if self._known is None:
            self._learn(distinct(patterns))
        places = np.minimum(self._known.searchsorted(patterns), len(self._known) - 1)
        missing = self._known[places] != patterns
        if missing.any():
            self._learn(distinct(patterns[missing]))
            places = self._known.searchsorted(patterns)
        return self._numbers[places]

    def _learn(self, patterns: Array) -> None:
        found = self._compute(patterns)
        matrix = found.values.tocsc()
        parts = [np.diff(matrix.indptr), found.keys[matrix.indices], matrix.data]
        tally = None if found.tally is None else found.tally.tocsc()
        if self._known is not None:
            old = self._columns
            check_size(len(old.keys) + matrix.nnz)
            before = (old.counts, old.keys, old.weights)
            parts = [np.concatenate(pair) for pair in zip(before, parts, strict=True)]
            patterns = np.concatenate([self._known, patterns])
            tally = None if tally is None else sparse.hstack([self._tally, tally], format="csc")
        numbers = np.concatenate([self._numbers, np.arange(len(self._numbers), len(patterns))])
        order = patterns.argsort(kind="stable")
        self._known, self._numbers = patterns[order], numbers[order]
        self._columns: Columns = Columns(*parts)
        self._tally = tally


def key_type(bits: int) -> Any:
    """The dtype for keys of so many bits. Python's own integers are slower, but have no limit."""
    return np.int64 if bits <= 62 else object


def check_size(entries: float) -> None:
    if entries > MOST_ENTRIES:
        raise TooLargeError


def distinct(keys: Array) -> Array:
    """The different keys, sorted. This is several times faster than np.unique, which hashes."""
    ordered = np.sort(keys)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def basis(keys: Array, number_type: Any) -> Batch:
    """One unit vector for each key. A map applied to these gives its own matrix."""
    return Batch(keys, sparse.eye_array(len(keys), dtype=number_type, format="csr"))


def plus(first: Any, second: Any) -> Any:
    """The sum of two tallies, either of which may be None."""
    return second if first is None else first if second is None else first + second


def through(maps: Iterable[Map], batch: Batch) -> Batch:
    """`batch` after each of `maps` in turn."""
    for step in maps:
        batch = step(batch)
    return batch


def fused(maps: Iterable[Map]) -> list[Map]:
    """`maps`, with neighbours on the same bits multiplied together."""
    kept: list[Map] = []
    for step in maps:
        last = kept[-1] if kept else None
        if (
            isinstance(step, Local)
            and isinstance(last, Local)
            and (step.bits, step.controls) == (last.bits, last.controls)
        ):
            kept[-1] = Local(step.matrix @ last.matrix, step.bits, step.controls)
        else:
            kept.append(step)
    return kept


def moved(batch: Batch, images: Images) -> Batch:
    """`batch` after the map whose entries are `images`. Amplitudes that cancel are dropped."""
    order = images.keys.argsort(kind="stable")
    keys, sources, weights = images.keys[order], images.sources[order], images.weights[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
    keys = keys[starts]
    if isinstance(batch.values, np.ndarray):
        values = np.add.reduceat(weights * batch.values[sources], starts)
        kept = np.abs(values) > _negligible(values)
        return Batch(keys[kept], values[kept], batch.tally)
    shape = (len(keys), len(batch.keys))
    step = sparse.csr_array((weights, sources, np.append(starts, len(sources))), shape=shape)
    return without_empty_rows(Batch(keys, product(step, batch.values), batch.tally))


def without_empty_rows(batch: Batch) -> Batch:
    matrix = batch.values
    kept = np.flatnonzero(np.diff(matrix.indptr))
    if len(kept) == len(batch.keys):
        return batch
    parts = (matrix.data, matrix.indices, np.append(matrix.indptr[kept], matrix.nnz))
    values = sparse.csr_array(parts, shape=(len(kept), matrix.shape[1]))
    return Batch(batch.keys[kept], values, batch.tally)


def product(left: Any, right: Any) -> Any:
    """The product of two CSR matrices, without the entries that are mere rounding."""
    work = int(np.diff(right.indptr)[left.indices].sum(dtype=np.int64))
    (rows, inner), columns = left.shape, right.shape[1]
    is_dense = work > 1e5 and work * _DENSE_SPEEDUP > rows * inner * columns
    if is_dense and right.dtype == np.complex128:
        check_size(max(rows * inner, inner * columns, rows * columns))
        result = sparse.csr_array(left.toarray() @ right.toarray())
    else:
        # The first figure guesses the entries of the result. The second scales the multiplications
        # so that the same check also refuses a product that would take too long.
        check_size(max(min(work / 4, rows * columns), work * MOST_ENTRIES / _MOST_MULTIPLICATIONS))
        result = left @ right
        check_size(result.nnz)
    result.data[np.abs(result.data) <= _negligible(result)] = 0
    result.eliminate_zeros()
    return result


def _negligible(values: Any) -> Any:
    return 2 * np.finfo(values.dtype).eps


def _rows_scaled(values: Any, factors: Array) -> Any:
    if isinstance(values, np.ndarray):
        return values * factors
    data = values.data * factors.repeat(np.diff(values.indptr))
    return sparse.csr_array((data, values.indices, values.indptr), shape=values.shape)
