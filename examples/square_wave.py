"""A step function from square waves. The error chooses how many, and how deeply they nest."""

import ruscompile as rc

x = rc.Register("x", bits=3, domain=(0, 1), superposed=False)

step = rc.approximate(lambda v: 0.6 if v > 0.4 else 0.1, x, method="square-wave")
program = rc.Program(step, error=1e-3)
