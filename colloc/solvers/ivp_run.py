"""Run a family's solver on the tape of ``fun`` if that proves faithful, and otherwise on calls to it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array
from colloc.kernels.field import Field
from colloc.solvers.jacobian import jacobian_source
from colloc.solvers.request import Outcome, Request

CHECK_POINTS = 4
OFF_MESH = 0.381966  # Inside a step, away from where a forcing that is periodic on the mesh would vanish.


class Run(NamedTuple):
    outcome: Outcome
    evaluations: int
    jacobian_evaluations: int
    untraced_reason: str | None


def run(solve: Callable[[Field], Outcome], request: Request, trace: bool, jac: Any, jac_sparsity: Any) -> Run:
    function, backend = request.function, request.backend
    tape = function.record(request.t0, request.y0) if trace else "trace=False was passed."
    if not isinstance(tape, str):
        field = backend.tape.TapedField(tape)
        taped = _counted(solve, field, None)
        reason = function.disagreement(field, *_check_points(taped.outcome, field))
        if reason is None:
            return taped
        tape = reason
    sparsity, jacobian = jacobian_source(function, jac, jac_sparsity)
    if request.digits is None:
        return _counted(solve, function.called_field(backend, sparsity, jacobian), tape)
    call = function.precise_call()
    try:
        return _counted(solve, function.precise_field(backend, call, sparsity), tape)
    finally:
        call.finish()


def _counted(solve: Callable[[Field], Outcome], field: Field, untraced_reason: str | None) -> Run:
    outcome = solve(field)
    return Run(outcome, field.evaluations, field.jacobian_evaluations, untraced_reason)


def _check_points(outcome: Outcome, field: Field) -> tuple[Array, Array]:
    """Points spread along the solution, its start, and the point that a failed solve stumbled on."""
    t, y, steps = outcome.t, outcome.y, len(outcome.t) - 1
    chosen = sorted({k * (steps - 1) // (CHECK_POINTS - 1) for k in range(CHECK_POINTS)}) if steps else []
    times = [t[0], *(t[i] + (t[i + 1] - t[i]) * OFF_MESH for i in chosen)]
    points = [y[0], *(y[i + 1] for i in chosen)]
    if outcome.failure and field.suspect:
        times.append(field.suspect[0])
        points.append(field.suspect[1])
    return np.array(times), np.array(points)
