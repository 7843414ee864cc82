"""What a Runge-Kutta tableau preserves: contractivity, quadratic invariants, and reversibility in time."""

import numpy as np

from colloc._numbers import Array, Real
from colloc.theory.order_conditions import JudgedTableau


def _energy_matrix(tableau: JudgedTableau) -> tuple[Array, Real]:
    """M, and the size of its terms. A step changes |y|² by 2h Σ b_i (Y_i, F_i) - h² Σ m_ij (F_i, F_j)."""
    weighted, products = tableau.b[:, None] * tableau.A, np.outer(tableau.b, tableau.b)
    return weighted + weighted.T - products, max(abs(weighted).max(), abs(products).max())


def is_symplectic(tableau: JudgedTableau) -> bool:
    M, size = _energy_matrix(tableau)
    return tableau.agree(M, 0, size)


def is_algebraically_stable(tableau: JudgedTableau) -> bool:
    M, size = _energy_matrix(tableau)
    has_no_negative_weight = tableau.agree(tableau.b, abs(tableau.b), abs(tableau.b).max())
    # Rounding may have pushed a zero eigenvalue just below zero.
    return has_no_negative_weight and _is_semidefinite(M + np.eye(len(M), dtype=int) * (tableau.tolerance * size))


def _is_semidefinite(matrix: Array) -> bool:
    """Symmetric elimination must meet no negative pivot, and a zero pivot only in a row of zeros."""
    while len(matrix):
        pivot, row, matrix = matrix[0, 0], matrix[0, 1:], matrix[1:, 1:]
        if pivot > 0:
            matrix = matrix - np.outer(row, row / pivot)
        elif pivot < 0 or any(row):
            return False
    return True


def is_symmetric(tableau: JudgedTableau) -> bool:
    """Whether each stage i has a mirror image i' with c_i + c_i' = 1, b_i' = b_i and a_ij + a_i'j' = b_j."""
    c, A, b = tableau.c, tableau.A, tableau.b
    size = max(1, abs(A).max(), abs(b).max())
    candidates = [
        [k for k in range(len(c)) if tableau.agree(c[i] + c[k], 1, 1) and tableau.agree(b[i], b[k], size)]
        for i in range(len(c))
    ]

    def fits(images: list[int]) -> bool:
        """Whether the row and the column of the latest stage agree with those of its image."""
        i, image, known = len(images) - 1, images[-1], slice(len(images))
        rows, columns = A[i, known] + A[image, images], A[known, i] + A[images, image]
        return tableau.agree(rows, b[known], size) and tableau.agree(columns, b[i], size)

    def can_complete(images: list[int]) -> bool:
        """Only stages that share an abscissa leave a choice."""
        if len(images) == len(c):
            return True
        choices = ([*images, k] for k in candidates[len(images)] if k not in images)
        return any(fits(choice) and can_complete(choice) for choice in choices)

    return all(candidates) and can_complete([])
