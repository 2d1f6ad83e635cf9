"""The loop-free Walsh series, for any function of registers. It is exact on superpositions."""

from __future__ import annotations

import math

from ruscompile.analysis.angles import angle_of
from ruscompile.analysis.walsh import expansion
from ruscompile.errors import NotApplicableError
from ruscompile.ir import Add, Approximate, Multiply, Node, Reciprocal, Register, Rotation, Walsh
from ruscompile.ir.graph import inputs_of
from ruscompile.synthesis.request import Method, Request
from ruscompile.synthesis.series.polynomial import cheapest_terms
from ruscompile.synthesis.series.prices import Prices
from ruscompile.synthesis.series.sampling import LISTED_BITS, Sampler
from ruscompile.synthesis.series.search import cheapest_series
from ruscompile.synthesis.series.splitting import explore


def synthesise(request: Request) -> Node:
    goal = request.goal
    registers = []
    for source in inputs_of(goal):
        if not isinstance(source, Register):
            raise NotApplicableError(
                f'method "walsh" reads bits, and {source.name} is an Angle: hold it in a Register, '
                'or use method="auto"'
            )
        registers.append(source)
    if not registers:
        return Rotation(float(angle_of(goal, {})[0]))
    error = request.needed_error() * (1 - 1e-4)
    helpers = min((request.max_qubits or 3) - 1, 2)
    prices = Prices.at(error, helpers)
    bits = sum(register.bits for register in registers)
    if bits > 20 and (exact := expansion(goal, registers)) is not None:
        return Walsh(registers, cheapest_terms(exact, error, prices).items(), helpers=helpers)
    root = explore(Sampler(goal, registers, error / (1.011 if bits > LISTED_BITS else 1)), prices)
    if root.best_cost == math.inf:
        raise NotApplicableError("too many terms")
    return Add(
        *(
            Walsh(registers, cheapest_series(p.tube, p.prices, 1).items(), p.where, helpers)
            for p in root.best_pieces()
        )
    )


METHODS = [Method("walsh", (Multiply, Reciprocal, Approximate), synthesise, rank=10)]
