"""The polynomial with p Taylor coefficients given at s = 0 and q at s = 1 (Hennart 1977, (4) and (14))."""

from collections.abc import Callable
from fractions import Fraction
from math import comb, factorial

from colloc.theory import polynomials as poly
from colloc.theory.polynomials import Polynomial

Rule = Callable[[Polynomial[int]], Fraction]  # integrates over [0, 1]


def basis(p: int, q: int) -> tuple[list[list[int]], list[list[int]]]:
    """The polynomials that multiply the coefficients of s^k at 0, and those of (1 - s)^k at 1.

    >>> basis(2, 1)
    ([[1, 0, -1], [0, 1, -1]], [[0, 0, 1]])
    """
    return _near_basis(p, q), [_mirrored(function) for function in _near_basis(q, p)]


def _near_basis(p: int, q: int) -> list[list[int]]:
    """s^k (1 - s)^q times the series of (1 - s)^-q, cut off so that the product is s^k + O(s^p)."""
    vanishing = [(-1) ** j * comb(q, j) for j in range(q + 1)]
    reciprocal = [1, *(comb(q - 1 + j, j) for j in range(1, p))]
    return [[0] * k + poly.multiply(vanishing, reciprocal[: p - k]) for k in range(p)]


def _mirrored(function: Polynomial[int]) -> list[int]:
    """function(1 - s)."""
    return [(-1) ** j * sum(a * comb(k, j) for k, a in enumerate(function)) for j in range(len(function))]


def exact_integral(function: Polynomial[Fraction | int]) -> Fraction:
    return sum(poly.integral(function), Fraction(0))


def quadrature(omega: Polynomial[Fraction], function: Polynomial[int]) -> Fraction:
    """The interpolatory rule at the roots of the monic ω. It integrates the remainder of the division by ω."""
    rest: list[Fraction | int] = list(function)
    while len(rest) >= len(omega):
        rest = poly.subtract(rest[:-1], [0] * (len(rest) - len(omega)) + poly.scale(omega[:-1], rest[-1]))
    return exact_integral(rest)


def stability_polynomials(p: int, q: int, rule: Rule) -> tuple[list[Fraction], list[Fraction]]:
    """P and Q from (12) on y' = λy, whose Taylor coefficients are y z^k / k! at 0 and y_next (-z)^k / k! at 1."""
    near, far = (
        [Fraction(1), *(rule(function) / factorial(k) for k, function in enumerate(functions))]
        for functions in basis(p, q)
    )
    return near, poly.reflect(far)
