"""Functions drawn in many styles: their traces and gates must give plain Python's values."""

import contextlib
import math
import random

import numpy as np
import pytest
from exported import angle_in_gates

import ruscompile as rc
from ruscompile.functions.tracing.paths import trace
from ruscompile.functions.values.arguments import Argument
from ruscompile.functions.values.reading import Reader

ERROR = 0.03
# Each is a term in the raw integer `k` and in v = k / size. {c} is a constant in (0, 1), {n} is a
# small integer, and {at} is a value of k, which the test then visits.
SMOOTH = [
    "{c} * v ** {n}",
    "math.sin({n} * v) * {c}",
    "np.exp(-{c} * v * v)",
    "math.sqrt(v + {c})",
    "entropy(v) / 4",
]
BRANCHES = [
    "{c} * ((k > {at}) + (k >= {at}) + (v > {c}))",
    "({c} if k < {at} else v / {n})",
    "np.where(k >= {at}, {c}, -v / 2)",
    "np.vectorize(lambda u: {c} if u > {c} else 0)(v)",
    "max(v - {c}, 0)",
    "np.clip(2 * v, 0, {c})",
    "({c} if isinstance(k, int) else 0)",
]
INTEGERS = [
    "({n} ** (k * 32 // size + 9) % 15) / 15",
    "((k * 16 // size + 2) ** 23 % 7) / 7",
    "table[k * 16 // size]",
    "np.array(table)[int(v * 8) - {n}]",
    "((k >> bits - 3) & 5) / {n}",
]
NARROW = [
    "{c} * (k == {at})",
    "np.where(abs(k - {at}) < {n}, {c}, 0)",
    "{c} * math.exp(-((k - {at}) / 3) ** 2)",
    "({c} if k in ({at}, {n}) else 0)",
]


def entropy(p):
    try:
        return -p * math.log(p)
    except ValueError:
        return 0.0


# Operations whose results depend on the types of Python and NumPy that they meet.
_TEMPLATES = (
    "-{}|abs({})|(not {})|int({})|float({})|round({})|math.floor({})|np.ceil({})|np.sign({})|"
    "np.float64({})|np.asarray({}).astype(int)|np.bitwise_count({})|({}).imag|math.sqrt({})|"
    "({} + {})|({} - {})|({} * {})|({} / {})|({} // {})|({} % {})|({} ** ({} % 4 - 1))|({} & {})|"
    "({} ^ {})|({} >> {})|({} < {})|({} == {})|max({}, {})|np.minimum({}, {})|np.add({}, {})|"
    "({} and {})|math.isclose({}, {})|np.where({}, {}, {})|({} if {} else {})"
)
OPERATIONS = _TEMPLATES.split("|")
LEAVES = ["k", "k", "v", "v", "(k > 2)", "(v < 0.5)", "2", "-1", "0.5", "np.int64(2)", "np.True_"]


def drawn(draw, depth):
    text = draw.choice(OPERATIONS if depth else LEAVES)
    return text.format(*(drawn(draw, draw.randrange(depth)) for _ in range(text.count("{}"))))


@pytest.mark.filterwarnings("ignore")
def test_a_trace_gives_the_plain_values_even_before_it_is_checked():
    """On a wide register the checks meet few points, so they must not be all that keeps it true."""
    arguments = [Argument("k", True, -3, 6), Argument("v", False, -1, 1.5)]
    points = [(k, v / 4) for k in range(-3, 7) for v in range(-4, 7)]
    compared = 0
    for seed in range(600):
        text = drawn(random.Random(seed), 3)
        f = eval(f"lambda k, v: {text}", {"np": np, "math": math})
        if paths := trace(f, Reader(f, arguments), ""):
            for point, value in zip(points, paths.function(*np.array(points).T), strict=True):
                # Where plain Python fails, f is read with NumPy's numbers.
                with contextlib.suppress(ArithmeticError, ValueError, TypeError):
                    assert not abs(value - f(*point)) > 1e-9 * (1 + abs(value)), (text, point)
                    compared += math.isfinite(value)
    assert compared > 400 * len(points)


@pytest.mark.parametrize("seed", range(18))
def test_the_exported_gates_give_the_plain_values(seed):
    draw = random.Random(seed)
    bits = (5, 8, 13, 17, 26, 34)[seed % 6]
    places = [draw.randrange(9, 2**bits - 9) for _ in range(2)]
    styles = [(SMOOTH, BRANCHES, INTEGERS)[seed // 6], draw.choice([NARROW, NARROW, BRANCHES])]
    terms = [
        draw.choice(style).format(c=round(draw.uniform(0.2, 0.9), 4), n=draw.randint(2, 7), at=at)
        for style, at in zip(styles, places, strict=True)
    ]
    table = [draw.random() for _ in range(16)]
    names = {"np": np, "math": math, "entropy": entropy, "table": table, "bits": bits}
    exec(f"def f(k):\n size = 2**bits\n v = k / size\n return {' + '.join(terms)}", names)
    visits = {0, 2**bits - 1, *(at + step for at in places for step in (-1, 0, 1))}
    wanted = {k: float(names["f"](k)) for k in visits}

    goal = rc.approximate(names["f"], rc.Register("k", bits), method="walsh")
    table.reverse()  # which comes too late to change f
    compiled = rc.compile(rc.Program(goal, ERROR))

    assert compiled.report.bound_evidence != "grid", terms
    for k, value in wanted.items():
        miss = abs(math.remainder(angle_in_gates(compiled, k=k) - value, math.pi))
        assert miss <= compiled.report.error_bound + 1e-9 <= ERROR + 1e-9, (terms, k)
