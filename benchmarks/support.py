"""What the benchmarks share: timing, peak memory and Markdown tables."""

import math
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path


def seconds_taken(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_time(work: Callable[[], object], repeats: int = 5, warm_up: bool = True) -> float:
    """The least of several timings, in seconds. The warm-up run leaves compiling out of them."""
    return best_times([work], repeats, warm_up)[0]


def best_times(rivals: Sequence[Callable[[], object]], repeats: int = 5, warm_up: bool = True) -> list[float]:
    """`best_time` of each rival, run in turns so that a change in the machine's load meets them all."""
    if warm_up:
        for work in rivals:
            work()
    rounds = [[seconds_taken(work) for work in rivals] for _ in range(repeats)]
    return [min(timings) for timings in zip(*rounds, strict=True)]


def peak_megabytes(process_id: int | None = None) -> float:
    """The most memory that this process has held, or another one. Only Linux tells of another: elsewhere, NaN."""
    if sys.platform == "linux":
        # Linux carries `ru_maxrss` over from the parent process; this figure starts afresh.
        with Path(f"/proc/{process_id or 'self'}/status").open() as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
    return math.nan if process_id else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def peak_megabytes_of(code: str) -> float:
    """The most memory that a fresh Python holds while it runs `code`."""
    script = f"{code}\nfrom benchmarks.support import peak_megabytes\nprint(peak_megabytes())"
    ran = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE, text=True)
    return float(ran.stdout.split()[-1])


def duration(seconds: float) -> str:
    """A time to three figures, in the unit that suits it."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}" if seconds < 999 * size else f"{seconds / size:,.0f} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Print a Markdown table. Floats get four significant figures."""
    if title:
        print(f"{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)
