"""Error control: what every adaptive method shares, and the loop that collects its steps."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array, epsilon, is_finite, zeros
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.events import EventFinder
from colloc.kernels.ivp.one_step import Ends, inner_ends, two_sum
from colloc.kernels.ivp.stages import Status

SAFETY = 0.9
LEAST_RATIO, GREATEST_RATIO = 0.1, 10.0  # of one step to the last
STRETCH = 1.05  # A step may grow this much to reach the end.
SHORTEST_STEP = 16  # in roundings of t
SMALL_CHANGE = 1e-3  # of y in one step: no sign of a singularity
TINY = 1e-290


class Control(NamedTuple):
    """A step is accepted if its estimated error is at most atol + rtol |y| in every component."""

    rtol: Array  # (n,)
    atol: Array  # (n,)
    max_step: Any
    first_step: Any  # 0 leaves the choice to the integrator


class Steps(NamedTuple):
    """Consecutive steps, with the point that they start from."""

    t: Array  # (count + 1,)
    y: Array  # (count + 1, n)
    arcs: Array | None  # (count, degree + 1, n)
    status: Status


class Integrator(ABC):
    """Holds the current ``t`` and ``y``. A subclass tries one step, and proposes the size of the next."""

    t: Any
    y: Array
    increment: Array
    arc: Array  # the Legendre coefficients of u - y on the step, at most ``degree`` + 1 of them

    def __init__(self, field: Field, degree: int, control: Control) -> None:
        self.field, self.degree, self._control = field, degree, control
        self.accepted = self.rejected = 0

    @abstractmethod
    def _attempt(self, h: Any, ends: Ends) -> Status:
        """Set ``_next_size``; and if the step is SOLVED, ``increment``, ``arc`` and ``_next_slope``."""

    @abstractmethod
    def counts(self) -> tuple[int, int]:
        """The iterations and the factorizations so far."""

    def restart(self, t: Any, y: Array, t_end: Any, jump_at_start: bool, jump_at_end: bool) -> None:
        """Begin a stretch on which f is smooth, forgetting what came before."""
        self.t, self.y, self._t_end, self._jumps = t, y, t_end, (jump_at_start, jump_at_end)
        self._lost, self._is_first, self._was_rejected = zeros(len(y), y), True, False
        self._last_longest: Any = 0
        first = inner_ends(t, t_end, jump_at_start, False).first
        self._slope = self._next_slope = self.field.values(np.array([first]), y[None])[0]
        is_given = self._control.first_step and not self.accepted
        self._next_size = self._control.first_step if is_given else self._first_size()

    def _scale(self, y: Array, y_next: Array) -> Array:
        return self._control.atol + self._control.rtol * (abs(y) + abs(y_next)) / 2 + TINY

    def _verdict(self, h: Any, error: Any) -> Status:
        """The shortest step may cross a jump of f: that errs only by moving the jump a few roundings of t.

        Unlike a singularity, a jump gives no warning in the slope before it.
        """
        rtol, atol = self._control[:2]
        is_jump = self._is_shortest and (abs(self._slope * h) <= SMALL_CHANGE * (abs(self.y) + atol / rtol)).all()
        return Status.SOLVED if error <= 1 or is_jump else Status.INACCURATE

    def _step_ratio(self, h: Any, error: Any, order: int) -> float:
        """By how much to change a step whose error, in units of the tolerance, grows like h^order."""
        allowed = float(min(max(error, TINY), 1 / TINY)) ** (-1 / order)
        ratio = min(GREATEST_RATIO, max(LEAST_RATIO, SAFETY * allowed))
        if error > 1:
            return ratio
        longest = abs(h) * min(allowed, 100 ** (1 / order))
        if self._last_longest:  # Gustafsson's controller expects the longest good step to go on changing as it did.
            ratio = min(ratio, max(0.2, ratio * float(longest / self._last_longest)))
        self._last_longest = longest
        return min(ratio, 1) if self._was_rejected else ratio

    def _first_size(self) -> Any:
        """A step in which y changes by a hundredth, measured in tolerances."""
        scale, span = self._scale(self.y, self.y), abs(self._t_end - self.t)
        size, speed = (abs(self.y) / scale).max(), (abs(self._slope) / scale).max()
        cautious = (span if span < math.inf else 1) / 1000
        return min(cautious, max(size, 1e4) / speed / 100) if 0 < speed < math.inf else cautious / 1000

    @np.errstate(all="ignore")
    def advance(self) -> Status:
        """Take one step. Anything but SOLVED says why even the shortest step failed."""
        shortest = max(SHORTEST_STEP * epsilon(self.y) * abs(self.t), TINY)
        status = Status.INACCURATE
        while shortest <= self._control.max_step:
            t_next = self._next_time(min(max(self._next_size, shortest), self._control.max_step))
            if abs(t_next) == math.inf:
                return Status.OVERFLOW
            ends = inner_ends(
                self.t, t_next, self._jumps[0] and self._is_first, self._jumps[1] and t_next == self._t_end
            )
            self._is_shortest = abs(t_next - self.t) < 2 * shortest
            status = self._attempt(t_next - self.t, ends)
            self._was_rejected = status != Status.SOLVED
            if status == Status.SOLVED:
                y_next, self._lost = two_sum(self.y, self.increment + self._lost)
                if not is_finite(y_next).all():
                    return Status.OVERFLOW
                self.t, self.y, self._slope, self._is_first = t_next, y_next, self._next_slope, False
                self.accepted += 1
                break
            self.rejected += 1
            if self._is_shortest:
                break
        return status

    def _next_time(self, size: Any) -> Any:
        remaining = abs(self._t_end - self.t)
        if remaining <= min(STRETCH * size, self._control.max_step):
            return self._t_end
        if remaining < 2 * size and self.accepted:  # Two equal steps are better than a long and a short one.
            size = remaining / 2
        return self.t + size if self._t_end > self.t else self.t - size


def integrate(integrator: Integrator, most_steps: int, dense: bool, events: EventFinder | None) -> Steps:
    """Go on to the end of the stretch, a failure or a terminal event, but by at most ``most_steps`` steps."""
    t, y, status = [integrator.t], [integrator.y], Status.SOLVED
    arcs = []
    while len(t) <= most_steps and t[-1] != integrator._t_end and not (events and events.stop):
        status = integrator.advance()
        if status != Status.SOLVED:
            break
        arc = zeros((integrator.degree + 1, len(y[0])), y[0])
        arc[: len(integrator.arc)] = integrator.arc
        arc[0] += y[-1]
        if events:
            events.scan(t[-1], integrator.t, y[-1], integrator.y, arc)
        t.append(integrator.t)
        y.append(integrator.y)
        arcs.append(arc)
    stacked = np.array(arcs, y[0].dtype).reshape(len(arcs), integrator.degree + 1, len(y[0]))
    return Steps(np.array(t), np.array(y), stacked if dense else None, status)
