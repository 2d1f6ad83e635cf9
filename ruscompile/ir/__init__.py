"""The intermediate representation: frozen dataclasses that form a DAG. It imports no Cirq."""

from ruscompile.ir.expr import Expr, Node, Source
from ruscompile.ir.goals import Approximate, Goal, Multiply, Reciprocal, Sliced
from ruscompile.ir.inputs import Angle, Input, Register
from ruscompile.ir.nodes import (
    GB,
    OAA,
    PAR,
    Add,
    Balanced,
    DeepGB,
    Neg,
    OfflineGB,
    Repeat,
    Rotation,
    Walsh,
)
from ruscompile.ir.program import Approximation, Program
from ruscompile.ir.stored import Cache, Octave

__all__ = [
    "GB", "OAA", "PAR", "Add", "Angle", "Approximate", "Approximation", "Balanced", "Cache",
    "DeepGB", "Expr", "Goal", "Input", "Multiply", "Neg", "Node", "Octave", "OfflineGB", "Program",
    "Reciprocal", "Register", "Repeat", "Rotation", "Sliced", "Source", "Walsh",
]  # fmt: skip
