"""Steps under error control (Hairer, Nørsett and Wanner 1993, II.4).

A method estimates the error of a trial step, in units of the tolerance atol + rtol |y| and in the worst component.
The step is accepted if error ≤ 1. Either way, if the error grows like h^k, the next trial has the length

    h × 0.9 / error^(1/k),    kept between h / 10 and 10 h.

Here |y| is the mean of the two ends. The book takes the larger, and a root mean square over the components.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from colloc._numbers import TINY, Array, Real, epsilon, zeros
from colloc.kernels.evaluate.field import Field
from colloc.kernels.events.finder import EventFinder
from colloc.kernels.ivp.one_step import Ends, Step, Steps, compensated_sum, inner_ends, whole_arcs
from colloc.kernels.newton.iteration import Status, StepFailure

SAFETY = 0.9
LEAST_RATIO, GREATEST_RATIO = 0.1, 10.0  # of one step to the last
STRETCH = 1.05  # A step may grow this much to reach the end.
SHORTEST_STEP = 16  # in roundings of t
SMALL_CHANGE = 1e-3  # of y in one step: no sign of a singularity


class Control(NamedTuple):
    rtol: Array  # (n,)
    atol: Array  # (n,)
    max_step: Real
    first_step: Real  # 0 leaves the choice to the integrator

    def tolerances(self, y: Array, y_next: Array) -> Array:
        return self.atol + self.rtol * (abs(y) + abs(y_next)) / 2 + TINY


class Trial(NamedTuple):
    step: Step
    next_slope: Array  # f at its end
    error: Real
    k: int


class Integrator(ABC):
    """Holds the current ``t``, ``y`` and ``slope``, and the ``arc`` of u - y on the step that led there."""

    def __init__(self, field: Field, degree: int, control: Control) -> None:
        self.field, self.degree, self.control = field, degree, control
        self.accepted = self.rejected = 0
        self._size: Real = 0  # of the next trial

    @abstractmethod
    def attempt(self, h: Real, ends: Ends) -> Trial:
        """Raises a `StepFailure` if a step of this length cannot be taken at all."""

    @abstractmethod
    def counts(self) -> tuple[int, int]:
        """The iterations and the factorizations so far."""

    @abstractmethod
    def steps_by_order(self) -> dict[int, int]: ...

    @np.errstate(all="ignore")
    def advance(self) -> Status:
        """Take one step. Anything but SOLVED says why even the shortest step failed."""
        status, greatest_ratio = Status.INACCURATE, GREATEST_RATIO
        for t_next, ends, is_shortest in self._next_steps():
            if abs(h := t_next - self.t) == math.inf:
                return Status.OVERFLOW
            try:
                trial = self.attempt(h, ends)
                status, self._size = Status.INACCURATE, abs(h) * min(step_ratio(trial.error, trial.k), greatest_ratio)
                if trial.error <= 1 or (is_shortest and is_jump(self.slope * h, self.y, self.control)):
                    return self._accept(t_next, trial)
            except StepFailure as failure:
                status, self._size = failure.status, abs(h) / 2
            self.rejected, greatest_ratio = self.rejected + 1, 1
        return status

    def restart(self, t: Real, y: Array, t_end: Real, jump_at_start: bool, jump_at_end: bool) -> None:
        """Begin a stretch on which f is smooth, forgetting what came before."""
        self.t, self.y, self.t_end, self._lost = t, y, t_end, zeros(len(y), y)
        self._jump_at_start, self._jump_at_end = jump_at_start, jump_at_end
        self.slope = self.field.values(np.array([inner_ends(t, t_end, jump_at_start, False).first]), y[None])[0]
        given = 0 if self.accepted else self.control.first_step
        self._size = given or first_size(y, self.slope, self.control.tolerances(y, y), abs(t_end - t))

    def _next_steps(self) -> Iterator[tuple[Real, Ends, bool]]:
        """Steps of the size last proposed, fitted to the limits, until one is the shortest that t can resolve."""
        t, longest, is_shortest = self.t, self.control.max_step, False
        shortest = max(SHORTEST_STEP * epsilon(self.y) * abs(t), TINY)
        while shortest <= longest and not is_shortest:
            size, t_next = max(self._size, shortest), self.t_end
            if abs(t_next - t) > min(STRETCH * size, longest):
                t_next = t + min(size, longest) * (1 if t_next > t else -1)
            ends = inner_ends(t, t_next, self._jump_at_start, self._jump_at_end and t_next == self.t_end)
            yield t_next, ends, (is_shortest := abs(t_next - t) < 2 * shortest)

    def _accept(self, t_next: Real, trial: Trial) -> Status:
        try:
            self.y, self._lost = compensated_sum(self.y, trial.step.increment, self._lost)
        except StepFailure as failure:
            return failure.status
        self.t, self.slope, self.arc, self._jump_at_start = t_next, trial.next_slope, trial.step.arc, False
        self.accepted += 1
        return Status.SOLVED


def step_ratio(error: Real, k: int) -> float:
    return max(LEAST_RATIO, SAFETY * float(min(max(error, TINY), 1 / TINY)) ** (-1 / k))


def first_size(y: Array, slope: Array, tolerances: Array, span: Real) -> Real:
    """A step in which y changes by a hundredth, measured in tolerances."""
    size, speed = (abs(y) / tolerances).max(), (abs(slope) / tolerances).max()
    cautious = (span if span < math.inf else 1) / 1000
    return min(cautious, max(size, 1e4) / speed / 100) if 0 < speed < math.inf else cautious / 1000


def is_jump(euler_increment: Array, y: Array, control: Control) -> bool:
    """Whether the shortest step failed on a jump of f, which crossing merely moves by a few roundings of t.

    Unlike a singularity, a jump gives no warning in the slope before it.
    """
    return bool((abs(euler_increment) <= SMALL_CHANGE * (abs(y) + control.atol / control.rtol)).all())


def integrate(integrator: Integrator, most_steps: int, dense: bool, events: EventFinder | None) -> Steps:
    """Go on to the end of the stretch, a failure or a terminal event, but by at most ``most_steps`` steps."""
    t, y, arcs, status = [integrator.t], [integrator.y], [], Status.SOLVED
    while len(t) <= most_steps and t[-1] != integrator.t_end and not (events and events.stop):
        if (status := integrator.advance()) != Status.SOLVED:
            break
        t.append(integrator.t)
        y.append(integrator.y)
        arcs.append(integrator.arc)
        if events:
            events.scan(t[-2], t[-1], y[-2], y[-1], whole_arcs(y[-2:], arcs[-1:], integrator.degree)[0])
    return Steps(np.array(t), np.array(y), whole_arcs(y, arcs, integrator.degree) if dense else None, status)
