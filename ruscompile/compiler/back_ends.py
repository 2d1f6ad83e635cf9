"""What a build asks of its gates and its format, and the error that those add to the nodes'."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ruscompile import checks
from ruscompile.compiler.synthesis import flaws_of, synthesise
from ruscompile.costs.moments import CostTree
from ruscompile.costs.unrolling import attempts_within, exhaustion
from ruscompile.errors import AccuracyError, RuscompileError
from ruscompile.gate_sets.prices import DEFAULT_ERROR, DEFAULT_PRICES, SYNTHESES, Prices
from ruscompile.ir import Input, Node, Program
from ruscompile.limits import MIN_ERROR
from ruscompile.lowering.blocks import Lowered
from ruscompile.passes.shape import WideOptions

_DEFAULT_EXHAUSTION = 1e-6  # the chance of running out of attempts, when a program has no `error`
# Halving the chance of running out takes only one more attempt, so unrolling needs little error.
_SHARE_BESIDE_UNROLLING = 0.75
_UNITARY_TOFFOLI = 7  # T gates, where no helper may be cleared by a measurement


class OptionError(RuscompileError):
    """The options of a build do not suit the program, whatever the method."""


@dataclass(frozen=True)
class Output:
    """A lowered program. `bound` is that of its nodes, with what the back end added."""

    tree: CostTree
    values: Mapping[Input, float]
    back_end: BackEnd
    bound: float
    synthesis_error: float = 0.0
    attempts: Mapping[Node, int] | None = None
    exhaustion: float = 0.0


@dataclass(frozen=True)
class BackEnd:
    """`prices` stand for the gate set. `unrolled` is for OpenQASM 2, which has no loops."""

    prices: Prices = DEFAULT_PRICES
    unrolled: bool = False
    attempts: int | None = None
    max_qubits: int | None = None
    wide: bool = False

    @staticmethod
    def checked(
        gates: Any, synthesis: Any, qasm_version: Any, attempts: Any, max_qubits: Any, unitary: Any
    ) -> BackEnd:
        if not isinstance(gates, str) or gates not in ("rotations", "clifford+t"):
            raise RuscompileError(f'gates must be "rotations" or "clifford+t", not {gates!r}')
        if not isinstance(synthesis, str) or synthesis not in SYNTHESES:
            raise RuscompileError(
                f'synthesis must be "gridsynth", "fallback" or "mixed", not {synthesis!r}'
            )
        unrolled = checks.whole(qasm_version, "the OpenQASM version", 2, 3) == 2
        if unrolled and synthesis == "mixed":
            raise RuscompileError(
                "mixed synthesis tosses coins under conditions, which OpenQASM 2 cannot do: use "
                "--format qasm3, or --synthesis fallback"
            )
        if attempts is not None:
            attempts = checks.whole(attempts, "the number of attempts", 1, 10**9)
            if not unrolled:
                raise RuscompileError(
                    "only OpenQASM 2 bounds the attempts: add --format qasm2, or leave them out"
                )
        if max_qubits is not None:
            max_qubits = checks.whole(max_qubits, "the number of qubits allowed", 0, 10**9)
        is_whole = gates == "rotations" and synthesis == "gridsynth"
        prices = DEFAULT_PRICES if is_whole else SYNTHESES[synthesis]
        if is_whole and max_qubits is not None and max_qubits <= 1:
            prices = replace(prices, is_lean=True)
        if checks.flag(unitary, "unitary"):
            if prices.helpers:
                raise RuscompileError(
                    f"{synthesis} synthesis measures a helper qubit, so it is not unitary: use "
                    "--gates clifford+t without --synthesis, or leave out --unitary"
                )
            prices = replace(
                prices,
                unitary=True,
                toffoli=_UNITARY_TOFFOLI if prices.is_emitted else prices.toffoli,
            )
        return BackEnd(prices, unrolled, attempts, max_qubits)

    @property
    def clifford_t(self) -> bool:
        return self.prices.is_emitted

    @property
    def nodes_share(self) -> float:
        """Of the error, the most that the nodes should spend."""
        return min(self.prices.nodes_share, _SHARE_BESIDE_UNROLLING if self.unrolled else 1.0)

    def nodes_error(self, error: float) -> float:
        """The nodes' share of `error`."""
        return max(error * self.nodes_share, MIN_ERROR)

    def wide_options(self, gradient: int = 0) -> WideOptions:
        can_branch = self.clifford_t and not (self.prices.unitary or self.unrolled)
        return WideOptions(gradient, can_branch, has_coins=self.prices.favours_small_angles)

    @property
    def needs_values(self) -> str:
        """What stops an Angle from staying a parameter, if anything does."""
        return "Clifford+T synthesis" if self.clifford_t else "OpenQASM 2" * self.unrolled

    def finish(self, program: Program, values: Mapping[Input, float], spent: float) -> Output:
        """`spent` is the error bound of the nodes."""
        tree = CostTree(Lowered(program, values))
        self._check_suits(tree)
        attempts, running_out = None, 0.0
        if self.unrolled:
            attempts = self._attempts(tree, values, spent)
            running_out = exhaustion(tree, attempts, values)
        synthesis_error, bound = flaws_of(tree, values, spent + running_out)
        if synthesis_error and bound > (program.error or 1.0):
            raise AccuracyError(
                f"the coins of these nodes bring their error to {bound:.3g}: allow that much, or "
                "compile the program that they came from again",
                bound,
            )
        if self.clifford_t:
            limit = bound + _left(program, bound, DEFAULT_ERROR)
            tree, synthesis_error, bound = synthesise(
                tree, values, self.prices, limit, spent + running_out, self.max_qubits
            )
            if self.unrolled and self.prices.unitary and tree.lowered.phase:
                raise RuscompileError(
                    "these Clifford+T gates lack a global phase, which OpenQASM 2 cannot add: use "
                    "--format qasm3, or leave out --unitary"
                )
        return Output(tree, values, self, min(bound, 1.0), synthesis_error, attempts, running_out)

    def _check_suits(self, tree: CostTree) -> None:
        """Nodes that were saved or written by hand may need what this build does not have."""
        if bits := tree.lowered.lacking_gradient:
            raise OptionError(
                f"these nodes need a phase gradient of {bits} qubits: lend one with --gradient"
            )
        if self.unrolled and any(tree.branches.values()):
            raise RuscompileError(
                "the ladder of an offline gearbox, or a wide series that was built for OpenQASM 3, "
                "runs blocks under a condition, which OpenQASM 2 cannot do: use --format qasm3, "
                "or use GB there, or compile the series' goal again"
            )
        if self.prices.unitary and not tree.lowered.is_unitary:
            raise OptionError(
                "these nodes toss coins or measure, so they are not unitary: leave out --unitary, "
                "or compile the program that they came from again"
            )

    def _attempts(
        self, tree: CostTree, values: Mapping[Input, float], spent: float
    ) -> dict[Node, int]:
        program = tree.lowered.program
        if self.attempts is None:
            budget = _left(program, spent, _DEFAULT_EXHAUSTION) / (2 if self.clifford_t else 1)
            return attempts_within(tree, budget, values)
        attempts = dict.fromkeys(tree.loops, self.attempts)
        chance = exhaustion(tree, attempts, values)
        if program.error is not None and spent + chance > program.error:
            raise AccuracyError(
                f"the error {program.error:g} cannot be met with {self.attempts} attempts: a loop "
                f"runs out with probability {chance:.3g}. Allow more, or leave --attempts out",
                spent + chance,
            )
        return attempts


def _left(program: Program, spent: float, default: float) -> float:
    if program.error is None:
        return default
    if spent >= program.error:
        raise AccuracyError(
            f"the nodes use all of the error {program.error:g}, and leave none for the back end: "
            "allow a larger error",
            spent,
        )
    return (program.error - spent) * (1 - 1e-9)
