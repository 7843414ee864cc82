"""The problems on which `assert_order` tries a stepper. All start at t = 1, to catch one that assumes 0."""

import math
from fractions import Fraction

import numpy as np

from colloc._numbers import Array, Real
from colloc.problems.definitions import IVP

SPAN = (1, 3)


def _sin_cos_exp(s: Real) -> tuple[Real, Real, Real, Real, Real]:
    """The functions that the waves are made of. On a float, math is several times faster than numpy."""
    if isinstance(s, float):
        return math.sin(2 * s), math.cos(2 * s), math.sin(3 * s), math.cos(3 * s), math.exp(s / 2)
    return np.sin(2 * s), np.cos(2 * s), np.sin(3 * s), np.cos(3 * s), np.exp(s / 2)


def _waves_and_slopes(t: Real) -> tuple[list[Real], list[Real]]:
    sin2, cos2, sin3, cos3, growth = _sin_cos_exp(t - 1)
    return [sin2 + 0.5, growth * cos3], [2 * cos2, growth * (cos3 / 2 - 3 * sin3)]


def _waves(t: Real) -> list[Real]:
    return _waves_and_slopes(t)[0]


def _wave_slopes(t: Real, y: Array) -> list[Real]:
    return _waves_and_slopes(t)[1]


def _coupling(u: Real, v: Real) -> tuple[Real, Real]:
    return v - u * u / 4 - u / 2, u * v / 3 - u - v / 4


def _coupled_waves(t: Real, y: Array) -> list[Real]:
    waves, slopes = _waves_and_slopes(t)
    now, on_the_waves = _coupling(y[0], y[1]), _coupling(*waves)
    return [slopes[0] + now[0] - on_the_waves[0], slopes[1] + now[1] - on_the_waves[1]]


def _spiral_slopes(t: Real, y: Array) -> list[Real]:
    growth = (1 - y[0] ** 2 - y[1] ** 2) / 2
    return [growth * y[0] - 2 * y[1], growth * y[1] + 2 * y[0]]


def _circle(t: Real) -> list[Real]:
    return [np.cos(2 * (t - 1)), np.sin(2 * (t - 1))]


def _spiral(t: Real) -> list[Real]:
    return [x / np.sqrt(1 + 3 * np.exp(1 - t)) for x in _circle(t)]


def polynomial(degree: int) -> IVP:
    """y_k = (t / 3)^k for k = 1, ..., degree, each made from y_1, from the one before it, and from t.

    A method of this order has no error here, so nothing covers up the small one that a rounded coefficient makes.
    """
    powers = range(1, degree + 1)

    def slopes(t: Real, y: Array) -> list[Real]:
        third = (6 * y[0] + t) / 9
        return [k * (lower + third ** (k - 1)) / 6 for k, lower in zip(powers, [1, *y])]

    start = [Fraction(1, 3**k) for k in powers]
    name = f"a system whose solution is a polynomial of degree {degree}"
    return IVP(slopes, SPAN, start, lambda t: [(t / 3) ** k for k in powers], name=name)


# A simpler problem would hide mistakes: a scalar, a linear or an autonomous one each test fewer order conditions.
GENERAL = IVP(_coupled_waves, SPAN, (0.5, 1), _waves, name="a nonlinear system of two equations that depends on t")

WRONG_TIMES = "It passes when f does not depend on t, so check the times at which f is called, starting from t_span[0]."
LINEAR_ONLY = (
    "It passes on y' = Ay, so it takes f to be linear, or fails an order condition that only a nonlinear f brings in."
)
WRONG_STAGES = (
    "It passes when f depends on t alone, so the weights and times are right: check how the stages are formed. Each "
    "needs the right slopes of this step, and an implicit one needs sweeps until it stops changing."
)

# The first of these on which a faulty stepper passes says where its mistake lies.
SIMPLER = {
    WRONG_TIMES: IVP(_spiral_slopes, SPAN, (0.5, 0), _spiral),
    LINEAR_ONLY: IVP(lambda t, y: [-2 * y[1], 2 * y[0]], SPAN, (1, 0), _circle),
    WRONG_STAGES: IVP(_wave_slopes, SPAN, (0.5, 1), _waves),
}
