"""What an error estimate cannot see: a barrier or a pole between its samples of f, and chattering.

Each test samples f where no step did. The twins make a cheap first look themselves, and then come here.
"""

import numpy as np

from colloc._numbers import Array, Real, epsilon, in_doubles, is_finite, zeros
from colloc.kernels.evaluate.field import Field

ROUGH = 0.01  # An error estimate this large beside the change of hf says that f is not smooth on the step.
NOISE = 1000  # An estimate means nothing below this many roundings of y.
ZOOMS, CLOSEST = 10, 2.0**-16  # in looking for a pole; how near to it f is then sampled, in steps
POLE_GROWTH = 1.75  # at half the distance. It is 2 for 1/x, and 1.4 for 1/√x, which can be integrated.
JUST_PAST, CREEP = 1e-100, 1e-80  # A Lipschitz f that is 0 at 0 is below the second number at the first.
SUPERLINEAR = 0.4  # f(y / 2) / f(y) is below this for a square, and above it for a line.
TRIAL_STEPS, FEWEST_SWITCHES, BISECTIONS = 40, 4, 40  # in looking for chattering
CRAWL = 1e5  # It is looked for if, at the pace of the latest steps, this many more are needed.


def sampled(field: Field, times: Array, points: Array) -> Array:
    """f, or NaN if it has no value there. The solution need never come to these points, so that is no error."""
    try:
        return field.values(times, points)
    except (ArithmeticError, ValueError):
        return zeros(points.shape, points) + np.nan


def is_barred(field: Field, t: Real, h: Real, y: Array, y_next: Array, i: int) -> bool:
    """Whether unknown i has changed sign and is carried on, though at zero f would have stopped it or held it up.

    So it is for -y², and for -y / (K + y), however small K is. Beyond zero lies another solution.
    """
    direction, points = 1 if y_next[i] > 0 else -1, np.tile(y_next, (4, 1))
    points[:3, i] = y[i], 0 * y[i], 0 * y[i] + direction * JUST_PAST
    before, at_zero, just_past, after = sampled(field, np.full(4, t), points)[:, i] * (
        direction if h > 0 else -direction
    )
    slower = min(before, after)
    return after > 0 and at_zero < slower - abs(slower) / 2 and not (at_zero == 0 and just_past > CREEP)


def are_barred_together(field: Field, t: Real, h: Real, y_next: Array, crossings: Array) -> bool:
    """Likewise for unknowns that have changed sign together, and whose sum is carried on as that of -y² would be.

    So it is at the end of Robertson's reaction, where each of them alone would pass.
    """
    points = np.tile(y_next, (3, 1))
    points[:, crossings] *= [[0], [0.5], [1]]
    directions = np.where((y_next[crossings] > 0) == (h > 0), 1, -1)
    at_zero, halfway, after = sampled(field, np.full(3, t), points)[:, crossings] @ directions
    return at_zero == 0 and 0 < halfway < SUPERLINEAR * after


def roughest(errors: Array, tolerances: Array, y: Array, change_of_hf: Array) -> set[int]:
    """The unknown, if any, whose error is too large for a smooth f, however small it is beside the tolerance."""
    is_rough = (errors > ROUGH * abs(change_of_hf)) & (errors > abs(y) * (NOISE * epsilon(y)))
    return {int((errors / tolerances * is_rough).argmax())} if is_rough.any() else set()


def find_pole(field: Field, t: Real, h: Real, y: Array, rise: Array, i: int) -> float | None:
    """The fraction of the line from (t, y) to (t + h, y + rise) at which f[i] has a pole, if it has one."""

    def f(fractions: Array) -> Array:
        return in_doubles(sampled(field, fractions * h + t, fractions[:, None] * rise + y)[:, i])

    rounding = max(float(epsilon(y) * abs(x / change)) if change else 0 for x, change in [(t, h), (y[i], rise[i])])
    distances = max(CLOSEST, 8 * rounding) * 2.0 ** np.arange(6)
    if distances[-1] > 0.5:  # The line has too few numbers on it.
        return None
    start, width = 0.0, 1.0
    for _ in range(ZOOMS):  # on the sharpest bend. For a smooth f it is 16 times that at a quarter of the spacing.
        values = f(start + width * np.arange(17) / 16)
        bends = abs(np.diff(values, 2))
        if bends.max() <= abs(np.diff(values[::4], 2)).max() / 4 < np.inf:
            return None
        start, width = start + width * np.clip(bends.argmax() - 1, 0, 12) / 16, width / 4
    place = start + width / 2
    changes = np.diff(f(place + distances * (1 if place < 0.5 else -1)))
    return place if (changes[:-1] / changes[1:] > POLE_GROWTH).all() else None


def crosses_pole(field: Field, t: Real, h: Real, y: Array, rise: Array, i: int, stretch: tuple[Real, Real]) -> bool:
    """A pole at an end of the stretch is not crossed. Bessel's equation starts from one."""
    place = find_pole(field, t, h, y, rise, i)
    return place is not None and not (h and min(abs(t + place * h - end) for end in stretch) < CLOSEST * abs(h))


def chatters(field: Field, t: Real, y: Array, h: Real, horizon: Real) -> bool:
    """Whether f jumps back and forth at the pace of steps like h, or too often to get through ``horizon``."""
    return _switches(field, t, y, h) or (abs(horizon / CRAWL) > abs(h) and _switches(field, t, y, horizon / CRAWL))


def _switches(field: Field, t: Real, y: Array, h: Real) -> bool:
    """Whether Euler steps of this length cross a jump of f again and again."""

    def f(point: Array) -> Array:
        return sampled(field, np.array([t]), point[None])[0]

    def past_jump(a: Array, f_a: Array, b: Array, f_b: Array) -> Array | None:
        whole, first = abs(f_b - f_a).max(), abs(f_b - f_a).argmax()
        is_reversal = f_a[first] * f_b[first] < 0  # Beside a pole only the sign tells the sides apart.
        for _ in range(BISECTIONS):
            f_middle = f(middle := (a + b) / 2)
            is_nearer_b = abs(f_middle - f_a).max() > abs(f_b - f_middle).max()
            if f_middle[first] * f_b[first] > 0 if is_reversal else is_nearer_b:
                b, f_b = middle, f_middle
            else:
                a, f_a = middle, f_middle
            if not abs(f_b - f_a).max() > max(whole / 4, NOISE * epsilon(y) * abs(f_a).max()):
                return None
        return b

    switches, start, first_slope = 0, y, f(y)
    for _ in range(TRIAL_STEPS):
        y_next = y + (slope := f(y)) * h
        switch = past_jump(y, slope, y_next, f(y_next))
        y, switches = (y_next, switches) if switch is None else (switch, switches + 1)
        if switches == FEWEST_SWITCHES or not is_finite(y).all():
            break
    # A function with a memory seems to jump as well, but does not give its first value again.
    return switches == FEWEST_SWITCHES and bool((f(start) == first_slope).all())
