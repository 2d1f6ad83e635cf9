"""The driver: a program in, a circuit and its figures out."""

from ruscompile.compiler.compiled import Compiled
from ruscompile.compiler.driver import compile
from ruscompile.compiler.figures import Report

__all__ = ["Compiled", "Report", "compile"]
