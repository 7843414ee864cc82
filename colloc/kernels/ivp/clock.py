"""The time of a solve under error control, as t + offset.

t is a number that f and the user can be given. The offset is 0, except where the steps are too short for t to resolve.
They then cross the "instant" from t to the next number. In it f sees one time, and it is reported as one step.
"""

from typing import NamedTuple

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, TINY, Array, Real, epsilon, is_finite
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import Ends, inner_ends
from colloc.kernels.newton.iteration import Status

STRETCH = 1.05  # A step may grow this much to reach the end.
SHORTEST_STEP = 4  # in roundings of t, or of the offset
NEXT_NUMBER = 0.6  # Adding this many roundings gives the very next number.
MOST_DRIFT = 30  # in tolerances
LARGE = 10  # Shifting t helps if it is this many times the time that has passed.


class Tick(NamedTuple):
    h: Real
    t_next: Real  # still t, if the step ends within an instant
    ends: Ends
    is_in_instant: bool


class Clock:
    """For a stretch from t to t_end, at either end of which f may jump."""

    def __init__(self, t: Real, t_end: Real, jump_at_start: bool, jump_at_end: bool) -> None:
        self.t, self.offset, self.start, self.end = t, 0 * t, t, t_end
        self.inside, self._jumps = inner_ends(t, t_end, jump_at_start, jump_at_end), (jump_at_start, jump_at_end)
        self.epsilon, self._direction = epsilon(np.array(t)), 1 if t_end > t else -1
        self.shortest = TINY * (self.epsilon / DOUBLE_EPSILON)  # step, even at t = 0

    def roundings(self, count: float) -> Real:
        return count * self.epsilon * abs(self.t)

    def can_take(self, size: Real) -> bool:
        return size >= max(SHORTEST_STEP * self.epsilon * abs(self.offset), self.shortest)

    def next_step(self, size: Real, longest: Real) -> Tick:
        t, t_next = self.t, self.end
        if self.offset or size < self.roundings(SHORTEST_STEP):
            return self._step_in_instant(size)
        if abs(t_next - t) > min(STRETCH * size, longest):
            t_next = t + size * self._direction
        ends = inner_ends(t, t_next, self._jumps[0] and t == self.start, self._jumps[1] and t_next == self.end)
        return Tick(t_next - t, t_next, ends, False)

    def _step_in_instant(self, size: Real) -> Tick:
        t, t_next = self.t, next_number(self.t, self._direction)
        # A jump of f belongs to the rounder of the two numbers, so f is asked at the other.
        time = min(max(t_next if t + (t_next - t) / 2 == t else t, min(self.inside)), max(self.inside))
        if abs(remaining := t_next - t - self.offset) <= STRETCH * size:
            return Tick(remaining, t_next, Ends(time, time), True)
        return Tick(min(size, abs(remaining) / 2) * self._direction, t, Ends(time, time), True)

    def take(self, tick: Tick) -> None:
        self.t, self.offset = tick.t_next, self.offset + tick.h if tick.t_next == self.t else 0 * tick.h


def next_number(t: Real, direction: Real) -> Real:
    return t + NEXT_NUMBER * epsilon(np.array(t)) * abs(t) * (1 if direction > 0 else -1)


def straight_arc(rise: Array, degree: int) -> Array:
    """The arc of u - y on an instant, which has no times but its ends."""
    return np.array([rise / 2 * (k < 2) for k in range(degree + 1)])


# Safeguards


def has_drifted(field: Field, t: Real, start: Real, h: Real, steps: int, y: Array, tolerances: Array) -> bool:
    """Whether rounding a large t at the stages has moved y by many tolerances, in so many steps like this.

    These errors add up like a random walk. A stiff f makes each look large, but y is never more than an instant off.
    """
    if not SHORTEST_STEP * epsilon(y) * abs(t) < abs(t - start) < abs(t) / LARGE:
        return False
    instant = next_number(t, h) - t
    slope, before, earlier = field.values(t - np.arange(3) * instant, np.tile(y, (3, 1)))
    walk = np.minimum(abs(slope - before), abs(before - earlier)) * abs(h) * steps**0.5
    return bool((np.minimum(walk, abs(slope * instant)) > MOST_DRIFT * tolerances).any())


def check_instant(field: Field, t: Real, inside: tuple[Real, Real], y: Array, rtol: Array, tolerances: Array) -> Status:
    """SOLVED if f may be given one time for the instant from t.

    It may if it changes too little to matter. It also may at a lone jump, whose place f defines no better than that,
    provided that an instant is a negligible part of the stretch.
    """
    span = inside[1] - inside[0]
    instant = next_number(t, span) - t
    slopes = field.values(np.clip(np.arange(-1, 3) * instant + t, min(inside), max(inside)), np.tile(y, (4, 1)))
    if not is_finite(slopes[1:3]).all():
        return Status.NOT_FINITE
    before, change, after = abs(np.diff(slopes, axis=0) * instant)
    is_jump = (before + after < change / 16) & (abs(instant) <= rtol * abs(span))
    return Status.SOLVED if ((SHORTEST_STEP * change <= tolerances) | is_jump).all() else Status.COARSE_TIME
