"""What a node does, for all inputs at once: its angle, its success probability and its leak."""
