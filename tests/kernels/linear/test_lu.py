import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import seeds

import colloc
from colloc.kernels.backend import COMPILED, REFERENCE
from colloc.solvers.ivp.jacobian import read_sparsity

BOTH = pytest.mark.parametrize("kernels", [COMPILED, REFERENCE], ids=lambda kernels: kernels.name)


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


METHODS = [
    colloc.gauss(3),
    colloc.lobatto(4),
    colloc.radau(15),
    colloc.RungeKutta([[0.3, 0], [0.4, 0.3]], [0.5, 0.5]),
    colloc.GalerkinForm(colloc.lobatto(3)),
]


def test_ill_conditioned_eigenvectors_give_way_to_the_schur_form():
    assert [bool(np.triu(m._scheme(None).equations.blocks, 2).any()) for m in METHODS[:3]] == [False, False, True]


@BOTH
@given(st.sampled_from(METHODS), st.sampled_from([1, 3, 24]), seeds)
def test_newton_matrices_agree_with_the_kronecker_product(kernels, method, size, seed):
    rng, equations = np.random.default_rng(seed), method._scheme(None).equations
    shuffle = rng.permutation(size)
    pattern = (abs(shuffle[:, None] - shuffle) <= 1).astype(float)  # tridiagonal, once renumbered
    field = kernels.field.CalledField(None, (), None, read_sparsity(pattern, False))
    jacobians = rng.normal(size=(method.stages, size, size)) * pattern
    residual = rng.normal(size=(len(equations.left), size))

    def expected(stage_jacobians):
        terms = (np.kron(np.outer(w, v), J) for w, v, J in zip(equations.weights.T, equations.values, stage_jacobians))
        matrix = np.kron(equations.left, np.eye(size)) - 0.3 * sum(terms)
        return np.linalg.solve(matrix, residual.ravel()).reshape(residual.shape)

    decoupled, coupled = (
        kernels.newton_matrix.Decoupled(equations, field),
        kernels.newton_matrix.Coupled(equations, field),
    )
    assert decoupled.factor(0.3, jacobians[0]) and coupled.factor(0.3, jacobians)
    for computed, wanted in [(decoupled, expected([jacobians[0]] * method.stages)), (coupled, expected(jacobians))]:
        np.testing.assert_allclose(computed.solve(residual), wanted, atol=1e-9 * abs(wanted).max())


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
