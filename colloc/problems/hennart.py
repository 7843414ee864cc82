"""The system on which Hennart (1977) tests multiple collocation."""

import numpy as np

from colloc._numbers import Array, Real
from colloc.problems.definitions import IVP


def _slope(t: Real, y: Array) -> list[Real]:
    return [y[0] ** 2 * y[1], -1 / y[0]]


def _exponentials(t: Real) -> list[Real]:
    return [np.exp(t), np.exp(-t)]


exponential_pair = IVP(_slope, (0, 1), (1, 1), _exponentials, name="u' = u²v, v' = -1/u (Hennart 1977, (29))")
