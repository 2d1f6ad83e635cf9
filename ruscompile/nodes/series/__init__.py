"""The nodes of a Walsh series, their gates, and the estimate of what those cost.

    walsh, walsh_gates    one series, whose terms of equal size are merged by adders
    walsh_sum, flags      several series to a plan of ANDs, under flags that share their gates
    scaled                a series times an Angle, with one rotation for each term
    term_gates            the gates of single terms, which both of those use
    estimate              the T gates of each of the two, from the coefficients alone
    enclosure             bounds on a series over cells of inputs, for the proof

The transform and the exact algebra are in `ir.series`, and the search is in `methods.series`.
"""
