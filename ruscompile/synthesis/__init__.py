"""From goals to nodes. `methods` has one module for each family, and `resolve` chooses."""
