"""A two-step method and BDF3 on Van der Pol's equation: the compiled path against the reference, and its growth."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

from one_step import STEPS, van_der_pol
from timing import best_time, peak_memory, report

import colloc


def measure(method: colloc.Method) -> bool:
    def solve(steps: int, **options: Any) -> Callable[[], Any]:
        return lambda: colloc.solve_ivp(van_der_pol, (0, 20), [2, 0], method, steps=steps, **options)

    short, long = solve(STEPS, backend="compiled"), solve(10 * STEPS, backend="compiled")
    assert short().traced
    compiled = best_time(short)
    reference = min(best_time(solve(STEPS, backend="reference", trace=trace), 1) for trace in (True, False))
    print(f"{method.name}, {STEPS} steps: compiled {compiled * 1e3:.1f} ms, reference {reference:.1f} s")
    results = [
        report("compiled and traced, against the faster way to run the reference", reference / compiled, at_least=100),
        report("time for ten times the steps", best_time(long) / compiled, at_most=12),
        report("memory for ten times the steps", peak_memory(long) / peak_memory(short), at_most=12),
    ]
    return all(results)


if __name__ == "__main__":
    outcomes = [measure(method) for method in (colloc.TwoStep(["1/2", 1]), colloc.bdf(3))]
    sys.exit(0 if all(outcomes) else 1)
