"""Polynomials as columns of coefficients of P_0(x), P_1(x), ..., where x = 2t - 1 and t is in [0, 1].

Unlike monomials these do not cancel, and the three-term recurrence

    (2k + 1) x P_k = (k + 1) P_{k+1} + k P_{k-1}

multiplies or divides by a linear factor in one pass. Everything is in the arithmetic of the points given.
"""

import numpy as np

from colloc._numbers import Array, zeros


def _recurrence(count: int, like: Array) -> tuple[Array, Array]:
    """x P_k = up[k] P_{k+1} + down[k] P_{k-1}."""
    k = zeros(count, like) + np.arange(count)
    return (k + 1) / (2 * k + 1), k / (2 * k + 1)


def _times_x(series: Array, up: Array, down: Array) -> Array:
    product = np.append(0, series * up[: len(series)])
    product[:-2] += series[1:] * down[1 : len(series)]
    return product


def lagrange_basis(c: Array) -> Array:
    """Column j is l_j = ω / ((t - c_j) ω'(c_j))."""
    x, n, (up, down) = 2 * c - 1, len(c), _recurrence(len(c) + 2, c)
    omega = c[:1] ** 0
    for root in x:
        omega = _times_x(omega, up, down) - np.append(root * omega, 0)
    quotients = zeros((n + 2, n), c)
    for m in range(n, 0, -1):  # Compare the coefficients of P_m in (x - x_j) quotient = ω.
        quotients[m - 1] = (omega[m] + x * quotients[m] - down[m + 1] * quotients[m + 1]) * (1 / up[m - 1])
    differences = x[:, None] - x
    np.fill_diagonal(differences, 1)
    return quotients[:n] * (1 / differences.prod(axis=1))


def integral(columns: Array) -> Array:
    """From 0 to t. That of P_k is (P_{k+1} - P_{k-1}) / (4k + 2), with P_{-1} = -1."""
    shares = columns * (1 / (zeros(1, columns) + 4 * np.arange(len(columns)) + 2))[:, None]
    integrals = np.vstack([shares[:1], shares])
    integrals[:-2] -= shares[1:]
    return integrals
