"""Hand-written nodes with the angle that the paper's formulas give them, shared by the tests."""

import math

import numpy as np
from circuits import gb, par
from hypothesis import strategies as st

import ruscompile as rc
from ruscompile import GB, OAA, PAR

a, b, c, d = (rc.Angle(name, (-1, 1)) for name in "abcd")
VALUES = {"a": 0.4, "b": 0.7, "c": -0.6, "d": 0.9}
A, B, C, D = VALUES.values()
GAMMA = math.asin(6**-0.5)
M6 = PAR(a, b, math.pi / 4 - GB(GAMMA, a) - GB(GAMMA, b))


def deep(args, phases):
    """The palindrome multiplied out as matrices, for a target in |+>."""
    x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    half = [
        step for pair in zip(args, phases, strict=True) for step in zip(pair, (x, z), strict=True)
    ]
    product = np.eye(2)
    for angle, axis in half + half[-2::-1]:
        product = (math.cos(angle) * np.eye(2) - 1j * math.sin(angle) * axis) @ product
    return -float(np.angle(product[0, 0]))


CASES = {
    "GB of 1": (GB(b), gb(B)),
    "GB of 2": (GB(b, d), gb(B, D)),
    "GB of 3": (GB(b, c, d), gb(B, C, D)),
    "GB four deep": (GB(GB(GB(GB(b)))), math.atan(math.tan(B) ** 16)),
    "PAR of 1": (PAR(a), A),
    "PAR of 2": (PAR(a, b), par(A, B)),
    "PAR of 3": (PAR(a, b, c), par(A, B, C)),
    "PAR of 4": (PAR(a, b, c, d), par(A, B, C, D)),
    "explicit OAA": (OAA(PAR(a, b)), par(A, B)),
    "PAR in GB": (GB(PAR(b, d)), gb(par(B, D))),
    "GB in PAR": (PAR(GB(b), c), par(gb(B), C)),
    "PAR in PAR": (PAR(PAR(b, d), c), par(B, D, C)),
    "sum": (
        PAR(a, b) + PAR(c, d) + GB(b) + 0.3 * a - 1,
        par(A, B) + par(C, D) + gb(B) + 0.3 * A - 1,
    ),
    "negations": (-GB(b) - PAR(a, -b) - GB(0.2 - GB(d)), -gb(B) + par(A, B) - gb(0.2 - gb(D))),
    "slices": (3 * PAR(a, b) - 2 * GB(b), 3 * par(A, B) - 2 * gb(B)),
    "M6": (M6, par(A, B, math.pi / 4 - gb(GAMMA, A) - gb(GAMMA, B))),
    "DeepGB": (
        rc.DeepGB([a / 8, 0.1 + b / 3], [0.5, -0.3]),
        deep([A / 8, 0.1 + B / 3], [0.5, -0.3]),
    ),
    "odd DeepGB": (rc.DeepGB([a / 4, c / 2], [0.8, 0]), deep([A / 4, C / 2], [0.8, 0])),
    "nodes in DeepGB": (
        rc.DeepGB([PAR(a, b), GB(d)], [0.5, 1]),
        deep([par(A, B), gb(D)], [0.5, 1]),
    ),
}


def values_for(program):
    return {source.name: VALUES[source.name] for source in program.inputs}


def trees(leaves, max_leaves=4):
    """Random nodes, each with a function that gives its angle from the inputs' values by name."""

    def combined(build, formula, parts):
        nodes, functions = zip(*parts, strict=True)
        return build(*nodes), lambda at: formula(*(function(at) for function in functions))

    def affine(source, slope, offset):
        return slope * source + offset, lambda at: slope * at[source.name] + offset

    def extend(children):
        def of(build, formula, least, most):
            parts = st.lists(children, min_size=least, max_size=most)
            return parts.map(lambda found: combined(build, formula, found))

        return st.one_of(
            of(GB, gb, 1, 2),
            of(PAR, par, 1, 2),
            of(lambda u, v: u - v, lambda u, v: u - v, 2, 2),
            of(lambda u: -2 * u, lambda u: -2 * u, 1, 1),
            of(
                lambda u: rc.DeepGB([u, 0.2], [0.4, 0.7]),
                lambda u: deep([u, 0.2], [0.4, 0.7]),
                1,
                1,
            ),
        )

    slopes, offsets = st.sampled_from([0.3, -0.5, 0.45]), st.sampled_from([0, 0.2, -0.35])
    leaf = st.builds(affine, st.sampled_from(leaves), slopes, offsets)
    return extend(st.recursive(leaf, extend, max_leaves=max_leaves))
