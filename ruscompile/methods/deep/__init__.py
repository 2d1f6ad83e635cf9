"""Fitting deep gearboxes to a function. `planning.fit_goal` is the way in.

`decomposition` writes the goal as a sum of curves, each a function of one number. `pieces` cuts a
curve where it is not smooth. `length_search` then finds a gearbox for each piece, in three steps:

1. Search (`beam_search`). Lengths are tried from the shortest up, by Levenberg-Marquardt on a batch
   of starts: random ones, Fourier series, and the best fits of nearby lengths with a layer added or
   removed.
2. Polish (`polishing`). A near miss is refitted for its largest error, leak included, taking in the
   worst inputs as they are found.
3. Prune (`pruning`). Stepwise regression spends the spare accuracy. It drops the weights of bits,
   and moves constants to multiples of π/8, which need no rotation.

Each step minimises the price in the gate set that was asked for, counted in typical rotations.
Under mixed synthesis a small weight is priced in proportion to its size, so that pruning goes for
the large ones. Work is counted and the starts are seeded, so one program gives one file. Another
processor or BLAS may round differently and find another fit, which meets the same error.

W and K are the two kinds of layer in `DeepGB`: a W rotates the ancilla by an argument, and a K (a
"phase") couples it to the target. The *length* of a gearbox is its number of W. The *direct term*
is a linear function that goes straight to the target, outside the loop. The *tilt* is artanh q,
where q is the amplitude of failure. An attempt is repeated cosh²(tilt) times on average, and a tilt
that varies with a superposed input leaks it.

Unless a comment derives it, each constant in this package was set by trial, and none is known to be
the best. They change the cost and the time of a fit, and never whether its bound is true, since the
compiler measures every result for itself. `benchmarks/robustness.py` shows the effect of changing
one.
"""
