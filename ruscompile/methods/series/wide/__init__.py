"""The search for a series that spends qubits, which `nodes.wide` then builds.

A flag for each piece of the domain costs one AND and one qubit. In return the series has fewer
large terms, each with a *table* that gives its size on every piece. So the search tries finer and
finer pieces, prices each set roughly, and plans the best few in full.

| File | Job |
| --- | --- |
| `search` | The ways in |
| `sources` | The series on one piece, from a list of values, a polynomial or a narrow series |
| `tables` | The tables, for finer and finer pieces |
| `budget` | The error and the qubits that a plan may spend |
| `outlines` | A rough price for each set of tables, with each unit and each size of lookup |
| `digits` | Writing tables as binary digits, and packing the small digits into slots |
| `batches` | Cutting the addends into batches that fit the qubits |
| `planner` | Planning the best outlines in full, and making the nodes |

Unless a comment derives it, each constant here was set by trial on the tasks of
`benchmarks/wide.py`. They change the cost of a circuit, and never whether its bound is true.
"""
