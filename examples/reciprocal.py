"""1/a of a signed integer. A reversible circuit finds its octave, and R4 does the rest."""

import ruscompile as rc

a = rc.Register("a", bits=4, signed=True, superposed=False)

program = rc.Program(rc.reciprocal(a, method="R4"), error=0.01)
