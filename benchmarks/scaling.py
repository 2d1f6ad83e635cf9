"""How compile time, memory and file size grow with the slices and the nodes of a program."""

import time
import tracemalloc
from collections.abc import Callable

import ruscompile as rc

a, b = rc.Angle("a", (-0.5, 0.5)), rc.Angle("b", (-0.5, 0.5))


def sliced(slices: int) -> rc.Program:
    return rc.Program(rc.multiply(a, b, method="M6", slices=slices))


def long_sum(terms: int) -> rc.Program:
    return rc.Program(sum(rc.GB(0.1 + n / terms, a) for n in range(terms)))


def measure(build: Callable[[], rc.Program], repeats: int) -> tuple[float, float, int]:
    """(least CPU seconds, peak MB, bytes of QASM) to write, compile and export a program."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        text = rc.compile(build()).to_qasm()
        seconds.append(time.process_time() - start)
    tracemalloc.start()  # on a run of its own, because tracing slows Python down
    rc.compile(build()).to_qasm()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 2**20, len(text)


def main() -> None:
    rc.compile(sliced(2)).to_qasm()  # imports are done from here on
    rows = {
        "M6, 10 slices": measure(lambda: sliced(10), 5),
        "M6, 1,000,000 slices": measure(lambda: sliced(10**6), 5),
        "Sum of 1,000 gearboxes": measure(lambda: long_sum(1000), 2),
        "Sum of 10,000 gearboxes": measure(lambda: long_sum(10_000), 2),
        "M8": measure(lambda: rc.Program(rc.multiply(a, b, method="M8")), 5),
    }
    print("| Program | CPU seconds | Peak MB | QASM bytes |\n| --- | --- | --- | --- |")
    for name, (seconds, megabytes, size) in rows.items():
        print(f"| {name} | {seconds:.2f} | {megabytes:.1f} | {size:,} |")
    figures = list(rows.values())
    for name, (small, large) in {"slices": figures[0:2], "nodes": figures[2:4]}.items():
        ratios = " | ".join(f"{more / less:.2f}" for less, more in zip(small, large, strict=True))
        print(f"| Ratio, more {name} to fewer | {ratios} |")


if __name__ == "__main__":
    main()
