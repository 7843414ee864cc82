"""The coefficients of a collocation method, as integrals of Lagrange polynomials.

Every function works in the arithmetic of the abscissae ``c`` that it is given.
"""

import math
from collections.abc import Sequence

import numpy as np

from colloc._numbers import Array, log10
from colloc.theory import polynomials as poly
from colloc.theory.polynomials import Polynomial, Scalar


def short_integral_digits(c: Array) -> float:
    """The digits that cancel in an integral up to a tiny abscissa, which is small beside the others."""
    return -2 * log10(min([1.0, *(abs(x) for x in c if x)]))


def guard_digits(c: Array) -> int:
    """The digits lost at worst to cancellation among monomials and to the division by ω'(c_j)."""
    smallest = min(abs(math.prod(x - y for k, y in enumerate(c) if k != j)) for j, x in enumerate(c))
    lost = math.ceil(short_integral_digits(c) - log10(smallest))
    return 10 + len(c) * math.ceil(max(1, *map(abs, c)) ** 0.5) + max(0, lost)


def basis(c: Sequence[Scalar]) -> list[list[Scalar]]:
    """l_j(t) = ω(t) / ((t - c_j) ω'(c_j)), which is 1 at c_j and 0 at the other abscissae."""
    omega = poly.from_roots(c)
    slopes = [math.prod((x - y for k, y in enumerate(c) if k != j), start=x**0) for j, x in enumerate(c)]
    return [poly.scale(poly.deflate(omega, x), x**0 / slope) for x, slope in zip(c, slopes)]


def tableau(c: Sequence[Scalar], lagrange: Sequence[Polynomial[Scalar]]) -> tuple[Array, Array]:
    """a_ij = ∫ l_j over [0, c_i], and b_j = ∫ l_j over [0, 1]."""
    integrals = poly.tabulate([poly.integral(l_j) for l_j in lagrange], [*c, c[0] ** 0])
    return integrals[:-1], integrals[-1]


def differentiation(c: Array, t: Scalar) -> tuple[Array, Array]:
    """The matrix of l_j'(c_i), and the row of l_j(t), by the barycentric formulas (Berrut and Trefethen 2004)."""
    differences = c[:, None] - c
    np.fill_diagonal(differences, 1)
    products = differences.prod(axis=1)  # ω'(c_j)
    slopes = products[:, None] / (differences * products)
    np.fill_diagonal(slopes, 1 - slopes.sum(axis=1))
    return slopes, (t - c).prod() / ((t - c) * products)


def lebesgue_digits(c: Array) -> float:
    """log10 of the largest |l_j(t)| on [0, 1], roughly: the digits that floats lose with these abscissae."""
    samples = (1 + np.cos(np.linspace(0.001, np.pi - 0.002, 2 * len(c) + 3))) / 2
    to_samples = np.log10(np.abs(samples[:, None] - c) + 1e-300)
    to_nodes = np.log10(np.abs(c[:, None] - c) + np.eye(len(c)))
    return float((to_samples.sum(axis=1, keepdims=True) - to_samples - to_nodes.sum(axis=1)).max())
