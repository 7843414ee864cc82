"""Where an event function g gains a sign after a stay without one, or loses it to NaN. Both backends come here.

g has no sign where it is zero, NaN, or lost in its own rounding errors.
"""

from typing import Protocol

from colloc._numbers import Real

CLEAR = 8  # g has a sign where it is this many times its noise.


class Step(Protocol):
    """One event function along one step."""

    t: Real
    t_next: Real
    eps: Real

    def value(self, t: Real) -> Real: ...
    def noise(self, t: Real) -> Real: ...
    def edge(self, a: Real, g_a: Real, b: Real, g_b: Real) -> tuple[Real, Real]: ...


def within(step: Step, t: Real) -> Real:
    return sorted([step.t, t, step.t_next])[1]


def arrival(step: Step, a: Real, g_a: Real, b: Real, g_b: Real) -> Real | None:
    """Where g loses the sign that it has at a. Turning NaN counts only if g vanishes there, as a square root does."""
    inside, outside = step.edge(a, g_a, b, g_b)
    if (beyond := step.value(outside) if outside != b else g_b) == beyond:
        return outside
    back = min(1e6 * step.eps * max(abs(a), abs(b)), abs(step.t_next - step.t)) * (1 if a > b else -1)
    return inside if 16 * abs(step.value(inside) if inside != a else g_a) < abs(step.value(inside + back)) else None


def departure(step: Step, since: Real, a: Real, g_a: Real, b: Real, g_b: Real) -> Real | None:
    """Where g gains the sign that it has at b. That is ``since``, where its stay began, if the stay was no rest."""
    if g_a != g_a:
        return arrival(step, b, g_b, a, g_a)
    end = a if g_a != 0 and (g_a > 0) == (g_b > 0) else step.edge(b, g_b, a, g_a)[0]
    return next((start for start in (since, within(step, since)) if not is_rest(step, start, end, b, g_b)), end)


def is_rest(step: Step, start: Real, end: Real, b: Real, g_b: Real) -> bool:
    """Whether more than rounding kept g at zero from start to end.

    Around a root that rounding has flattened, g is still tiny half as far again. After a rest it is not.
    """
    length, far = end - start, end + 1000 * (end - start)
    if abs(length) <= 16 * step.eps * max(abs(end), abs(step.t_next - step.t)):
        return False
    beyond = within(step, end + length / 2)
    if (beyond - end) / length < 0.01:
        return True
    tiny, first = CLEAR * step.noise(b), abs(step.value(end))
    if far == within(step, far) and 100 * first < abs(step.value(far)):  # The first stair of a coarser rounding
        tiny = max(tiny, first)
    return not max(abs(step.value(beyond)), abs(g_b) if (beyond - b) / length > 0 else 0) <= 16 * tiny
