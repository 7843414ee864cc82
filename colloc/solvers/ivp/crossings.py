"""Where a solution on a given mesh has stepped over a pole or a barrier of f. Its values say where to look."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, epsilon, in_doubles
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.singularities import NOISE, crosses_pole, is_barred, sampled
from colloc.kernels.newton.iteration import Status
from colloc.solvers.ivp.request import Outcome, Request, step_failure
from colloc.solvers.mesh import with_breakpoints

MOST_SUSPECTS = 16  # of each kind


def up_to_singularity(outcome: Outcome, request: Request, field: Field) -> Outcome:
    """The solution before the first such step, as a failure."""
    assert request.mesh is not None
    t, y, arcs = outcome[:3]
    if (step := first_crossing(field, t, y, request.mass is None, not outcome.stays_on_mesh)) is None:
        return outcome
    failure = step_failure(Status.POLE, with_breakpoints(request.mesh, request.breakpoints)[0], step, False)
    return outcome._replace(
        t=t[: step + 1], y=y[: step + 1], arcs=None if arcs is None else arcs[:step], failure=failure
    )


def first_crossing(field: Field, t: Array, y: Array, is_slope: bool, may_leave_mesh: bool) -> int | None:
    """``is_slope`` says that f is y'. Unless it ``may_leave_mesh``, f is known only at the times t."""
    h, rises, found = np.diff(t), np.diff(y, axis=0), []
    for k, i in islice(_stopped_at_zero(field, t, y, rises) if is_slope else (), MOST_SUSPECTS):
        at_start = np.where(np.arange(y.shape[1]) == i, y[k + 1], y[k])
        if is_barred(field, t[k + 1], h[k], y[k], y[k + 1], i) and is_barred(field, t[k], h[k], y[k], at_start, i):
            found.append(k)
    if may_leave_mesh and len(spikes := _spikes(y, h, rises)[:MOST_SUSPECTS]):
        near = np.unique(np.clip(spikes[:, None] + np.arange(-1, 3), 0, len(h) - 1))
        for row, i in _rough_lines(field, t[near], h[near], y[near], rises[near])[: 4 * MOST_SUSPECTS]:
            if crosses_pole(field, t[k := near[row]], h[k], y[k], rises[k], i, (t[0], t[-1])):
                found.append(k)
                break
    return min(found, default=None)


def _stopped_at_zero(field: Field, t: Array, y: Array, rises: Array) -> Iterator[tuple[int, int]]:
    """Steps and unknowns that cross zero and go on, though f at zero does not point that way."""
    is_positive, is_rising = y > 0, rises > 0
    crosses = is_positive[1:] != is_positive[:-1]
    crosses[:-1] &= is_rising[1:] == is_rising[:-1]
    if len(steps := np.unique(crosses.nonzero()[0])):
        at_zero = sampled(field, t[steps + 1], y[steps + 1] * ~crosses[steps]) * (t[1] - t[0])
        for row, i in np.argwhere(crosses[steps] & (at_zero * rises[steps] <= 0) & (y[steps] != 0)):
            yield steps[row], i


def _spikes(y: Array, h: Array, rises: Array) -> Array:
    """Steps after which a slope changes more than after their neighbours, and far more than three steps away."""
    bends = abs(np.diff(rises / h[:, None], axis=0))
    padded = np.concatenate([0 * y[[0, 0]], bends, 0 * y[[0, 0]]])
    k, i = (bends[1:-1] > 2 * (padded[:-6] + padded[6:])).nonzero() if len(h) > 3 else np.empty((2, 0), int)
    peak, noise = bends[k + 1, i], abs(y[k, i] / h[k]) * (NOISE * epsilon(y))
    return (k + 1)[(peak >= bends[k, i]) & (peak > bends[k + 2, i]) & (peak > noise)]


def _rough_lines(field: Field, t: Array, h: Array, y: Array, rises: Array) -> Array:
    """Those of these steps and unknowns along which the differences of f do not die away."""
    fractions = np.arange(7)[:, None] / 6
    points = (fractions[:, None] * rises + y).reshape(-1, y.shape[1])
    values = in_doubles(sampled(field, (fractions * h + t).ravel(), points)).reshape(7, *y.shape)
    second, fourth = (abs(np.diff(values, order, axis=0)).max(axis=0) for order in (2, 4))
    return np.argwhere(~(fourth <= second / 4 + NOISE * DOUBLE_EPSILON * abs(values).min(axis=0)) | np.isinf(fourth))
