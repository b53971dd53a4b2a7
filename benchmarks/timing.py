"""What the benchmarks share: the best of a few runs, and a line that says whether a target was met.

With the argument --tiny, a benchmark runs once at a very small size. That shows that it still works, not its speed.
"""

import runpy
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

TINY = "--tiny" in sys.argv


def best(job: Callable[[], Any], runs: int = 5) -> tuple[float, Any]:
    """Return the shortest time of `runs` runs in seconds, and the job's result."""
    times = []
    for _ in range(1 if TINY else runs):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def verdict(met: bool) -> str:
    """Say whether a target was met."""
    if TINY:
        return "not judged at this size"
    return "met" if met else "MISSED"


def report(what: str, ratio: float, *, at_least: float = 0, at_most: float = 0) -> None:
    """Print a measured ratio beside its target, which is either `at_least` or `at_most`."""
    met = ratio >= at_least if at_least else ratio <= at_most
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    print(f"{what}: {ratio:.3g} (target {target}: {verdict(met)})", flush=True)


def reference_solver(name: str) -> SimpleNamespace:
    """Load one of the tests' reference solvers. With tests/ on the path, its folders would hide our packages."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).resolve().parents[1] / "tests" / f"{name}.py")))
