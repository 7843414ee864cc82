"""Polynomials as lists of coefficients, lowest degree first, over any kind of number.

The same few lines serve Fractions, mpmath numbers and sympy expressions. Monomial coefficients are
ill-conditioned, so callers work exactly or with guard digits, never in floats.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from itertools import zip_longest
from math import comb, factorial
from typing import Any

import numpy as np

from colloc._numbers import Array, is_mpmath, mpmath_array

Polynomial = Sequence[Any]


def evaluate(p: Polynomial, x: Any) -> Any:
    value = 0 * x
    for coefficient in reversed(p):
        value = value * x + coefficient
    return value


def add(p: Polynomial, q: Polynomial) -> list[Any]:
    return [a + b for a, b in zip_longest(p, q, fillvalue=0)]


def scale(p: Polynomial, factor: Any) -> list[Any]:
    return [factor * a for a in p]


def subtract(p: Polynomial, q: Polynomial) -> list[Any]:
    return add(p, scale(q, -1))


def multiply(p: Polynomial, q: Polynomial) -> list[Any]:
    result: list[Any] = [0] * (len(p) + len(q) - 1)
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            result[i + j] += a * b
    return result


def derivative(p: Polynomial) -> list[Any]:
    return [k * a for k, a in enumerate(p)][1:]


def integral(p: Polynomial) -> list[Any]:
    """The antiderivative that vanishes at 0."""
    return [0, *((Fraction(a) if isinstance(a, int) else a) / (k + 1) for k, a in enumerate(p))]


def reflect(p: Polynomial) -> list[Any]:
    """p(-x)."""
    return [-a if k % 2 else a for k, a in enumerate(p)]


def trim(p: Polynomial) -> list[Any]:
    """Without leading zeros; the zero polynomial is the empty list."""
    result = list(p)
    while result and result[-1] == 0:
        result.pop()
    return result


def from_roots(roots: Iterable[Any]) -> list[Any]:
    result: list[Any] = [1]
    for root in roots:
        result = multiply(result, [-root, 1])
    return result


def deflate(p: Polynomial, root: Any) -> list[Any]:
    """p(x) / (x - root), by synthetic division."""
    quotient = [p[-1]]
    for coefficient in p[-2:0:-1]:
        quotient.append(quotient[-1] * root + coefficient)
    return quotient[::-1]


def legendre(n: int) -> list[int]:
    """The Legendre polynomial P_n(2t - 1), orthogonal on [0, 1].

    >>> legendre(2)
    [1, -6, 6]
    """
    return [(-1) ** (n + k) * comb(n, k) * comb(n + k, k) for k in range(n + 1)]


@cache
def legendre_moment(k: int, power: int) -> Fraction:
    """The integral of t^power P_k(2t - 1) over [0, 1]."""
    if power < k:
        return Fraction(0)
    return Fraction(factorial(power) ** 2, factorial(power - k) * factorial(power + k + 1))


def stack(polynomials: Sequence[Polynomial]) -> Array:
    """A matrix with the coefficients of one polynomial in each column."""
    return np.array(list(zip_longest(*polynomials, fillvalue=0)), dtype=object)


def product(left: Array, right: Array) -> Array:
    """left @ right for object matrices; mpmath's own dot product is several times faster than numpy's."""
    if not any(map(is_mpmath, right.flat)):
        return left @ right
    import mpmath

    rows, columns = mpmath_array(left).tolist(), mpmath_array(right).T.tolist()
    return np.array([[mpmath.fdot(row, column) for column in columns] for row in rows], dtype=object)


def tabulate(polynomials: Sequence[Polynomial], points: Sequence[Any]) -> Array:
    """The matrix whose entry (i, j) is polynomial j at point i."""
    coefficients = stack(polynomials)
    powers = np.array([[x**k for k in range(len(coefficients))] for x in points], dtype=object)
    return product(powers, coefficients)


def legendre_coefficients(polynomials: Sequence[Polynomial]) -> Array:
    """The matrix whose column j expands polynomial j in P_0(2t - 1), P_1(2t - 1), ..."""
    coefficients = stack(polynomials)
    degrees = range(len(coefficients))
    projection = [[(2 * k + 1) * legendre_moment(k, power) for power in degrees] for k in degrees]
    return product(np.array(projection, dtype=object), coefficients)
