"""A rotation by a * b from the sixth-order multiplier, in the fewest slices that meet the error."""

import ruscompile as rc

a = rc.Angle("a", domain=(0, 1))
b = rc.Angle("b", domain=(0, 1))

program = rc.Program(rc.multiply(a, b, method="M6"), error=1e-4)
