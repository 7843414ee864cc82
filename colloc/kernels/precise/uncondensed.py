"""The collocation equations in doubles, with the stages kept among the unknowns as Weiss (1974, section 6) does.

To condense the stages is to shoot across an interval. With many stages a method follows a mode that grows by e^40
there, and doubles lose all the others. Pivoting across the intervals does not.
"""

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array
from colloc.kernels.bvp.system import CollocationSystem


class SparseElimination(NamedTuple):
    name: str = "sparse"


class UncondensedSystem(CollocationSystem):
    def linearize(self, x: Array) -> bool:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        by_y, by_K, ends = self._differentiate(x)
        N, m = len(self._h), self._m
        conditions = np.zeros((m, N + 1, m))
        np.add.at(conditions.swapaxes(0, 1), self._nodes, self._rows.swapaxes(0, 1))
        left, right = (sparse.eye_array(N * m, (N + 1) * m, k=k) for k in (0, m))
        blocks = [
            [conditions.reshape(m, -1), None],
            [right - sparse.block_diag(ends[:, :, :m]) @ left, -sparse.block_diag(ends[:, :, m:])],
            [sparse.block_diag(by_y) @ left, sparse.block_diag(by_K)],
        ]
        try:
            self._factors = splu(sparse.block_array(blocks, format="csc"))
        except RuntimeError:
            return False
        self.elimination = SparseElimination()  # type: ignore[assignment]
        return True

    def solve(self, residual: Array) -> Array:
        return -self._factors.solve(np.append(residual[: self._m] / self._row_sizes, residual[self._m :]))
