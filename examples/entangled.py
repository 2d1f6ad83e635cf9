"""A product of superposed registers. The compiler balances the loops, so that little leaks."""

import ruscompile as rc

x = rc.Register("x", bits=3, domain=(0, 1))
y = rc.Register("y", bits=3, domain=(0, 1))

program = rc.Program(rc.multiply(x, y, method="M4"), error=0.01)
