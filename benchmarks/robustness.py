"""Fit deep gearboxes to many functions, on registers and on Angles, and print what each one cost.

    python benchmarks/robustness.py [WORD ...]

A word keeps only the rows whose function or input contains it. The fitter was tuned on other
functions, but for how long it persists with a black box.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

import ruscompile as rc
from ruscompile.errors import AccuracyError

Domain = tuple[float, float]

FUNCTIONS: dict[str, tuple[Callable[[Any], Any], Domain]] = {
    "cbrt(x)": (np.cbrt, (0.1, 2)),
    "1/sqrt(x)": (lambda x: x**-0.5, (0.25, 4)),
    "x^1.5": (lambda x: x**1.5, (0, 1)),
    "sqrt(1-x²)": (lambda x: np.sqrt(1 - x * x), (-0.9, 0.9)),
    "sqrt(1+x²)": (lambda x: np.hypot(1, x), (-3, 3)),
    "log1p(x)": (np.log1p, (0, 7)),
    "log2(x)": (np.log2, (0.05, 1)),
    "x log x": (lambda x: x * np.log(x), (0.02, 1)),
    "lgamma(x)": (special.gammaln, (0.5, 5)),
    "softplus(x)": (lambda x: np.logaddexp(0, x), (-6, 6)),
    "erf(x)": (special.erf, (-3, 3)),
    "tanh(8x)": (lambda x: np.tanh(8 * x), (-1, 1)),
    "gelu(x)": (lambda x: x * special.ndtr(x), (-4, 4)),
    "logit(x)": (special.logit, (0.1, 0.9)),
    "arcsin(x)": (np.arcsin, (-0.95, 0.95)),
    "arcsin(sqrt(x))": (lambda x: np.arcsin(np.sqrt(x)), (0.05, 0.8)),
    "arccos(exp(-x))": (lambda x: np.arccos(np.exp(-x)), (0.1, 3)),
    "arcsin(0.1/x)": (lambda x: np.arcsin(0.1 / x), (0.125, 1)),
    "arctan(10x)": (lambda x: np.arctan(10 * x), (-1, 1)),
    "cos(17x)": (lambda x: np.cos(17 * x), (0, 1)),
    "sinc(x)": (np.sinc, (-4, 4)),
    "J0(x)": (special.j0, (0, 20)),
    "Ai(x)": (lambda x: special.airy(x)[0], (-8, 2)),
    "exp(-x) sin(9x)": (lambda x: np.exp(-x) * np.sin(9 * x), (0, 3)),
    "sin(1/x)": (lambda x: np.sin(1 / x), (0.1, 1)),
    "tan(x)": (np.tan, (0, 1.45)),
    "0.05/(1.03-x)": (lambda x: 0.05 / (1.03 - x), (0, 1)),
    "1/x²": (lambda x: x**-2.0, (0.4, 3)),
    "x/(x²+0.02)": (lambda x: x / (x * x + 0.02), (-1, 1)),
    "x³": (lambda x: x**3, (-4, 4)),
    "cosh(x)": (np.cosh, (-3, 5)),
    "100 sqrt(x)": (lambda x: 100 * np.sqrt(x), (1, 9)),
    "log(x)": (np.log, (1000, 50_000)),
    "exp(-1/x)": (lambda x: np.exp(-1 / x), (0.01, 2)),
}
_WIDEST_BLACK_BOX = 2.0  # whole multiples cannot tell angles π apart


def inputs(domain: Domain) -> Iterator[tuple[str, Any, float]]:
    """(name, input, error)."""
    yield "register", rc.Register("x", 14, domain), 1e-4
    yield "angle", rc.Angle("x", domain), 1e-5
    if domain[1] - domain[0] <= _WIDEST_BLACK_BOX:
        yield "black box", rc.Angle("x", domain, scalable=False), 1e-3


def main(words: list[str]) -> None:
    print(f"{'function':18}{'domain':16}{'input':11}{'bound':>9}{'qubits':>7}{'T':>9}{'CPU s':>7}")
    seconds: list[float] = []
    refused = 0
    for name, (function, domain) in FUNCTIONS.items():
        for kind, source, error in inputs(domain):
            if words and not any(word in f"{name} {kind}" for word in words):
                continue
            program = rc.Program(rc.approximate(function, source, method="deep"), error)
            start = time.process_time()
            try:
                report = rc.compile(program).report
                outcome = f"{report.error_bound:9.1e}{report.qubits:7}{report.expected_t:9,.0f}"
            except AccuracyError as refusal:
                outcome = f"{refusal.best:9.1e}{'refused':>16}"
                refused += 1
            seconds.append(time.process_time() - start)
            print(f"{name:18}{domain!s:16}{kind:11}{outcome}{seconds[-1]:7.1f}", flush=True)
    if not seconds:
        sys.exit(f"no row contains {' or '.join(words)}")
    print(
        f"{len(seconds) - refused} of {len(seconds)} met; CPU seconds: "
        f"median {np.median(seconds):.1f}, longest {max(seconds):.1f}"
    )


if __name__ == "__main__":
    main(sys.argv[1:])
