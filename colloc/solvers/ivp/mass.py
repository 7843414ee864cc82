"""A constant matrix M in M y' = f: read it, invert it, or find the constraints that a singular one imposes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, epsilon, is_complex, rounded
from colloc.kernels.evaluate.field import Field
from colloc.kernels.linear.lu import LU
from colloc.kernels.newton.matrices import Mass
from colloc.solvers.arrays import in_doubles, read_array
from colloc.solvers.ivp.jacobian import in_reals, is_sparse
from colloc.solvers.user_function import BecameComplex, UserFunction
from colloc.tracing.rebinding import as_function

MAX_PROJECTIONS = 30
# A singular value this small beside the largest, after scaling the rows, is a zero.
RANK_TOLERANCE = 100 * DOUBLE_EPSILON


def read_mass(given: Any, size: int, digits: int | None) -> Any:
    """A dense array or, in doubles, a sparse one. A number or a vector is the diagonal."""
    if is_sparse(given) and digits is None:
        matrix = given.tocoo(copy=True)
        matrix.data = read_array("mass", matrix.data, None)
    else:
        matrix = read_array("mass", given.toarray() if is_sparse(given) else given, digits)
        if matrix.shape in ((), (size,)):
            matrix = np.diag(np.broadcast_to(matrix, size))
    if matrix.shape != (size, size):
        raise ValueError(f"mass must have shape ({size}, {size}), got shape {matrix.shape}")
    return matrix


def mass_entries(given: Any, function: UserFunction, digits: int | None) -> Mass:
    """As the kernels take it, in pairs of reals if the problem is complex."""
    matrix = read_mass(given, function.inputs, digits)
    if not function.is_complex and is_complex(matrix.data if is_sparse(matrix) else matrix):
        raise BecameComplex
    if function.is_complex:
        matrix = in_reals(matrix)
    if is_sparse(matrix):
        matrix = matrix.tocsr()
    rows, columns = (np.array(indices, dtype=np.intp) for indices in matrix.nonzero())
    entries = np.asarray(matrix[rows, columns]).ravel() if len(rows) else np.empty(0)
    return Mass(rows, columns, rounded(entries, digits))


def _times_inverse(inverse: Array, fun: Any, *arguments: Any) -> Any:
    return inverse @ np.reshape(fun(*arguments), len(inverse))


def solved_for_slope(function: UserFunction, given: Any, digits: int | None, method_name: str) -> UserFunction:
    """M⁻¹ f, for the methods that know only y' = f."""
    matrix = read_mass(given, function.inputs, digits)
    matrix = matrix.toarray() if is_sparse(matrix) else matrix
    if _null_spaces(in_doubles(matrix))[0].size:
        raise ValueError(
            f"mass is singular, which {method_name} cannot take here. "
            "Leave out steps, and use the default method or colloc.radau(n) with an odd n ≥ 3"
        )
    inverse = np.linalg.inv(matrix) if digits is None else LU(matrix).solve(rounded(np.eye(len(matrix)), digits))
    return replace(function, fun=partial(_times_inverse, inverse, as_function(function.fun)))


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

    def violation(self, field: Field, t: Any, y: Array) -> Array:
        return self.N @ field.values(np.array([t]), y[None])[0]

    def projected(self, field: Field, t: Any, y: Array) -> Array | None:
        """y moved along V onto the constraints, by Newton's method; None if that fails."""
        last_move = np.inf
        for _ in range(MAX_PROJECTIONS):
            move = self.correction(field, t, y)
            if move is None:
                return None
            size = abs(move).max()
            if size <= epsilon(y) * abs(y).max() or last_move / 2 < size <= epsilon(y) ** 0.5 * abs(y).max():
                return y + move
            y, last_move = y + move, size
        return None

    def correction(self, field: Field, t: Any, y: Array) -> Array | None:
        """One Newton step; None if the constraints do not determine the free directions."""
        jacobian = in_doubles(field.jacobians(np.array([t]), y[None], 0 * y + abs(y).max())[0])
        matrix, sizes = (
            self.N @ jacobian @ self.V,
            (abs(self.N) @ abs(jacobian) @ abs(self.V)).max(axis=1, keepdims=True),
        )
        if not sizes.all() or np.linalg.svd(matrix / sizes, compute_uv=False)[-1] <= RANK_TOLERANCE:
            return None
        return -self.V @ (np.linalg.inv(matrix) @ self.violation(field, t, y))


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
