"""The search for a Walsh series: any function of registers, as a circuit with no loop.

`method` gives the steps in order. The gates, and the estimates of their cost, are in
`nodes.series`. Everything here but `method` also serves the other methods.

    goal_tubes, tube    sample the goal as a *tube*: the band that the series must stay inside
    cutting, pieces     cut the domain into pieces, where that is cheaper
    fitters             choose each piece's terms, by `terms`, or by `polynomial` on wide registers
    layout              plan the ANDs and the flags of those terms
    parameters          split a goal that is an Angle times a function of registers
    quadratic           guess the terms of an energy that can be neither traced nor listed
    settling            tell "auto" when no loop can beat the series
    pricing             turn the gate set's prices into those of terms

Unless a comment derives it, each constant in this package was set by trial, mostly on the tasks of
`benchmarks/peers.py`, and none is known to be the best. They change the cost and the time of a
build, and never whether its bound is true, since the compiler measures every result for itself.
"""
