"""Angles and comments, as OpenQASM and QIR write them."""

from __future__ import annotations

import math

from ruscompile.ir.steps import ROTATIONS, Block, Gate, Query

_NAMED_ANGLES = {math.pi: "pi", math.pi / 2: "pi/2", math.pi / 4: "pi/4"}


def one_qubit_gate(step: Gate | Query) -> str:
    """The gate's name with its angle, and without its controls."""
    if isinstance(step, Query):
        return f"{step.gate}({number(2 * step.multiple)}*in_{step.name})"
    if step.name not in ROTATIONS:
        return step.name
    named = _NAMED_ANGLES.get(abs(step.radians))
    return f"{step.name}({'-' * (step.radians < 0) + named if named else number(step.radians)})"


def number(value: float) -> str:
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")  # OpenQASM 2 and QIR need the point


def comments(block: Block) -> list[str]:
    """A line that names the block's node, if it has a name."""
    return [comment(block.label)] if block.label else []


def comment(text: str, mark: str = "//") -> str:
    """Whatever the text holds, it stays on one line."""
    return f"{mark} " + "".join(char if char.isprintable() else " " for char in text)
