import numpy as np
import pytest
from backends import COMPILED, REFERENCE
from hypothesis import assume, given
from hypothesis import strategies as st

from colloc._numbers import precise_array
from colloc._precise import precision


def dense(blocks, below):
    count, width, n, _ = blocks.shape
    matrix = np.zeros((count, n, count, n))
    for i, d in np.ndindex(count, width):
        if 0 <= i + d - below < count:
            matrix[i, :, i + d - below] = blocks[i, d]
    return matrix.reshape(count * n, count * n)


@given(st.integers(1, 20), st.integers(1, 4), st.integers(0, 3), st.integers(0, 3), st.booleans(), st.integers(0, 999))
def test_elimination_agrees_with_a_dense_solve(pairs, n, below, above, zero_diagonal, seed):
    generator = np.random.default_rng(seed)
    if zero_diagonal:
        below = above = max(below, 1)
    blocks = generator.normal(size=(2 * pairs, below + 1 + above, n, n))
    blocks[:, below] = 0 if zero_diagonal else blocks[:, below] + 3 * np.eye(n)
    right_side, matrix = generator.normal(size=(2 * pairs, n)), dense(blocks, below)
    assume((condition := np.linalg.cond(matrix)) < 1e10)
    expected = np.linalg.solve(matrix, right_side.ravel()).reshape(right_side.shape)
    for backend in (COMPILED, REFERENCE):
        found = backend.banded.BlockBandedLU(blocks, below).solve(right_side)
        assert abs(found - expected).max() <= 1e-14 * condition * abs(expected).max()


@pytest.mark.parametrize("backend", [COMPILED, REFERENCE], ids=["compiled", "reference"])
@pytest.mark.parametrize("count", [4, 5, 40, 41])
def test_the_central_difference_matrix_is_singular_just_for_odd_sizes(backend, count):
    blocks = np.tile(np.array([-1.0, 0, 1]).reshape(1, 3, 1, 1), (count, 1, 1, 1))
    assert backend.banded.BlockBandedLU(blocks, 1).is_singular == (count % 2 == 1)


def test_the_reference_runs_in_mpmath():
    blocks = np.random.default_rng(1).normal(size=(12, 3, 2, 2))
    with precision(40):
        x = REFERENCE.banded.BlockBandedLU(precise_array(blocks), 1).solve(precise_array(np.ones((12, 2))))
        assert abs(dense(blocks, 1).astype(object) @ x.ravel() - 1).max() < 1e-38
