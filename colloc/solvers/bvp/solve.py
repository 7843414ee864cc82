"""`solve_bvp`: check the arguments, run the solve, and build the result."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from colloc._checks import a_function, checked_digits, one_of, shown, whole_number
from colloc._errors import SolverWarning, warn
from colloc._limits import MAX_STEPS, MAX_STORED_NUMBERS
from colloc._numbers import Array, is_complex, join_complex, precision, split_complex
from colloc.kernels.backend import choose_backend
from colloc.kernels.linear.almost_block_diagonal import is_separated
from colloc.methods.one_step.collocation import Collocation
from colloc.problems.boundary import BVP
from colloc.solvers.arrays import in_doubles, read_array, read_vector
from colloc.solvers.bvp import arguments
from colloc.solvers.bvp.functions import conditions, equations, with_singular_term
from colloc.solvers.bvp.messages import report
from colloc.solvers.bvp.request import BVPRequest
from colloc.solvers.bvp.result import BVPResult
from colloc.solvers.bvp.run import BVPRun, run
from colloc.solvers.mesh import read_mesh
from colloc.solvers.solution import Solution
from colloc.solvers.user_function import BecameComplex

DEFAULT_MAX_NODES = 100_000


def solve_bvp(
    fun: Callable[..., Any],
    bc: Callable[..., Any],
    x: Any,
    y: Any,
    p: Any = None,
    S: Any = None,
    fun_jac: Callable[..., Any] | None = None,
    bc_jac: Callable[..., Any] | None = None,
    tol: float = 1e-6,
    max_nodes: int | None = None,
    verbose: int = 0,
    bc_tol: float | None = None,
    *,
    method: Collocation | None = None,
    adapt: bool = True,
    elimination: str = "auto",
    breakpoints: Any = None,
    points: Any = None,
    backend: str = "auto",
    trace: bool = True,
    digits: int | None = None,
) -> BVPResult:
    """Solve y' = fun(x, y) with bc(y(a), y(b)) = 0, from the guess ``y`` on the mesh ``x``.

    The arguments are scipy's, and docs/boundary.md describes them all. ``tol`` bounds the estimated error,
    relative to 1 + |y|, everywhere in the interval. With ``adapt=False`` the collocation equations are solved to
    round-off on exactly the mesh ``x``. A solve that fails returns its last approximation, with
    ``success=False`` and one `SolverWarning`.

    >>> import colloc
    >>> r = colloc.solve_bvp(lambda x, y: [y[1], -y[0]], lambda a, b: [a[0], b[0] - 1], [0, 1], [[0, 1], [1, 1]])
    >>> print(f"{r.sol(0.5)[0]:.6f}", r.error < 1e-6)
    0.569747 True
    """
    result = solve_quietly(**locals())
    if result["status"]:
        warn(result.message, SolverWarning)
    return result


def solve_quietly(*, recover: bool = True, **given: Any) -> BVPResult:
    """`solve_bvp` without its warning. ``given`` holds all of its arguments, by name."""
    digits, verbose = checked_digits(given["digits"]), whole_number("verbose", int(given["verbose"]), 0, 2)
    with precision(digits), np.errstate(all="ignore"):
        request, method = _request(given, recover, digits)
        options = given["S"], given["trace"], given["elimination"]
        try:
            if is_complex(request.guess.values) or is_complex(request.parameters):
                raise BecameComplex
            finished = _attempt(request, *options)
        except BecameComplex:
            fun, bc = replace(request.fun, is_complex=True), replace(request.bc, is_complex=True)
            request = request._replace(fun=fun, bc=bc)
            finished = _attempt(request, *options)
        if verbose:
            print(report(finished.outcome, verbose))
        return _result(finished, request, method)


def with_defaults(**options: Any) -> dict[str, Any]:
    """The arguments for `solve_quietly`."""
    bound = inspect.signature(solve_bvp).bind(**options)
    bound.apply_defaults()
    return bound.arguments


def posed(problem: BVP, steps: int, digits: int | None) -> dict[str, Any]:
    """The first four arguments of `solve_bvp`, on a uniform mesh."""
    ends = read_vector("interval", problem.interval, digits, real=True)
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ValueError(f"interval must be two increasing numbers, got {shown(problem.interval)}")
    guess = problem.guess
    if not callable(guess):
        values = np.atleast_1d(read_array("guess", guess, None))
        values = values.reshape(len(values), -1).T
        values = values if len(values) > 1 else values[[0, 0]]
        nodes = np.linspace(float(ends[0]), float(ends[1]), len(values))

        def guess(x: Array) -> Array:
            return arguments.broken_line(nodes, values, x).T

    return {"fun": problem.fun, "bc": problem.bc, "x": read_mesh(steps, ends[0], ends[1], steps, digits), "y": guess}


def _request(given: dict[str, Any], recover: bool, digits: int | None) -> tuple[BVPRequest, Collocation]:
    for name in ("fun", "bc", "fun_jac", "bc_jac"):
        if given[name] is not None or name in ("fun", "bc"):
            a_function(name, given[name])
    adapt, tol = bool(given["adapt"]), arguments.read_tolerance("tol", given["tol"])
    if adapt and digits is not None:
        raise ValueError("digits= works on a fixed mesh only; pass adapt=False")
    method = arguments.read_method(given["method"], tol, adapt)
    method._check_precision(digits)
    x = arguments.read_nodes(given["x"], digits)
    guess = arguments.read_guess(given["y"], x, digits)
    parameters = read_vector("p", () if given["p"] is None else given["p"], digits)
    mesh, places, breakpoints, anchors = arguments.read_places(given["points"], given["breakpoints"], x, digits)
    n, k = guess.values.shape[1], len(parameters)
    elimination = one_of("elimination", given["elimination"], ("auto", "row", "alternate", "orthogonal"))
    request = BVPRequest(
        fun=equations(given["fun"], n, k),
        bc=conditions(given["bc"], n, k, len(places)),
        fun_jac=given["fun_jac"],
        bc_jac=given["bc_jac"],
        mesh=mesh,
        breakpoints=breakpoints,
        places=places,
        anchors=anchors,
        guess=guess,
        parameters=parameters,
        scheme=arguments.scheme_of(method, digits),
        witness=arguments.witness_for(method) if adapt and given["method"] is not None else None,
        procedure="alternate" if elimination == "auto" else elimination,
        adapt=adapt,
        recover=recover,
        tol=tol,
        bc_tol=None if given["bc_tol"] is None else arguments.read_tolerance("bc_tol", given["bc_tol"]),
        max_nodes=_read_max_nodes(given["max_nodes"], len(mesh), len(method.c) * (n + k) ** 2),
        backend=choose_backend(given["backend"], digits),
        digits=digits,
    )
    return request, method


def _read_max_nodes(max_nodes: Any, nodes: int, numbers_per_node: int) -> int:
    """``numbers_per_node`` counts the Jacobians; the solver holds about ten times as much."""
    most = min(MAX_STEPS, MAX_STORED_NUMBERS // numbers_per_node)
    if nodes > most:
        raise ValueError(f"x may hold at most {most} points for a problem of this size, got {nodes}")
    if max_nodes is None:
        return max(nodes, min(DEFAULT_MAX_NODES, most // 50))
    if isinstance(max_nodes, float) and max_nodes >= 2:  # scipy's users write 1e5.
        max_nodes = int(min(max_nodes, most))
    return min(most, whole_number("max_nodes", max_nodes, 2, 2**62))


def _attempt(request: BVPRequest, S: Any, trace: bool, elimination: str) -> BVPRun:
    """Call each function once, so that a wrong shape shows before any work, and then solve."""
    fun, bc, parameters, (x, y, function) = request.fun, request.bc, request.parameters, request.guess
    if request.places is request.anchors:  # They are a and b.
        at_places = y[:: len(y) - 1]
    else:
        at_places = function(request.places) if function else arguments.broken_line(x, y, request.places)
    points, point = y, at_places.ravel()
    if len(parameters):
        points, point = np.hstack([y, np.tile(parameters, (len(y), 1))]), np.append(point, parameters)
    times, points, point = in_doubles(x), in_doubles(points), in_doubles(point)
    if fun.is_complex:
        points, point = split_complex(points), split_complex(point)
    fun.on_batch(times, points)
    bc(times[0], point)
    if request.fun_jac:
        fun.jacobians(request.fun_jac, times, points)
    if request.bc_jac:
        bc.jacobian(request.bc_jac, times[0], point)
    if S is not None:
        S = arguments.read_singular_term(S, fun.outputs, request.digits)
        if is_complex(S) and not fun.is_complex:
            raise BecameComplex
        fun, fun_jac = with_singular_term(fun, request.fun_jac, S, x[0])
        request = request._replace(fun=fun, fun_jac=fun_jac)
    if elimination != "auto" and request.procedure == "alternate":
        _require_separated(request, point)
    return run(request, trace, points[0], point)


def _require_separated(request: BVPRequest, point: Array) -> None:
    field, count = request.bc.called_field(request.backend), len(request.places)
    jacobian = field.jacobians(np.zeros(1), point[None], np.ones(len(point)))[0]
    width = request.fun.outputs * (1 + request.fun.is_complex)
    rows = jacobian[:, : count * width].reshape(-1, count, width)
    if not is_separated(rows, request.mesh.searchsorted(request.places), len(request.mesh) - 1):
        raise ValueError(
            "elimination='alternate' needs separated conditions, each at one end alone, and bc has others; "
            "use 'auto', 'row' or 'orthogonal'"
        )


def _result(finished: BVPRun, request: BVPRequest, method: Collocation) -> BVPResult:
    outcome, is_paired = finished.outcome, request.fun.is_complex
    mesh, y, arcs, parameters = outcome.iterate
    yp = request.backend.arcs.slopes(mesh, arcs)
    if is_paired:
        y, yp, parameters = map(join_complex, (y, yp, parameters))
    return BVPResult(
        message=outcome.message,
        success=not outcome.status,
        status=int(outcome.status),
        sol=Solution(mesh, arcs, is_paired, request.backend.name, request.digits),
        p=parameters if len(parameters) else None,
        x=mesh,
        y=y.T.copy(),
        yp=yp.T,
        error=outcome.error,
        conditioning=outcome.conditioning,
        rms_residuals=outcome.residuals,
        niter=len(outcome.history),
        newton=outcome.history,
        nfev=finished.field.evaluations,
        njev=finished.field.jacobian_evaluations,
        method=method,
        elimination=outcome.elimination,
        backend=request.backend.name,
        traced=finished.untraced_reason is None,
        untraced_reason=finished.untraced_reason,
    )
