import numpy as np
from backends import BOTH
from hypothesis import given
from hypothesis import strategies as st
from strategies import seeds


@BOTH
@given(seeds, st.integers(0, 7), st.integers(0, 8))
def test_piecewise_polynomials_agree_with_numpy(kernels, seed, degree, derivative):
    rng = np.random.default_rng(seed)
    mesh, arcs = np.array([2.0, 1.5, -1.0]), rng.normal(size=(2, degree + 1, 1))
    intervals, times = np.array([0, 1, 1]), np.array([1.7, 1.5, -0.3])
    expected = [
        np.polynomial.Legendre(arcs[i, :, 0], mesh[i : i + 2]).deriv(derivative)(t) for i, t in zip(intervals, times)
    ]
    computed = kernels.piecewise.evaluate(mesh, arcs, intervals, times, derivative)[:, 0]
    np.testing.assert_allclose(computed, expected, rtol=1e-10, atol=1e-12)
