"""The section that says which method built each goal, and why.

It builds nothing more. A method that cannot win may take far longer than the winner to say so, and
that full contest is left to `ruscompile compare`.
"""

from __future__ import annotations

from ruscompile.compiler import Report
from ruscompile.html_report.markup import Markup, counted, joined, note, table, tag

_MOST_CHOICES = 8  # goals listed


def methods(report: Report) -> Markup:
    choices = report.methods
    if not choices:
        return note("The program has no goal, so its nodes are built as written, by no method.")
    rows = [[tag("code", c.goal), tag("b", c.method), c.reason] for c in choices[:_MOST_CHOICES]]
    left_out = len(choices) - _MOST_CHOICES
    return joined(
        [
            table(["Goal", "Method", "Why"], rows),
            note(f"And {counted(left_out, 'more goal')}.") if left_out > 0 else None,
            note(
                tag("code", "ruscompile compare"),
                " builds the program with every method, and gives the cost of each, or the reason "
                "that it does not apply.",
            ),
        ]
    )
