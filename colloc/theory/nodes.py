"""Node polynomials ω(t) = ∏(t - c_j) on [0, 1]: the classical ones, their roots and their quadrature order.

The classical ω have rational coefficients even where their roots are irrational, so everything that
depends on ω alone (order, stability) is decided exactly.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from colloc._numbers import Array, Real
from colloc._precise import precision, to_precise
from colloc.theory import polynomials as poly
from colloc.theory.polynomials import Coefficient, Polynomial

RATIONAL_NODES = (Fraction(0), Fraction(1, 2), Fraction(1))


def quasi_orthogonal(n: int, *lower: int) -> list[Fraction]:
    """P_n + lower[0] P_{n-1} + lower[1] P_{n-2} + ..., made monic.

    No lower terms give Gauss's nodes, (-1) and (1) Radau's right and left ones, and (0, -1) Lobatto's.
    """
    omega = poly.legendre(n)
    for drop, weight in enumerate(lower, start=1):
        omega = poly.add(omega, poly.scale(poly.legendre(n - drop), weight))
    return [Fraction(a, omega[-1]) for a in omega]


def equal_weight(n: int) -> list[Fraction]:
    """Chebyshev's nodes: Σ c_j^k / n = 1 / (k + 1) for k ≤ n, turned into ω by Newton's identities."""
    falling = [Fraction(1)]
    for k in range(1, n + 1):
        falling.append(-sum(falling[k - i] * Fraction(n, i + 1) for i in range(1, k + 1)) / Fraction(k))
    return falling[::-1]


def reflected(omega: Polynomial[Coefficient]) -> list[Coefficient]:
    """The node polynomial of the nodes 1 - c_j, which is ±ω(1 - t)."""
    result = [omega[-1]]
    for a in omega[-2::-1]:
        result = poly.add(poly.multiply(result, [1, -1]), [a])  # type: ignore[list-item]
    return poly.scale(result, (-1) ** (len(omega) - 1))


def moment(omega: Polynomial[Coefficient], k: int) -> Coefficient:
    """∫ ω(t) P_k(2t - 1) over [0, 1]. The quadrature has order n + ν if the first ν of these vanish."""
    return sum(a * poly.legendre_moment(k, power) for power, a in enumerate(omega))  # type: ignore[return-value, operator]


def approximate_roots(omega: Polynomial[Fraction]) -> Array:
    """All roots, complex ones too, as eigenvalues in the well-conditioned Legendre basis."""
    series = poly.legendre_coefficients([omega])[:, 0]
    return (np.sort(np.polynomial.legendre.legroots((series / series[-1]).astype(float))) + 1) / 2


@lru_cache(64)
def precise_roots(omega: tuple[Fraction, ...], digits: int) -> list[Real]:
    """The simple real roots of ω in mpmath, by Newton's iteration from `approximate_roots`."""
    exact = [node for node in RATIONAL_NODES if poly.evaluate(omega, node) == 0]
    with precision(digits + len(omega) + 10):
        p = [to_precise(a) for a in omega]
        slope = poly.derivative(p)

        def refine(guess: float) -> Real:
            for node in exact:
                if abs(guess - node) < 1e-9:
                    return to_precise(node)
            root, correct_digits = to_precise(guess), 8
            while correct_digits < digits + 10:
                root -= poly.evaluate(p, root) / poly.evaluate(slope, root)
                correct_digits = 2 * correct_digits - 4
            return root

        return [refine(guess) for guess in approximate_roots(omega).real]


def quadrature_order(omega: Polynomial[Fraction], nodes: Array, tolerance: Fraction) -> int:
    """n + ν, where ω is orthogonal to just the polynomials of degree below ν.

    A moment counts as zero if moving each node by ``tolerance`` could make it so.
    """
    n = len(nodes)
    slack = tolerance * Fraction(_sensitivity(nodes)) if tolerance else 0
    for k in range(n):
        if abs(moment(omega, k)) > slack:
            return n + k
    return 2 * n


def _sensitivity(nodes: Array) -> float:
    """Σ_j ∫ |∂ω/∂c_j|, which bounds how fast any Legendre moment of ω moves with the nodes."""
    points, weights = np.polynomial.legendre.leggauss(len(nodes) + 1)
    distances = np.abs((points[:, None] + 1) / 2 - np.asarray(nodes))
    return float(sum(weights / 2 @ np.delete(distances, j, axis=1).prod(axis=1) for j in range(len(nodes))))
