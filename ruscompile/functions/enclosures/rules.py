"""Where a calculation on Enclosures begins."""

from __future__ import annotations

from ruscompile.functions.enclosures import smooth_rules, step_rules
from ruscompile.functions.enclosures.monomials import Monomials


def taylor_basis(variables: int, order: int) -> Monomials:
    """The basis that all Enclosures of one calculation share, with the rule for each function."""
    return Monomials(variables, order, smooth_rules.RULES | step_rules.RULES)
