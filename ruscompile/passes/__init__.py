"""Transformations of a program. Each takes valid IR to valid IR, and keeps its angle."""
