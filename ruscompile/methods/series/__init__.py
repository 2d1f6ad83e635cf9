"""The Walsh series: any function of registers, as a circuit with no loop.

`goal_tubes` samples the goal as a *tube*: the band around it that the series must stay inside.
`splitting` cuts the domain into pieces where that is cheaper. A *fitter* from `fitters` then finds
each piece's terms, in a way that depends on the gate set. `methods.series.layout` plans their
gates.

Unless a comment derives it, each constant in this package was set by trial, mostly on the tasks of
`benchmarks/peers.py`, and none is known to be the best. They change the cost and the time of a
build, and never whether its bound is true, since the compiler measures every result for itself.
"""
