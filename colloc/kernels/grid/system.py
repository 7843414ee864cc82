"""The equations on a whole grid, as a system for Newton's method (Axelsson and Verwer 1985).

For M y' = f(t, y), the values Y, of shape (nodes, n), satisfy Y_0 = y0 and

    Σ_j A_ij M Y_j = Σ_q B_iq f(t_q, Σ_j C_qj Y_j).

In the midpoint scheme (2.3), a row of A is (-1, 0, 1) with B = 2h, the last is (-1, 1) with B = h, and C = I.
In Galerkin's equations (3.5), A_ij = ∫ φ_i φ_j', B is the quadrature, and C interpolates to its points.
They write x for t, ε for M, and M(x) for the Jacobian J.
"""

import numpy as np

from colloc._lazy_types import SparseArray
from colloc._numbers import Array, Real, is_finite, zeros
from colloc.kernels.evaluate.field import Field
from colloc.kernels.grid.equations import GridEquations, times_mass
from colloc.kernels.grid.sparse import SparseFactors
from colloc.kernels.linear.banded import BlockBandedLU
from colloc.kernels.linear.lu import Factors
from colloc.kernels.newton.damped import NewtonSystem
from colloc.kernels.newton.equations import Mass

# A component may be nothing but the rounding errors of the largest one, so its scale is at least this share.
SMALLEST_SCALE = 1e-7
TYPICAL_SHARE = 1e-3  # of its scale, as the least size of a component in difference quotients


def sparse_jacobian(field: Field, t: Real, y: Array, typical: Array) -> SparseArray:
    """∂f/∂y at one point, in doubles and in compressed rows."""
    from scipy.sparse import csr_array

    return csr_array(field.jacobians(np.array([t]), y[None], typical)[0].astype(float))


def component_scales(Y: Array) -> Array:
    sizes = abs(Y).max(axis=0)
    return np.maximum(sizes, SMALLEST_SCALE * sizes.max()) if sizes.any() else sizes + 1


class GridSystem(NewtonSystem):
    """x lists Y_0, Y_1, ... one after the other. With ``is_sparse``, scipy.sparse factors the Newton matrix."""

    def __init__(self, equations: GridEquations, field: Field, mass: Mass, y0: Array, is_sparse: bool) -> None:
        self._equations, self._field, self._mass, self._y0, self._is_sparse = equations, field, mass, y0, is_sparse
        self._shape = len(equations.nodes), len(y0)
        self.factorizations = 0

    def under(self, equations: GridEquations) -> "GridSystem":
        """The same problem under other equations."""
        return type(self)(equations, self._field, self._mass, self._y0, self._is_sparse)

    def _points(self, Y: Array) -> Array:
        return Y if self._equations.C is None else self._equations.C.times(Y)

    def linearize(self, x: Array) -> bool:
        equations, Y = self._equations, x.reshape(self._shape)
        self._scales = component_scales(Y)
        points, typical = self._points(Y), self._scales * TYPICAL_SHARE
        self.factorizations += 1
        self._factors: Factors
        if self._is_sparse:
            jacobians = (sparse_jacobian(self._field, t, y, typical) for t, y in zip(equations.times, points))
            self._factors = SparseFactors(equations, self._mass, jacobians)
        else:
            blocks = self._blocks(self._field.jacobians(equations.times, points, typical))
            self._factors = BlockBandedLU(blocks, equations.below)
        return not self._factors.is_singular

    def _blocks(self, jacobians: Array) -> Array:
        """Block (i, j) is A_ij M - Σ_q B_iq J_q C_qj; for the midpoint rule, (2.18)."""
        _, _, A, B, C, pinned, below, above = self._equations
        count, n = self._shape
        blocks, mass = zeros((count, below + 1 + above, n, n), jacobians), self._mass.dense(n)
        blocks[pinned, below] += np.eye(n, dtype=int)
        for i, a in zip(*np.nonzero(A.weights)):
            blocks[i, A.columns[i, a] - i + below] += mass * A.weights[i, a]
        for i, b in zip(*np.nonzero(B.weights)):
            q = B.columns[i, b]
            for j, value in [(q, 1)] if C is None else zip(C.columns[q], C.weights[q]):
                blocks[i, j - i + below] -= jacobians[q] * (B.weights[i, b] * value)
        return blocks

    def residual(self, x: Array) -> Array:
        """The right sides less the left, with a row for each node."""
        equations, Y = self._equations, x.reshape(self._shape)
        slopes = self._field.values(equations.times, self._points(Y))
        if not is_finite(slopes).all():
            return Y * np.nan
        # Differences of neighbours are exact or nearly so, which keeps rounding errors from adding up.
        rises = (equations.A.weights[:, :, None] * (Y[equations.A.columns] - Y[:, None])).sum(axis=1)
        defects = equations.B.times(slopes) - times_mass(self._mass, rises)  # (2.3) or (3.5)
        defects[equations.pinned] = self._y0 - Y[equations.pinned]
        return defects

    def correction(self, x: Array) -> Array | None:
        residual = self.residual(x)
        change = self.solve(residual) if is_finite(residual).all() else residual
        return change.ravel() if is_finite(change).all() else None

    def solve(self, right_side: Array) -> Array:
        """With the latest factors. Both arrays have a row for each node."""
        solution = self._factors.solve(right_side)
        solution[self._equations.pinned] = right_side[self._equations.pinned]  # exactly, whatever the pivots
        return solution

    def jacobians_in_doubles(self, times: Array, points: Array, typical: Array) -> Array:
        return self._field.jacobians(times, points, typical).astype(float)

    def norm(self, change: Array) -> Real:
        return ((change.reshape(self._shape) / self._scales) ** 2).mean() ** 0.5

    def error(self, change: Array, x: Array) -> Real:
        return abs(change.reshape(self._shape) / self._scales).max()
