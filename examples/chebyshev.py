"""A logarithm from a Chebyshev fit, with the function given as a sympy expression."""

import sympy

import ruscompile as rc

x = rc.Angle("x", domain=(1, 2))

logarithm = rc.approximate(sympy.log(sympy.Symbol("x")), x, method="chebyshev")
program = rc.Program(logarithm, error=1e-4)
