"""Z rotations by measurement and mixing, chosen at a price on error.

An angle θ stands for exp(-iθZ), errors are trace distances, and a price is in T gates for each unit
of error. The protocols are those of Kliuchnikov, Lauter, Minko, Paetznick and Petit
(arXiv:2203.10064).

One gadget (`gadget`). The data qubit first gets a power of T. Then come a CNOT from the data to a
helper in |0>, a Clifford+T word on the helper, the CNOT again, and a measurement of the helper. Let
the word have the first column (u, v) and, for simplicity, a determinant of 1.

    outcome 0, with chance |u|²       the data gets diag(u, u*), a Z rotation close to θ
    outcome 1, with chance q = |v|²   it gets diag(v, -v*), another known Z rotation, and a
                                      gridsynth word, the *mending*, makes up the difference

The chances do not depend on the data, so the measurement reveals nothing about it. The word is
short because only the argument of u has to be accurate. A typical q is 2%, so the mending adds one
or two T gates on average. If outcome 0 misses θ by δ, and the mending has a precision p, the error
is at most (1 - q)·|sin δ| + q·p.

Mixing (`recipes`). A coin picks between a gadget that turns too little and one that turns too far,
with chances that make the mean miss zero. What is left is about |δ₁·δ₂|. The empty word is a gadget
too, which is what makes a tiny angle cheap. A recipe states its error in two parts: the *spread* L,
which is the mean of sin² δ, and the *bias* r, which is the mean miss that the mendings and the
rounding of the coin leave. The whole is at most L/2 + √(L²/4 + r²).

The price (`objectives`, `mending`). Given a price λ, a rotation minimises T + λ·error. Rotations
that share one price thereby share an error budget at the least total cost: lucky angles take less
error, and unlucky ones more.

- A mending gets the precision 4.4/λ, whatever q is.
- For two gadgets, plot cost against miss. The best pair is the edge of the lower convex hull that
  lies above a miss of 0.
- The coin gets the fewest binary digits that keep the cost within 0.1% of an exact coin's.
- A gadget that many tiny angles share has the least cost for each radian. It is mended to its own
  angle φ, and stands for θ when it is run with a chance of about θ/φ.

The search (`search`) stores no table. With ω = exp(iπ/4), the gadgets of at most t T gates are the
solutions of |x|² + |y|² = 2(2 + √2)^t in Z[ω]. The argument of x is the angle, and y's share of the
sum is q.

1. For t = 0, 1, 2 and so on, list the x that would beat the best choice so far (`grid`). They lie
   in a thin sector, which each find narrows.
2. Keep an x if some y exists, which factoring one integer decides (`norm_equation`). An integer
   that would be slow to factor is passed over.
3. Only for the gadgets that are chosen, solve for y and build the word by exact synthesis
   (Kliuchnikov, Maslov and Mosca, arXiv:1206.5236).
4. Multiply the word out in exact integers, and check its angle, its q and its T count. Each
   gridsynth word is multiplied out too, and its error is measured.

It is run at a ladder of prices, and a price in between chooses among what its neighbours found.
Gadgets are sparse beside a multiple of π/8: an angle at a distance d from one needs about
2·log₂(1/d) T gates for a gadget of its own, which can be more than other angles need.
"""

from ruscompile.gate_sets.gadgets.estimates import modelled_cost
from ruscompile.gate_sets.gadgets.gadget import Gadget
from ruscompile.gate_sets.gadgets.recipes import (
    Option,
    Recipe,
    fallback_recipe,
    mixed_recipe,
    pool_gadget,
    recipe_within,
)
from ruscompile.gate_sets.gridsynth import Word, gridsynth

__all__ = [
    "Gadget",
    "Option",
    "Recipe",
    "Word",
    "fallback_recipe",
    "gridsynth",
    "mixed_recipe",
    "modelled_cost",
    "pool_gadget",
    "recipe_within",
]
