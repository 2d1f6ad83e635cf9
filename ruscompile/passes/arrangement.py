"""The passes that every program of nodes goes through, whatever its error."""

from __future__ import annotations

from collections.abc import Callable

from ruscompile.analysis.bound import Bound, error_bound
from ruscompile.ir import Program
from ruscompile.passes.cache_windows import centre_caches
from ruscompile.passes.oaa_placement import place_oaa
from ruscompile.passes.qubit_recycling import recycle_qubits
from ruscompile.passes.simplify import simplify
from ruscompile.passes.sum_order import order_sums

Pass = tuple[str, Callable[[Program], Program]]


def arrangement(max_qubits: int | None = None) -> list[Pass]:
    return [
        ("simplify", simplify),
        ("cache windows", centre_caches),
        ("sum order", order_sums),
        ("OAA placement", place_oaa),
        ("qubit recycling", lambda program: recycle_qubits(program, max_qubits)),
    ]


def arrange(program: Program, max_qubits: int | None = None) -> Program:
    """The program as it would be lowered."""
    for _, run in arrangement(max_qubits):
        program = run(program)
    return program


def placed(program: Program) -> Program:
    """A cheap stand-in for `arrange`, close enough to steer a search."""
    return place_oaa(centre_caches(simplify(program)))


def quick_bound(program: Program) -> Bound:
    return error_bound(placed(program), quick=True)
