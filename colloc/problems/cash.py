"""Problems from Cash's test set for boundary value solvers, under his numbers, as functions of ε.

Each is a first-order system for y and its derivatives. The guess is the straight line through the boundary values.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from colloc._numbers import Array, Function, Numbers, Real
from colloc.problems.boundary import BVP


def _second_order(
    name: str,
    curvature: Callable[[Real, Real, Real], Real],
    interval: tuple[int, int],
    values: tuple[float, float],
    exact: Function | None = None,
) -> BVP:
    """y'' = curvature(x, y, y'), with y given at both ends."""
    (a, b), (left, right) = interval, values
    slope = float(right - left) / (b - a)
    return BVP(
        lambda x, y: [y[1], curvature(x, y[0], y[1])],
        lambda ya, yb: [ya[0] - left, yb[0] - right],
        interval,
        lambda x: [float(left) + slope * (x - a), slope + 0 * x],
        exact,
        name=name,
    )


def cash1(eps: float) -> BVP:
    """εy'' = y: a layer of width √ε at the left end."""
    rate = eps**-0.5

    def exact(x: Real) -> list[Real]:
        falling, rising = (np.exp(rate * z) / -math.expm1(-2 * rate) for z in (-x, x - 2))
        return [falling - rising, -rate * (falling + rising)]

    return _second_order("εy'' = y", lambda x, y, dy: y / eps, (0, 1), (1, 0), exact)


def cash2(eps: float) -> BVP:
    """εy'' = y': a layer of width ε at the right end."""
    scale = math.expm1(-1 / eps)

    def exact(x: Real) -> list[Real]:
        return [np.expm1((x - 1) / eps) / scale, np.exp((x - 1) / eps) / (eps * scale)]

    return _second_order("εy'' = y'", lambda x, y, dy: dy / eps, (0, 1), (1, 0), exact)


def cash6(eps: float) -> BVP:
    """εy'' + xy' = -επ² cos πx - πx sin πx: a shock of width √ε at 0."""
    width = math.sqrt(2 * eps)
    scale = math.erf(1 / width)

    def curvature(x: Real, y: Real, dy: Real) -> Real:
        return -(x * dy + eps * np.pi**2 * np.cos(np.pi * x) + np.pi * x * np.sin(np.pi * x)) / eps

    def exact(x: Real) -> list[Real]:
        from scipy.special import erf

        bump = 2 * np.exp(-((x / width) ** 2)) / (math.sqrt(np.pi) * width * scale)
        return [np.cos(np.pi * x) + erf(x / width) / scale, bump - np.pi * np.sin(np.pi * x)]

    return _second_order("εy'' + xy' = -επ² cos πx - πx sin πx", curvature, (-1, 1), (-2, 0), exact)


def cash9(eps: float) -> BVP:
    """(ε + x²)y'' + 4xy' + 2y = 0: a spike of height 1/ε at 0."""
    return _second_order(
        "(ε + x²)y'' + 4xy' + 2y = 0",
        lambda x, y, dy: -(4 * x * dy + 2 * y) / (eps + x**2),
        (-1, 1),
        (1 / (1 + eps), 1 / (1 + eps)),
        lambda x: [1 / (eps + x**2), -2 * x / (eps + x**2) ** 2],
    )


def cash15(eps: float) -> BVP:
    """εy'' = xy: oscillations to the left of a turning point, and a layer at the right end."""
    rate = eps ** (-1 / 3)

    def airy(x: Real) -> tuple[Array, Array]:
        """Ai and Bi of x ε^(-1/3) with their slopes. Bi is scaled down by its growth up to x = 1."""
        from scipy import special

        z = rate * np.asarray(x, dtype=float)
        growth, most = 2 / 3 * np.maximum(z, 0) ** 1.5, 2 / 3 * rate**1.5
        ai, dai, bi, dbi = np.where(z > 0, special.airye(np.maximum(z, 0)), special.airy(np.minimum(z, 0)))
        return np.array([ai, rate * dai]) * np.exp(-growth), np.array([bi, rate * dbi]) * np.exp(growth - most)

    def exact(x: Real) -> Numbers:
        weights = np.linalg.solve([[part[0] for part in airy(end)] for end in (-1, 1)], [1, 1])
        return sum(weight * part for weight, part in zip(weights, airy(x)))

    return _second_order("εy'' = xy", lambda x, y, dy: x * y / eps, (-1, 1), (1, 1), exact)


def cash20(eps: float) -> BVP:
    """εy'' + y'² = 1: a corner at 0.745."""

    def exact(x: Real) -> list[Real]:
        z = (x - 0.745) / eps
        return [1 + eps * (abs(z) + np.log((1 + np.exp(-2 * abs(z))) / 2)), np.tanh(z)]

    values = float(exact(0)[0]), float(exact(1)[0])
    return _second_order("εy'' + y'² = 1", lambda x, y, dy: (1 - dy**2) / eps, (0, 1), values, exact)


def cash21(eps: float) -> BVP:
    """εy'' = y + y² - exp(-2x/√ε): a layer at the left end."""
    rate = eps**-0.5
    return _second_order(
        "εy'' = y + y² - exp(-2x/√ε)",
        lambda x, y, dy: (y + y**2 - np.exp(-2 * rate * x)) / eps,
        (0, 1),
        (1, math.exp(-rate)),
        lambda x: [np.exp(-rate * x), -rate * np.exp(-rate * x)],
    )


def cash23(eps: float) -> BVP:
    """εy'' = sinh(y/ε), Troesch's problem: the slope at the right end grows like exp(1/2ε)."""
    return _second_order("εy'' = sinh(y/ε)", lambda x, y, dy: np.sinh(y / eps) / eps, (0, 1), (0, 1))


def _lagerstrom_cole(eps: float, values: tuple[float, float]) -> BVP:
    return _second_order("εy'' = y(1 - y')", lambda x, y, dy: y * (1 - dy) / eps, (0, 1), values)


def cash26(eps: float) -> BVP:
    """εy'' = y(1 - y') from 1 to -1/3: a layer at each end."""
    return _lagerstrom_cole(eps, (1, -1 / 3))


def cash30(eps: float) -> BVP:
    """εy'' = y(1 - y') from -7/6 to 3/2: a shock at 1/3."""
    return _lagerstrom_cole(eps, (-7 / 6, 3 / 2))


def cash32(eps: float) -> BVP:
    """εy'''' = y'y'' - yy''': flow in a channel with injection through one wall. The guess is 3x² - 2x³."""
    return BVP(
        lambda x, y: [y[1], y[2], y[3], (y[1] * y[2] - y[0] * y[3]) / eps],
        lambda a, b: [a[0], a[1], b[0] - 1, b[1]],
        (0, 1),
        lambda x: [3 * x**2 - 2 * x**3, 6 * x - 6 * x**2, 6 - 12 * x, -12 + 0 * x],
        name="εy'''' = y'y'' - yy'''",
    )


def cash34(eps: float) -> BVP:
    """y'' = -ε exp(y), Bratu's problem: two solutions below ε = 3.5138, and none above. ``exact`` is the lower."""
    fold = 1.1996786402577338  # where z tanh z = 1

    def exact(x: Real) -> list[Real]:
        from scipy.optimize import brentq

        z = brentq(lambda z: z - math.sqrt(eps / 8) * math.cosh(z), 0, fold, xtol=1e-300)
        return [2 * np.log(math.cosh(z) / np.cosh(z * (2 * x - 1))), -4 * z * np.tanh(z * (2 * x - 1))]

    is_solvable = 0 < eps < 8 * (fold / math.cosh(fold)) ** 2
    return _second_order(
        "y'' = -ε exp(y)", lambda x, y, dy: -eps * np.exp(y), (0, 1), (0, 0), exact if is_solvable else None
    )


def cash35(eps: float) -> BVP:
    """εy'' = xy' - y: a layer at each end, and a conditioning that grows like exp(1/2ε)."""
    width = math.sqrt(2 * eps)

    def even(x: Real) -> tuple[Real, Real]:
        """The even solution and its slope, scaled down by its growth. The odd one is x."""
        from scipy.special import dawsn

        growth = np.exp((x**2 - 1) / width**2)
        return (1 - 2 * x / width * dawsn(x / width)) * growth, -2 / width * dawsn(x / width) * growth

    def exact(x: Real) -> list[Real]:
        (value, slope), weight = even(x), 1.5 / even(1.0)[0]
        return [x / 2 + weight * value, 1 / 2 + weight * slope]

    return _second_order("εy'' = xy' - y", lambda x, y, dy: (x * dy - y) / eps, (-1, 1), (1, 2), exact)
