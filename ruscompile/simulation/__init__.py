"""Running a compiled circuit: by sampling its loops, or by summing them exactly."""

from ruscompile.simulation.driver import simulate
from ruscompile.simulation.result import Simulation

__all__ = ["Simulation", "simulate"]
