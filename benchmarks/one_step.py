"""gauss(3) on Van der Pol's equation: the compiled path against the reference, and its growth with the steps."""

from __future__ import annotations

import sys
from functools import partial

from timing import best_time, peak_memory, report

import colloc
from colloc._numbers import Array

STEPS = 10_000


def van_der_pol(t: float, y: Array) -> list[float]:
    return [y[1], (1 - y[0] ** 2) * y[1] - y[0]]


def solve_van_der_pol(method: colloc.Method, steps: int, backend: str, trace: bool = True) -> colloc.IVPResult:
    return colloc.solve_ivp(van_der_pol, (0, 20), [2, 0], method, steps=steps, backend=backend, trace=trace)


def measure(method: colloc.Method) -> bool:
    solve = partial(solve_van_der_pol, method)
    short, long = partial(solve, STEPS, "compiled"), partial(solve, 10 * STEPS, "compiled")
    assert short().traced
    compiled, called = best_time(short), best_time(partial(short, trace=False))
    reference = min(best_time(partial(solve, STEPS, "reference", trace), 1) for trace in (True, False))
    times = f"traced {compiled * 1e3:.1f} ms, called {called * 1e3:.0f} ms, reference {reference:.1f} s"
    print(f"{method.name}, {STEPS} steps: {times}")
    results = [
        report("compiled and traced, against the faster way to run the reference", reference / compiled, at_least=100),
        report("time for ten times the steps", best_time(long) / compiled, at_most=12),
        report("memory for ten times the steps", peak_memory(long) / peak_memory(short), at_most=12),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(0 if measure(colloc.gauss(3)) else 1)
