"""Runge-Kutta and collocation methods on a given mesh."""

from __future__ import annotations

import numpy as np

from colloc._numbers import Array, is_finite
from colloc.kernels.field import Field
from colloc.kernels.one_step import inner_ends
from colloc.methods.runge_kutta import RungeKutta
from colloc.solvers.mesh import with_breakpoints
from colloc.solvers.request import Outcome, Request, step_failure


def solve_on_mesh(method: RungeKutta, request: Request, field: Field) -> Outcome:
    assert request.mesh is not None
    mesh, jumps = with_breakpoints(request.mesh, request.breakpoints)
    y, arcs, status, iterations, factorizations = request.backend.one_step.march(
        method._scheme(request.digits), field, mesh, jumps, request.y0, request.fixed_point, request.dense
    )
    t = mesh[: len(y)]
    if request.dense and arcs is None:
        arcs = hermite_arcs(field, t, y, jumps)
    failure = step_failure(status, mesh, len(y) - 1, request.fixed_point)
    return Outcome(t, y, arcs, failure, iterations, factorizations)


def hermite_arcs(field: Field, t: Array, y: Array, jumps: Array) -> Array:
    """The cubics that match y and f at both ends of each step, in the Legendre basis."""
    first, last = t[:-1].copy(), t[1:].copy()
    for i in np.flatnonzero(jumps[: len(t) - 1] | jumps[1 : len(t)]).tolist():
        first[i], last[i] = inner_ends(t, i, jumps)
    h, rise = np.diff(t)[:, None], np.diff(y, axis=0)
    left, right = (field.values(times, points) * h for times, points in ((first, y[:-1]), (last, y[1:])))
    left, right = (np.where(is_finite(slope), slope, rise) for slope in (left, right))
    second, third = (right - left) / 12, (left + right - 2 * rise) / 20
    return np.stack([y[:-1] + rise / 2 - second, rise / 2 - third, second, third], axis=1)
