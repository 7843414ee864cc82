import numpy as np
import pytest
from backends import BOTH


@BOTH
@pytest.mark.parametrize(("size", "lower", "upper"), [(1, 0, 0), (6, 5, 5), (50, 49, 49), (40, 2, 3), (230, 33, 35)])
@pytest.mark.parametrize("unit", [0, 1j])
def test_lu_agrees_with_numpy(kernels, size, lower, upper, unit):
    rng = np.random.default_rng(size)
    matrix = np.triu(np.tril(rng.normal(size=(size, size)) + unit * rng.normal(size=(size, size)), upper), -lower)
    right_side = matrix @ rng.normal(size=size)
    factors = kernels.lu.LU(matrix)
    np.testing.assert_allclose(matrix @ factors.solve(right_side), right_side, atol=1e-11)
    if not unit:
        assert factors.determinant_sign() == np.linalg.slogdet(matrix).sign
    matrix[:, size // 2] = 0
    assert kernels.lu.LU(matrix).is_singular and not factors.is_singular
