"""Transformations of a program. Each takes valid IR to valid IR, and keeps its angle.

`pipeline` runs those that spend error, and `arrangement` lists those that every program gets.

    slice insertion   finds the fewest slices that meet the error, and caches a computed value
                      that must be divided
    balancing         swaps loops for balanced forms, if a superposed register would leak too much
    cache placement   spends error that is left over on caches, where the expected cost falls. A
                      cache takes about 1/(error·failure) runs, so only a much-used node gains
    simplify          folds constants, merges rotations, flattens sums and shares equal subtrees
    cache windows     centres each cache on its node's range
    sum order         gives the fresh target to the PAR that gains most
    OAA placement     leaves a PAR bare on |0>, and wraps it everywhere else
    qubit recycling   puts the widest argument first, so that it borrows its siblings' ancillas.
                      Under `max_qubits` it gives up Walsh helpers, and regroups PARs

Lowering then colours the interference graph of each block's ancillas.
"""
