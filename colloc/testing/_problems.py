"""The problems on which `assert_order` tries a stepper. All start at t = 1, to catch one that assumes 0."""

import numpy as np

from colloc._numbers import Array, Real
from colloc.problems.definitions import IVP

SPAN = (1, 3)


def _waves(t: Real) -> list[Real]:
    return [np.sin(2 * (t - 1)) + 0.5, np.exp((t - 1) / 2) * np.cos(3 * (t - 1))]


def _wave_slopes(t: Real, y: Array) -> list[Real]:
    s = t - 1
    return [2 * np.cos(2 * s), np.exp(s / 2) * (np.cos(3 * s) / 2 - 3 * np.sin(3 * s))]


def _coupling(u: Real, v: Real) -> tuple[Real, Real]:
    return v - u * u / 4 - u / 2, u * v / 3 - u - v / 4


def _coupled_waves(t: Real, y: Array) -> list[Real]:
    return [slope + a - b for slope, a, b in zip(_wave_slopes(t, y), _coupling(*y), _coupling(*_waves(t)))]


def _spiral_slopes(t: Real, y: Array) -> list[Real]:
    growth = (1 - y[0] ** 2 - y[1] ** 2) / 2
    return [growth * y[0] - 2 * y[1], growth * y[1] + 2 * y[0]]


def _circle(t: Real) -> list[Real]:
    return [np.cos(2 * (t - 1)), np.sin(2 * (t - 1))]


def _spiral(t: Real) -> list[Real]:
    return [x / np.sqrt(1 + 3 * np.exp(1 - t)) for x in _circle(t)]


# A simpler problem would hide mistakes: a scalar, a linear or an autonomous one each test fewer order conditions.
GENERAL = IVP(_coupled_waves, SPAN, (0.5, 1), _waves, name="a nonlinear system of two equations that depends on t")

# The first of these on which a faulty stepper passes says where its mistake lies.
SIMPLER = {
    "It passes when f does not depend on t, so check the times at which f is called, starting from t_span[0].": IVP(
        _spiral_slopes, SPAN, (0.5, 0), _spiral
    ),
    "It passes on y' = Ay, so check the order conditions that only a nonlinear f brings in.": IVP(
        lambda t, y: [-2 * y[1], 2 * y[0]], SPAN, (1, 0), _circle
    ),
    "It passes when f depends on t alone, so the weights and times are right: check how the stages are formed.": IVP(
        _wave_slopes, SPAN, (0.5, 1), _waves
    ),
}
