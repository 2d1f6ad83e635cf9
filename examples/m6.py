"""The paper's sixth-order multiplier, written out as nodes: a rotation by about a * b."""

import math

import ruscompile as rc

a = rc.Angle("a", domain=(-0.5, 0.5))
b = rc.Angle("b", domain=(-0.5, 0.5))
gamma = math.asin(1 / math.sqrt(6))

m6 = rc.PAR(a, b, math.pi / 4 - rc.GB(gamma, a) - rc.GB(gamma, b))
program = rc.Program(m6, target="zero")
