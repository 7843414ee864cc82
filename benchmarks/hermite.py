"""Hermite(3, 3) on Van der Pol's equation: compiled against the reference, and the cost of Taylor arithmetic."""

from __future__ import annotations

import sys
from collections.abc import Callable

from one_step import solve_van_der_pol
from timing import best_time, report

import colloc

STEPS = 1_000


def solve(p: int, q: int, steps: int, backend: str = "compiled") -> Callable[[], colloc.IVPResult]:
    return lambda: solve_van_der_pol(colloc.Hermite(p, q), steps, backend)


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
