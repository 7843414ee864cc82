"""Gaussian elimination with row pivoting, in floats, complex numbers or mpmath numbers."""

from __future__ import annotations

import numpy as np

from colloc._numbers import Array


class LU:
    """The factors of PA = LU, stored over a copy of A. If ``is_singular``, there is nothing to solve with."""

    def __init__(self, matrix: Array) -> None:
        self._factors = a = np.array(matrix)
        self._rows = np.arange(len(a))
        self._exchanges = 0
        self.is_singular = False
        for k in range(len(a)):
            pivot = k + int(np.argmax(abs(a[k:, k])))
            if not 0 < abs(a[pivot, k]) < np.inf:
                self.is_singular = True
                return
            if pivot != k:
                a[[k, pivot]], self._rows[[k, pivot]] = a[[pivot, k]], self._rows[[pivot, k]]
                self._exchanges += 1
            below = k + 1 + np.flatnonzero(a[k + 1 :, k])
            a[below, k] /= a[k, k]
            a[below, k + 1 :] -= np.outer(a[below, k], a[k, k + 1 :])

    def solve(self, right_side: Array) -> Array:
        a = self._factors
        x = np.array(right_side[self._rows], dtype=np.result_type(a, right_side))
        for k in range(1, len(a)):
            x[k] -= a[k, :k] @ x[:k]
        for k in reversed(range(len(a))):
            x[k] = (x[k] - a[k, k + 1 :] @ x[k + 1 :]) / a[k, k]
        return x

    def determinant_sign(self) -> int:
        """For a real matrix."""
        return (-1) ** (self._exchanges + int(np.count_nonzero(self._factors.diagonal() < 0)))
