"""The equations of a method that finds all grid values at once, and their Newton matrix in sparse form."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from colloc._numbers import Array, zeros
from colloc.kernels.newton.equations import Mass

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Stencils(NamedTuple):
    """A matrix with few entries in a row: row i has ``weights[i]`` in ``columns[i]``. Zero weights are padding."""

    columns: Array
    weights: Array

    def times(self, vectors: Array) -> Array:
        return (self.weights[:, :, None] * vectors[self.columns]).sum(axis=1)

    def sparse(self, width: int) -> csr_array:
        from scipy.sparse import csr_array

        rows, places = np.nonzero(self.weights)
        entries = self.weights[rows, places], (rows, self.columns[rows, places])
        return csr_array(entries, shape=(len(self.columns), width))


class GridEquations(NamedTuple):
    """A Y Mᵀ = B F,  where F_q = f(times_q, (C Y)_q), for the values Y_i at the ``nodes``.

    The rows of A add up to zero. A ``pinned`` row is empty in A and B, and reads Y_i = y0 instead.
    """

    nodes: Array
    times: Array
    A: Stencils
    B: Stencils
    C: Stencils | None  # None if f is evaluated at the nodes
    pinned: Array
    below: int  # Equation i involves Y_j for i - below ≤ j ≤ i + above.
    above: int


class SparseFactors:
    """SuperLU's factors of A ⊗ M - (B ⊗ I) diag(J_q) (C ⊗ I). They solve as a `BlockBandedLU` does."""

    def __init__(self, equations: GridEquations, mass: Mass, jacobians: Iterable[csr_array]) -> None:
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


def sparse_mass(mass: Mass, size: int) -> csr_array:
    from scipy.sparse import csr_array

    return csr_array((mass.entries.astype(float), (mass.rows, mass.columns)), shape=(size, size))


def times_mass(mass: Mass, vectors: Array) -> Array:
    """M applied to each row of ``vectors``."""
    products = zeros(vectors.shape, vectors)
    np.add.at(products.T, mass.rows, (vectors[:, mass.columns] * mass.entries).T)
    return products
