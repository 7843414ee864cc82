import numpy as np
import pytest
from backends import COMPILED, REFERENCE
from hypothesis import given
from hypothesis import strategies as st
from strategies import seeds

from colloc.kernels.backend import choose_backend

PROCEDURES = ["row", "alternate", "orthogonal"]


def dense(conditions, nodes, blocks):
    count, n = len(blocks) + 1, blocks.shape[1]
    matrix = np.zeros((count, n, count, n))
    matrix[0][:, nodes] = conditions
    for i, block in enumerate(blocks):
        matrix[i + 1, :, i : i + 2] = block.reshape(n, 2, n)
    return matrix.reshape(count * n, -1)


@pytest.mark.parametrize("is_separated", [True, False])
@given(seeds, st.integers(1, 5), st.integers(1, 9))
def test_every_elimination_agrees_with_a_dense_solve(is_separated, seed, n, intervals):
    rng = np.random.default_rng(seed)
    nodes = rng.permutation([0, intervals] if is_separated else intervals + 1)[: rng.integers(2, 5)].astype(np.intp)
    conditions, blocks = rng.normal(size=(n, len(nodes), n)), rng.normal(size=(intervals, n, 2 * n))
    if is_separated:
        conditions[np.arange(n), rng.integers(0, 2, n)] = 0
    if n > 2:
        blocks[:, np.arange(n), np.arange(n)] = 0  # Nothing works without pivoting.
    matrix, right_side = dense(conditions, nodes, blocks), rng.normal(size=(intervals + 1, n))
    expected = np.linalg.solve(matrix, right_side.ravel())
    bound = 1e-13 * np.linalg.cond(matrix) * abs(expected).max()
    for procedure, name in zip(PROCEDURES, PROCEDURES if is_separated else ["bordered", "orthogonal", "orthogonal"]):
        for backend in (COMPILED, REFERENCE):
            factors = backend.almost_block_diagonal.factorize(conditions, nodes, blocks, procedure)
            assert factors.name == name and not factors.is_singular
            assert abs(factors.solve(right_side).ravel() - expected).max() <= bound


def test_row_pivoting_grows_on_wrights_example_and_reflections_do_not(backend):
    from scipy.linalg import expm

    blocks = np.tile(np.hstack([-expm(0.3 * np.array([[-1 / 6, 1], [1, -1 / 6]])), np.eye(2)]), (200, 1, 1))
    conditions, nodes = np.stack([np.eye(2), np.eye(2)], axis=1), np.array([0, 200], np.intp)
    y = np.random.default_rng(0).normal(size=(201, 2))
    right_side = (dense(conditions, nodes, blocks) @ y.ravel()).reshape(y.shape)
    factorize = choose_backend(backend, None).almost_block_diagonal.factorize
    assert abs(factorize(conditions, nodes, blocks, "alternate").solve(right_side) - y).max() < 1e-13
    by_rows = factorize(conditions, nodes, blocks, "row")
    assert by_rows.is_singular or abs(by_rows.solve(right_side) - y).max() > 1e-3


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_singular_system_is_reported(backend, procedure):
    blocks = np.tile(np.hstack([-np.eye(2), np.eye(2)]), (3, 1, 1))
    conditions = np.array([[[1.0, 0], [0, 0]], [[0, 0], [1, 0]]])
    factorize = choose_backend(backend, None).almost_block_diagonal.factorize
    assert factorize(conditions, np.array([0, 3], np.intp), blocks, procedure).is_singular
