"""The nodes of a Walsh series, and their gates."""
