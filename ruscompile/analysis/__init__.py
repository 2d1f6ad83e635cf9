"""What a node does, for all inputs at once: its angle, its success probability and its leak.

The searches steer by samples (`space`, `approximation`, `leak`), as they try many candidates.
Only the winner gets a proof (`angle_proof`, `leak_proof`), which `extent` finds in one of two ways.
Few inputs are all listed. Otherwise the domain is covered by *cells*.

A cell is an interval of each Angle, and a setting of each register's leading bits. The traced f and
the nodes' own formulas both run on a Taylor model of the cell: a polynomial, a term for each low
bit, and a bound on the rest. The polynomials cancel in the difference, so a smooth function needs
few cells even at an error of 1e-9. A plain interval is kept beside the model, for steps and cusps.
A cell that may pass the error is halved, down to single inputs if need be. For an Angle those are
neighbouring doubles, or near 0 they are 2^-80 of the domain apart.

The leak is bounded on cells too, against a reference input that is fixed beforehand. The error of
each cache counts as one more input. `ir.overlaps` has the algebra of the leak, and `bound` joins it
with the angle's error. The goals' error is added to that bound's r, and other parts to its total.
"""
