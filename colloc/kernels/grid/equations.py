"""The coefficients of a method that finds all grid values at once. system.py relates them to their source."""

from typing import NamedTuple

import numpy as np

from colloc._lazy_types import SparseArray
from colloc._numbers import Array, zeros
from colloc.kernels.newton.equations import Mass


class Stencils(NamedTuple):
    """A matrix with few entries in a row: row i has ``weights[i]`` in ``columns[i]``. Zero weights are padding."""

    columns: Array
    weights: Array

    def times(self, vectors: Array) -> Array:
        return (self.weights[:, :, None] * vectors[self.columns]).sum(axis=1)

    def sparse(self, width: int) -> SparseArray:
        from scipy.sparse import csr_array

        rows, places = np.nonzero(self.weights)
        entries = self.weights[rows, places], (rows, self.columns[rows, places])
        return csr_array(entries, shape=(len(self.columns), width))


class GridEquations(NamedTuple):
    """A Y Mᵀ = B F,  where F_q = f(times_q, (C Y)_q), for the values Y_i at the ``nodes``.

    M is the mass matrix. The rows of A add up to zero. A ``pinned`` row is empty in A and B, and reads Y_i = y0.
    """

    nodes: Array
    times: Array
    A: Stencils
    B: Stencils
    C: Stencils | None  # None if f is evaluated at the nodes
    pinned: Array
    below: int  # Equation i involves Y_j for i - below ≤ j ≤ i + above.
    above: int


def sparse_mass(mass: Mass, size: int) -> SparseArray:
    from scipy.sparse import csr_array

    return csr_array((mass.entries.astype(float), (mass.rows, mass.columns)), shape=(size, size))


def times_mass(mass: Mass, vectors: Array) -> Array:
    """M applied to each row of ``vectors``."""
    if mass.rows.tolist() == mass.columns.tolist() == list(range(vectors.shape[1])):
        return vectors * mass.entries
    products = zeros(vectors.shape, vectors)
    np.add.at(products.T, mass.rows, (vectors[:, mass.columns] * mass.entries).T)
    return products
