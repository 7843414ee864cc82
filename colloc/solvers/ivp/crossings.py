"""Where a solution on a given mesh has stepped over a pole or a barrier of f. Its values say where to look."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, epsilon, in_doubles
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.singularities import NOISE, cross_poles, is_barred, may_hold_pole, sampled
from colloc.kernels.newton.iteration import Status
from colloc.solvers.ivp.request import Outcome, Request, step_failure
from colloc.solvers.mesh import with_breakpoints

# Of each kind, so many suspects are examined, and so many more for each step. Only a large system can have more.
MOST_SUSPECTS, SUSPECTS_A_STEP = 10**4, 16
BATCH = 2**14  # unknowns, over all the steps that are examined at once


class Crossing(NamedTuple):
    step: int | None  # the first that was found
    doubt: str | None  # if not all suspects were examined


def up_to_singularity(outcome: Outcome, request: Request, field: Field) -> Outcome:
    """The solution before the first such step, as a failure."""
    if request.mesh is None:
        return outcome
    t, y, arcs = outcome[:3]
    with request.undisturbed():
        step, doubt = first_crossing(field, t, y, request.mass is None, not outcome.stays_on_mesh)
    if step is None:
        return outcome._replace(doubt=outcome.doubt or doubt) if doubt else outcome
    failure = step_failure(Status.POLE, with_breakpoints(request.mesh, request.breakpoints)[0], step, False)
    return outcome._replace(
        t=t[: step + 1], y=y[: step + 1], arcs=None if arcs is None else arcs[:step], failure=failure
    )


def first_crossing(field: Field, t: Array, y: Array, is_slope: bool, may_leave_mesh: bool) -> Crossing:
    """``is_slope`` says that f is y'. Unless it ``may_leave_mesh``, f is known only at the times t."""
    h, rises = np.diff(t), np.diff(y, axis=0)
    searches = [_barriers(field, t, y, h, rises)] * is_slope + [_poles(field, t, y, h, is_slope)] * may_leave_mesh
    found: list[int] = []
    unexamined: list[int] = []
    for verdicts in searches:
        for count, (step, is_crossing) in enumerate(verdicts):
            if is_crossing or count == MOST_SUSPECTS + SUSPECTS_A_STEP * len(h):
                (found if is_crossing else unexamined).append(step)
                break
    doubt = None
    if unexamined:
        doubt = (
            f"From t = {float(t[min(unexamined)]):.10g} on, a step over a pole of fun, or through a zero that fun does "
            "not let an unknown pass, may have been missed: too many steps look like one. Use more steps."
        )
    return Crossing(min(found, default=None), doubt)


def _barriers(field: Field, t: Array, y: Array, h: Array, rises: Array) -> Iterator[tuple[int, bool]]:
    """The step of each suspect, in order, and whether f bars it at both ends."""
    for k, i in _stopped_at_zero(field, t, y, rises):
        at_start = np.where(np.arange(y.shape[1]) == i, y[k + 1], y[k])
        yield k, is_barred(field, t[k + 1], h[k], y[k], y[k + 1], i) and is_barred(field, t[k], h[k], y[k], at_start, i)


def _poles(field: Field, t: Array, y: Array, h: Array, is_slope: bool) -> Iterator[tuple[int, bool]]:
    """Likewise, with whether it crosses a pole."""
    steps, unknowns = _spikes(y, h, rises := np.diff(y, axis=0))
    if not len(steps):
        return
    is_near, size = np.zeros(rises.shape, bool), BATCH // y.shape[1] + 1
    is_near[np.clip(steps[:, None] + np.arange(-1, 3), 0, len(h) - 1), unknowns[:, None]] = True
    for near in _batches(np.flatnonzero(is_near.any(axis=1)), size):
        is_rough = _are_rough(field, t[near], h[near], y[near], rises[near])
        for lines in _batches(np.argwhere(is_rough & is_near[near] if is_slope else is_rough), size):
            k, i = near[lines[:, 0]], lines[:, 1]
            yield from zip(k.tolist(), cross_poles(field, t[k], h[k], y[k], rises[k], i, (t[0], t[-1])).tolist())


def _batches(rows: Array, size: int) -> Iterator[Array]:
    return (rows[first : first + size] for first in range(0, len(rows), size))


def _stopped_at_zero(field: Field, t: Array, y: Array, rises: Array) -> Iterator[tuple[int, int]]:
    """Steps and unknowns that cross zero and go on, though f at zero does not point that way."""
    is_positive, is_rising = y > 0, rises > 0
    crosses = is_positive[1:] != is_positive[:-1]
    crosses[:-1] &= is_rising[1:] == is_rising[:-1]
    if len(steps := np.flatnonzero(crosses.any(axis=1))):
        at_zero = sampled(field, t[steps + 1], y[steps + 1] * ~crosses[steps]) * (t[1] - t[0])
        for row, i in np.argwhere(crosses[steps] & (at_zero * rises[steps] <= 0) & (y[steps] != 0)):
            yield steps[row], i


def _spikes(y: Array, h: Array, rises: Array) -> tuple[Array, Array]:
    """Steps and unknowns after which a slope changes more than beside them, and far more than three steps away."""
    bends = abs(np.diff(rises / h[:, None], axis=0))
    padded = np.concatenate([0 * y[[0, 0]], bends, 0 * y[[0, 0]]])
    k, i = (bends[1:-1] > 2 * (padded[:-6] + padded[6:])).nonzero() if len(h) > 3 else np.empty((2, 0), int)
    peak, noise = bends[k + 1, i], abs(y[k, i] / h[k]) * (NOISE * epsilon(y))
    is_spike = (peak >= bends[k, i]) & (peak > bends[k + 2, i]) & (peak > noise)
    return k[is_spike] + 1, i[is_spike]


def _are_rough(field: Field, t: Array, h: Array, y: Array, rises: Array) -> Array:
    """Which of these steps and unknowns may hold a pole. At this first look, the unknowns share their samples."""
    fractions = np.arange(17)[:, None] / 16
    points = (fractions[:, None] * rises + y).reshape(-1, y.shape[1])
    values = in_doubles(sampled(field, (fractions * h + t).ravel(), points)).reshape(17, *y.shape)
    return may_hold_pole(np.moveaxis(values, 0, -1))
