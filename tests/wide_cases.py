"""Small wide circuits with slots, a lookup and a gradient, beside their angles in plain Python."""

import math

import ruscompile as rc
from ruscompile.nodes import Wide

x = rc.Register("x", 3)
_HALVES = [(1, 0), (1, 1)]
_QUARTERS = [(3, value) for value in range(4)]


def _case(pieces, address, unit, rows, levels=(0, 0), gradient=None):
    """`rows` gives each addend's level and digits. The result is (program, options, angles)."""
    digits = [digit for _, own in rows for digit in own]
    addends = [(level, len(own)) for level, own in rows]
    node = Wide([x], [], pieces, address, unit, digits, addends, [(len(rows), *levels)], True)
    # The pieces read the lowest bits and any address the rest, so a value numbers its own sign.
    cells = 8 if address else len(pieces)
    angles = [
        sum(
            unit * 2.0**level * (-1) ** ((v & mask).bit_count() + (int(signs, 16) >> v % cells))
            for level, mask, signs in digits
        )
        for v in range(8)
    ]
    return rc.Program(node, error=0.05), {"gradient": gradient}, angles


def _plain(*digits):
    return [(digit[0], [digit]) for digit in digits]


WIDE = {
    "adders": _case(_QUARTERS, 0, 0.17, _plain((0, 4, "6"), (0, 0, "8"), (0, 5, "1"), (1, 0, "1"))),
    "slots": _case(
        _HALVES, 0, 0.1, [(0, [(-1, 2, "1"), (-2, 4, "2")]), *_plain((0, 6, "0"), (3, 2, "1"))]
    ),
    "lookup": _case(_HALVES, 6, 0.3, _plain((0, 0, "a6"), (1, 1, "3d"))),
    "slot in a lookup": _case(
        _HALVES, 6, 0.1, [(0, [(-1, 0, "a6"), (-2, 1, "3d")]), *_plain((3, 0, "c9"))]
    ),
    "gradient": _case(
        _HALVES, 0, math.pi, _plain((-5, 2, "1"), (-5, 4, "0"), (-4, 6, "2")), (-5, -3), 5
    ),
}
LARGE_GRADIENT = _case(
    _HALVES, 0, math.pi, _plain((-32, 2, "1"), (-9, 4, "0"), (-4, 6, "2")), (-32, -3), 32
)


def built(case, axis="x", **options):
    program, own, _ = case
    return rc.compile(program.replace(axis=axis), **own | options)
