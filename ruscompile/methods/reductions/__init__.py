"""Cheap reversible arithmetic that leaves a simpler function for the other methods to build.

A kink, a step, a sharp peak or a sum of registers makes a series very long, while a comparison or
an addition costs only a few Toffoli gates for each bit. The structure is found from the values of
f, so it does not matter how f is written. The search only samples f, and the compiler's check does
not rely on what it found.

    surface                    the goal as a function of whole numbers, with its sample points
    sums, symmetries           find weighted sums, separate summands, folds and sortings
    breakpoints, piecewise     find kinks and steps, and turn them into comparisons
    continuation               carry each piece smoothly over the whole register
    corners                    nest boxes around a peak in several registers
    ways, leaves               combine those, and build what is left as a series or a gearbox
"""
