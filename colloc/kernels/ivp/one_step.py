"""What a one-step method is to the loops, and the loop over a given mesh."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array, epsilon, is_finite, zeros
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.stages import Status


class Ends(NamedTuple):
    """The times at which f is evaluated for the two ends of a step."""

    first: Any
    last: Any


class Stepper(ABC):
    """Takes single steps, in any order. After one, ``increment`` is y_next - y.

    If the step was ``dense``, ``arc`` holds the ``degree`` + 1 Legendre coefficients of u - y on it.
    """

    increment: Array
    arc: Array

    def __init__(self, field: Field, degree: int) -> None:
        self.field, self.degree = field, degree

    @abstractmethod
    def step(self, t: Any, h: Any, ends: Ends, y: Array, dense: bool) -> Status: ...

    @abstractmethod
    def counts(self) -> tuple[int, int]:
        """The iterations and the factorizations so far."""


class Trajectory(NamedTuple):
    """All that was computed before the end of the mesh, or before the step that failed."""

    y: Array  # (steps + 1, n)
    arcs: Array | None  # (steps, degree + 1, n), in the Legendre basis of each step
    status: Status


def inner_ends(t: Any, t_next: Any, jump_at_start: bool, jump_at_end: bool) -> Ends:
    """The ends of a step, each moved inside it by a few roundings if f may jump there."""
    nudge = min(2 * epsilon(np.array(t)) * max(abs(t), abs(t_next) if abs(t_next) < np.inf else 1), abs(t_next - t) / 4)
    nudge = nudge if t_next > t else -nudge
    return Ends(t + nudge if jump_at_start else t, t_next - nudge if jump_at_end else t_next)


def stage_times(c: Array, t: Any, h: Any, ends: Ends) -> Array:
    """t + c h, with c = 0 and c = 1 exactly at the given ends, and nothing rounded past them."""
    times = c * h + t
    inside = np.clip(times, min(ends), max(ends))
    return np.where(c == 1, ends.last, np.where((c >= 0) & (c < 1), inside, times))


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b as rounded, and exactly what the rounding lost (Knuth)."""
    total = a + b
    part_of_b = total - a
    return total, (a - (total - part_of_b)) + (b - part_of_b)


@np.errstate(all="ignore")
def march(stepper: Stepper, mesh: Array, jumps: Array, y0: Array, dense: bool) -> Trajectory:
    """``jumps`` marks the mesh points at which f may jump. ``dense`` asks for the arcs."""
    y, arcs, status = [y0], [], Status.SOLVED
    lost = zeros(len(y0), y0)  # Carrying each rounding error into the next step keeps it from adding up.
    for i in range(len(mesh) - 1):
        ends = inner_ends(mesh[i], mesh[i + 1], jumps[i], jumps[i + 1])
        status = stepper.step(mesh[i], mesh[i + 1] - mesh[i], ends, y[i], dense)
        if status != Status.SOLVED:
            break
        y_next, lost = two_sum(y[i], stepper.increment + lost)
        if not is_finite(y_next).all():
            status = Status.OVERFLOW
            break
        y.append(y_next)
        if dense:
            arcs.append([stepper.arc[0] + y[i], *stepper.arc[1:]])
    stacked = np.array(arcs, y0.dtype).reshape(len(arcs), stepper.degree + 1, len(y0))
    return Trajectory(np.array(y), stacked if dense else None, status)
