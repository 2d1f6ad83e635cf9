"""The cheapest gates for Walsh series whose terms are already fixed. Nothing here changes an angle.

`ands` finds pairs of terms that one AND can replace, `planner` decides which terms go under a flag,
and `choice` picks among the plans for different numbers of ancillas.
"""

from ruscompile.methods.series.layout.choice import cheapest_layout

__all__ = ["cheapest_layout"]
