"""A constant matrix M in M y' = f: read it, invert it, or find the constraints that a singular one imposes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from colloc._numbers import (
    DOUBLE_EPSILON,
    Array,
    Function,
    Matrix,
    Real,
    epsilon,
    in_doubles,
    is_complex,
    is_finite,
    is_sparse,
    rounded,
)
from colloc.kernels.evaluate.field import Field
from colloc.kernels.linear.lu import LU
from colloc.kernels.newton.damped import Verdict, damped_newton
from colloc.kernels.newton.equations import Mass
from colloc.solvers.arrays import read_mass
from colloc.solvers.ivp.jacobian import RightSide, in_reals
from colloc.solvers.user_function import BecameComplex, UserFunction
from colloc.tracing.mpmath_use import numbers_like
from colloc.tracing.rebinding import as_function

MAX_PROJECTIONS = 30
# A singular value this small beside the largest, after scaling the rows, is a zero.
RANK_TOLERANCE = 100 * DOUBLE_EPSILON


def mass_entries(given: Matrix, function: UserFunction, digits: int | None) -> Mass:
    """As the kernels take it, in pairs of reals if the problem is complex."""
    matrix = read_mass(given, function.inputs, digits)
    if not function.is_complex and is_complex(matrix.data if is_sparse(matrix) else matrix):
        raise BecameComplex
    if function.is_complex:
        matrix = in_reals(matrix)
    rows, columns = (np.array(indices, dtype=np.intp) for indices in matrix.nonzero())
    entries = np.asarray(matrix[rows, columns]).ravel() if len(rows) else np.empty(0)
    return Mass(rows, columns, rounded(entries, digits))


def _times_inverse(inverse: Array, fun: Function, t: Real, *arguments: object) -> Array:
    slopes = np.asanyarray(fun(t, *arguments)).reshape(len(inverse))
    return numbers_like(t, slopes) @ inverse.T if inverse.dtype == object else inverse @ slopes


def solved_for_slope(function: RightSide, given: Matrix, digits: int | None, method_name: str) -> RightSide:
    """M⁻¹ f, for the methods that know only y' = f."""
    matrix = read_mass(given, function.inputs, digits)
    matrix = matrix.toarray() if is_sparse(matrix) else matrix
    if _null_spaces(in_doubles(matrix))[0].size:
        raise ValueError(
            f"mass is singular, which {method_name} cannot take here. "
            "Leave out steps, and use the default method or colloc.radau(n) with an odd n ≥ 3"
        )
    inverse = np.linalg.inv(matrix) if digits is None else LU(matrix).solve(rounded(np.eye(len(matrix)), digits))
    fun = partial(_times_inverse, inverse, as_function(function.fun))
    return replace(function, fun=fun, jac=None, jac_sparsity=None)


def _null_spaces(matrix: Array) -> tuple[Array, Array]:
    """Rows N with N M = 0, and columns V with M V = 0."""
    row_sizes = abs(matrix).max(axis=1, keepdims=True)
    row_sizes[row_sizes == 0] = 1
    left, singular_values, right = np.linalg.svd(matrix / row_sizes)
    is_zero = singular_values <= RANK_TOLERANCE * singular_values[0]
    rows = (left[:, is_zero] / row_sizes).T.conj()
    return rows / abs(rows).max(axis=1, keepdims=True), right[is_zero].T.conj()


class Constraints(NamedTuple):
    """The algebraic equations N f = 0, and the directions V in which y is free to satisfy them."""

    N: Array
    V: Array

    @classmethod
    def of(cls, mass: Mass, size: int) -> Constraints | None:
        if len(mass.rows) == size and np.array_equal(mass.rows, mass.columns):
            return None
        zero_rows, zero_columns = (np.setdiff1d(np.arange(size), used) for used in mass[:2])
        if np.array_equal(mass.rows, mass.columns) or _is_regular_elsewhere(mass, size, zero_rows, zero_columns):
            N, V = (1.0 * (indices[:, None] == np.arange(size)) for indices in (zero_rows, zero_columns))
            return cls(N, V.T) if len(N) else None
        N, V = _null_spaces(in_doubles(mass.dense(size)))
        return cls(N, V) if len(N) else None


@dataclass
class Projection:
    """Newton's method for the constraints at the time t, which moves y along V alone."""

    constraints: Constraints
    field: Field
    t: Real

    def projected(self, y: Array) -> Array | None:
        """Full steps come first, because they can leap over a fold of the constraints, where damped ones stay."""
        x, last_size = y, np.inf
        for _ in range(MAX_PROJECTIONS):
            if not self.linearize(x) or (move := self.correction(x)) is None:
                break
            x, size = x + move, self.norm(move)
            if size <= epsilon(y) or last_size / 2 < size <= epsilon(y) ** 0.5:
                return x
            last_size = size
        run = damped_newton(self, y, 0, MAX_PROJECTIONS)
        return run.x if run.verdict == Verdict.CONVERGED else None

    def violation(self, y: Array) -> Array:
        return self.constraints.N @ self.field.values(np.array([self.t]), y[None])[0]

    def linearize(self, x: Array) -> bool:
        """Return whether the constraints determine the free directions."""
        (N, V), self._size = self.constraints, abs(x).max() or 1
        jacobian = in_doubles(self.field.jacobians(np.array([self.t]), x[None], 0 * x + abs(x).max())[0])
        self._matrix, sizes = N @ jacobian @ V, (abs(N) @ abs(jacobian) @ abs(V)).max(axis=1, keepdims=True)
        return bool(sizes.all() and np.linalg.svd(self._matrix / sizes, compute_uv=False)[-1] > RANK_TOLERANCE)

    def correction(self, x: Array) -> Array | None:
        move = -self.constraints.V @ (np.linalg.inv(self._matrix) @ self.violation(x))
        return move if is_finite(move).all() else None

    def norm(self, change: Array) -> Real:
        return abs(change).max() / self._size

    def error(self, change: Array, x: Array) -> Real:
        return self.norm(change)


def _is_regular_elsewhere(mass: Mass, size: int, zero_rows: Array, zero_columns: Array) -> bool:
    """Whether a large M is regular apart from its zero rows and columns, which spares a dense SVD."""
    if size < 200 or len(zero_rows) != len(zero_columns):
        return False
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    entries = in_doubles(mass.entries)
    row_sizes = np.zeros(size)
    np.maximum.at(row_sizes, mass.rows, abs(entries))
    places = np.append(mass.rows, zero_rows), np.append(mass.columns, zero_columns)
    try:
        factors = splu(csc_array((np.append(entries / row_sizes[mass.rows], np.ones(len(zero_rows))), places)))
    except RuntimeError:
        return False
    return bool(abs(factors.U.diagonal()).min() > 1e-8)
