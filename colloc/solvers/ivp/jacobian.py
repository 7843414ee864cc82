"""The user's ``jac`` and ``jac_sparsity``, for a function that is called rather than taped."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from colloc._limits import MAX_DENSE_UNKNOWNS
from colloc._numbers import Array, join_complex, split_complex
from colloc.kernels.evaluate.field import Sparsity
from colloc.solvers.user_function import UserFunction, returned_numbers

IMPLAUSIBLE = 1e8


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def square_matrix(name: str, matrix: Any, size: int) -> Any:
    """A dense array or a sparse one in compressed rows, of the right shape."""
    matrix = matrix.tocsr() if is_sparse(matrix) else returned_numbers(name, matrix)
    if size == 1 and not is_sparse(matrix) and matrix.size == 1:
        return matrix.reshape(1, 1)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must have shape ({size}, {size}), got shape {matrix.shape}")
    return matrix


def in_reals(matrix: Any) -> Any:
    """A complex-linear map as a real one on pairs (re, im)."""
    if is_sparse(matrix):
        from scipy.sparse import kron

        return (kron(matrix.real, np.eye(2)) + kron(matrix.imag, [[0, -1], [1, 0]])).tocsr()
    pairs = split_complex(matrix)
    return np.kron(pairs[..., 0::2], np.eye(2, dtype=int)) + np.kron(pairs[..., 1::2], [[0, -1], [1, 0]])


def read_sparsity(pattern: Any, is_complex: bool) -> Sparsity:
    from scipy.sparse import csr_array

    pattern = csr_array(pattern != 0).astype(float)
    pattern = csr_array(in_reals(pattern * (1 + 1j))) if is_complex else pattern
    pattern.sum_duplicates()
    return Sparsity(pattern.indptr.astype(np.intp), pattern.indices.astype(np.intp), _column_groups(pattern))


def _column_groups(pattern: Any) -> Array:
    """Greedily, groups of columns that share no row and so can be differenced in one call."""
    overlap = (pattern.T @ pattern).tocsr()
    groups = np.full(pattern.shape[1], -1, dtype=np.intp)
    for column in range(len(groups)):
        taken = set(groups[overlap.indices[overlap.indptr[column] : overlap.indptr[column + 1]]].tolist())
        groups[column] = next(group for group in range(len(groups)) if group not in taken)
    return groups


def jacobian_source(
    function: UserFunction, jac: Any, jac_sparsity: Any, t0: Any, y0: Array
) -> tuple[Sparsity | None, Callable[[Any, Array], Array] | None]:
    """The pattern and the callback for a called field. ``jac`` is None, a function or a checked matrix."""

    def matrix_at(t: Any, point: Array) -> Any:
        y = join_complex(point) if function.is_complex else point
        return square_matrix("jac", jac(t, y, *function.args), function.inputs) if callable(jac) else jac

    if jac_sparsity is None and is_sparse(first := matrix_at(np.float64(t0), y0.copy())):
        # An entry may vanish at y0 by chance. One that is missed all the same only slows Newton down.
        jac_sparsity = abs(first) + abs(matrix_at(np.float64(t0), y0 + _small_shift(y0)))
    if jac_sparsity is None and len(y0) > MAX_DENSE_UNKNOWNS:
        raise ValueError(
            f"y0 has {len(y0):,} real unknowns, and a dense Jacobian may have {MAX_DENSE_UNKNOWNS:,}. "
            "Pass jac_sparsity or a sparse jac, or write fun so that it can be traced"
        )
    sparsity = None if jac_sparsity is None else read_sparsity(jac_sparsity, function.is_complex)
    if jac is None:
        return sparsity, None
    rows = None if sparsity is None else sparsity.rows

    def entries_of(matrix: Any) -> Array:
        matrix = in_reals(matrix) if function.is_complex else matrix.real
        if sparsity is None:
            return (matrix.toarray() if is_sparse(matrix) else matrix).ravel()
        return np.asarray(matrix[rows, sparsity.columns]).ravel()

    if not callable(jac):
        constant = entries_of(jac)
        return sparsity, lambda t, point: constant
    return sparsity, lambda t, point: entries_of(matrix_at(t, point))


def _small_shift(y: Array) -> Array:
    return 1e-6 * (abs(y) + (1e-3 * abs(y).max() or 1)) * (2 + np.sin(np.arange(len(y))))


def is_far_too_large(
    function: UserFunction, sparsity: Sparsity | None, jacobian: Callable[[Any, Array], Array], t: Any, y: Array
) -> bool:
    """Such a Jacobian makes every Newton correction vanish, and so would pass any guess off as converged."""
    rows, columns = (sparsity.rows, sparsity.columns) if sparsity else np.divmod(np.arange(len(y) ** 2), len(y))
    shift = _small_shift(y)
    promised = np.bincount(rows, abs(jacobian(np.float64(t), y.copy())) * shift[columns], len(y))
    slope = function(t, y)
    delivered = abs(function(t, y + shift) - slope) + 1e-15 * abs(slope)
    return bool(((promised > IMPLAUSIBLE * delivered) & (delivered > 0)).any())
