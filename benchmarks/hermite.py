"""Hermite(3, 3) on Van der Pol's equation: compiled against the reference, and the cost of Taylor arithmetic."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

from one_step import van_der_pol
from timing import best_time, report

import colloc

STEPS = 1_000


def solve(p: int, q: int, steps: int, backend: str = "compiled") -> Callable[[], Any]:
    return lambda: colloc.solve_ivp(van_der_pol, (0, 20), [2, 0], colloc.Hermite(p, q), steps=steps, backend=backend)


def main() -> bool:
    assert solve(3, 3, STEPS)().success
    compiled, reference = best_time(solve(3, 3, STEPS)), best_time(solve(3, 3, STEPS, "reference"), 1)
    print(f"{STEPS} steps: compiled {compiled * 1e3:.1f} ms, reference {reference:.1f} s")
    low, high = (best_time(solve(p, 0, 10 * STEPS)) for p in (20, 40))  # With q = 0 there are no equations to solve.
    results = [
        report("compiled against the reference", reference / compiled, at_least=100),
        report("time for ten times the steps", best_time(solve(3, 3, 10 * STEPS)) / compiled, at_most=12),
        report("time for Taylor series of twice the degree", high / low, at_most=4.5),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
