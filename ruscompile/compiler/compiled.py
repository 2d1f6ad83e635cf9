"""What `compile` returns. Cirq is imported only once a circuit is asked for."""

from __future__ import annotations

import functools
import html
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ruscompile.compiler.assembly import inverse_build
from ruscompile.compiler.build import Build
from ruscompile.compiler.qir_inputs import recorded, starting_gates, starting_integers
from ruscompile.compiler.report import Report, error_claim
from ruscompile.costs.counts import Counts
from ruscompile.costs.summary import worst
from ruscompile.export.qasm2 import to_qasm2
from ruscompile.export.qasm3 import to_qasm3
from ruscompile.export.qir import to_qir
from ruscompile.export.text_tree import SHARING_ADVICE, check_export_size
from ruscompile.ir import Angle, Input, Program, Register
from ruscompile.ir.program import STATE
from ruscompile.ir.state import State

if TYPE_CHECKING:
    import cirq
    from qiskit import QuantumCircuit
    from qualtran import Bloq

    from ruscompile.export.to_cirq import Layout

_LEAST_BYTES_PER_STEP = 10
_placements = itertools.count(1)  # shared by all programs, so that no two placements clash


class Compiled:
    """A circuit for exp(-i f X), with its error bound and expected cost.

    `compile` makes one. `program` is the IR that was lowered, and `report` holds its figures.

    Example:
        >>> compiled = rc.compile(rc.Program(rc.GB(rc.Angle("a", domain=(0, 0.5)))))
        >>> sorted(map(str, compiled.circuit.all_qubits()))
        ['anc[0]', 'target[0]']
    """

    def __init__(self, build: Build) -> None:
        self._build = build
        self.program = build.program
        self.report = Report.of(build.solution, build.output)

    @functools.cached_property
    def _layout(self) -> Layout:
        from ruscompile.export.to_cirq import Layout

        return Layout.default(self._build.lowered)

    @functools.cached_property
    def _circuit(self) -> cirq.Circuit:
        from ruscompile.export.to_cirq import to_cirq

        return to_cirq(self._build.wiring, self._layout)

    @property
    def circuit(self) -> cirq.Circuit:
        """The loops, on `target`, `ancillas` and `registers`. An unbound Angle is a symbol."""
        return self._circuit.copy()

    @property
    def target(self) -> cirq.Qid | None:
        """The qubit that `circuit` rotates, or None for a phase or a state."""
        return self._layout.target

    @property
    def ancillas(self) -> tuple[cirq.Qid, ...]:
        """The ancillas of `circuit`. They start and end in |0>."""
        return self._layout.ancillas

    @property
    def registers(self) -> dict[str, tuple[cirq.Qid, ...]]:
        """Each register's qubits, lowest bit first."""
        return dict(self._layout.registers)

    def on(
        self,
        /,
        target: cirq.Qid | None = None,
        inputs: Mapping[str, Any] | None = None,
        *,
        ancillas: Sequence[cirq.Qid] | None = None,
        **named: Any,
    ) -> cirq.CircuitOperation:
        """The rotation as one operation, with measurement keys and ancillas of its own.

        Args:
            target: The qubit to rotate. A phase or a prepared state has none.
            inputs: The same as `named`, for any name, even `target`.
            ancillas: Qubits to borrow. They must be in |0>, and are returned in |0>.
            **named: For a Register, its qubits, lowest bit first. For an Angle, a number, a sympy
                expression or a one-qubit gate. A controlled build takes its qubit as `control`,
                and a build with a phase gradient takes its qubits as `gradient`.

        Example:
            >>> compiled = rc.compile(rc.Program(rc.Register("x", bits=2) / 4))
            >>> q = cirq.LineQubit.range(3)
            >>> circuit = cirq.Circuit(cirq.X(q[2]), compiled.on(target=q[0], x=q[1:]))
            >>> round(float(abs(circuit.final_state_vector()[0b101])), 4)  # sin(2 / 4)
            0.4794
        """
        from ruscompile.compiler.placement import place

        bindings = {**(inputs or {}), **named}
        return place(self._build, target, bindings, ancillas, f"rus{next(_placements)}_")

    def inverse(self) -> Compiled:
        """The opposite rotation, for a target in any state. A prepared state is unprepared.

        It is the same nodes run backwards, unless those count on a target in |0>. Then the program
        is compiled again without that promise, and may cost more.

        Example:
            >>> compiled = rc.compile(rc.Program(rc.GB(rc.Angle("a", domain=(0, 0.5)))))
            >>> round(rc.simulate(compiled.inverse(), {"a": 0.1}, exact=True).angle, 4)
            -0.0101
        """
        return Compiled(inverse_build(self._build))

    def report_at(self, /, **values: float) -> Report:
        """The report with the costs of one input. The error bound stays that of the whole domain.

        Args:
            **values: An Angle's value, or a Register's raw integer. An input that is left out
                takes its dearest value.

        Example:
            >>> compiled = rc.compile(rc.Program(rc.GB(rc.Angle("a", domain=(0, 0.5)))))
            >>> compiled.report_at(a=0).expected_queries
            2.0
        """
        build = self._build
        fixed = {**self.program.bind(values), **build.values}
        return Report.of(build.solution, replace(build.output, values=fixed))

    def to_qasm(self) -> str:
        """OpenQASM 3, or OpenQASM 2 if the program was compiled for it.

        Example:
            >>> compiled = rc.compile(rc.Program(rc.Angle("a", domain=(0, 1))))
            >>> compiled.to_qasm().splitlines()[-1]
            'rx(2.0*in_a) target[0];'
        """
        build = self._build
        # The printers know the exact size. This refuses at once what is far too large.
        check_export_size(_LEAST_BYTES_PER_STEP * build.lowered.steps_written_out, SHARING_ADVICE)
        notes = self._notes()
        if build.output.attempts is not None:
            return to_qasm2(build.wiring, build.output.attempts, notes, not build.is_clifford_t)
        angles = (s for s in self.program.inputs if isinstance(s, Angle))
        unbound = [angle.name for angle in angles if angle not in build.values]
        return to_qasm3(build.wiring, unbound, notes, flat=build.must_be_unitary)

    def to_qiskit(self) -> QuantumCircuit:
        """A Qiskit circuit with the registers and parameters of the OpenQASM 3 file.

        One that measures nothing has no control flow, so Qiskit can invert and control it.

        Example:
            >>> circuit = rc.compile(rc.Program(rc.GB(rc.Angle("a", domain=(0, 1))))).to_qiskit()
            >>> [register.name for register in circuit.qregs], circuit.parameters[0].name
            (['target', 'anc'], 'in_a')
        """
        from ruscompile.export.to_qiskit import to_qiskit

        return to_qiskit(self._build.wiring, must_be_flat=self._build.must_be_unitary)

    def to_qir(self, /, **registers: int) -> str:
        """QIR text of the adaptive profile: a whole program, with every Angle already bound.

        It sets the registers, rotates a target in |0>, and records the target's measurement.
        For a prepared state, it records each qubit of each register, lowest bit first.

        Args:
            **registers: The raw integer that each Register starts with. The default is 0.

        Example:
            >>> compiled = rc.compile(rc.Program(rc.GB(rc.Register("x", bits=2) / 4)))
            >>> '"qir_profiles"="adaptive_profile"' in compiled.to_qir(x=3)
            True
        """
        build = self._build
        integers = starting_integers(self.program, build.values, registers)
        names = {register.name: name for register, name in build.wiring.inputs.items()}
        start = ["target = 0"] * self.program.has_target
        start += [f"{names[n]} = {k}" for n, k in integers.items()]
        read = "the target's measurement" if self.program.has_target else "each bit of the state"
        notes = [*self._notes(), f"It starts from {', '.join(start)}, and records {read}."]
        if self.program.gradient:
            notes.append(
                "It first prepares the gradient with whole rotations, which no count holds."
            )
        return to_qir(
            build.wiring, starting_gates(self.program, integers), recorded(self.program), notes
        )

    def to_qualtran(self) -> Bloq:
        """A Qualtran bloq with the circuit's wires and expected costs, for resource estimates.

        The wires are named as in the OpenQASM 3 file. The ancillas are inside the bloq, and
        `QubitCount` includes them. Each count of `QECGatesCost` is the report's, rounded up.

        Example:
            >>> from qualtran.resource_counting import QubitCount, get_cost_value
            >>> bloq = rc.compile(rc.Program(rc.GB(rc.Register("x", bits=2) / 4))).to_qualtran()
            >>> [wire.name for wire in bloq.signature], get_cost_value(bloq, QubitCount())
            (['target', 'in_x'], 4)
        """
        from ruscompile.export.to_qualtran import CompiledBloq

        build, report, tree = self._build, self.report, self._build.tree
        t_gates = report.expected_t
        if not build.is_clifford_t:  # the report's T then includes a price for the other gates
            t_gates = worst(tree, lambda odds: tree.mean(odds).t_gates, build.values).value
        counts = Counts(
            rotations=report.expected_rotations,
            toffolis=report.expected_toffolis,
            t_gates=t_gates,
            measurements=report.expected_measurements,
            two_qubit_gates=report.expected_two_qubit_gates,
        )
        inverse = functools.cache(lambda: self.inverse().to_qualtran())
        return CompiledBloq(build.wiring, counts, inverse)

    def _notes(self) -> list[str]:
        """The comment that opens an exported file."""
        build = self._build
        does, formula = purpose(build.source.replace(target=self.program.target))
        return [
            f"Written by ruscompile. It {does}, where",
            formula,
            *(
                _promise(self.program, source, build.values.get(source))
                for source in self.program.inputs
            ),
            *error_claim(self.report),
        ]

    def __repr__(self) -> str:
        return f"Compiled {self._build.source.expr!r}\n{self.report}"

    def _repr_html_(self) -> str:
        source = html.escape(repr(self._build.source.expr))
        return f"<p><code>{source}</code></p>{self.report._repr_html_()}"


def build_of(compiled: Compiled) -> Build:
    """The one way in which the rest of ruscompile looks inside a `Compiled`."""
    return compiled._build


def purpose(program: Program) -> tuple[str, str]:
    """What the circuit does, in words, and the formula that those words refer to."""
    expr = program.expr
    if isinstance(expr, State):
        ends = "the state to all zeros" if expr.backwards else "all zeros to the state"
        condition = " if control is 1" * program.has_control
        return f"takes the registers from {ends}{condition}", f"state = {expr!r}"
    if not program.has_target:
        return "applies the phase exp(+i f) to the registers", f"f = {expr!r}"
    start = "in |0>" if program.target == "zero" else "in any state"
    return f"applies exp(-i f {program.axis.upper()}) to a target {start}", f"f = {expr!r}"


def _promise(program: Program, source: Input, value: float | None) -> str:
    """What the bound assumes of an input."""
    if isinstance(source, Angle):
        low, high = source.domain
        return f"{source.name} " + (f"is in [{low}, {high}]" if value is None else f"= {value}")
    assert isinstance(source, Register)
    if source == program.gradient:
        size = 1 << source.bits
        return (
            f"gradient holds the sum of exp(-2 pi i k / {size}) |k>, lowest bit first, and keeps it"
        )
    scaled = "k" if source.domain is None else f"{source.value(0)} + {source.step} k"
    kind = "two's complement" if source.signed else "unsigned"
    wire = program.wire_name(source)
    state = "" if source.superposed or program.axis == STATE else ", in a basis state"
    return f"{source.name} = {scaled}, for the {kind} k in {wire}, lowest bit first{state}"
