"""A rotation by about a², whose only gates after the two prepared ancillas are Clifford."""

import ruscompile as rc

a = rc.Angle("a", domain=(-0.5, 0.5))

program = rc.Program(rc.OfflineGB(a), target="zero")
