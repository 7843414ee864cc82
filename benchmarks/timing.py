"""Measurements that every benchmark shares. Figures mean something only as ratios within one run."""

from __future__ import annotations

import resource
import sys
import time
import tracemalloc
from collections.abc import Callable

Task = Callable[[], object]


def best_time(task: Task, repeats: int = 5) -> float:
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return min(times)


def time_ratio(slower: Task, faster: Task, rounds: int = 5) -> float:
    """Timed in turns, so that a busy spell of the machine falls on both."""
    pairs = [(best_time(slower, 1), best_time(faster, 1)) for _ in range(rounds)]
    return min(pair[0] for pair in pairs) / min(pair[1] for pair in pairs)


def peak_memory(task: Task) -> int:
    """The most bytes that Python and numpy held at once for the task."""
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def process_megabytes() -> float:
    """The peak of the whole process: tracemalloc would miss LAPACK's and SuperLU's memory."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def report(label: str, value: float, *, at_least: float = 0, at_most: float = float("inf"), unit: str = "×") -> bool:
    """Print a figure beside its target, and return whether it is met."""
    is_met = at_least <= value <= at_most
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    print(f"{label:76}{value:9.1f}{unit:3} {target}: {'met' if is_met else 'MISSED'}")
    return is_met
