"""The Newton matrix of a whole grid in sparse form, which both backends use for large systems."""

from collections.abc import Iterable

import numpy as np

from colloc._lazy_types import SparseArray
from colloc._numbers import Array
from colloc.kernels.grid.equations import GridEquations, sparse_mass
from colloc.kernels.newton.equations import Mass


class SparseFactors:
    """SuperLU's factors of A ⊗ M - (B ⊗ I) diag(J_q) (C ⊗ I). They solve as a `BlockBandedLU` does."""

    def __init__(self, equations: GridEquations, mass: Mass, jacobians: Iterable[SparseArray]) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        count, blocks = len(equations.nodes), list(jacobians)
        n = blocks[0].shape[0]
        identity = sparse.eye_array(n)
        slopes = sparse.kron(equations.B.sparse(len(blocks)), identity, "csr") @ sparse.block_diag(blocks, "csr")
        if equations.C is not None:
            slopes = slopes @ sparse.kron(equations.C.sparse(count), identity, "csr")
        rises = sparse.kron(equations.A.sparse(count), sparse_mass(mass, n), "csr")
        pins = sparse.diags_array(1.0 * np.isin(np.arange(count), equations.pinned).repeat(n))
        matrix = (rises - slopes + pins).tocsr()
        # A step-by-step formula is block triangular, so that only its diagonal blocks need factors.
        size = count * n if equations.above else n
        self._parts = [slice(first, first + size) for first in range(0, count * n, size)]
        self._rows = [matrix[part] for part in self._parts]
        try:
            self._factors = [splu(rows[:, part].tocsc()) for rows, part in zip(self._rows, self._parts)]
            self.is_singular = False
        except RuntimeError:
            self.is_singular = True

    def solve(self, right_side: Array) -> Array:
        given, x = right_side.ravel(), np.zeros(right_side.size)
        for part, rows, factors in zip(self._parts, self._rows, self._factors):
            x[part] = factors.solve(given[part] - rows @ x)
        return x.reshape(right_side.shape)
