"""Initial value problems."""

import numpy as np

from colloc._numbers import Array, Real
from colloc.problems.definitions import IVP


def _square_root_slope(t: Real, u: Array) -> Array:
    return u - 2 * t / u


def _square_root(t: Real) -> list[Real]:
    return [np.sqrt(2 * t + 1)]


square_root = IVP(_square_root_slope, (0, 1), (1,), _square_root, name="u' = u - 2t/u (Hulme 1972, (44))")


def _forced_pair_slope(t: Real, y: Array) -> list[Real]:
    return [-2 * y[0] + y[1] + 2 * np.sin(t), y[0] - 2 * y[1] + 2 * (np.cos(t) - np.sin(t))]


def _forced_pair(t: Real) -> list[Real]:
    return [2 * np.exp(-t) + np.sin(t), 2 * np.exp(-t) + np.cos(t)]


forced_pair = IVP(_forced_pair_slope, (0, 10), (2, 3), _forced_pair, name="forced pair (D'Ambrosio et al. 2008, (46))")


def _kramarz_slope(t: Real, y: Array) -> list[Real]:
    return [y[2], y[3], 2498 * y[0] + 4998 * y[1], -2499 * y[0] - 4999 * y[1]]


def _kramarz(t: Real) -> list[Real]:
    return [2 * np.cos(t), -np.cos(t), -2 * np.sin(t), np.sin(t)]


kramarz = IVP(
    _kramarz_slope, (0, 2 * np.pi), (2, -1, 0, 0), _kramarz, name="Kramarz's oscillator, frequencies 1 and 50"
)


def _exponential_pair_slope(t: Real, y: Array) -> list[Real]:
    return [y[0] ** 2 * y[1], -1 / y[0]]


def _exponentials(t: Real) -> list[Real]:
    return [np.exp(t), np.exp(-t)]


exponential_pair = IVP(
    _exponential_pair_slope, (0, 1), (1, 1), _exponentials, name="u' = u²v, v' = -1/u (Hennart 1977, (29))"
)
