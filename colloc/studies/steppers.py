"""Run a student's stepper, whichever of the usual signatures and results it has."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from colloc._numbers import Array, Real
from colloc._precise import public
from colloc.solvers.mesh import read_mesh
from colloc.studies.stepper_results import read_rows
from colloc.studies.stepper_signatures import Reading, readings

Stepper = Callable[..., object]  # as a student wrote it
Slope = Callable[[Real, Array], Array]
Span = tuple[Real, Real]
Integrator = Callable[[Slope, Span, Array, int], Array]  # (fun, t_span, y0, steps) -> one row for each point returned

# What a stepper raises when it is handed an array for a number, or a pair for one time.
MISMATCHES = (TypeError, ValueError, IndexError, DeprecationWarning)


def read_stepper(stepper: Stepper, digits: int | None) -> Integrator:
    """``stepper`` in the one form that studies use. It leaves the caller's y0 alone."""
    possible = readings(stepper)

    def integrate(fun: Slope, span: Span, y0: Array, steps: int) -> Array:
        fun = partial(_at_one_time, fun) if len(possible) > 1 else fun
        errors = []
        for reading in possible:
            for in_scalars in (False, True) if len(y0) == 1 else (False,):
                try:
                    return _run(stepper, reading, in_scalars, digits, fun, span, y0, steps)
                except MISMATCHES as error:
                    errors.append(error)
        raise errors[0]

    return integrate


def _at_one_time(fun: Slope, t: Real, y: Array) -> Array:
    """Euler's step would swallow t_span as its t, if f does not depend on t."""
    if isinstance(t, tuple):
        raise TypeError("fun takes one time, and not t_span")
    return fun(t, y)


def _run(
    stepper: Stepper,
    reading: Reading,
    in_scalars: bool,
    digits: int | None,
    fun: Slope,
    span: Span,
    y0: Array,
    steps: int,
) -> Array:
    mesh, h = public(read_mesh(steps, *span, steps, digits), digits), (span[1] - span[0]) / steps
    slope = (lambda t, y: fun(t, np.atleast_1d(y)).reshape(np.shape(y))[()]) if in_scalars else fun

    def advance(t0: Real, t_end: Real, y: Array, count: int) -> Array:
        values = {"fun": slope, "t0": t0, "t_end": t_end, "t_span": (t0, t_end), "mesh": mesh, "h": h, "steps": count}
        returned = reading.call(stepper, values | {"y0": y[0] if in_scalars else y.copy()})
        return public(read_rows(returned, t0, h, y, count, digits), digits)

    if not reading.is_one_step:
        return advance(*span, y0, steps)
    rows = [y0]
    for t, t_next in pairwise(mesh):
        rows.append(advance(t, t_next, rows[-1], 0)[0])
    return np.array(rows)
