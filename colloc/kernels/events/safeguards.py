"""Crossings of an event function g that is zero for a while, as a boolean is, or that is NaN beside its root.

Both backends come here with two neighbouring samples (a, g_a) and (b, g_b), of which one is 0 or NaN.
"""

from collections.abc import Callable

from colloc._numbers import Real

G = Callable[[Real], Real]
# Rounding alone keeps a smooth g at zero for less than these shares of a step: in general, and where it starts.
REST, FIRST_REST = 1e-6, 1e-4
VANISHED = 1e-6  # of its value at the sample, where g turns NaN


def edge(holds: Callable[[Real], bool], inside: Real, outside: Real) -> tuple[Real, Real]:
    """The two neighbouring numbers between which something ceases to hold, by bisection."""
    while (middle := inside + (outside - inside) / 2) not in (inside, outside):
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside, outside


def arrival(g: G, a: Real, b: Real) -> Real:
    """Where g first becomes the zero that it is at b."""
    return b if g(b + (a - b) * REST) != 0 else edge(lambda t: g(t) != 0, a, b)[1]


def departure(g: G, a: Real, b: Real) -> Real:
    """Where g ceases to be the zero that it is at a."""
    return a if g(a + (b - a) * FIRST_REST) != 0 else edge(lambda t: g(t) == 0, a, b)[1]


def root_beside_nan(g: G, t: Real, g_t: Real, t_nan: Real) -> Real | None:
    """A root between t and the end of the domain of g, or at that end itself."""
    inside, outside = edge(lambda s: g(s) > 0 if g_t > 0 else g(s) < 0, t, t_nan)
    if (beyond := g(outside)) == beyond:
        return outside
    return inside if abs(g(inside)) <= VANISHED * abs(g_t) else None


def unusual_crossing(g: G, a: Real, g_a: Real, b: Real, g_b: Real, direction: int, has_rested: bool) -> Real | None:
    """Leaving zero is a crossing if g ``has_rested`` there, or starts there: scipy counts that too."""
    before, after = (value if value == value else 0 for value in (g_a, g_b))
    if before == after or (after - before) * direction < 0:
        return None
    if g_a != g_a:
        return root_beside_nan(g, b, g_b, a)
    if g_b != g_b:
        return root_beside_nan(g, a, g_a, b)
    if g_b == 0:
        return arrival(g, a, b)
    return departure(g, a, b) if has_rested else None
