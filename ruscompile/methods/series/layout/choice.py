"""Circuits for the same series, with more ancillas and with fewer, and the choice among them.

There are only a few candidates, so each is lowered and priced from its real gates.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ruscompile.costs.estimate import expected_t
from ruscompile.gate_sets.clifford_t import outline
from ruscompile.ir import Node, Program, Rotation
from ruscompile.lowering.blocks import Lowered
from ruscompile.methods.request import Request
from ruscompile.methods.series.layout.planner import Planner
from ruscompile.methods.series.pricing import term_prices
from ruscompile.methods.series.wide.search import wide_parts
from ruscompile.nodes import Add, Walsh
from ruscompile.nodes.series.flags import ancillas_needed

# The most ancillas for one Walsh node, and for a WalshSum of many pieces, which takes three for its
# flags and one for the work under them. More would make the flags a little cheaper, but four keep a
# mixed build within 6 qubits.
NARROW, WIDE = 2, 4
# With more terms than this, trying other layouts takes longer than it is worth.
MOST_PLANNED = 4000
# A wider circuit is chosen only if each further qubit saves 3% of the T gates.
_QUBIT_PREMIUM = 1.03


def cheapest_layout(
    request: Request, parts: Sequence[Walsh], spent: float, *rivals: Sequence[Walsh]
) -> Node:
    """The cheapest circuit for the sum of `parts`, or of any of `rivals`. Each errs by `spent`.

    The parts of a sum read the same registers, and may have any conditions.
    """

    def merit(node: Node) -> float:
        program = Program(node, request.needed_error())
        qubits = Lowered(program, gate_set=outline(request.prices)).qubits
        return expected_t(program, request.prices, spent=spent) * _QUBIT_PREMIUM**qubits

    nodes = (node for option in (parts, *rivals) for node in _layouts(request, spent, option))
    first, *others = dict.fromkeys(nodes)
    best = min([first, *others], key=merit) if others else first
    if request.wide and parts:
        wide = wide_parts(request, parts, spent)
        narrow = expected_t(Program(best, request.needed_error()), request.prices, spent=spent)
        return wide[0] if wide and wide[1] < narrow else best
    return best


def _layouts(request: Request, spent: float, parts: Sequence[Walsh]) -> Iterator[Node]:
    prices, left = request.prices, request.synthesis_error(spent, loop_free=True)
    narrow, wide = (request.spare_qubits(used=1, most=most) for most in (NARROW, WIDE))
    parts = [part.replace(helpers=narrow) for part in parts if part.terms]
    angles = np.array([angle for part in parts for _, angle in part.terms])
    is_mixed = prices.favours_small_angles
    if not (parts and is_mixed):
        yield Add(*parts) if len(parts) > 1 else next(iter(parts), Rotation(0.0))
    if not parts or (len(angles) > MOST_PLANNED and not is_mixed):
        return
    cost = prices.tariff(angles, 1.0, left).of
    conditions = [part.where for part in parts]
    if len(parts) > 1 or conditions[0][0]:
        needs_few = ancillas_needed(conditions) < NARROW
        for helpers in sorted({narrow, narrow if needs_few else wide}):
            yield Planner(prices, cost, helpers).node(parts)
        return
    # One ancilla halves the price of an AND, if the gate set can clear it by a measurement.
    planner = Planner(prices, cost, min(narrow, int(prices.held_and < 2 * prices.toffoli)))
    if is_mixed:  # its rotations are too cheap for a second level of adders to pay
        yield planner.node(parts)
    else:
        yield planner.with_second_level(parts[0], term_prices(prices, left, narrow))
