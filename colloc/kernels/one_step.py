"""Step across a given mesh with any one-step method of the form in `StageEquations`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array, epsilon, is_finite, zeros
from colloc.kernels.field import Field
from colloc.kernels.newton_matrix import StageEquations
from colloc.kernels.stages import StageSolver, Status


class OneStepScheme(NamedTuple):
    """The stage equations, and what to make of their solution D, which stacks X over hF."""

    equations: StageEquations
    end: Array  # y_next = y + end @ D
    arc: Array | None  # the Legendre coefficients of u - y on the step are arc @ D


class Trajectory(NamedTuple):
    """All that was computed before the end of the mesh, or before the step that failed."""

    y: Array  # (steps + 1, n)
    arcs: Array | None  # (steps, degree + 1, n), in the Legendre basis of each step
    status: Status
    iterations: int
    factorizations: int


def inner_ends(mesh: Array, step: int, jumps: Array) -> tuple[Any, Any]:
    """The ends of a step, each moved inside it by a few roundings if f may jump there."""
    t, t_next = mesh[step], mesh[step + 1]
    nudge = min(2 * epsilon(mesh) * max(abs(t), abs(t_next)), abs(t_next - t) / 4) * (1 if t_next > t else -1)
    return (t + nudge if jumps[step] else t), (t_next - nudge if jumps[step + 1] else t_next)


def stage_times(c: Array, t: Any, h: Any, first: Any, last: Any) -> Array:
    """t + c h, with c = 0 and c = 1 exactly at the given ends, and nothing rounded past them."""
    times = c * h + t
    inside = np.clip(times, min(first, last), max(first, last))
    return np.where(c == 1, last, np.where((c >= 0) & (c < 1), inside, times))


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b as rounded, and exactly what the rounding lost (Knuth)."""
    total = a + b
    part_of_b = total - a
    return total, (a - (total - part_of_b)) + (b - part_of_b)


@np.errstate(all="ignore")
def march(
    scheme: OneStepScheme, field: Field, mesh: Array, jumps: Array, y0: Array, fixed_point: bool, dense: bool
) -> Trajectory:
    """``jumps`` marks the mesh points at which f may jump. ``dense`` asks for the arcs."""
    equations, end, arc = scheme
    solver = StageSolver(equations, field, fixed_point)
    y, arcs, status = [y0], [], Status.SOLVED
    lost = zeros(len(y0), y0)  # Carrying each rounding error into the next step keeps it from adding up.
    for i in range(len(mesh) - 1):
        h = mesh[i + 1] - mesh[i]
        first, last = inner_ends(mesh, i, jumps)
        times = stage_times(equations.c, mesh[i], h, first, last)
        status = solver.solve(first, h, times, y[i], np.tile(y[i], (len(times), 1)))
        if status != Status.SOLVED:
            break
        data = solver.data
        y_next, lost = two_sum(y[i], end @ data + lost)
        if not is_finite(y_next).all():
            status = Status.OVERFLOW
            break
        y.append(y_next)
        if dense and arc is not None:
            arcs.append(arc @ data)
            arcs[i][0] += y[i]
    stacked = np.array(arcs, y0.dtype).reshape(len(arcs), len(arc), len(y0)) if dense and arc is not None else None
    return Trajectory(np.array(y), stacked, status, solver.iterations, solver.factorizations)
