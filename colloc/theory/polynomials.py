"""Polynomials as lists of coefficients, lowest degree first, over any kind of number.

The same few lines serve Fractions, mpmath numbers and sympy expressions. Monomial coefficients are
ill-conditioned, so callers work exactly or with guard digits, never in floats.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate, zip_longest
from math import comb, factorial
from operator import mul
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
    """left @ right for object matrices. With mpmath numbers it runs in integers, ten times sooner."""
    if not any(map(is_mpmath, right.flat)):
        return left @ right
    import mpmath

    def in_integers(vectors: Array) -> tuple[Array, list[int]]:
        shifts = [2 * mpmath.mp.prec - mpmath.mag(max(map(abs, row)) or 1) for row in vectors]
        return np.array(
            [[int(mpmath.ldexp(x, shift)) for x in row] for row, shift in zip(vectors, shifts)], object
        ), shifts

    (rows, row_shifts), (columns, column_shifts) = in_integers(mpmath_array(left)), in_integers(mpmath_array(right.T))
    return mpmath_array(np.frompyfunc(mpmath.ldexp, 2, 1)(rows @ columns.T, -np.add.outer(row_shifts, column_shifts)))


def tabulate(polynomials: Sequence[Polynomial], points: Sequence[Any]) -> Array:
    """The matrix whose entry (i, j) is polynomial j at point i."""
    coefficients = stack(polynomials)
    powers = np.array([list(accumulate([x] * (len(coefficients) - 1), mul, initial=x**0)) for x in points], object)
    return product(powers, coefficients)


def legendre_coefficients(polynomials: Sequence[Polynomial]) -> Array:
    """The matrix whose column j expands polynomial j in P_0(2t - 1), P_1(2t - 1), ..."""
    coefficients = stack(polynomials)
    degrees = range(len(coefficients))
    projection = [[(2 * k + 1) * legendre_moment(k, power) for power in degrees] for k in degrees]
    return product(np.array(projection, dtype=object), coefficients)
