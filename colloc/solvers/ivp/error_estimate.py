"""The global error of a solution, from a second and much more accurate one."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from colloc._numbers import Array
from colloc.solvers.ivp import arguments as ivp_input
from colloc.solvers.ivp.adaptive import default_method
from colloc.solvers.ivp.families import choose_solver
from colloc.solvers.ivp.request import Request
from colloc.solvers.ivp.result import build_result
from colloc.solvers.ivp.run import Evaluation
from colloc.solvers.ivp.start import solve_request
from colloc.solvers.mesh import read_breakpoints
from colloc.solvers.result import IVPResult

CHECK_TOLERANCE = 1e-4  # The run that estimates the global error is this much tighter.


def global_error(result: IVPResult, request: Request, how: Evaluation) -> tuple[Array, str | None]:
    """|y - the default method's y at a much tighter tolerance|, infinite where that run does not get to."""
    estimate = np.full(result.y.shape, math.inf, dtype=request.y0.dtype)
    if not len(result.t):
        return estimate, None
    rtol, atol = request.control[:2]
    least = ivp_input.least_rtol(request.digits)
    tighter = np.maximum(rtol * CHECK_TOLERANCE if request.mesh is None else 0 * rtol, least / 2)
    control = request.control._replace(rtol=tighter, atol=atol * tighter / rtol, first_step=0)
    options = {name: value for name, value in request.options.items() if name == "mass"}
    method = default_method()
    check = replace(
        request,
        t_end=result.t[-1],
        mesh=None,
        control=control,
        most_steps=10 * request.most_steps,
        only_at=result.t,
        dense=True,
        keeps_arcs=True,
        fixed_point=False,
        options=options,
        events=None,
        is_method_open=True,
    )
    check.breakpoints = read_breakpoints(request.breakpoints, check.t0, check.t_end, check.digits)
    finished = solve_request(
        choose_solver(method, True, False, options)[0], method, check, [], how._replace(uses_newton=True)
    )
    better = build_result(finished, check, method, result.t, False, None)
    reached = len(better.t)
    estimate[:, :reached] = abs(result.y[:, :reached] - better.y)
    return estimate, None if better.success else f"The error could not be estimated everywhere. {better.message}"
