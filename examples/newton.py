"""1/a by three steps of Newton's method. Phase estimation stores the second for the third."""

import ruscompile as rc

a = rc.Angle("a", domain=(1, 2))

program = rc.Program(rc.reciprocal(a, method="newton", order=3), error=0.1)
