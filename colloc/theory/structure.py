"""What a Runge-Kutta tableau preserves: contractivity, quadratic invariants, and reversibility in time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from colloc._numbers import Array, Real
from colloc.theory import constructions
from colloc.theory.order_conditions import JudgedTableau, legendre_values


def energy_matrix(A: Array, b: Array) -> Array:
    """M. A step changes |y|² by 2h Σ b_i (Y_i, F_i) - h² Σ m_ij (F_i, F_j)."""
    weighted = b[:, None] * A
    return weighted + weighted.T - np.outer(b, b)


def _size_of_terms(tableau: JudgedTableau) -> Real:
    A, b = tableau.sizes(tableau.A), tableau.sizes(tableau.b)
    return max((b[:, None] * A).max(), b.max() ** 2)


def symplectic_defects(first: JudgedTableau, second: JudgedTableau) -> Array:
    """b_i â_ij + b̂_j a_ji - b_i b̂_j of a partitioned pair. For twice the same tableau, that is M."""
    return first.b[:, None] * second.A + (second.b[:, None] * first.A).T - np.outer(first.b, second.b)


def is_symplectic(first: JudgedTableau, second: JudgedTableau) -> bool:
    size = max(_size_of_terms(first), _size_of_terms(second))
    return first.agree(first.b, second.b, size**0.5) and first.agree(symplectic_defects(first, second), 0, size)


def is_algebraically_stable(tableau: JudgedTableau) -> bool:
    M, size = energy_matrix(tableau.A, tableau.b), _size_of_terms(tableau)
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


def is_symmetric(tableaux: Sequence[JudgedTableau]) -> bool:
    adjoints = [constructions.adjoint((each.c, each.A, each.b)) for each in tableaux]
    return are_equivalent(tableaux, [replace(tableaux[0], c=c, A=A, b=b) for c, A, b in adjoints])


def are_equivalent(these: Sequence[JudgedTableau], those: Sequence[JudgedTableau]) -> bool:
    """Whether one renumbering of the stages turns each of these tableaux into its counterpart among those."""
    judge, stages = these[0], range(len(these[0].c))
    c, A, b = (np.stack([getattr(each, part) for each in these], axis=-1) for part in "cAb")
    other_c, other_A, other_b = (np.stack([getattr(each, part) for each in those], axis=-1) for part in "cAb")
    size = max(1, judge.sizes(A).max(), judge.sizes(b).max())
    candidates = [
        [k for k in stages if judge.agree(c[i], other_c[k], size) and judge.agree(b[i], other_b[k], size)]
        for i in stages
    ]

    def fits(images: list[int]) -> bool:
        """Whether the row and the column of the latest stage agree with those of its image."""
        i, image, known = len(images) - 1, images[-1], slice(len(images))
        rows_agree = judge.agree(A[i, known], other_A[image, images], size)
        return rows_agree and judge.agree(A[known, i], other_A[images, image], size)

    def can_complete(images: list[int]) -> bool:
        """Only stages that share an abscissa leave a choice."""
        if len(images) == len(c):
            return True
        choices = ([*images, k] for k in candidates[len(images)] if k not in images)
        return any(fits(choice) and can_complete(choice) for choice in choices)

    return all(candidates) and can_complete([])


def w_transformation(c: Array, A: Array, b: Array) -> tuple[Array, Array]:
    """V = (P_k(2c_i - 1)) and VᵀBAV. With P_k scaled by √(2k + 1), they are W and X of Hairer and Wanner, IV.5."""
    V = np.array([values for values, _ in islice(legendre_values(c), len(c))]).T
    return V, V.T @ (b[:, None] * A) @ V
