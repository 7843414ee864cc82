"""`solve_ivp`: check the arguments, hand the problem to its method's family, and build the result."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from colloc._checks import a_function, checked_digits, one_of
from colloc._errors import SolverWarning, warn
from colloc._numbers import precision
from colloc.kernels.backend import choose_backend
from colloc.methods.one_step.runge_kutta import RungeKutta
from colloc.solvers.arrays import read_vector
from colloc.solvers.ivp import arguments as ivp_input
from colloc.solvers.ivp.adaptive import default_method
from colloc.solvers.ivp.error_estimate import global_error
from colloc.solvers.ivp.events import read_events
from colloc.solvers.ivp.families import choose_solver, means_default
from colloc.solvers.ivp.mass import solved_for_slope
from colloc.solvers.ivp.request import Request
from colloc.solvers.ivp.result import build_result
from colloc.solvers.ivp.run import read_evaluation
from colloc.solvers.ivp.start import solve_request
from colloc.solvers.mesh import read_breakpoints, read_mesh
from colloc.solvers.result import IVPResult
from colloc.solvers.user_function import UserFunction, as_column, as_given

FEW_UNKNOWNS = 100  # Up to this many, a full Jacobian is cheap even for a method that hardly needs it.


def solve_ivp(
    fun: Callable[..., Any],
    t_span: Any,
    y0: Any,
    method: Any = None,
    t_eval: Any = None,
    dense_output: bool = False,
    events: Any = None,
    vectorized: bool = False,
    args: Any = None,
    *,
    steps: Any = None,
    rtol: Any = ivp_input.RTOL,
    atol: Any = ivp_input.ATOL,
    jac: Any = None,
    jac_sparsity: Any = None,
    first_step: Any = None,
    max_step: Any = math.inf,
    mass: Any = None,
    breakpoints: Any = None,
    max_steps: int | None = None,
    progress: bool = False,
    estimate_error: bool = False,
    iteration: str = "newton",
    start: Callable[[Any], Any] | None = None,
    derivatives: Any = None,
    backend: str = "auto",
    trace: bool = True,
    digits: int | None = None,
) -> IVPResult:
    """Solve y' = fun(t, y, *args) on ``t_span`` from ``y0``. docs/solving.md describes every argument.

    Without ``steps``, the error is controlled by ``rtol`` and ``atol``, by default with Radau IIA methods
    of variable order. With ``steps``, a number of equal steps or a mesh, the stage equations are solved to
    round-off, so the error is the method's own.

    ``fun`` is traced and so called only a few times, unless ``trace=False``. A solve that fails returns
    what it reached, with ``success=False`` and one `SolverWarning`.

    >>> import colloc
    >>> r = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], rtol=1e-10)
    >>> print(f"{r.y[0, -1]:.10f}", r.traced)
    0.3678794412 True
    >>> colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], colloc.Collocation([0]), steps=2).y
    array([[1.  , 0.5 , 0.25]])
    """
    a_function("fun", fun)
    digits, args = checked_digits(digits), ivp_input.read_args(args)
    fixed_point = one_of("iteration", iteration, ("newton", "fixed_point")) == "fixed_point"
    is_method_open = means_default(method)
    method = default_method() if is_method_open else method
    given = (("mass", mass), ("start", start), ("derivatives", derivatives))
    options = {name: value for name, value in given if value is not None}
    solver, inverts_mass = choose_solver(method, steps is None, fixed_point, options)
    method._check_precision(digits)
    if steps is not None and (first_step is not None or max_step != math.inf):
        raise ValueError("first_step and max_step belong to error control; with steps given, leave them out")

    with precision(digits), np.errstate(all="ignore"):
        (t0, t_end), y0 = ivp_input.read_span(t_span, digits), read_vector("y0", y0, digits)
        size, span = len(y0), abs(t_end - t0)
        control = ivp_input.read_control(rtol, atol, first_step, max_step, size, span, digits)
        most_steps = ivp_input.read_most_steps(
            max_steps, steps is None, size, span / control.max_step if span < math.inf else 0
        )
        t_eval = None if t_eval is None else ivp_input.read_output_times(t_eval, t0, t_end, digits)
        event_functions = [] if events is None else read_events(events, args, size)
        if span == math.inf and size and not any(event.terminal for event in event_functions):
            raise ValueError("t_span may be infinite only with a terminal event, and without steps")
        function = UserFunction("fun", fun, args, size, size, False, as_column if vectorized else as_given)
        how = read_evaluation(trace, jac, jac_sparsity, progress, size)
        if size > FEW_UNKNOWNS and (fixed_point or (isinstance(method, RungeKutta) and not np.triu(method.A).any())):
            how = how._replace(uses_newton=False)
        if inverts_mass:
            function = solved_for_slope(function, options.pop("mass"), digits, method.name)
            how = how._replace(jac=None, jac_sparsity=None)
        request = Request(
            function,
            t0,
            t_end,
            y0,
            mesh=None if steps is None else read_mesh(steps, t0, t_end, most_steps, digits),
            control=control,
            most_steps=most_steps,
            breakpoints=read_breakpoints(breakpoints, t0, t_end, digits),
            dense=bool(dense_output) or t_eval is not None or bool(event_functions),
            keeps_arcs=bool(dense_output) or t_eval is not None,
            only_at=None if dense_output else t_eval,
            fixed_point=fixed_point,
            backend=choose_backend(backend, digits),
            digits=digits,
            options=options,
            is_method_open=is_method_open,
        )
        finished = solve_request(solver, method, request, event_functions, how)
        result = build_result(
            finished, request, method, t_eval, dense_output, None if events is None else len(event_functions)
        )
        doubt = finished.outcome.doubt
        if estimate_error:
            result.error_estimate, lack = global_error(result, request, how)
            doubt = doubt or lack
    if message := finished.outcome.failure or doubt:
        warn(message, SolverWarning)
    return result
