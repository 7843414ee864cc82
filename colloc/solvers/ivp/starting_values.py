"""The first k - 1 steps of a multistep method, from ``start=`` or from a one-step method.

Either is asked for y at the Lobatto points of each of these steps, which fix its arc, and at the stage points
of the first, if their slopes are to be kept. Radau IIA steps from each such point to the next. So every value
has its full order, and a stiff transient is damped several times before a slope is taken from it.
"""

from dataclasses import replace

import numpy as np

from colloc._checks import shown
from colloc._numbers import Array, Function, Real, is_complex, is_finite, rounded, split_complex
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import Ends, inner_ends, stage_times
from colloc.methods.base import per_precision
from colloc.methods.multistep.base import MultistepMethod
from colloc.methods.one_step.families import lobatto, radau
from colloc.solvers.function_of_time import FunctionOfTime
from colloc.solvers.ivp import one_step
from colloc.solvers.ivp.request import Outcome, Request
from colloc.solvers.user_function import BecameComplex, returned_numbers
from colloc.theory import lagrange
from colloc.theory import polynomials as poly


def starting_steps(
    method: MultistepMethod, request: Request, field: Field, mesh: Array, jumps: Array, h: Real
) -> tuple[Outcome, Array | None]:
    """The solution on the first steps of ``mesh``, and the history for the next, if there is one to take."""
    steps, y0 = min(method.k, len(mesh)) - 1, request.y0
    fractions, to_legendre = _interpolation(method._degree, request.digits)
    if not steps:
        return Outcome(mesh[:1], y0[None], np.empty((0, len(fractions), len(y0)), y0.dtype)), y0[None][:0]
    goes_on = steps < len(mesh) - 1
    arc_times = np.array([stage_times(fractions, mesh[n], h, Ends(mesh[n], mesh[n + 1])) for n in range(steps)])
    c = method._stage_points(request.digits)[: method.stages * (goes_on and method._construction.keeps_slopes)]
    kept_times = stage_times(c, mesh[0], h, Ends(mesh[0], mesh[1]))

    # Each step of Radau IIA divides a stiff transient by hλ, and taking a slope multiplies it by hλ again.
    earliest = min([fractions[1], *c[c > 0]])
    damping = [mesh[0] + h * earliest * part / 3 for part in (1, 2) if len(c)]

    direction = 1 if h > 0 else -1
    ordered, where = np.unique(np.array([*arc_times.flat, *kept_times, *damping]) * direction, return_inverse=True)
    run = _values_at(ordered * direction, method, request, field)
    on_arcs, at_stages = where[: arc_times.size].reshape(arc_times.shape), where[arc_times.size :][: len(c)]
    values = run.y[on_arcs[on_arcs[:, -1] < len(run.y)]]
    y = np.vstack([y0, values[:, -1]])
    arcs = to_legendre @ (values - values[:, :1])
    arcs[:, 0] += values[:, 0]
    outcome = run._replace(t=mesh[: len(y)], y=y, arcs=arcs)
    if run.failure or not goes_on:
        return outcome, None
    history = y[-2::-1] - y[-1]
    if len(c):
        times = stage_times(c, mesh[0], h, inner_ends(mesh[0], mesh[1], jumps[0], jumps[1]))
        history = np.vstack([history, field.values(times, run.y[at_stages]) * h])
    return outcome, history


@per_precision
def _interpolation(degree: int, digits: int | None) -> tuple[Array, Array]:
    """The Lobatto points of [0, 1], and the matrix from values at them to Legendre coefficients."""
    rule = lobatto(degree + 1)
    with rule._with_guard_digits(digits) as points:
        return rule._tableau(digits).c, rounded(poly.legendre_coefficients(lagrange.basis(points)), digits)


def _values_at(times: Array, method: MultistepMethod, request: Request, field: Field) -> Outcome:
    if request.start is not None:
        given = _given_values(request.start, times[1:], request)
        return Outcome(times, np.vstack([request.y0, given]), None)
    low, high = sorted(times[[0, -1]])
    breakpoints = request.breakpoints[(request.breakpoints == low) | (request.breakpoints == high)]
    part = replace(request, mesh=times, breakpoints=breakpoints, t_eval=None, dense_output=False, event_functions=())
    run = one_step.solve_on_mesh(radau(method._degree + 1), part, field)
    if len(run.t) < len(times) and not run.failure:
        # A point within rounding of a breakpoint has given way to it, and takes its value.
        nearest = [abs(run.t - t).argmin() for t in times]
        return run._replace(y=run.y[nearest])
    if run.failure:
        return run._replace(failure=f"Radau IIA could not supply the starting values of {method.name}. {run.failure}")
    return run


def _given_values(start: Function, times: Array, request: Request) -> Array:
    """``start`` at each of the times, as rows like y0."""
    if request.digits is None:
        rows = [returned_numbers("start", start(t)).ravel() for t in times]
    else:
        size = request.function.inputs
        rows = list(FunctionOfTime("start", start, size, times[0], request.backend, request.trace)(times))
    for t, row in zip(times, rows):
        if len(row) != request.function.inputs:
            raise ValueError(f"start must return shape ({request.function.inputs},) like y0, got shape {row.shape}")
        if not is_finite(row).all():
            raise ValueError(f"start must return finite values, got {shown(row.tolist())} at t = {float(t):.10g}")
    values = np.array(rows)
    if request.function.is_complex:
        return split_complex(values)
    if is_complex(values):
        raise BecameComplex
    return rounded(values, request.digits)
