"""Polynomials as lists of coefficients, lowest degree first, over any kind of number.

The same few lines serve Fractions, mpmath numbers and sympy expressions. Monomial coefficients are
ill-conditioned, so callers work exactly or with guard digits, never in floats.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate, zip_longest
from math import comb, factorial
from operator import mul
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from colloc._numbers import Array, precise_array
from colloc._precise import is_precise


class RingElement(Protocol):
    """What can be added and multiplied, among itself and with integers."""

    def __add__(self, other: Self | int, /) -> Self: ...
    def __sub__(self, other: Self | int, /) -> Self: ...
    def __mul__(self, other: Self | int, /) -> Self: ...
    def __rmul__(self, other: int, /) -> Self: ...
    def __neg__(self) -> Self: ...


class FieldElement(RingElement, Protocol):
    """What can also be divided: a Fraction, a float, an mpmath or sympy number, an array. Not an int."""

    def __truediv__(self, other: Self | int, /) -> Self: ...
    def __rtruediv__(self, other: int, /) -> Self: ...
    def __pow__(self, other: int, /) -> Self: ...


Coefficient = TypeVar("Coefficient", bound=RingElement)
Scalar = TypeVar("Scalar", bound=FieldElement)
Polynomial = Sequence[Coefficient]

# Plain integers, which mix with every kind.
ZERO: Any = 0
ONE: Any = 1


def evaluate(p: Polynomial[Coefficient], x: Coefficient | int) -> Coefficient:
    value = ZERO * x
    for coefficient in reversed(p):
        value = value * x + coefficient
    return value


def add(p: Polynomial[Coefficient], q: Polynomial[Coefficient]) -> list[Coefficient]:
    return [a + b for a, b in zip_longest(p, q, fillvalue=ZERO)]


def scale(p: Polynomial[Coefficient], factor: Coefficient | int) -> list[Coefficient]:
    return [factor * a for a in p]


def subtract(p: Polynomial[Coefficient], q: Polynomial[Coefficient]) -> list[Coefficient]:
    return add(p, scale(q, -1))


def multiply(p: Polynomial[Coefficient], q: Polynomial[Coefficient]) -> list[Coefficient]:
    result = [ZERO] * (len(p) + len(q) - 1)
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            result[i + j] += a * b
    return result


def derivative(p: Polynomial[Coefficient]) -> list[Coefficient]:
    return [k * a for k, a in enumerate(p)][1:]


def integral(p: Polynomial[Scalar | int]) -> list[Scalar]:
    """The antiderivative that vanishes at 0. Integers become Fractions."""
    return [ZERO, *((Fraction(a) if isinstance(a, int) else a) / (k + 1) for k, a in enumerate(p))]  # type: ignore[list-item]


def reflect(p: Polynomial[Coefficient]) -> list[Coefficient]:
    """p(-x)."""
    return [-a if k % 2 else a for k, a in enumerate(p)]


def trim(p: Polynomial[Coefficient]) -> list[Coefficient]:
    """Without leading zeros; the zero polynomial is the empty list."""
    result = list(p)
    while result and not result[-1]:
        result.pop()
    return result


def from_roots(roots: Iterable[Coefficient]) -> list[Coefficient]:
    result = [ONE]
    for root in roots:
        result = multiply(result, [-root, ONE])
    return result


def deflate(p: Polynomial[Coefficient], root: Coefficient) -> list[Coefficient]:
    """p(x) / (x - root), by synthetic division."""
    quotient = [p[-1]]
    for coefficient in p[-2:0:-1]:
        quotient.append(quotient[-1] * root + coefficient)
    return quotient[::-1]


def divide(p: Polynomial[Scalar], q: Polynomial[Scalar]) -> tuple[list[Scalar], list[Scalar]]:
    """The quotient and the remainder, by long division."""
    quotient: list[Scalar] = []
    while len(p) >= len(q):
        quotient.insert(0, p[-1] / q[-1])
        p = subtract(p, [ZERO] * (len(p) - len(q)) + scale(q, quotient[0]))[:-1]
    return quotient, list(p)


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


def stack(polynomials: Sequence[Polynomial[RingElement]]) -> Array:
    """A matrix with the coefficients of one polynomial in each column."""
    return np.array(list(zip_longest(*polynomials, fillvalue=0)), dtype=object)


def _product(left: Array, right: Array) -> Array:
    """left @ right. If ``right`` is rounded, each Fraction is rounded once, and not in every product."""
    if not any(map(is_precise, right.flat)):
        return left @ right
    return precise_array(left) @ precise_array(right)


def tabulate(polynomials: Sequence[Polynomial[RingElement]], points: Iterable[FieldElement]) -> Array:
    """The matrix whose entry (i, j) is polynomial j at point i."""
    coefficients = stack(polynomials)
    powers = np.array([list(accumulate([x] * (len(coefficients) - 1), mul, initial=x**0)) for x in points], object)
    return _product(powers, coefficients)


def legendre_coefficients(polynomials: Sequence[Polynomial[RingElement]]) -> Array:
    """The matrix whose column j expands polynomial j in P_0(2t - 1), P_1(2t - 1), ..."""
    coefficients = stack(polynomials)
    degrees = range(len(coefficients))
    projection = [[(2 * k + 1) * legendre_moment(k, power) for power in degrees] for k in degrees]
    return _product(np.array(projection, dtype=object), coefficients)
