"""Printers of the lowered Cirq circuit."""
