"""A function of two inputs from its Taylor series. The error chooses the order."""

import math

import ruscompile as rc

a = rc.Angle("a", domain=(-0.3, 0.3))
b = rc.Angle("b", domain=(-0.3, 0.3))

wave = rc.approximate(lambda u, v: math.exp(u) * math.sin(v), a, b, method="taylor")
program = rc.Program(wave, error=1e-3)
