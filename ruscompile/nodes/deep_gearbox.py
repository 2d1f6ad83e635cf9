"""The deep gearbox: a long palindrome of rotations on one ancilla, run as a loop.

For a target in |+>, an attempt leaves the ancilla in P|0> + iq|1>, with q real. Outcome 0 rotates
the target by -arg P. Outcome 1 leaves the target untouched, so a failure needs no correction.
"""

from __future__ import annotations

import collections
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ruscompile import checks
from ruscompile.errors import RuscompileError
from ruscompile.functions.enclosures.enclosure import Enclosure
from ruscompile.ir import Loop, Node, Rotation
from ruscompile.ir.expr import Angles, kind
from ruscompile.ir.node import ChildRun, Site, first_fresh
from ruscompile.ir.rotation import Operand, as_nodes
from ruscompile.ir.steps import TARGET, Apply, Bit, Step, gate, read_out, rotate, stale
from ruscompile.ir.text import Printer
from ruscompile.limits import MAX_LAYERS
from ruscompile.nodes.series.walsh import Walsh

_ANCILLA = 1


@kind
class DeepGB(Loop):
    """The one-ancilla palindrome W(args[0]) K(phases[0]) ... K(phases[-1]) ... W(args[0]).

    W(s) is exp(-i s X) on the ancilla, and K(α) is exp(-i α Z X) on the ancilla and the target.
    `method="deep"` fits the arguments and phases to a function.

    Args:
        args: From 1 to 512 nodes, inputs or numbers.
        phases: One number for each argument. The last is the middle of the palindrome.

    Example:
        >>> a = rc.Angle("a", domain=(0, 0.5))
        >>> compiled = rc.compile(rc.Program(rc.DeepGB([a, a / 2], [0.5, -0.3])))
        >>> compiled.report.qubits
        2
    """

    args: tuple[Node, ...]
    phases: tuple[float, ...]

    listed_bits = 20  # it is too slow to evaluate on more inputs

    def __init__(self, args: Iterable[Operand], phases: Iterable[float]) -> None:
        layers = as_nodes(args, "DeepGB", MAX_LAYERS)
        angles = checks.sequence(phases, "the phases of DeepGB")
        if len(angles) != len(layers):
            raise RuscompileError(
                f"DeepGB needs one phase for each argument, not {len(angles)} for {len(layers)}"
            )
        self._freeze(args=layers, phases=tuple(checks.real(a, "a phase") for a in angles))

    def text(self, show: Printer) -> str:
        return f"DeepGB([{show.joined(self.args)}], [{show.joined(self.phases, '{:.6g}'.format)}])"

    def caption(self) -> str:
        return f"DeepGB, {len(self.args):,} layer{'s' * (len(self.args) != 1)}"

    @property
    def work(self) -> int:
        return 4 * len(self.args)

    def runs(self, fresh: bool) -> list[ChildRun]:
        return first_fresh(self.args[:1], 2) + [ChildRun(arg, False, 2) for arg in self.args[1:]]

    def _amplitudes(self, angles: Angles) -> tuple[Any, Any]:
        layers = ((np.cos(angles[arg]), -1j * np.sin(angles[arg])) for arg in self.args)
        turns = np.exp(-1j * np.array(self.phases))
        ((up, down),) = collections.deque(first_half(layers, turns), maxlen=1)
        return final_amplitudes(up, down, turns[-1])

    def attempt(self, angles: Angles) -> tuple[Any, Any]:
        kept, _ = self._amplitudes(angles)
        return np.abs(kept), -np.angle(kept)

    def leaking_values(self, angles: Angles) -> list[Any]:
        """The *tilt*, artanh q. In it, the overlap of two inputs depends only on the difference."""
        _, failing = self._amplitudes(angles)
        return [np.arctanh(np.clip(failing, -1 + 1e-15, 1 - 1e-15))]

    def attempt_overlap(self, u: Sequence[Any], v: Sequence[Any]) -> tuple[Any, Any]:
        success = 1 / (np.cosh(u[0]) * np.cosh(v[0]))
        return success, 2 * success * np.sinh((u[0] - v[0]) / 2) ** 2

    @property
    def fresh_only(self) -> None:
        return None

    @property
    def busy_ancillas(self) -> int:
        return 1

    @property
    def endless_when(self) -> str:
        return "|q| is 1"

    def circuit(self, site: Site) -> list[Step]:
        half: list[Step] = []
        for index, (arg, phase) in enumerate(zip(self.args[:-1], self.phases, strict=False)):
            half += [Apply((_ANCILLA,), arg, fresh=index == 0), *_couple(phase)]
        last = Apply((_ANCILLA,), self.args[-1], fresh=not half)
        centre = [last, *_couple(self.phases[-1]), *stale([last])]
        if not self.phases[-1] and isinstance(last.node, Rotation | Walsh):
            # With no phase between them, the two middle W are one rotation of twice the size.
            centre = [Apply((_ANCILLA,), 2 * last.node)]
        return [*half, *centre, *stale(half[::-1]), *read_out(_ANCILLA, Bit(self))]


def first_half(
    layers: Iterable[tuple[Any, Any]], turns: Iterable[Any]
) -> Iterator[tuple[Any, Any]]:
    """The ancilla's two amplitudes after each W of the first half, for a target in |+>.

    `layers` holds (cos s, -i sin s) for each W(s), and `turns` holds exp(-iα) for each K(α).
    """
    layers, drift = iter(layers), 0.0
    up, down = next(layers)
    yield up, down
    for (cos, sin), turn in zip(layers, turns, strict=False):
        up, down = turn * up, turn.conjugate() * down
        up, down = cos * up + sin * down, sin * up + cos * down
        if isinstance(up, Enclosure):
            # Bounds on single amplitudes would grow by up to √2 at every layer. The length of the
            # error vector does not grow at all, so it is set aside here and put back at the end.
            drift = drift + np.sqrt(up.rest**2 + down.rest**2)
            up, down = (Enclosure(part.basis, part.polynomial, part.bits) for part in (up, down))
            yield up.widened(drift), down.widened(drift)
        else:
            yield up, down


def final_amplitudes(up: Any, down: Any, middle_turn: Any) -> tuple[Any, Any]:
    """(P, q), where the ancilla ends in P|0> + iq|1>, from the last state of `first_half`.

    Every layer is a symmetric matrix, so the second half is the transpose of the first, and need
    not be multiplied out.
    """
    back = middle_turn.conjugate()
    return middle_turn * up * up + back * down * down, 2 * (back * up.conjugate() * down).imag


def _couple(phase: float) -> list[Step]:
    """K(phase): a rotation of the target, reversed where the ancilla is 1."""
    frame = [gate("z", _ANCILLA, TARGET)] if phase else []
    return [*frame, *rotate(TARGET, phase), *frame]
