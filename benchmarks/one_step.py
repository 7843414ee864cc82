"""gauss(3) on Van der Pol's equation: the compiled path against the reference, and its growth with the steps."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

from timing import best_time, peak_memory, report

import colloc

STEPS = 10_000


def van_der_pol(t: float, y: Any) -> list[float]:
    return [y[1], (1 - y[0] ** 2) * y[1] - y[0]]


def solve(steps: int, **options: Any) -> Callable[[], Any]:
    return lambda: colloc.solve_ivp(van_der_pol, (0, 20), [2, 0], colloc.gauss(3), steps=steps, **options)


def main() -> bool:
    short, long = solve(STEPS, backend="compiled"), solve(10 * STEPS, backend="compiled")
    assert short().traced
    compiled = best_time(short)
    called = best_time(solve(STEPS, backend="compiled", trace=False))
    reference = min(best_time(solve(STEPS, backend="reference", trace=trace), 1) for trace in (True, False))
    print(f"{STEPS} steps: traced {compiled * 1e3:.1f} ms, called {called * 1e3:.0f} ms, reference {reference:.1f} s")
    results = [
        report("compiled and traced, against the faster way to run the reference", reference / compiled, at_least=100),
        report("time for ten times the steps", best_time(long) / compiled, at_most=12),
        report("memory for ten times the steps", peak_memory(long) / peak_memory(short), at_most=12),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
