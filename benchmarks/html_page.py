"""The CPU time of `ruscompile report`, as a multiple of that of `ruscompile build`.

Run it with `python benchmarks/html_page.py`. It needs the clifford-t extra. Each command runs in a
process of its own, so the times include the imports, and neither gains from the other's caches.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

PROGRAM = """import numpy as np
import ruscompile as rc

a, b = (rc.Register(name, bits=10, domain=(0, 1)) for name in "ab")
program = rc.Program(rc.approximate(lambda a, b: np.maximum(a + b - 0.9, 0), a, b), error=1e-4)
"""


def cpu_seconds(command: str, folder: str) -> float:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    line = [sys.executable, "-m", "ruscompile", command, "basket.py", "--synthesis", "mixed"]
    subprocess.run(line, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return spent() - before


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "basket.py").write_text(PROGRAM, encoding="utf-8")
        build, page = (cpu_seconds(command, folder) for command in ("build", "report"))
    print("max(a + b - 0.9, 0) on 10 + 10 bits, with mixed synthesis")
    print(f"  build {build:.1f} s, report {page:.1f} s: {page / build:.1f} times as long")


if __name__ == "__main__":
    main()
