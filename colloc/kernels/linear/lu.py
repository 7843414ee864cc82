"""Gaussian elimination with pivoting, in doubles or in mpmath numbers.

Step k works on a window whose corner is the diagonal entry k. With a column m of multipliers c / d, it makes

    [ d  r ]    into    [ d  r       ]
    [ c  R ]            [ 0  R - m r ].

The full, the banded and the almost block diagonal eliminations differ only in their windows, and in where they
look for the pivot d.
"""

from typing import NamedTuple, Protocol

import numpy as np

from colloc._numbers import Array


class Factors(Protocol):
    is_singular: bool  # If so, there is nothing to solve with.

    def solve(self, right_side: Array) -> Array: ...


class _Step(NamedTuple):
    exchanged: list[int]  # k, and the row or column that the pivot came from
    by_columns: bool
    multipliers: Array
    row: Array  # d and r


class Elimination:
    """The steps taken on ``matrix``, which they overwrite."""

    def __init__(self, matrix: Array) -> None:
        self.matrix, self.is_singular = matrix, False
        self._steps: list[_Step] = []

    def eliminate(self, bottom: int, right: int, by_columns: bool = False) -> None:
        """The next step. Column k must be zero from row ``bottom`` on, and the pivot's row from column ``right`` on."""
        k = len(self._steps)
        window = self.matrix[k:bottom, k:right]
        lines = window.T if by_columns else window
        pivot = int(np.argmax(abs(lines[:, 0])))
        lines[[0, pivot]] = lines[[pivot, 0]]
        self.is_singular |= not 0 < abs(window[0, 0]) < np.inf
        if not self.is_singular:
            multipliers = window[1:, 0] / window[0, 0]
            self._operate(window, multipliers)
            self._steps.append(_Step([k, k + pivot], by_columns, multipliers, window[0]))

    @staticmethod
    def _operate(rows: Array, multipliers: Array) -> None:
        rows[1:] -= np.multiply.outer(multipliers, rows[0])

    def forward(self, x: Array) -> None:
        """Do to a right side what was done to the rows."""
        for k, (exchanged, by_columns, multipliers, _) in enumerate(self._steps):
            if not by_columns:
                x[exchanged] = x[exchanged[::-1]]
            self._operate(x[k : k + 1 + len(multipliers)], multipliers)

    def backward(self, x: Array) -> None:
        """Turn that right side into the unknowns. Any that were not eliminated must follow it in x."""
        for k, (exchanged, by_columns, _, row) in reversed(list(enumerate(self._steps))):
            x[k] = (x[k] - row[1:] @ x[k + 1 : k + len(row)]) / row[0]
            if by_columns:
                x[exchanged] = x[exchanged[::-1]]

    def solve(self, right_side: Array) -> Array:
        x = np.array(right_side, dtype=np.result_type(self.matrix, right_side))
        self.forward(x)
        self.backward(x)
        return x


class LU(Elimination):
    """Row pivoting on a full matrix."""

    def __init__(self, matrix: Array) -> None:
        super().__init__(np.array(matrix))
        for _ in matrix:
            self.eliminate(*matrix.shape)

    def determinant_sign(self) -> int:
        """For a real matrix that is regular."""
        return (-1) ** sum(int(k != pivot) + int(row[0] < 0) for (k, pivot), _, _, row in self._steps)


def solve(matrix: Array, right_side: Array) -> Array:
    """By LAPACK in doubles. A singular matrix raises numpy's LinAlgError."""
    if matrix.dtype != object:
        return np.linalg.solve(matrix, right_side)
    if (factors := LU(matrix)).is_singular:
        raise np.linalg.LinAlgError("Singular matrix")
    return factors.solve(right_side)


def determinant_sign(matrix: Array) -> int:
    if matrix.dtype != object:
        return int(np.linalg.slogdet(matrix).sign)
    return 0 if (factors := LU(matrix)).is_singular else factors.determinant_sign()
