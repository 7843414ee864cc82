"""What precedes any family's solver: the first slope, the trivial cases, and the choice of real or complex."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from colloc._checks import shown
from colloc._numbers import is_complex, join_complex, split_complex
from colloc.methods.base import Method
from colloc.solvers.arrays import in_doubles
from colloc.solvers.ivp import arguments as ivp_input
from colloc.solvers.ivp.events import EventFunction
from colloc.solvers.ivp.families import Solver
from colloc.solvers.ivp.jacobian import square_matrix
from colloc.solvers.ivp.request import Outcome, Request
from colloc.solvers.ivp.run import Evaluation, Run, run
from colloc.solvers.user_function import BecameComplex


def solve_request(
    solver: Solver, method: Method, request: Request, events: list[EventFunction], how: Evaluation
) -> Run:
    """Solve in reals, unless y0 or a slope is complex. In that case the request is changed to pairs of reals."""
    if request.function.is_complex:
        return _attempt(solver, method, request, events, how)
    if not is_complex(request.y0):
        try:
            return _attempt(solver, method, request, events, how)
        except BecameComplex:
            pass
    request.function, request.y0 = replace(request.function, is_complex=True), split_complex(request.y0)
    request.control = ivp_input.for_pairs(request.control)
    events = [event._replace(function=replace(event.function, is_complex=True)) for event in events]
    return _attempt(solver, method, request, events, how)


def _attempt(solver: Solver, method: Method, request: Request, events: list[EventFunction], how: Evaluation) -> Run:
    function, t0, y0 = request.function, request.t0, request.y0
    time, point = float(t0), in_doubles(y0)
    slope = function(time, point)
    for event in events:
        event.function(time, point)
    if callable(how.jac):
        y = (join_complex(point) if function.is_complex else point).copy()
        square_matrix("jac", how.jac(np.float64(time), y, *function.args), function.inputs)
    if t0 == request.t_end or not len(y0):
        outcome = Outcome(np.array([t0, request.t_end]), np.array([y0, y0]), None)
        return Run(outcome, 1, 0, "there was nothing to solve.")
    if not all(map(math.isfinite, slope.tolist())):
        failure = (
            f"The first slope is not finite: fun returned {shown(slope.tolist())} at t = {time:.10g}. "
            "Check y0 and the domain of fun."
        )
        return Run(Outcome(np.array([t0]), y0[None], None, failure), 1, 0, "the solve stopped before tracing.")
    return run(partial(solver, method), request, events, how)
