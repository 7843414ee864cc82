"""The global error of a solution, from a second and much more accurate one."""

import math
from dataclasses import replace

import numpy as np

from colloc._numbers import Array
from colloc.solvers.ivp.adaptive import default_method, solve_by_radau
from colloc.solvers.ivp.arguments import least_rtol
from colloc.solvers.ivp.request import Request
from colloc.solvers.ivp.result import IVPResult
from colloc.solvers.ivp.run import run
from colloc.solvers.mesh import read_breakpoints

CHECK_TOLERANCE = 1e-4  # The run that estimates the global error is this much tighter.


def global_error(result: IVPResult, request: Request) -> tuple[Array, str | None]:
    """|y - the default method's y at a much tighter tolerance|, infinite where that run does not get to."""
    estimate = np.full(result.y.shape, math.inf, dtype=request.control.rtol.dtype)
    if not len(result.t):
        return estimate, None
    rtol, atol = request.control[:2]
    tighter = np.maximum(rtol * CHECK_TOLERANCE if request.mesh is None else 0 * rtol, least_rtol(request.digits) / 2)
    check = Request(
        default_method(),
        solve_by_radau,
        replace(request.function, uses_newton=True),
        request.t0,
        result.t[-1],
        request.y0,
        request.control._replace(rtol=tighter, atol=atol * tighter / rtol, first_step=0),
        request.backend,
        request.digits,
        most_steps=10 * request.most_steps,
        breakpoints=read_breakpoints(request.breakpoints, request.t0, result.t[-1], request.digits),
        t_eval=result.t,
        is_method_open=True,
        trace=request.trace,
        progress=request.progress,
        mass=request.mass,
    )
    better, _ = run(check)
    reached = len(better.t)
    estimate[:, :reached] = abs(result.y[:, :reached] - better.y)
    return estimate, None if better.success else f"The error could not be estimated everywhere. {better.message}"
