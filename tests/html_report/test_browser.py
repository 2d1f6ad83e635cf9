"""The report as Chromium lays it out."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--allow-file-access-from-files",
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
NAME = "<b>é &amp; 'm6'.py"
PROGRAM = """import ruscompile as rc
a, x = rc.Angle("θ", (-0.5, 0.5)), rc.Register("a_rather_long_register_name", 8, (0, 0.3))
program = rc.Program(rc.PAR(a, x, 0.78 - rc.GB(0.42, a) - rc.GB(0.42, x)) + 10**6 * rc.GB(a / 999))
"""
# The report allows no script, so a page of our own frames it at two widths and measures it.
PROBE = """<!DOCTYPE html><meta charset="utf-8">
<iframe src="report.html" width="1100" height="800"></iframe>
<iframe src="report.html" width="380" height="800"></iframe>
<pre id="found"></pre>
<script>
function measure(frame) {
  const page = frame.contentDocument, all = (what) => [...page.querySelectorAll(what)];
  const box = (element) => element.getBoundingClientRect();
  const inside = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1
    && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
  all("details").forEach((details) => details.open = true);
  return {
    heading: page.querySelector("h1").textContent,
    heights: all("section").map((section) => box(section).height),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    clipped: all("svg text").filter((t) => !inside(box(t), box(t.ownerSVGElement)))
      .map((t) => t.textContent),
    curves: all(".chart .achieved")
      .map((c) => [box(c).width, getComputedStyle(c.firstChild).stroke]),
    dead_links: all("a").filter((link) => !page.querySelector(link.hash)).length,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
  };
}
const views = [...document.querySelectorAll("iframe")];
onload = () => found.textContent = JSON.stringify(views.map(measure));
</script>
"""


@pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
def test_the_page_reads_well_on_a_desktop_and_a_phone(command, tmp_path):
    Path(NAME).write_text(PROGRAM, encoding="utf-8")
    assert command("report", NAME, "-o", "report.html")[0] == 0
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE, encoding="utf-8")
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    browser = [CHROMIUM, *FLAGS, profile, "--dump-dom", probe.as_uri()]
    dom = subprocess.run(browser, capture_output=True, check=True, timeout=180).stdout.decode()
    desktop, phone = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom)[1]))
    for found in (desktop, phone):
        assert found["heading"] == NAME
        assert len(found["heights"]) == 7 and min(found["heights"]) > 80
        assert (found["overflow"], found["dead_links"], found["fetched"]) == (0, 0, 0)
        assert found["clipped"] == []
        assert len(found["curves"]) == 2
        assert all(width > 200 and stroke != "none" for width, stroke in found["curves"])
