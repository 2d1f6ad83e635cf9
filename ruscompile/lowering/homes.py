"""Where derived registers and the phase gradient lie.

Scopes that are never open together share their ancillas.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import networkx as nx

from ruscompile.ir import Expr, Register
from ruscompile.ir.scopes import Scope, scopes_in
from ruscompile.ir.steps import Held, Wire, gradient_wire


def homes_of_gradient(gradient: Register | None) -> dict[Wire, Wire]:
    """The top qubits of a long gradient are a short one, so nodes count theirs from the top."""
    wires = reversed(gradient.wires) if gradient else ()
    return {gradient_wire(depth): wire for depth, wire in enumerate(wires, 1)}


def homes_of_derived(order: Sequence[Expr]) -> dict[Wire, Wire]:
    """The real qubit for each wire that the scopes of a walk of the graph name."""
    scopes = scopes_in(order)
    if not scopes:
        return {}
    colours = nx.greedy_color(_held_together(order), strategy=lambda graph, _: iter(graph))
    first_of: dict[int, Held] = {}
    found: dict[Wire, Wire] = {wire: first_of.setdefault(c, wire) for wire, c in colours.items()}
    for scope in scopes:  # outer ones first, so that the operands are already placed
        wires = [wire for result in scope.results for wire in result.wires]
        found |= {w: found.get(home, home) for w, home in zip(wires, scope.homes(), strict=True)}
    return found


def _held_together(order: Sequence[Expr]) -> nx.Graph:
    """The scopes' ancillas, with an edge between any two that are in use at once."""
    graph = nx.Graph()
    inside: dict[Expr, frozenset[Held]] = {}
    for expr in order:
        inside[expr] = frozenset().union(*(inside[child] for child in expr.children))
        if isinstance(expr, Scope):
            own = expr.ancillas
            graph.add_nodes_from(own)
            graph.add_edges_from(itertools.combinations(own, 2))
            graph.add_edges_from(itertools.product(own, inside[expr]))
            inside[expr] = inside[expr].union(own)
    return graph
