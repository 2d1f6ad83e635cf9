"""The methods of Wiebe and Roetteler's paper: multipliers, reciprocals, polynomials, square waves.

Most of them approximate the goal by a polynomial (`boxed_goal`), and build that from gearboxes and
PARs, whose own power series (`power_series`) are right only to lowest order. Algorithm 1
(`algorithm`) cancels the higher orders with further terms. *Slicing* runs a formula n times on
smaller inputs, which shrinks what is left.

On x² and αx², Algorithm 1 yields the paper's eighth-order formulas. `taylor` with no error stops at
its order. The other methods go on correcting until the circuit is about as accurate as its
polynomial. Large coefficients become repeats, which is why oscillations and poles are dear. For a
function that takes no complex number, Taylor coefficients come from real samples (`coefficients`):
those of log(1 + x) on [-0.5, 0.5] are right to 1e-8 up to order 8.

In n slices, the inputs of a product are divided by √n. Where the slices are left open, inputs that
differ in size by more than 2 are first brought to one size. A polynomial starts from the count at
which it is cheapest, since thinner slices need fewer corrections. `passes.slice_insertion` then
shares the error among all the formulas of a program.

A reciprocal is a factor times 1/(1 - y). On an integer register, the reversible ⌈log₂ a⌉ circuit
gives the factor and a y in [0, 1/2), and is uncomputed at the end. On any other input the factor is
a constant. `newton` stores each iterate from the second to the last but one.

A constant here that is neither the paper's nor derived in its comment was set by trial. It changes
the cost or the time of a build. The compiler measures every result's error for itself.
"""
