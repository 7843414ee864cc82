"""Block-banded systems, such as (2.18) of Axelsson and Verwer (1985), in time and memory linear in the blocks:

    Σ_d blocks[i, d] @ x_{i + d - below} = r_i    for i = 0, ..., count - 1.

``blocks`` has shape (count, width, n, n); those that would lie outside the matrix are ignored. Pivots are sought
across the blocks, since the midpoint rule has diagonal blocks -2h ∂f/∂y, which may well be zero.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from colloc._numbers import Array, zeros
from colloc.kernels.linear.lu import Elimination


class BlockBandedLU(Elimination):
    def __init__(self, blocks: Array, below: int) -> None:
        count, width, n, _ = blocks.shape
        lower = (below + 1) * n - 1  # diagonals below the main one
        upper = (width - below) * n - 1 + lower  # A row that moves up takes its entries along.
        super().__init__(band_matrix(count * n, lower, upper, blocks))
        for i, d in np.ndindex(count, width):
            if 0 <= (j := i + d - below) < count:
                self.matrix[i * n : (i + 1) * n, j * n : (j + 1) * n] = blocks[i, d]

        for k in range(count * n):
            self.eliminate(bottom=k + lower + 1, right=k + upper + 1)

    def solve(self, right_side: Array) -> Array:
        """r -> x, both of shape (count, n)."""
        return super().solve(right_side.ravel()).reshape(right_side.shape)


def band_matrix(size: int, lower: int, upper: int, like: Array) -> Array:
    """A zero matrix, indexed as a square one. Never touch an entry outside the band: it shares the memory of others."""
    row_step = min(lower + upper, size)
    storage = zeros(size * (row_step + 1), like)
    return as_strided(storage, (size, size), (row_step * storage.itemsize, storage.itemsize))
