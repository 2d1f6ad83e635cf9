"""The search for a prepared state, which `nodes.prepared` then builds.

The state is taken apart into tables of angles, two for each qubit, and each table becomes a Walsh
series. A miss δ at an entry whose branch has the probability w moves the state by δ·√w, in a
direction of its own. So the squared distance is about Σ w·δ² over all the tables, and one *rate* of
exchange between that sum and T gates shares the error out among them.

| File | Job |
| --- | --- |
| `tables` | The angles, and the probabilities that weigh them |
| `fitting` | The pieces and the terms of one table, at a given rate |
| `gathering` | Moving the few entries of a sparse state onto few qubits |
| `budget`, `drafts` | The rate at which all the tables together meet the error |
| `orders` | Which qubits to turn first |
| `search` | The nodes, for which the series' own layouts and wide plans serve |

Each constant was set by trial on the states of `benchmarks/states.py`. They change the cost of a
circuit, and never whether its bound is true, since the compiler measures the result for itself.
"""
