"""`solve_ivp`: check the arguments, hand the problem to its method's family, and build the result."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from colloc._checks import a_function, checked_digits, one_of, shown, whole_number
from colloc._errors import SolverWarning, warn
from colloc._limits import MAX_STEPS, MAX_STORED_NUMBERS
from colloc._numbers import Array, is_complex, join_complex, precision, split_complex
from colloc.kernels.backend import choose_backend
from colloc.methods.base import Method
from colloc.methods.families import radau
from colloc.solvers.arrays import in_doubles, read_vector, rounding_margin
from colloc.solvers.families import Solver, family_of
from colloc.solvers.ivp_run import Run, run
from colloc.solvers.jacobian import square_matrix
from colloc.solvers.mesh import read_breakpoints, read_mesh
from colloc.solvers.request import Outcome, Request
from colloc.solvers.result import IVPResult
from colloc.solvers.solution import Solution
from colloc.solvers.user_function import BecameComplex, UserFunction, as_given


def solve_ivp(
    fun: Callable[..., Any],
    t_span: Any,
    y0: Any,
    method: Method | str | None = None,
    t_eval: Any = None,
    dense_output: bool = False,
    events: Any = None,
    vectorized: bool = False,
    args: Any = None,
    *,
    steps: Any = None,
    rtol: Any = 1e-6,
    atol: Any = 1e-9,
    jac: Any = None,
    jac_sparsity: Any = None,
    first_step: Any = None,
    max_step: Any = math.inf,
    mass: Any = None,
    breakpoints: Any = None,
    max_steps: int | None = None,
    progress: bool = False,
    iteration: str = "newton",
    start: Callable[[Any], Any] | None = None,
    backend: str = "auto",
    trace: bool = True,
    digits: int | None = None,
) -> IVPResult:
    """Solve y' = fun(t, y, *args) on ``t_span`` from ``y0``. docs/solving.md describes every argument.

    ``steps`` is a number of equal steps, or a mesh. The stage equations are solved to round-off, so the
    error is the method's own. ``fun`` is traced and so called only a few times, unless ``trace=False``.
    A solve that fails returns what it reached, with ``success=False`` and one `SolverWarning`.

    >>> import colloc
    >>> r = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], colloc.gauss(3), steps=10)
    >>> print(f"{r.y[0, -1]:.10f}", r.traced)
    0.3678794412 True
    """
    a_function("fun", fun)
    digits = checked_digits(digits)
    if method is None or (isinstance(method, str) and method.lower() == "radau"):
        method = radau(3)
    options = {"events": events, "mass": mass, "start": start, "first_step": first_step}
    options = {name: value for name, value in options.items() if value is not None}
    solver = _choose_solver(method, steps, options)
    assert isinstance(method, Method)
    method._check_precision(digits)

    with precision(digits), np.errstate(all="ignore"):
        t0, t_end = _read_span(t_span, digits)
        y0 = read_vector("y0", y0, digits)
        if not len(y0):
            raise ValueError("y0 must hold at least one number, got none")
        most_steps = min(MAX_STEPS, MAX_STORED_NUMBERS // len(y0))
        if max_steps is not None:
            most_steps = min(most_steps, whole_number("max_steps", max_steps, 1, 2**62))
        t_eval = None if t_eval is None else _read_output_times(t_eval, t0, t_end, digits)
        if jac is not None and not callable(jac):
            jac = square_matrix("jac", jac, len(y0))
        if jac_sparsity is not None:
            jac_sparsity = square_matrix("jac_sparsity", jac_sparsity, len(y0))
        arrange = _as_column if vectorized else as_given
        request = Request(
            function=UserFunction("fun", fun, _read_args(args), len(y0), len(y0), False, arrange),
            t0=t0,
            t_end=t_end,
            y0=y0,
            mesh=None if steps is None else read_mesh(steps, t0, t_end, most_steps, digits),
            breakpoints=read_breakpoints(breakpoints, t0, t_end, digits),
            dense=bool(dense_output) or t_eval is not None,
            fixed_point=one_of("iteration", iteration, ("newton", "fixed_point")) == "fixed_point",
            backend=choose_backend(backend, digits),
            digits=digits,
            options=options,
        )
        attempt = partial(_attempt, solver, method, trace=trace, jac=jac, jac_sparsity=jac_sparsity)
        try:
            if is_complex(y0):
                raise BecameComplex
            finished = attempt(request)
        except BecameComplex:
            request = replace(request, function=replace(request.function, is_complex=True), y0=split_complex(y0))
            finished = attempt(request)
        result = _result(finished, request, method, t_eval, bool(dense_output))
    if message := finished.outcome.failure or finished.outcome.doubt:
        warn(message, SolverWarning)
    return result


def _choose_solver(method: Any, steps: Any, options: dict[str, Any]) -> Solver:
    family = family_of(method)
    solver = family.adaptive if steps is None else family.on_mesh
    if solver is None:
        raise ValueError(f"{method.name} has no error control: pass steps=, a number of steps or a mesh")
    for name in options.keys() - set(family.options):
        raise ValueError(f"{name}= does not apply to {method.name}; leave it out")
    return solver


def _as_column(t: Any, y: Array) -> tuple[Any, ...]:
    return t, y[:, None]


def _read_args(args: Any) -> tuple[Any, ...]:
    if args is not None and not isinstance(args, Iterable):
        raise TypeError(f"args must be a tuple, got {shown(args)}; did you mean args=({shown(args)},)?")
    return () if args is None else tuple(args)


def _read_span(t_span: Any, digits: int | None) -> tuple[Any, Any]:
    span = read_vector("t_span", t_span, digits, real=True, finite=False)
    if len(span) != 2 or abs(span[0]) == math.inf:
        raise ValueError(f"t_span must be two numbers, a finite start and an end, got {shown(t_span)}")
    return span[0], span[1]


def _read_output_times(t_eval: Any, t0: Any, t_end: Any, digits: int | None) -> Array:
    times = read_vector("t_eval", t_eval, digits, real=True)
    low, high, margin = min(t0, t_end), max(t0, t_end), rounding_margin(t0, t_end)
    if len(times) and (times.min() < low - margin or times.max() > high + margin):
        raise ValueError(f"t_eval must lie within t_span ({t0}, {t_end}), got {times.min()} to {times.max()}")
    if (times[1:] < times[:-1] if t_end >= t0 else times[1:] > times[:-1]).any():
        raise ValueError(f"t_eval must be sorted in the direction from {t0} to {t_end}, got {shown(t_eval)}")
    return times


def _attempt(solver: Solver, method: Method, request: Request, trace: bool, jac: Any, jac_sparsity: Any) -> Run:
    function, t0, y0 = request.function, request.t0, request.y0
    slope = function(float(t0), in_doubles(y0))
    if callable(jac):
        y = join_complex(y0) if function.is_complex else y0.copy()
        square_matrix("jac", jac(np.float64(t0), in_doubles(y), *function.args), function.inputs)
    if t0 == request.t_end:
        return Run(Outcome(np.array([t0, t0]), np.array([y0, y0]), y0[None, None]), 1, 0, "the span is empty.")
    if not np.isfinite(slope).all():
        failure = (
            f"The first slope is not finite: fun returned {shown(slope.tolist())} at t = {float(t0):.10g}. "
            "Check y0 and the domain of fun."
        )
        return Run(Outcome(np.array([t0]), y0[None], None, failure), 1, 0, "the solve stopped before tracing.")
    return run(partial(solver, method, request), request, trace, jac, jac_sparsity)


def _result(finished: Run, request: Request, method: Method, t_eval: Array | None, dense_output: bool) -> IVPResult:
    outcome, is_paired = finished.outcome, request.function.is_complex
    t, y = outcome.t, join_complex(outcome.y) if is_paired else outcome.y
    solution = None
    if request.dense:
        mesh, arcs = (t, outcome.arcs) if len(t) > 1 else (t[[0, 0]], outcome.y[None])
        assert arcs is not None
        solution = Solution(mesh, arcs, is_paired, request.backend.name, request.digits)
        if t_eval is not None:
            t, y = _at_output_times(t_eval, solution, y)
    return IVPResult(
        message=outcome.failure or "The solver reached the end of the span.",
        success=outcome.failure is None,
        status=-1 if outcome.failure else 0,
        t=t,
        y=y.T,
        sol=solution if dense_output else None,
        t_events=None,
        y_events=None,
        nfev=finished.evaluations,
        njev=finished.jacobian_evaluations,
        nlu=outcome.factorizations,
        niter=outcome.iterations,
        method=method,
        backend=request.backend.name,
        traced=finished.untraced_reason is None,
        untraced_reason=finished.untraced_reason,
    )


def _at_output_times(t_eval: Array, solution: Solution, y: Array) -> tuple[Array, Array]:
    """Those of the times that were reached, and y at them. A mesh point gets its own value, unrounded."""
    margin = rounding_margin(solution.t_min, solution.t_max)
    times = t_eval[(t_eval >= solution.t_min - margin) & (t_eval <= solution.t_max + margin)]
    intervals = solution._intervals(times, "left")
    values = solution._on_arcs(intervals, times, 0)
    for nearby in (intervals, np.minimum(intervals + 1, len(y) - 1)):
        on_mesh = times == solution.ts[nearby]
        values[on_mesh] = y[nearby[on_mesh]]
    return times, values
