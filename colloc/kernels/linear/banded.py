"""Elimination with row pivoting for block-tridiagonal and block-banded systems, linear in the number of blocks.

Pivots are sought across the blocks, not only within one. The midpoint rule needs that: its diagonal blocks
are -2h ∂f/∂y, which may well be zero.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from colloc._numbers import Array, zeros


class BlockBandedLU:
    """The factors of the matrix whose block (i, i + d - below) is ``blocks[i, d]``, of shape (n, n).

    Blocks that would lie outside the matrix are ignored. If ``is_singular``, there is nothing to solve with.
    """

    def __init__(self, blocks: Array, below: int) -> None:
        count, width, n, _ = blocks.shape
        self._size, self._lower = count * n, (below + 1) * n - 1
        self._upper = (width - below) * n - 1 + self._lower  # A row that moves up takes its entries along.
        self._matrix = _band(self._size, self._lower, self._upper, blocks)
        for i, d in np.ndindex(count, width):
            if 0 <= (j := i + d - below) < count:
                self._matrix[i * n : (i + 1) * n, j * n : (j + 1) * n] = blocks[i, d]
        self._pivots: list[int] = []
        self.is_singular = not self._factor()

    def _factor(self) -> bool:
        for k in range(self._size):
            corner = self._matrix[k : k + self._lower + 1, k : k + self._upper + 1]
            pivot = int(np.argmax(abs(corner[:, 0])))
            if not 0 < abs(corner[pivot, 0]) < np.inf:
                return False
            if pivot:
                corner[[0, pivot]] = corner[[pivot, 0]]
            self._pivots.append(k + pivot)
            corner[1:, 0] /= corner[0, 0]
            corner[1:, 1:] -= np.outer(corner[1:, 0], corner[0, 1:])
        return True

    def solve(self, right_side: Array) -> Array:
        """A forward recurrence and then a backward one. Both arrays have shape (count, n)."""
        a, x = self._matrix, right_side.flatten()
        for k, pivot in enumerate(self._pivots):
            x[k], x[pivot] = x[pivot], x[k]
            under = slice(k + 1, k + self._lower + 1)
            x[under] -= a[under, k] * x[k]
        for k in reversed(range(self._size)):
            after = slice(k + 1, k + self._upper + 1)
            x[k] = (x[k] - a[k, after] @ x[after]) / a[k, k]
        return x.reshape(right_side.shape)


def _band(size: int, lower: int, upper: int, like: Array) -> Array:
    """A zero matrix that is indexed as a square one, but has memory of its own only within the band."""
    row_step = min(lower + upper, size)
    storage = zeros(size * (row_step + 1), like)
    return as_strided(storage, (size, size), (row_step * storage.itemsize, storage.itemsize))
