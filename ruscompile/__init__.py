"""ruscompile: a compiler for Repeat-Until-Success arithmetic.

An angle θ always means exp(-i θ X), which is rx(2θ). Only the names below are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ruscompile.errors import RuscompileError
from ruscompile.ir import Angle, Program, Register, Rotation
from ruscompile.ir.goals import approximate, multiply, reciprocal
from ruscompile.ir.json_form import dumps, loads
from ruscompile.ir.prepare import prepare
from ruscompile.ir.tables import table
from ruscompile.nodes import GB, OAA, PAR, Add, Cache, DeepGB, Neg, OfflineGB, Repeat

if TYPE_CHECKING:
    from ruscompile.compiler import Compiled, Report, compile
    from ruscompile.simulation import Simulation, simulate

# Loaded on first use, so that writing a program, or asking for --help, imports little.
_LAZY = dict.fromkeys(["Compiled", "Report", "compile"], "compiler")
_LAZY |= dict.fromkeys(["Simulation", "simulate"], "simulation")

__all__ = [
    "GB", "OAA", "PAR", "Add", "Angle", "Cache", "Compiled", "DeepGB", "Neg", "OfflineGB",
    "Program", "Register", "Repeat", "Report", "Rotation", "RuscompileError", "Simulation",
    "approximate", "compile", "dumps", "loads", "multiply", "prepare", "reciprocal", "simulate",
    "table",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'ruscompile' has no attribute {name!r}")
    return getattr(importlib.import_module(f"ruscompile.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
