"""The cheapest gates for Walsh series whose terms are already fixed. Nothing here changes an angle.

Unless a comment derives it, each constant here was set by trial on the tasks of
`benchmarks/peers.py`.
"""

from ruscompile.methods.series.layout.candidates import cheapest_layout

__all__ = ["cheapest_layout"]
