"""A boundary value problem as one object, and the two examples of Weiss (1974)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from colloc._checks import a_function
from colloc._numbers import Array, Function, Number, Numbers, Real


@dataclass(frozen=True, eq=False)
class BVP:
    """y' = fun(x, y) on ``interval`` with bc(y(a), y(b)) = 0; the functions are those of `solve_bvp`.

    ``guess`` is a function from x of shape (m,) to y of shape (n, m), or such an array on equally spaced points,
    or n constants. ``exact(x)``, if known, returns y at one point. With ``orders``, ``fun`` returns only the highest
    derivatives, and ``exact`` may leave out the derivatives.

    >>> sine = BVP(lambda x, y: [y[1], -y[0]], lambda a, b: [a[0], b[0] - 1], (0, 1), [0, 0])
    """

    fun: Function
    bc: Function
    interval: Sequence[Number] | Array
    guess: Function | Numbers
    exact: Callable[..., Any] | None = None  # as in IVP
    _: KW_ONLY
    name: str = ""
    orders: int | Sequence[int] | None = None

    def __post_init__(self) -> None:
        a_function("fun", self.fun)
        a_function("bc", self.bc)
        if self.exact is not None:
            a_function("exact", self.exact)


def _exponential_solution(x: Real) -> list[Real]:
    c = 0 * x + 1.3360556949061082
    for _ in range(4):  # Newton's method on c = √2 cos(c/4), in the arithmetic of x: good for 300 digits.
        c = c - (c * c - 1 - np.cos(c / 2)) / (2 * c + np.sin(c / 2) / 2)
    angle = c * (2 * x - 1) / 4
    return [np.log(c * c / 2 / np.cos(angle) ** 2), c * np.tan(angle)]


weiss_exponential = BVP(
    lambda x, y: [y[1], np.exp(y[0])],
    lambda a, b: [a[0], b[0]],
    (0, 1),
    lambda x: [(x - 0.5) ** 2 - 0.25, 2 * x - 1],
    _exponential_solution,
    name="u'' = exp(u) (Weiss 1974, (6.5))",
)


def _kink_slope(x: Real, y: Array) -> list[Real]:
    return [y[1], y[0] - x * y[1] + x * np.exp(x) - abs(x) * (6 - 12 * x + 2 * x**2 - 3 * x**3)]


def _kink_conditions(a: Array, b: Array) -> list[Real]:
    e = np.exp(0 * a[0] + 1)  # in the arithmetic of the solve
    return [a[0] - (1 / e - 2), b[0] - e]


weiss_kink = BVP(
    _kink_slope,
    _kink_conditions,
    (-1, 1),
    lambda x: [0 * x, 0 * x],
    lambda x: [np.exp(x) - abs(x) * (x**2 - x**3), np.exp(x) - abs(x) * (3 * x - 4 * x**2)],
    name="u'' + xu' - u = x exp(x) - |x| (6 - 12x + 2x² - 3x³) (Weiss 1974, (6.6))",
)
