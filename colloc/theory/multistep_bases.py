"""The basis polynomials of multistep collocation (D'Ambrosio, Ferro and Paternoster 2008, sections 2 and 3).

With time t counted in steps from y_n, the arc of a step is

    P(t) = y_n + Σ_i φ_i(t) (y_{n-i} - y_n) + Σ_j ψ_j(t) hF_j,    i = 1, ..., k - 1,

where F_j is the slope at the j-th *knot*. A basis lists the φ_i and then the ψ_j; all vanish at 0. Every
function works in the arithmetic of the knots that it is given.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from colloc._numbers import Array, Real
from colloc._precise import is_precise
from colloc.theory import lagrange
from colloc.theory import polynomials as poly
from colloc.theory.polynomials import Polynomial, Scalar

Basis = list[list[Scalar]]


def by_linear_systems(k: int, knots: Sequence[Scalar]) -> Basis[Scalar]:
    """Theorem 1: each polynomial is 1 in one condition on a value or a slope, and 0 in the others."""
    one, powers = knots[0] ** 0, range(1, k + len(knots))
    values = [[one * (-i) ** power for power in powers] for i in range(1, k)]
    slopes = [[x ** (power - 1) * power for power in powers] for x in knots]
    _, inverse = eliminate(np.array(values + slopes, dtype=object))
    if inverse is None:
        raise ZeroDivisionError("the conditions do not determine a polynomial")
    return [[poly.ZERO, *column] for column in inverse.T]


def by_closed_forms(knots: Sequence[Scalar]) -> Basis[Scalar]:
    """Theorem 2, for k = 2: φ is the multiple of ∫M that is 1 at t = -1, where M vanishes at every knot."""
    integral = poly.integral(_monic(knots))
    return _completed(poly.scale(integral, knots[0] ** 0 / poly.evaluate(integral, -1)), knots)


def relaxed(q: Polynomial[Scalar], c: Sequence[Scalar], knots: Sequence[Scalar]) -> Basis[Scalar]:
    """Almost two-step collocation: φ' = q ∏(t - c_j) is chosen freely, and P no longer meets y_{n-1}."""
    return _completed(poly.integral(poly.multiply(q, _monic(c))), knots)


def _completed(phi: Polynomial[Scalar], knots: Sequence[Scalar]) -> Basis[Scalar]:
    """(21) and (22): whatever φ is, these ψ_j make P exact whenever the knots determine y'."""
    integrals = [poly.integral(l_j) for l_j in lagrange.basis(knots)]
    return [list(phi), *(poly.subtract(p, poly.scale(phi, poly.evaluate(p, -1))) for p in integrals)]


def moment_determinant(knots: Sequence[Scalar], steps: range, first_power: int) -> Scalar:
    """The determinant of the integrals of M(t) t^l over [s, s + 1]: a row for each s, and l from ``first_power``."""
    if not steps:
        return knots[0] ** 0
    node_polynomial, zero = _monic(knots), knots[0] * 0
    integrals = [poly.integral([zero] * (first_power + column) + node_polynomial) for column in range(len(steps))]
    moments = [[poly.evaluate(p, s + 1) - poly.evaluate(p, s) for p in integrals] for s in steps]
    return eliminate(np.array(moments, dtype=object))[0]


def _monic(roots: Sequence[Scalar]) -> list[Scalar]:
    return poly.scale(poly.from_roots(roots), roots[0] ** 0)


def eliminate(matrix: Array) -> tuple[Any, Array | None]:
    """The determinant and the inverse, None if there is none, by Gauss-Jordan elimination in any arithmetic.

    Of the libraries only sympy inverts exactly, and a floating-point solve must not wait for its import.
    """
    size, one = len(matrix), matrix[0, 0] * 0 + 1
    rows = [[*row, *(one * int(i == j) for j in range(size))] for i, row in enumerate(matrix)]
    merit: Callable[[Real], Real] = (
        abs if isinstance(one, float) or is_precise(one) else bool
    )  # An exact pivot need only be nonzero.
    determinant = one
    for k in range(size):
        best = max(range(k, size), key=lambda i: merit(rows[i][k]))
        rows[k], rows[best] = rows[best], rows[k]
        pivot = rows[k][k]
        determinant = determinant * (pivot if best == k else -pivot)
        if not pivot:
            return determinant, None
        rows[k] = [a / pivot for a in rows[k]]
        rows = [row if i == k else [a - row[k] * b for a, b in zip(row, rows[k])] for i, row in enumerate(rows)]
    return determinant, np.array(rows, dtype=object)[:, size:]
