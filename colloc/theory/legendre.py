"""Polynomials as columns of coefficients of P_0(x), P_1(x), ..., where x = 2t - 1 and t is in [0, 1].

Unlike monomials these do not cancel, and the three-term recurrence

    (2k + 1) x P_k = (k + 1) P_{k+1} + k P_{k-1}

multiplies or divides by a linear factor in one pass. Everything is in the arithmetic of the points given.
"""

import numpy as np

from colloc._numbers import Array, zeros


def lagrange_basis(c: Array) -> Array:
    """Column j is l_j = ω / ((t - c_j) ω'(c_j))."""
    x, n = 2 * c - 1, len(c)
    k = zeros(n + 2, c) + np.arange(n + 2)
    up, down = (k + 1) / (2 * k + 1), k / (2 * k + 1)  # x P_k = up[k] P_{k+1} + down[k] P_{k-1}
    omega = zeros(n + 2, c) + (k == 0)
    for root in x:
        omega = np.roll(up * omega, 1) + np.roll(down * omega, -1) - root * omega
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


def table(t: Array, count: int, derivative: int = 0) -> Array:
    """Entry (i, k) is P_k at t_i, or its first derivative by t."""
    x, values = 2 * t - 1, zeros((count + 1, len(t)), t)
    values[0] += 1
    for k in range(count - 1):
        values[k + 1] = (x * values[k] * (2 * k + 1) - values[k - 1] * k) / (k + 1)
    if derivative:
        values, terms = 0 * values, values * (4 * np.arange(count + 1) + 2)[:, None]
        for k in range(count - 1):
            values[k + 1] = values[k - 1] + terms[k]
    return values[:count].T
