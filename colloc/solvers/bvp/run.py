"""Solve a boundary value problem on the tapes of ``fun`` and ``bc`` if they prove faithful, and otherwise on calls."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array
from colloc.kernels.backend import Backend
from colloc.kernels.evaluate.field import Field
from colloc.solvers.bvp.control import Control
from colloc.solvers.bvp.discrete import Discretizer
from colloc.solvers.bvp.request import BVPOutcome, BVPRequest
from colloc.solvers.ivp.run import OFF_MESH
from colloc.solvers.user_function import UserFunction
from colloc.tracing.trace import PreciseCall

CHECK_POINTS = 32


class BVPRun(NamedTuple):
    outcome: BVPOutcome
    field: Field
    untraced_reason: str | None


def run(request: BVPRequest, trace: bool, point: Array, boundary_point: Array) -> BVPRun:
    """The points are where ``fun`` and ``bc`` are recorded. A sentence in place of a tape says why there is none."""
    fun, bc, a = request.fun, request.bc, request.mesh[0]
    tapes = [fun.record(a, point), bc.record(a, boundary_point)] if trace else ["trace=False was passed."] * 2
    while True:
        precise_calls: list[PreciseCall] = []
        try:
            discretizer = _discretizer(request, tapes, precise_calls)
            outcome = Control(discretizer).run()
        finally:
            for call in precise_calls:
                call.finish()
        field, conditions = discretizer.field, discretizer.conditions
        reason = tapes[0] if isinstance(tapes[0], str) else None
        if reason is None and (mismatch := fun.disagreement(field, *_check_points(request.backend, outcome, field))):
            tapes[0] = mismatch
        elif not isinstance(tapes[1], str) and (mismatch := bc.disagreement(conditions, *outcome.boundary_point)):
            tapes[1] = mismatch
        else:
            return BVPRun(outcome, field, reason)


def _discretizer(request: BVPRequest, tapes: list[Any], precise_calls: list[PreciseCall]) -> Discretizer:
    backend, fields, has_differences = request.backend, [], False
    function: UserFunction
    for function, tape, jacobian in zip((request.fun, request.bc), tapes, (request.fun_jac, request.bc_jac)):
        if not isinstance(tape, str):
            fields.append(backend.tape.TapedField(tape))
            continue
        has_differences |= jacobian is None or request.digits is not None
        if request.digits is not None:
            precise_calls.append(function.precise_call())
            fields.append(function.precise_field(backend, precise_calls[-1]))
        elif function is request.fun:
            fields.append(request.fun.batch_field(backend, jacobian))
        else:
            fields.append(function.called_field(backend, None, jacobian and partial(request.bc.jacobian, jacobian)))
    return Discretizer(request, fields[0], fields[1], has_differences)


def _check_points(backend: Backend, outcome: BVPOutcome, field: Field) -> tuple[Array, Array]:
    """Points spread along the solution, and the one that a failed solve stumbled on."""
    mesh, y, _, parameters = outcome.iterate
    times, points = backend.arcs.points_along(mesh, y, parameters, 1 + len(mesh) // CHECK_POINTS, OFF_MESH)
    if outcome.status and field.suspect:
        t, point = field.suspect
        times, points = np.append(times, t), np.vstack([points, np.append(point[: field.outputs], parameters)])
    return times, points
