"""The recurrence y_{i+1} = y_i + h Φ(t_i, y_i; h) on a given mesh: any one-step method, as (34) of Hulme (1972)."""

from typing import NamedTuple, Protocol

import numpy as np

from colloc._numbers import Array, Real, epsilon, zeros
from colloc.kernels.evaluate.field import Field
from colloc.kernels.newton.iteration import Status, StepFailure, finite


class Ends(NamedTuple):
    """The times at which f is evaluated for the two ends of a step."""

    first: Real
    last: Real


class Step(NamedTuple):
    increment: Array  # (n,): h Φ
    arc: Array  # (degree + 1, n): the Legendre coefficients of u - y on the step; only if it was dense


class Stepper(Protocol):
    field: Field
    degree: int

    def step(self, t: Real, h: Real, ends: Ends, y: Array, dense: bool) -> Step:
        """Raises a `StepFailure` if the step cannot be taken."""

    def counts(self) -> tuple[int, int]:
        """The iterations and the factorizations so far."""


class Steps(NamedTuple):
    """Consecutive steps, with the point that they start from. ``status`` is that of the step that failed, if any."""

    t: Array  # (count + 1,)
    y: Array  # (count + 1, n)
    arcs: Array | None  # (count, degree + 1, n): the Legendre coefficients of u on each
    status: Status


@np.errstate(all="ignore")
def march(stepper: Stepper, mesh: Array, jumps: Array, y0: Array, dense: bool) -> Steps:
    """``jumps`` marks the mesh points at which f may jump. ``dense`` asks for the arcs."""
    y, arcs, lost, status = [y0], [], zeros(len(y0), y0), Status.SOLVED
    try:
        for i in range(len(mesh) - 1):
            ends = inner_ends(mesh[i], mesh[i + 1], jumps[i], jumps[i + 1])
            increment, arc = stepper.step(mesh[i], mesh[i + 1] - mesh[i], ends, y[i], dense)
            y_next, lost = compensated_sum(y[i], increment, lost)  # (34)
            y.append(y_next)
            arcs.append(arc)
    except StepFailure as failure:
        status = failure.status
    return Steps(mesh[: len(y)], np.array(y), whole_arcs(y, arcs, stepper.degree) if dense else None, status)


def whole_arcs(y: list[Array], arcs: list[Array], degree: int) -> Array:
    """From the coefficients of u - y on each step to those of u."""
    stacked = np.array(arcs, y[0].dtype).reshape(len(arcs), degree + 1, len(y[0]))
    stacked[:, 0] += np.array(y)[: len(arcs)]
    return stacked


# Safeguards


def compensated_sum(y: Array, increment: Array, lost: Array) -> tuple[Array, Array]:
    """y + increment, and exactly what its rounding lost (Knuth). Carried along, that keeps roundings from adding up."""
    addend = increment + lost
    total = finite(y + addend, Status.OVERFLOW)
    added = total - y
    return total, (y - (total - added)) + (addend - added)


def inner_ends(t: Real, t_next: Real, jump_at_start: bool, jump_at_end: bool) -> Ends:
    """The ends of a step, each moved inside it by a few roundings if f may jump there."""
    if not (jump_at_start or jump_at_end):
        return Ends(t, t_next)
    nudge = min(2 * epsilon(np.array(t)) * max(abs(t), abs(t_next) if abs(t_next) < np.inf else 1), abs(t_next - t) / 4)
    nudge = nudge if t_next > t else -nudge
    return Ends(t + nudge if jump_at_start else t, t_next - nudge if jump_at_end else t_next)


def stage_times(c: Array, t: Real, h: Real, ends: Ends) -> Array:
    """t + c h, with c = 0 and c = 1 exactly at the given ends, and nothing rounded past them."""
    times = c * h + t
    inside = times.clip(min(ends), max(ends))
    return np.where(c == 1, ends.last, np.where((c >= 0) & (c < 1), inside, times))
