"""The passes that every program of nodes goes through, whatever its error."""

from __future__ import annotations

from ruscompile.analysis.bound import Bound, error_bound
from ruscompile.analysis.space import Missed
from ruscompile.ir import Program
from ruscompile.passes.cache_windows import centre_caches
from ruscompile.passes.oaa_placement import place_oaa
from ruscompile.passes.qubit_recycling import recycle_qubits
from ruscompile.passes.shape import Context, Trace
from ruscompile.passes.simplify import simplify
from ruscompile.passes.sum_order import order_sums

ARRANGEMENT = (simplify, centre_caches, order_sums, place_oaa, recycle_qubits)
# These fix the angle and the leak. The others only save a few gates or qubits.
_ESSENTIALS = (simplify, centre_caches, place_oaa)


def arrange(program: Program, context: Context) -> Program:
    """The program as it would be lowered."""
    return Trace(program).then(ARRANGEMENT, context).program


def placed(program: Program) -> Program:
    """A cheap stand-in for `arrange`, close enough to steer a search."""
    return Trace(program).then(_ESSENTIALS, Context()).program


def quick_bound(program: Program, missed: Missed = ()) -> Bound:
    """The error bound from few inputs. It steers searches, and is never reported."""
    return error_bound(placed(program), quick=True, missed=missed)
