"""A Walsh series that spends qubits to save T gates.

A narrow series pays for one rotation for each term. Here the terms are first written as sums of
binary *digits*, each worth ±2^level units. Adders then count the digits of each level, at 4 T gates
a digit, so that only one rotation is left for each level. This is Hamming-weight phasing (Gidney,
arXiv:1709.06648), with the coins of Low (arXiv:2110.13439).

| File | Job |
| --- | --- |
| `node` | The node `Wide`: its fields, its angle and its whole circuit |
| `parities` | Gates on XORs of wires, which is how nearly every bit here is held |
| `pieces` | Flags for the pieces of the domain, of which any digit's sign is then a parity |
| `addends` | Digits, and the slots in which coins pick one of many small digits |
| `lookup` | Digits that depend on more bits than the flags can hold |
| `adders` | Counting the digits, and turning the count into a phase |
| `polynomials`, `enclosure` | Fits and bounds, where the inputs are too many to list |
"""
