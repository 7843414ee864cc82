"""On a linear problem one Newton step is exact, and the next merely confirms it, if the Newton matrix is right."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import seeds

import colloc
from colloc.kernels.newton import simplified

METHODS = [
    colloc.gauss(3),
    colloc.lobatto(4),
    colloc.radau(15),
    colloc.RungeKutta([[0.3, 0], [0.4, 0.3]], [0.5, 0.5]),
    colloc.GalerkinForm(colloc.lobatto(3)),
]
SIZES = st.sampled_from([1, 3, 24])


def shuffled_tridiagonal(rng, size):
    shuffle = rng.permutation(size)
    return rng.normal(size=(size, size)) * (abs(shuffle[:, None] - shuffle) <= 1) - 4 * np.eye(size)


def kronecker_step(method, jacobians, y0):
    """One step of length 1 for y' = J(t) y, with J given at the stages."""
    size, identity = len(y0), np.eye(method.stages)
    coupling = sum(np.kron(np.outer(row, method.A[k]), J) for k, (row, J) in enumerate(zip(identity, jacobians)))
    slopes = np.linalg.solve(np.eye(method.stages * size) - coupling, np.ravel(jacobians @ y0))
    return y0 + method.b @ slopes.reshape(-1, size)


def test_ill_conditioned_eigenvectors_give_way_to_the_schur_form():
    assert [bool(np.triu(m._scheme(None).equations.blocks, 2).any()) for m in METHODS[:3]] == [False, False, True]


@pytest.mark.parametrize("backend", ["compiled", "reference"])
@pytest.mark.parametrize("growth", [0, 30], ids=["one Jacobian", "one for each stage"])
@given(st.sampled_from(METHODS), SIZES, seeds)
def test_a_linear_step_is_that_of_the_kronecker_product(backend, growth, method, size, seed):
    rng = np.random.default_rng(seed)
    J, y0 = shuffled_tridiagonal(rng, size), rng.normal(size=size)
    options = {"trace": False, "jac": lambda t, y: (1 + growth * t) * J, "jac_sparsity": J, "backend": backend}
    result = colloc.solve_ivp(lambda t, y: (1 + growth * t) * (J @ y), (0, 1), y0, method, steps=1, **options)
    expected = kronecker_step(method, (1 + growth * method.c)[:, None, None] * J, y0)
    np.testing.assert_allclose(result.y[:, -1], expected, atol=1e-11)
    # Where J varies, the twin first spends up to three iterations on a frozen one.
    assert result.niter <= (6 if growth and backend == "compiled" else 3)


@pytest.mark.parametrize("pair", [(1, 1), (2, 3), (0, 4)])
def test_a_linear_hermite_step_takes_two_iterations(pair, backend):
    J = shuffled_tridiagonal(np.random.default_rng(0), 24)
    result = colloc.solve_ivp(lambda t, y: J @ y, (0, 1), np.ones(24), colloc.Hermite(*pair), steps=5, backend=backend)
    assert result.niter == 10


@given(st.sampled_from(METHODS), SIZES, seeds)
def test_the_decoupled_systems_solve_the_kronecker_product(method, size, seed):
    rng = np.random.default_rng(seed)
    J, M, residual = shuffled_tridiagonal(rng, size), np.diag(rng.uniform(1, 2, size)), rng.normal(size=(15, size))
    solution = simplified.decoupled(method.A, M, J)(residual := residual[: method.stages])
    matrix = np.kron(np.eye(method.stages), M) - np.kron(method.A, J)
    np.testing.assert_allclose(matrix @ solution.ravel(), residual.ravel(), atol=1e-12)
