"""The kinds of node. Each family has one file, which says all that is known of it.

Importing a file registers its kinds, so that they can be saved, loaded and tested.
"""

from ruscompile.ir import Expr
from ruscompile.nodes import arithmetic
from ruscompile.nodes.balanced import Balanced
from ruscompile.nodes.cache import Cache
from ruscompile.nodes.deep_gearbox import DeepGB
from ruscompile.nodes.gearbox import GB, OfflineGB
from ruscompile.nodes.in_place.compared import Compared, Sorted
from ruscompile.nodes.in_place.folded import Folded
from ruscompile.nodes.in_place.summed import Summed
from ruscompile.nodes.ladder import Mended
from ruscompile.nodes.linear import Add, Neg, Repeat
from ruscompile.nodes.octave import Octave
from ruscompile.nodes.par import OAA, PAR
from ruscompile.nodes.prepared import Picked, Prepared
from ruscompile.nodes.series.scaled import Scaled
from ruscompile.nodes.series.walsh import Walsh
from ruscompile.nodes.series.walsh_sum import WalshSum
from ruscompile.nodes.signed import Signed
from ruscompile.nodes.wide.node import Wide

Expr.arithmetic = arithmetic

__all__ = [
    "GB", "OAA", "PAR", "Add", "Balanced", "Cache", "Compared", "DeepGB", "Folded", "Mended",
    "Neg", "Octave", "OfflineGB", "Picked", "Prepared", "Repeat", "Scaled", "Signed", "Sorted",
    "Summed", "Walsh", "WalshSum", "Wide",
]  # fmt: skip
