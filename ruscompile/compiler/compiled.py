"""What `compile` returns. Cirq is imported only once a circuit is asked for."""

from __future__ import annotations

import functools
import html
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ruscompile.compiler.back_ends import Output
from ruscompile.compiler.figures import Report, rounded_up
from ruscompile.export.text_tree import SHARING_ADVICE, check_export_size
from ruscompile.ir import Angle, Input, Program, Register
from ruscompile.lowering.ops import Bit
from ruscompile.synthesis.resolve import Solution

if TYPE_CHECKING:
    import cirq

    from ruscompile.lowering.to_cirq import Layout

_LEAST_BYTES_PER_STEP = 10
_placements = itertools.count(1)  # shared by all programs, so that no two placements clash


class Compiled:
    """A circuit for exp(-i f X), with its error bound and expected cost.

    `program` is the IR that was lowered, and `report` holds its figures. Names that start with an
    underscore serve the rest of ruscompile, and may change.
    """

    def __init__(self, source: Program, solution: Solution, output: Output) -> None:
        self._source = source
        self._solution = solution
        self._output = output
        self._lowered = output.tree.lowered
        self.program = solution.plan.program
        self.report = Report.of(solution, output)

    @functools.cached_property
    def _layout(self) -> Layout:
        from ruscompile.lowering.to_cirq import Layout

        return Layout.default(self._lowered)

    @functools.cached_property
    def _circuit(self) -> cirq.Circuit:
        from ruscompile.lowering.to_cirq import to_cirq

        return to_cirq(self._lowered, self._layout)

    @property
    def circuit(self) -> cirq.Circuit:
        """The loops, on `target`, `ancillas` and `registers`. An unbound Angle is a symbol."""
        return self._circuit.copy()

    @property
    def target(self) -> cirq.Qid:
        return self._layout.target

    @property
    def ancillas(self) -> tuple[cirq.Qid, ...]:
        return self._layout.ancillas

    @property
    def registers(self) -> dict[str, tuple[cirq.Qid, ...]]:
        """Each register's qubits, lowest bit first."""
        return dict(self._layout.registers)

    def on(
        self,
        /,
        target: cirq.Qid,
        inputs: Mapping[str, Any] | None = None,
        *,
        ancillas: Sequence[cirq.Qid] | None = None,
        **named: Any,
    ) -> cirq.CircuitOperation:
        """The rotation as one operation, with measurement keys and ancillas of its own.

        Give a Register its qubits, lowest bit first. Give an Angle a number, a sympy expression or
        a one-qubit gate. `ancillas` may lend qubits that are in |0>, and they are returned in |0>.
        `inputs` takes any name, even `target`.
        """
        from ruscompile.compiler.placement import place

        bindings = {**(inputs or {}), **named}
        return place(self._output, target, bindings, ancillas, f"rus{next(_placements)}_")

    def report_at(self, /, **values: float) -> Report:
        """The costs for one input. Those left out take their worst value. The bound stays."""
        fixed = {**self.program.bind(values), **self._output.values}
        return Report.of(self._solution, replace(self._output, values=fixed))

    def to_qasm(self) -> str:
        """OpenQASM 3, or OpenQASM 2 if the program was compiled for it."""
        from ruscompile.export.qasm2 import to_qasm2
        from ruscompile.export.qasm3 import to_qasm3
        from ruscompile.lowering.to_cirq import key_names

        output = self._output
        # The printers know the exact size. This refuses at once what is far too large.
        check_export_size(_LEAST_BYTES_PER_STEP * self._lowered.steps_written_out, SHARING_ADVICE)
        start = "in |0>" if self.program.fresh else "in any state"
        notes = [
            f"Written by ruscompile. It applies exp(-i f X) to a target {start}, where",
            f"f = {self._source.expr!r}",
            *(_promise(source, output.values.get(source)) for source in self.program.inputs),
            f"The trace distance from that is at most {rounded_up(self.report.error_bound)}.",
        ]
        if output.attempts is None:
            unbound = [
                s for s in self.program.inputs if isinstance(s, Angle) and s not in output.values
            ]
            return to_qasm3(self._circuit, self._layout, [angle.name for angle in unbound], notes)
        keys = key_names(self._lowered)
        attempts = {keys[Bit(loop)]: count for loop, count in output.attempts.items()}
        return to_qasm2(self._circuit, self._layout, attempts, notes)

    def __repr__(self) -> str:
        return f"Compiled {self._source.expr!r}\n{self.report}"

    def _repr_html_(self) -> str:
        return (
            f"<p><code>{html.escape(repr(self._source.expr))}</code></p>{self.report._repr_html_()}"
        )


def _promise(source: Input, value: float | None) -> str:
    """What the bound assumes of an input."""
    if isinstance(source, Angle):
        low, high = source.domain
        return f"{source.name} " + (f"is in [{low}, {high}]" if value is None else f"= {value}")
    assert isinstance(source, Register)
    scaled = "k" if source.domain is None else f"{source.value(0)} + {source.step} k"
    kind = "two's complement" if source.signed else "unsigned"
    state = "" if source.superposed else ", in a basis state"
    return (
        f"{source.name} = {scaled}, for the {kind} k in in_{source.name}, lowest bit first{state}"
    )
