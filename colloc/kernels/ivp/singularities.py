"""What an error estimate cannot see: a barrier or a pole between its samples of f.

Each test samples f where no step did. The twins make a cheap first look themselves, and then come here.
"""

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, Real, epsilon, in_doubles, zeros
from colloc.kernels.evaluate.field import Field

ROUGH = 0.01  # An error estimate this large beside the change of hf says that f is not smooth on the step.
NOISE = 1000  # An estimate means nothing below this many roundings of y.
ZOOMS, CLOSEST = 10, 2.0**-16  # in looking for a pole; how near to it f is then sampled, in steps
POLE_GROWTH = 1.75  # at half the distance. It is 2 for 1/x, and 1.4 for 1/√x, which can be integrated.
JUST_PAST, CREEP = 1e-100, 1e-80  # A Lipschitz f that is 0 at 0 is below the second number at the first.
SUPERLINEAR = 0.4  # f(y / 2) / f(y) is below this for a square, and above it for a line.
STRAIGHT = 64 * DOUBLE_EPSILON  # A difference this small beside f is rounding.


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


def find_poles(field: Field, t: Array, h: Array, y: Array, rise: Array, i: Array) -> Array:
    """For each line from (t, y) to (t + h, y + rise), the fraction at which its f[i] has a pole, or NaN."""

    def f(lines: Array, fractions: Array) -> Array:
        k, x = lines.repeat(fractions.shape[1]), fractions.ravel()
        values = sampled(field, x * h[k] + t[k], x[:, None] * rise[k] + y[k])
        return in_doubles(values[np.arange(len(k)), i[k]]).reshape(fractions.shape)

    lines, places = np.arange(len(t)), np.full(len(t), np.nan)
    rounding = np.maximum(_rounding(t, h), _rounding(y[lines, i], rise[lines, i]))
    distances = np.maximum(CLOSEST, 8 * rounding)[:, None] * 2.0 ** np.arange(6)
    lines = lines[distances[:, -1] <= 0.5]  # The others have too few numbers on them.
    start, width = np.zeros((len(lines), 1)), 1.0
    for _ in range(ZOOMS):  # on the sharpest bend
        if not len(lines):
            break
        goes_on = may_hold_pole(values := f(lines, start + width * np.arange(17) / 16))
        sharpest = abs(np.diff(values, 2)).argmax(axis=1, keepdims=True)
        lines, start, width = lines[goes_on], (start + width * np.clip(sharpest - 1, 0, 12) / 16)[goes_on], width / 4
    if not len(lines):
        return places
    place = start + width / 2
    changes = np.diff(f(lines, place + distances[lines] * np.where(place < 0.5, 1, -1)))
    places[lines] = np.where((changes[:, :-1] / changes[:, 1:] > POLE_GROWTH).all(axis=1), place[:, 0], np.nan)
    return places


def _rounding(x: Array, change: Array) -> Array:
    """Of x, as a fraction of its change."""
    return in_doubles(epsilon(x) * abs(x) / np.where(change != 0, abs(change), np.inf))


def may_hold_pole(values: Array) -> Array:
    """Whether f may have one, from 17 equally spaced values along the last axis.

    Neither a smooth f nor noise has one outstanding bend. A jump spoils four fourth differences, and a pole more.
    """
    bends, noise = abs(np.diff(values, 2)), STRAIGHT * abs(values[..., 2:-2])
    stands_out = (bends.max(axis=-1, keepdims=True) > 4 * bends).sum(axis=-1) > 7
    spoilt = abs(np.diff(values, 4)) > np.maximum(bends[..., 2:], bends[..., :-2]) / 64 + noise
    return stands_out & (spoilt.sum(axis=-1) > 4) | ~np.isfinite(values).all(axis=-1)


def cross_poles(field: Field, t: Array, h: Array, y: Array, rise: Array, i: Array, stretch: tuple[Real, Real]) -> Array:
    """Which of the lines do. A pole at an end of the stretch is not crossed: Bessel's equation starts from one."""
    crosses = np.isfinite(places := find_poles(field, t, h, y, rise, i))
    for k in np.flatnonzero(crosses & (h != 0)):
        crosses[k] = min(abs(t[k] + places[k] * h[k] - end) for end in stretch) >= CLOSEST * abs(h[k])
    return crosses


def crosses_pole(field: Field, t: Real, h: Real, y: Array, rise: Array, i: int, stretch: tuple[Real, Real]) -> bool:
    return bool(
        cross_poles(field, np.array([t]), np.array([h + 0 * t]), y[None], rise[None], np.array([i]), stretch)[0]
    )
