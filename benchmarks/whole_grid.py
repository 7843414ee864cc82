"""Boundary value methods: a million steps against the reference, and the memory for a large sparse system."""

from __future__ import annotations

import multiprocessing
import sys
from functools import partial

import numpy as np
from timing import Task, best_time, process_megabytes, report

import colloc
from colloc._numbers import Array

STEPS, REFERENCE_STEPS = 10**6, 10**4  # The reference is linear in the steps too, and would take minutes.
UNKNOWNS, HEAT_STEPS = 500, 200


def scalar(steps: int, backend: str = "compiled") -> None:
    """Problem (2.27) of Axelsson and Verwer (1985)."""

    def fun(x: float, y: Array) -> Array:
        return -10 * (y - 1 / (x + 1)) - 1 / (x + 1) ** 2

    result = colloc.solve_ivp(fun, (0, 1), [1], colloc.BoundaryValue(), steps=steps, backend=backend)
    assert abs(result.y - 1 / (result.t + 1)).max() < steps**-2


def heat(method: colloc.Method) -> None:
    def fun(t: float, u: Array) -> Array:
        return np.diff(np.concatenate([[0], u, [0]]), 2) * (UNKNOWNS + 1) ** 2

    u0 = np.sin(np.pi * np.arange(1, UNKNOWNS + 1) / (UNKNOWNS + 1))
    result = colloc.solve_ivp(fun, (0, 0.1), u0, method, steps=HEAT_STEPS)
    assert abs(result.y - np.outer(u0, np.exp(-(np.pi**2) * result.t))).max() < 1e-4


def _measured(task: Task) -> tuple[float, float]:
    return best_time(task, 1), process_megabytes()


def in_own_process(task: Task) -> tuple[float, float]:
    """Seconds, and the peak megabytes of a process that does nothing else."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measured, (task,))


def main() -> bool:
    _, scalar_memory = in_own_process(partial(scalar, STEPS))
    heat_time, heat_memory = in_own_process(partial(heat, colloc.BoundaryValue()))
    compiled = best_time(partial(scalar, STEPS), 3)
    reference = best_time(partial(scalar, REFERENCE_STEPS, "reference"), 2) * STEPS / REFERENCE_STEPS
    print(f"a million steps: {compiled:.2f} s; the heat equation: {heat_time:.1f} s")
    results = [
        report("compiled against the reference, for each step", reference / compiled, at_least=50),
        report("time for ten times the steps", compiled / best_time(partial(scalar, STEPS // 10)), at_most=12),
        report("memory for a million steps", scalar_memory, at_most=500, unit=" MB"),
        report(f"memory for the heat equation, {UNKNOWNS} × {HEAT_STEPS}", heat_memory, at_most=1000, unit=" MB"),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
