"""Every code block in the manual runs, and prints what the page shows."""

import contextlib
import io
import math
import re
import shlex
import shutil
from pathlib import Path

import pytest

import ruscompile as rc
from ruscompile.cli.arguments import parser

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("ir_specs/**/*.md")),
]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?)")
# Searches depend on the processor's rounding. Over five of OpenBLAS's kernels, from Prescott to
# SkylakeX, their figures moved by under 0.1%. This also allows for a last digit of three.
TOLERANCE = 0.01


def name(page):
    return str(page.relative_to(ROOT))


def same_line(shown, printed):
    """Numbers agree to within `TOLERANCE`, and the rest apart from spacing."""
    first, second = (NUMBER.split(line) for line in (shown, printed))
    if [part.split() for part in first[::2]] != [part.split() for part in second[::2]]:
        return False
    numbers = ([float(part.replace(",", "")) for part in parts[1::2]] for parts in (first, second))
    return all(
        math.isclose(u, v, rel_tol=TOLERANCE, abs_tol=1e-10) for u, v in zip(*numbers, strict=True)
    )


def same_output(shown, printed):
    """A line `...` stands for any lines."""
    if not shown:
        return not printed
    if shown[0].strip() == "...":
        rests = (printed[skip:] for skip in range(len(printed) + 1))
        return any(same_output(shown[1:], rest) for rest in rests)
    is_same = bool(printed) and same_line(shown[0], printed[0])
    return is_same and same_output(shown[1:], printed[1:])


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=name)
def test_code_blocks(page, command):
    shutil.copytree(ROOT / "examples", "examples")
    names, printed = {"__name__": "manual"}, None
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            if saved := re.match(r"# (\w+\.py)\n", code):
                Path(saved[1]).write_text(code, "utf-8")
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            printed = output.getvalue()
            continue
        if language == "text" and printed:  # the output of the block above
            assert same_output(code.splitlines(), printed.splitlines()), printed
        elif language == "console":
            for line, shown in re.findall(
                r"^\$ ruscompile (.*)\n((?:[^$].*\n|\n)*)", code, re.MULTILINE
            ):
                status, out, err = command(*shlex.split(line))
                assert status == (2 if "ruscompile: error" in shown else 0), err
                assert not shown or same_output(shown.splitlines(), (out + err).splitlines()), (
                    out + err
                )
        printed = None


def anchors(page):
    """The places in a page that a link can name: its headings, and the glossary's words."""
    text = BLOCK.sub("", page.read_text("utf-8"))
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    return slugs + re.findall(r'<a id="(.*?)"', text)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_references_are_complete():
    python = (ROOT / "docs/reference.md").read_text("utf-8")
    assert [
        n for n in [*rc.__all__, *rc.Report.__dataclass_fields__] if f"`{n}" not in python
    ] == []
    commands = (ROOT / "docs/commands.md").read_text("utf-8")
    subparsers = parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for sub in subparsers for flag in re.findall(r"--[a-z-]+", sub.format_help())}
    assert {flag for flag in flags if flag not in commands} == set()
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
