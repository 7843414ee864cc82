"""Linear multistep formulas on any grid: their weights, their order, and stability in the boundary value sense."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from colloc.theory import lagrange, roots
from colloc.theory import polynomials as poly
from colloc.theory.polynomials import Polynomial, Scalar


def local_basis(points: Sequence[Scalar]) -> list[list[Scalar]]:
    """The Lagrange polynomials, multiplied out factor by factor, which is accurate near 0 even in floats.

    A point may be an array, with an entry for each of many stencils.
    """
    if isinstance(points[0], Fraction):
        return lagrange.basis(points)  # sooner, where there is no rounding
    basis = []
    for j, x in enumerate(points):
        others = [*points[:j], *points[j + 1 :]]
        basis.append(poly.scale(poly.from_roots(others), 1 / math.prod((x - y for y in others), start=x**0)))
    return basis


class Formula(NamedTuple):
    """Σ α_j y_{n+j} = h Σ β_j f_{n+j}, over the offsets j in ``values`` and in ``slopes``.

    With two values it integrates the interpolant of f between them, as Adams did. With more, it differentiates
    the interpolant of y at offset 0, as BDF does.
    """

    values: tuple[int, ...]
    slopes: tuple[int, ...]

    @property
    def offsets(self) -> range:
        return range(min(self.values + self.slopes), max(self.values + self.slopes) + 1)

    def weights(self, points: Mapping[int, Scalar]) -> tuple[list[Scalar], list[Scalar]]:
        """α and β, where offset j lies at t_n + h points[j]."""
        one = points[0] ** 0
        if len(self.values) > 2:
            return [l_j[1] for l_j in local_basis([points[j] for j in self.values])], [one]
        start, end = (points[j] for j in self.values)
        integrals = [poly.integral(l_j) for l_j in local_basis([points[j] for j in self.slopes])]
        return [-one, one], [poly.evaluate(p, end) - poly.evaluate(p, start) for p in integrals]

    @cache  # noqa: B019
    def uniform_weights(self) -> tuple[list[Fraction], list[Fraction]]:
        return self.weights({j: Fraction(j) for j in self.offsets})

    def order(self) -> int:
        """The highest degree up to which it is exact for polynomials."""
        alpha, beta = self.uniform_weights()

        def defect(degree: int) -> Fraction | int:
            rise = sum(a * j**degree for a, j in zip(alpha, self.values))
            return rise - sum(b * degree * j ** (degree - 1) for b, j in zip(beta, self.slopes))

        return next(degree for degree in count(1) if defect(degree)) - 1

    def characteristic_polynomials(self) -> tuple[list[Fraction], list[Fraction]]:
        """ρ and σ, lowest degree first, with a coefficient for each offset."""
        alpha, beta = (dict(zip(offsets, weights)) for offsets, weights in zip(self, self.uniform_weights()))
        return [alpha.get(j, Fraction(0)) for j in self.offsets], [beta.get(j, Fraction(0)) for j in self.offsets]


def is_a_stable(rho: Polynomial[Fraction], sigma: Polynomial[Fraction], inside: int) -> bool:
    """Whether ρ - zσ has ``inside`` roots inside the unit circle and the rest outside, whenever Re z < 0.

    A root crosses the circle only at z = ρ(w)/σ(w) with |w| = 1. If no such z has Re z < 0, which is decided
    exactly, then counting at z = -1 is enough.
    """
    real_part = poly.multiply(_on_half_plane(rho), poly.reflect(_on_half_plane(sigma)))[0::2]
    if roots.first_negative(poly.reflect(real_part)) < math.inf:
        return False
    return int((abs(np.roots(np.array(poly.add(rho, sigma)[::-1], dtype=float))) < 1).sum()) == inside


def _on_half_plane(p: Polynomial[Fraction]) -> list[Fraction]:
    """(1 - s)^k p((1 + s) / (1 - s)), which takes the unit circle to the imaginary axis."""
    result: list[Fraction] = []
    for j, a in enumerate(p):
        rest = len(p) - 1 - j
        result = poly.add(result, poly.scale(poly.from_roots([-1] * j + [1] * rest), a * (-1) ** rest))
    return result
